"""What an output layer's passes are given and give, and its product, a tile at a time."""

import itertools
from typing import NamedTuple

import torch
from torch import Tensor

from .. import _cuda
from .._ops import empty, wide_type

# All that the forward pass may hold. On a GPU, larger tiles make a quicker product.
_BYTES_ON_GPU, _BYTES_ELSEWHERE = 950_000_000, 270_000_000
_CONVERTED_WEIGHTS = 1 << 24  # at once, where no whole copy is made
_ROW_STEP, _PITCH_STEP, _CLASS_STEP = 256, 64, 16  # cuBLAS is quickest at multiples of these
_CLASSES_OF_A_LONE_THREAD = (
    4096  # its float32 product is quicker in such pieces; that of several is not
)
_GOOD_ROWS_ON_HOST, _MOST_ROWS_ON_HOST = 512, 2048


class Tokens(NamedTuple):
    x: Tensor
    labels: Tensor
    """A row for each token, among the classes of all ranks."""
    wanted: Tensor
    numbers: Tensor | None
    """By which the random numbers go, unless the tokens are simply in order."""


class Layer(NamedTuple):
    """The logits are `softcap * tanh(scale * (x @ weight.T + bias) / softcap)`, or have no cap."""

    weight: Tensor
    bias: Tensor | None
    scale: float
    softcap: float
    """0 for none."""
    dtype: torch.dtype
    """Of the product."""
    first_class: int
    """That of the weight's first row, if other ranks hold the rest."""
    all_classes: int


class Drawing(NamedTuple):
    k: int
    variant: str
    seed: Tensor | int
    first_row: int
    backend: str = "auto"
    learns: bool = False
    """Whether a backward pass follows."""


class Kept(NamedTuple):
    """As in ss_output_batch: a token's labels, any even samples, and its picks. The class -1 is none."""

    classes: Tensor
    weights: Tensor
    logits: Tensor


class Summary(NamedTuple):
    """What a loss needs of each token's softmax over this rank's classes. An ignored token has zeros."""

    log_probs: Tensor
    """Of the labels, or 0 where another rank has one."""
    logsumexp: Tensor
    mean_log_prob: Tensor
    """Empty, unless it was asked for."""
    kept: Kept


class Backward(NamedTuple):
    """All that the gradients are made from."""

    x: Tensor
    weight: Tensor
    wanted: Tensor
    kept: Kept
    labels: int
    picks: int
    scale: float
    softcap: float
    log_prob_grad: Tensor | None
    logsumexp_grad: Tensor | None
    mean_grad: Tensor | None


def new_summary(tokens: Tokens, layer: Layer, k: int, with_mean: bool) -> Summary:
    """Its contents are not set."""
    (count, labels), wide, x = tokens.labels.shape, wide_type(layer.dtype), tokens.x
    picks = torch.sym_min(k, layer.weight.shape[0])
    kept = count, labels + picks * (2 if with_mean and layer.softcap else 1)
    results = (
        x.new_empty(n, dtype=wide) for n in ((count, labels), count, count if with_mean else 0)
    )
    columns = (x.new_empty(kept, dtype=dtype) for dtype in (torch.int32, wide, wide))
    return Summary(*results, Kept(*columns))  # type: ignore[call-arg, arg-type]


def clear(summary: Summary) -> None:
    """Makes every token an ignored one."""
    for tensor in *summary[:3], *summary.kept[1:]:
        tensor.zero_()
    summary.kept.classes.fill_(-1)


def _round_up(count: int, step: int) -> int:
    return -(-count // step) * step


class Product:
    """Multiplies some tokens by some classes, again and again into the same memory."""

    def __init__(
        self,
        x: Tensor,
        layer: Layer,
        count: int,
        span: int,
        row_bytes: int,
        held_bytes: int,
        learns: bool,
    ) -> None:
        """For `count` tokens in all. The caller holds `held_bytes`, and `row_bytes` for each row."""
        self.weight, self.dtype, self.aligns = layer.weight, layer.dtype, _cuda.is_on_gpu(x)
        width, size = x.shape[1], layer.dtype.itemsize
        # On a CPU, rows that are an odd number of lines apart do not compete for the cache.
        pitch = _round_up(span, _PITCH_STEP) + (0 if self.aligns else 64 // size)
        # A whole copy of the weight is gone before its gradient comes, which is larger.
        if self.aligns and learns and self.weight.requires_grad:
            self.weight = self.weight.to(self.dtype)
        self.classes_at_once = span
        if not self.aligns and x.is_cpu and size == 4 and torch.get_num_threads() == 1:
            self.classes_at_once = _CLASSES_OF_A_LONE_THREAD
        if self.weight.dtype != self.dtype:
            self.classes_at_once = _round_up(_CONVERTED_WEIGHTS // max(1, width) + 1, _PITCH_STEP)
            held_bytes += self.classes_at_once * width * size
        budget = _BYTES_ON_GPU if self.aligns else _BYTES_ELSEWHERE
        free = max(budget - held_bytes, budget // 4)
        most = max(1, free // (pitch * size + width * (size + x.itemsize) + row_bytes))
        if not self.aligns:  # a CPU gains little from more rows, so they get only half the budget
            most = min(most, max(most // 2, _GOOD_ROWS_ON_HOST), _MOST_ROWS_ON_HOST)
        step = _ROW_STEP if self.aligns and most >= _ROW_STEP else 1
        tiles = -(-count // (most // step * step))
        self.rows = min(count, _round_up(-(-count // tiles), step))
        self._room = empty((self.rows, pitch), self.dtype, x)

    def tile(self, x: Tensor, classes: range) -> Tensor:
        """`x` is of the product's type. The few classes past a multiple of 16 get a product of their
        own, since they would put cuBLAS on a kernel that is several times as slow."""
        tile, weight = (
            self._room[: len(x), : len(classes)],
            self.weight[classes.start : classes.stop],
        )
        aligned = len(classes) - (len(classes) % _CLASS_STEP if self.aligns else 0)
        starts = sorted({*range(0, aligned, self.classes_at_once), aligned, len(classes)})
        for start, stop in itertools.pairwise(starts):
            torch.mm(x, weight[start:stop].to(self.dtype).T, out=tile[:, start:stop])
        return tile
