"""A product-key memory layer."""

import torch
from torch import Tensor, nn

from .._arguments import choice, whole
from .._function import name_of
from .._library import MAX_DIMS, MAX_READS
from .._variants import Variant, resolve
from ._dispatch import is_plain
from ._functions import lookup, select, uncompiled_if

_MOST_KEYS = 46340  # whose square is within the limit of 2^31 slots
_MOST_LIBRARY_K = 8192  # whose square is within that of a stage's candidates


def _top_k(logits: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """The best sums of two logits, and their slots. PyTorch's own operators run on every device."""
    m = logits.shape[-1]
    scores, keys = logits.topk(min(k, m), sorted=False)
    sums = (scores[..., 0, :, None] + scores[..., 1, None, :]).flatten(-2)
    slots = (keys[..., 0, :, None] * m + keys[..., 1, None, :]).flatten(-2)
    best, kept = sums.topk(min(k, m * m), sorted=False)
    return best, slots.gather(-1, kept)


def _top_k_on_the_host(logits: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """The library finds the slots, and their sums are made again, for the gradient. Logits that are
    not finite must reach the output, where a gradient scaler looks for them, and raise no error."""
    m = logits.shape[-1]
    tame = logits.detach().nan_to_num(torch.finfo(logits.dtype).max)
    slots, weights = select(tame, min(k, m * m), axes=2, variant="topk", seed=0)
    best = logits.gather(-1, torch.stack([slots // m, slots % m], -2)).sum(-2)
    return best.masked_fill(weights == 0, -torch.inf), slots


class Memory(nn.Module):
    """A layer from (..., dim) to (..., dim) that can replace a feed-forward block.

    Each head makes two softmaxes over `num_keys` keys. Their product weighs `num_keys**2` slots,
    each a learned vector. A head reads `k` slots, and the heads' sums are added.

    **In our trials, `variant="topk"` trained best.** A learned softmax adapts to being cut short,
    but pays for a sampler's noise. A sampler is unbiased, so try both.

    Args:
        dim: The width of the input, the slots and the output.
        num_keys: The keys in each of a head's two softmaxes.
        heads: They share the slots.
        k: The slots that each head reads.
        variant: A sampler from `softsample.variants`, which samples in evaluation too, or "topk"
            for exact top-k product keys. This and `k` are attributes that may change at any time.
        key_dim: The width of a head's query, half for each softmax. By default, `dim`.
        query_norm: "layer", "batch" or "none". "batch" trained far better in our trials, but in
            training it lets a position see its batch's statistics, later tokens included.
        sparse: Gives the slots a sparse gradient, for an optimiser such as `SparseAdam`.
    """

    def __init__(
        self,
        dim: int,
        num_keys: int = 512,
        heads: int = 4,
        k: int = 32,
        *,
        variant: Variant = "deville",
        key_dim: int | None = None,
        query_norm: str = "layer",
        sparse: bool = False,
    ) -> None:
        super().__init__()
        resolve(variant)
        self.dim = dim = whole("dim", dim, 1, MAX_DIMS)
        self.k, self.variant = whole("k", k, 1, MAX_READS), variant
        num_keys, heads = (
            whole("num_keys", num_keys, 1, _MOST_KEYS),
            whole("heads", heads, 1, 1 << 16),
        )
        half = (whole("key_dim", dim if key_dim is None else key_dim, 1, MAX_DIMS) + 1) // 2
        width = heads * 2 * half
        self.query = nn.Linear(dim, width)
        norms = (nn.LayerNorm, nn.BatchNorm1d, nn.Identity)
        self.norm = norms[choice("query_norm", query_norm, ("layer", "batch", "none"))](width)
        self.keys = nn.Parameter(torch.empty(heads, 2, num_keys, half))
        # DistributedDataParallel expects a sparse gradient only from this kind of module.
        slots = torch.empty(num_keys**2, dim)
        self.values = nn.EmbeddingBag(len(slots), dim, mode="sum", sparse=sparse, _weight=slots)
        self.reset_parameters()

    def reset_parameters(self) -> None:
        """Logits start with a deviation of about 1, and slots with a length of about 1."""
        nn.init.normal_(self.keys, std=self.keys.shape[-1] ** -0.5)
        nn.init.normal_(self.values.weight, std=self.dim**-0.5)

    def logits(self, x: Tensor) -> Tensor:
        """The logits of each head's two softmaxes, as (..., heads, 2, num_keys)."""
        if x.ndim == 0 or x.shape[-1] != self.dim:
            raise ValueError(f"the input has shape {tuple(x.shape)}, but must be (..., {self.dim})")
        heads, _, _, half = self.keys.shape
        queries = self.norm(self.query(x.reshape(-1, self.dim)))
        queries = queries.view(*x.shape[:-1], heads, 2, half)
        return torch.einsum("...haq,hamq->...ham", queries, self.keys)

    def forward(self, x: Tensor) -> Tensor:
        logits, bank = self.logits(x), self.values
        out: Tensor
        if self.variant == "topk":
            out = uncompiled_if(bank.sparse, self._read_top_k)(logits)
        else:
            out = lookup(logits, bank.weight, self.k, variant=self.variant, sparse=bank.sparse)
        return out.sum(-2).to(x.dtype)

    def _read_top_k(self, logits: Tensor) -> Tensor:
        """Exporters and torch.func still see PyTorch's own operators alone."""
        by_library = logits.is_cpu and is_plain(logits) and self.k <= _MOST_LIBRARY_K
        best, slots = (_top_k_on_the_host if by_library else _top_k)(logits, self.k)
        weights = best.softmax(-1).to(self.values.weight.dtype).flatten(0, -2)
        out: Tensor = self.values(slots.flatten(0, -2), per_sample_weights=weights)
        return out.view(*logits.shape[:-2], self.dim)

    def extra_repr(self) -> str:
        heads, _, num_keys, _ = self.keys.shape
        name = self.variant if isinstance(self.variant, str) else name_of(self.variant)
        return f"{self.dim}, num_keys={num_keys}, heads={heads}, k={self.k}, variant={name}"
