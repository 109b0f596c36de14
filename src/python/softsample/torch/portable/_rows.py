"""From logits to picks by the stages of the lookup, and from picks to gradients and sums."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from ..._native import MAX_CANDIDATES, leading_of_selection
from . import _philox, _stage

VARIANTS = ("deville", "topk")
_LEAST_EXPONENT, _LEAST_WEIGHT = -64.0, 2.0**-94  # the library's


class Stream(NamedTuple):
    """Whence a call's randomness comes."""

    variant: str
    seed: Tensor | int
    first_row: int
    numbers: Tensor | None = None
    """Of the rows, counted from `first_row`, if they are not simply in order."""


def _as_blocks(x: Tensor, k: int, filler: float) -> Tensor:
    """A float32 copy."""
    rows, n = x.shape
    entries = _stage.block_entries(n, k)
    padded = x.new_empty((rows, (n + entries - 1) // entries, entries), dtype=torch.float32)
    flat = padded.flatten(1)
    flat[:, :n], flat[:, n:] = x, filler
    return padded


def _keep(blocks: Tensor, n: int, k: int, words: Tensor | None) -> tuple[Tensor, Tensor]:
    """The lesser of k and n places. Without random words, the largest."""
    if k >= n:
        return torch.arange(n, device=blocks.device).expand(len(blocks), n), blocks[..., 0]
    return _stage.largest(blocks, k) if words is None else _stage.deville(blocks, k, words)


def _keep_of_axes(
    x: Tensor, k: int, temperature: float, words: Tensor | None
) -> tuple[Tensor, Tensor, Tensor]:
    """Each axis's indices, weights and log-sum-exp."""
    blocks = _as_blocks(x, k, -math.inf)
    if temperature != 1:
        blocks.div_(temperature)
    top = blocks.amax((1, 2), keepdim=True)
    torch.threshold_(blocks.sub_(top), _LEAST_EXPONENT, -math.inf).exp_()
    total = blocks.sum((1, 2))
    indices, weights = _keep(blocks, x.shape[-1], k, words)
    return indices, weights, top.flatten() + total.log()


def _in_order(slots: Tensor, weights: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """As the library gives them: ascending, and then the first again with the weight 0."""
    order = torch.where(weights > 0, slots, 1 << 62).argsort(-1)
    missing = (0, k - slots.shape[-1])
    slots, weights = (functional.pad(x.gather(1, order), missing) for x in (slots, weights))
    return torch.where(weights > 0, slots, slots[:, :1]), weights / weights.sum(-1, keepdim=True)


def _longest_stage(axes: int, m: int, k: int) -> int:
    """The most entries that any stage samples from. Past the library's limit, that is an error."""
    beam, longest = min(k, m), m
    for _ in range(1, axes):
        candidates = beam * min(k, m)
        if candidates > MAX_CANDIDATES:
            raise ValueError(
                f"k = {k} on {axes} axes of {m} logits gives a stage {candidates} candidates, "
                "but the limit is 2^26"
            )
        beam, longest = min(k, candidates), max(longest, candidates)
    return longest


def _picks(x: Tensor, k: int, temperature: float, stream: Stream) -> tuple[Tensor, Tensor, Tensor]:
    """Of (rows, axes, m). Stage 2a keeps k of axis a, and stage 2a - 1 of the products so far."""
    rows, axes, m = x.shape
    of_axes = of_products = None
    # A stage that keeps all its entries needs no random words.
    if k < _longest_stage(axes, m, k) and stream.variant != "topk":
        numbers = torch.arange(rows, device=x.device) if stream.numbers is None else stream.numbers
        stages = torch.arange(2 * axes - 1, device=x.device)[:, None]
        words = _philox.words(stream.seed, numbers[:, None] + stream.first_row, stages, 2 * k)
        of_axes, of_products = words[:, ::2].flatten(0, 1), words[:, 1::2]
    indices, sizes, log_sums = (
        part.unflatten(0, (rows, axes))
        for part in _keep_of_axes(x.flatten(0, 1), k, temperature, of_axes)
    )
    slots, weights, each = indices[:, 0], sizes[:, 0], sizes.shape[-1]
    for axis in range(1, axes):
        products = (weights[:, :, None] * sizes[:, None, axis]).flatten(1)
        blocks = _as_blocks(functional.threshold(products, _LEAST_WEIGHT, 0), k, 0)
        own = None if of_products is None else of_products[:, axis - 1]
        kept, weights = _keep(blocks, products.shape[1], k, own)
        kept = kept.clamp(max=products.shape[1] - 1)  # an unused place may be in the padding
        slots = slots.gather(1, kept // each) * m + indices[:, axis].gather(1, kept % each)
    return *_in_order(slots, weights, k), log_sums.sum(-1)


def _with_gradients(
    x: Tensor, temperature: float, slots: Tensor, weights: Tensor, log_sums: Tensor
) -> tuple[Tensor, Tensor]:
    """The same values. A weight is its slot's probability times a factor that counts as given."""
    _, axes, m = x.shape
    x = x.float() if temperature == 1 else x.float() / temperature
    digits = torch.stack([slots // m**later % m for later in reversed(range(axes))], 1)
    exact = x.logsumexp(-1).sum(-1)
    logs = x.gather(-1, digits).sum(1) - exact[:, None]
    moving = torch.where(weights == 0, 0, weights * (logs - logs.detach()).exp())
    return moving, log_sums + (exact - exact.detach())


def select(
    logits: Tensor, k: int, axes: int, temperature: float, where: Tensor | None, stream: Stream
) -> tuple[Tensor, Tensor, Tensor]:
    """Weights, indices and log-sum-exps. A row with no softmax gives the index 0, and NaN."""
    leading = leading_of_selection(tuple(logits.shape), axes)
    x = logits.reshape(math.prod(leading), axes, logits.shape[-1])
    slots, weights, log_sums = _picks(x.detach(), k, temperature, stream)
    sound = log_sums.isfinite()
    weights = torch.where(sound[:, None], weights, math.nan)
    log_sums = torch.where(sound, log_sums, math.nan)
    if where is not None:
        wanted = where.reshape(-1)
        sound = sound & wanted
        weights = torch.where(wanted[:, None], weights, 0)
        log_sums = torch.where(wanted, log_sums, 0)
    slots = torch.where(sound[:, None], slots, 0)
    if x.requires_grad and torch.is_grad_enabled():
        x = x if where is None else torch.where(wanted[:, None, None], x, 0)
        weights, log_sums = _with_gradients(x, temperature, slots, weights, log_sums)
    return weights.view(*leading, k), slots.view(*leading, k), log_sums.view(leading)


def lookup(slots: Tensor, weights: Tensor, bank: Tensor, sparse: bool) -> Tensor:
    """The weighted sum of the rows, in float32. A lookup with no picks gives zeros."""
    k, width = slots.shape[-1], bank.shape[1]
    if bank.dtype == torch.float32 and (bank.is_cpu or bank.is_cuda):
        flat = {"input": slots.reshape(-1, k), "per_sample_weights": weights.reshape(-1, k)}
        sums = functional.embedding_bag(weight=bank, mode="sum", sparse=sparse, **flat)  # type: ignore[arg-type]
        sums = sums.view(*slots.shape[:-1], width)
    else:
        rows = functional.embedding(slots, bank, sparse=sparse)
        sums = (rows.float() * weights[..., None]).sum(-2)
    return torch.where(weights[..., :1] == 0, 0, sums)
