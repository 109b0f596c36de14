"""The commonest selection, with every step left out that it does not need.

A short row takes the library half a microsecond, and each question put to a tensor a tenth of one.
So this asks few. It makes the same call as `_kernels.select`, and leaves all that is unusual to it.
"""

from typing import Any

import torch
from torch import Tensor

from ..._native import (
    BIASED,
    MAX_FIRST_ROW,
    MAX_SEED,
    SIZE,
    pack_selection,
    pack_selection_backward,
    variants,
)
from . import _operators
from ._dispatch import is_plain
from ._kernels import Prepared, prepare
from ._seeds import draw, temperature_tensor
from ._tensors import TYPES

_MOST_KNOWN = 256
# Beyond this, threads may be worth waking, and the shortcut saves nothing that matters.
_MOST_LOGITS = (1 << 15) - 1

_known: dict[tuple[Any, ...], Prepared | None] = {}


def _learn(x: Tensor, key: tuple[Any, ...]) -> Prepared | None:
    shape, dtype, k, axes, variant = key
    suits = variant in variants and variant not in BIASED and 0 < x.numel() <= _MOST_LOGITS
    if len(_known) >= _MOST_KNOWN:
        _known.clear()
    suits = suits and dtype in TYPES
    found = _known[key] = (
        prepare(shape, None, dtype, None, k, axes, variant, 1, None) if suits else None
    )
    return found


class SoftsampleSelect(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, made: tuple[Any, ...]) -> tuple[Tensor, Tensor]:
        ctx.made = made[2:]
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(x, made[0], made[1])
        return made[0], made[1]

    @staticmethod
    def backward(ctx: Any, _: None, weight_grad: Tensor | None) -> tuple[Tensor | None, None]:
        if weight_grad is None:
            return None, None
        x, indices, weights = ctx.saved_tensors
        prepared, temperature, addresses = ctx.made
        call = prepared.call
        # A hook may have moved what was saved, and a second derivative must meet its error.
        if (
            not is_plain(weight_grad)
            or weight_grad.is_neg()
            or torch.is_grad_enabled()
            or (x.data_ptr(), indices.data_ptr(), weights.data_ptr()) != addresses
        ):
            picks = (x, indices, weights, weight_grad, call.plan.axes, 0)
            return _operators.select_backward.op(*picks, temperature_tensor(temperature)), None
        weight_grad, grad = weight_grad.contiguous(), prepared.make_logit_grad()
        logits, slots, kept = addresses
        selection = pack_selection_backward(
            SIZE, temperature, logits, call.rows, 0, slots, kept, weight_grad.data_ptr(), 0, grad.data_ptr()
        )  # fmt: skip
        call.run(selection, None, True)
        return grad, None  # autograd converts it to the logits' type


_record = super(torch.autograd.Function, SoftsampleSelect).apply


def select(
    x: Tensor, k: int, axes: int, temperature: float, variant: str, seed: int | None, first_row: int
) -> tuple[Tensor, Tensor] | None:
    """The logits are plain. Returns the indices and the weights, or None if it does not apply."""
    if not (
        type(k) is type(axes) is type(first_row) is int
        and type(temperature) is float
        and type(variant) is str
        and 0 <= first_row <= MAX_FIRST_ROW
        and (seed is None or (type(seed) is int and 0 <= seed <= MAX_SEED))
        and x.is_cpu
        and not x.is_nested
        and x.is_contiguous()
    ):
        return None
    key = (x.shape, x.dtype, k, axes, variant)
    prepared = _known.get(key) or _learn(x, key)
    logits = x.data_ptr()
    if not prepared or logits % x.itemsize or x.is_neg() or not x.untyped_storage().nbytes():
        return None
    call, _, make_indices, make_weights, _ = prepared
    indices, weights = make_indices(), make_weights()
    slots, kept = indices.data_ptr(), weights.data_ptr()
    seed = draw() if seed is None else seed
    call.run(
        pack_selection(
            SIZE, temperature, logits, call.rows, 0, seed, first_row, 0, slots, kept, 0, 0
        )
    )
    if x.requires_grad and torch.is_grad_enabled():
        return _record(x, (indices, weights, prepared, temperature, (logits, slots, kept)))  # type: ignore[no-any-return]
    return indices, weights
