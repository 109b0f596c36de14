"""An output layer's product, a tile at a time."""

import itertools

import torch
from torch import Tensor

from .. import _cuda
from .._ops import empty
from ._batch import Batch

# All that the forward pass may hold. On a GPU, larger tiles make a quicker product.
_BYTES_ON_GPU, _BYTES_ELSEWHERE = 950_000_000, 270_000_000
_CONVERTED_WEIGHTS = 1 << 24  # at once, where no whole copy is made
_ROW_STEP, _PITCH_STEP, _CLASS_STEP = 256, 64, 16  # cuBLAS is quickest at multiples of these
_CLASSES_OF_A_LONE_THREAD = 4096  # its float32 product, unlike that of several, is quicker so
_GOOD_ROWS_ON_HOST, _MOST_ROWS_ON_HOST = 512, 2048


def _round_up(count: int, step: int) -> int:
    return -(-count // step) * step


class Product:
    """Multiplies some tokens by some classes, again and again into the same memory."""

    def __init__(self, b: Batch, count: int, span: int, row_bytes: int, held_bytes: int) -> None:
        """For `count` tokens in all. The caller holds `held_bytes`, and `row_bytes` for each row."""
        x, width, size = b.input, b.input.shape[1], b.dtype.itemsize
        self.weight, self.dtype, self.aligns = b.weight, b.dtype, _cuda.is_on_gpu(x)
        # On a CPU, rows that are an odd number of lines apart do not compete for the cache.
        pitch = _round_up(span, _PITCH_STEP) + (0 if self.aligns else 64 // size)
        # A whole copy of the weight is gone before its gradient comes, which is larger.
        if self.aligns and b.learns and self.weight.requires_grad:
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
        self._buffer = empty((self.rows, pitch), self.dtype, x)

    def tile(self, x: Tensor, classes: range) -> Tensor:
        """`x` is of the product's type. The few classes past a multiple of 16 get a product of their
        own, since they would put cuBLAS on a kernel that is several times as slow."""
        tile = self._buffer[: len(x), : len(classes)]
        weight = self.weight[classes.start : classes.stop]
        aligned = len(classes) - (len(classes) % _CLASS_STEP if self.aligns else 0)
        starts = sorted({*range(0, aligned, self.classes_at_once), aligned, len(classes)})
        for start, stop in itertools.pairwise(starts):
            torch.mm(x, weight[start:stop].to(self.dtype).T, out=tile[:, start:stop])
        return tile
