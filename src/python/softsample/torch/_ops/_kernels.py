"""From tensors to the library, for the CPU and CUDA alike. `on_device` gives each its stream.

All that follows from a call's shapes and settings is worked out once, since a short row takes the
library less time than Python takes to check it.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ... import _sample
from ..._native import (
    FLOAT32,
    MAX_AXES,
    MAX_DIMS,
    MAX_FIRST_ROW,
    MAX_LENGTH,
    MAX_READS,
    MAX_SEED,
    MAX_THREADS,
    SIZE,
    Call,
    Plan,
    Rows,
    Shape,
    pack_lookup,
    pack_lookup_backward,
    pack_selection,
    pack_selection_backward,
    plan_for,
    resolve,
    rows_of,
    threads_for,
    vector_length,
    whole,
)
from ._tensors import address, as_array, beside, maker, mask_beside, packed, type_of, zeros

# The backward passes are the same for every variant.
_ANY_VARIANT = "deville"

# An operator takes these two as tensors, and a direct call as numbers.
Seed = Tensor | int
Temperature = Tensor | float | None


class Prepared(NamedTuple):
    call: Call
    must_copy: bool
    make_indices: Callable[[], Tensor]
    make_floats: Callable[[], Tensor]
    """A selection's weights, or a lookup's output."""
    make_logit_grad: Callable[[], Tensor]


def threads_of(threads: int) -> int:
    """0 stands for PyTorch's own number."""
    return threads or min(torch.get_num_threads(), MAX_THREADS)


@functools.lru_cache(maxsize=256)
def prepare(
    size: torch.Size,
    strides: Shape | None,
    dtype: torch.dtype,
    gpu: torch.device | None,
    k: int,
    axes: int,
    variant: str,
    threads: int,
    bank: tuple[torch.Size, torch.dtype] | None,
) -> Prepared:
    shape, k, logit_type = tuple(size), whole("k", k, 1, MAX_READS), type_of("logits", dtype)
    plan, leading = plan_for(
        shape,
        k,
        0 if bank else whole("axes", axes, 1, MAX_AXES),
        resolve(variant),
        1 if gpu else threads,
        bank and (tuple(bank[0]), type_of("bank", bank[1])),
    )
    side_by_side = Rows(logit_type, math.prod(leading))
    rows = side_by_side if strides is None else rows_of(logit_type, shape, strides, leading)
    return Prepared(
        Call(plan, leading, rows or side_by_side),
        rows is None,
        maker((*leading, k), torch.int64, gpu),
        maker((*leading, plan.d if bank else k), torch.float32, gpu),
        maker(shape, torch.float32, gpu),
    )


def _prepared(
    x: Tensor,
    k: int,
    axes: int,
    variant: str,
    threads: int,
    stream: int | None,
    bank: tuple[torch.Size, torch.dtype] | None = None,
) -> tuple[Tensor, Prepared]:
    """The logits where they lie, or else a copy."""
    if x.is_neg() or x.data_ptr() % x.itemsize or not x.untyped_storage().nbytes():
        x = packed(x)
    prepared = prepare(
        x.shape,
        None if x.is_contiguous() else x.stride(),
        x.dtype,
        None if stream is None else x.device,
        k,
        axes,
        variant,
        threads_of(threads),
        bank,
    )
    return packed(x) if prepared.must_copy else x, prepared


def _unsigned(seed: Seed) -> int:
    return int(seed) & MAX_SEED


def seed_fields(seed: Seed, x: Tensor, stream: int | None) -> tuple[int, int]:
    """`seed` and `seed_at`. A seed that is on the GPU stays there, and the kernel reads it."""
    if stream is None or not isinstance(seed, Tensor) or seed.device != x.device:
        return _unsigned(seed), 0
    return 0, beside(x, "seed", seed, (), torch.int64).data_ptr()


def _first_row(first_row: int) -> int:
    return whole("first_row", first_row, 0, MAX_FIRST_ROW)


def _picks_a_row(name: str, picks: Tensor) -> int:
    return whole("k", vector_length(name, picks.shape), 1, MAX_READS)


def select(
    logits: Tensor,
    k: int,
    axes: int,
    variant: str,
    seed: Seed,
    first_row: int,
    threads: int,
    temperature: Temperature,
    where: Tensor | None,
    stream: int | None,
    with_logsumexp: bool = False,
    row_numbers: Tensor | None = None,
) -> tuple[Tensor, ...]:
    """As in torch.topk, the floats come before the indices."""
    x, prepared = _prepared(logits, k, axes, variant, threads, stream)
    call = prepared.call
    mask = mask_beside(x, where, call.leading)
    if row_numbers is not None:
        row_numbers = beside(x, "row_numbers", row_numbers, call.leading, torch.int64)
    weights, indices = prepared.make_floats(), prepared.make_indices()
    log_sums = weights.new_empty(call.leading) if with_logsumexp else None
    seed_value, seed_at = seed_fields(seed, x, stream)
    selection = pack_selection(
        *_start(x, call, temperature, mask),
        seed_value,
        _first_row(first_row),
        address(row_numbers),
        indices.data_ptr(),
        weights.data_ptr(),
        address(log_sums),
        seed_at,
    )
    call.run(selection, stream)
    return (weights, indices) if log_sums is None else (weights, indices, log_sums)


def select_backward(
    logits: Tensor,
    indices: Tensor,
    weights: Tensor,
    weight_grad: Tensor | None,
    axes: int,
    threads: int,
    temperature: Temperature,
    where: Tensor | None,
    logsumexp_grad: Tensor | None,
    stream: int | None,
) -> Tensor:
    k = _picks_a_row("indices", indices)
    x, prepared = _prepared(logits, k, axes, _ANY_VARIANT, threads, stream)
    call, shape = prepared.call, (*prepared.call.leading, k)
    mask = mask_beside(x, where, call.leading)
    indices = beside(x, "indices", indices, shape, torch.int64)
    weights = beside(x, "weights", weights, shape, torch.float32)
    if weight_grad is not None:
        weight_grad = beside(x, "weight_grad", weight_grad, shape, torch.float32)
    if logsumexp_grad is not None:
        logsumexp_grad = beside(x, "logsumexp_grad", logsumexp_grad, call.leading, torch.float32)
    grad = prepared.make_logit_grad()
    selection = pack_selection_backward(
        *_start(x, call, temperature, mask),
        indices.data_ptr(),
        weights.data_ptr(),
        address(weight_grad),
        address(logsumexp_grad),
        grad.data_ptr(),
    )
    call.run(selection, stream, backward=True)
    return grad.to(x.dtype)


def _start(x: Tensor, call: Call, temperature: Temperature, mask: Tensor | None) -> tuple[Any, ...]:
    return SIZE, 1.0 if temperature is None else temperature, x.data_ptr(), call.rows, address(mask)


def sample(
    values: Tensor,
    k: int,
    variant: str,
    seed: Seed,
    first_row: int,
    threads: int,
    stream: int | None,
) -> tuple[Tensor, Tensor]:
    if stream is not None:
        raise NotImplementedError("sample is for the CPU only")
    indices, weights = _sample.sample(
        as_array(values),
        k,
        variant=variant,
        seed=_unsigned(seed),
        first_row=first_row,
        threads=threads_of(threads),
    )
    return torch.from_numpy(weights), torch.from_numpy(indices)


def lookup(
    logits: Tensor,
    bank: Tensor,
    k: int,
    variant: str,
    seed: Seed,
    first_row: int,
    threads: int,
    _sparse: bool,
    temperature: Temperature,
    where: Tensor | None,
    stream: int | None,
) -> tuple[Tensor, Tensor]:
    """Returns the output, and the reads: each an ss_read, in the room of an int64."""
    x, prepared = _prepared(logits, k, 0, variant, threads, stream, (bank.shape, bank.dtype))
    call, bank = prepared.call, beside(x, "bank", bank, bank.shape, bank.dtype)
    mask = mask_beside(x, where, call.leading)
    out, reads = prepared.make_floats(), prepared.make_indices()
    seed_value, seed_at = seed_fields(seed, x, stream)
    selection = pack_lookup(
        *_start(x, call, temperature, mask),
        seed_value,
        _first_row(first_row),
        reads.data_ptr(),
        bank.data_ptr(),
        out.data_ptr(),
        seed_at,
    )
    call.run(selection, stream)
    return out, reads


def lookup_backward(
    logits: Tensor,
    bank: Tensor,
    reads: Tensor,
    out_grad: Tensor,
    threads: int,
    temperature: Temperature,
    where: Tensor | None,
    stream: int | None,
) -> Tensor:
    k = _picks_a_row("reads", reads)
    x, prepared = _prepared(logits, k, 0, _ANY_VARIANT, threads, stream, (bank.shape, bank.dtype))
    call, bank = prepared.call, beside(x, "bank", bank, bank.shape, bank.dtype)
    mask = mask_beside(x, where, call.leading)
    reads = beside(x, "reads", reads, (*call.leading, k), torch.int64)
    out_grad = beside(x, "out_grad", out_grad, (*call.leading, call.plan.d), torch.float32)
    grad = prepared.make_logit_grad()
    arrays = (reads.data_ptr(), bank.data_ptr(), out_grad.data_ptr(), grad.data_ptr(), 0)
    selection = pack_lookup_backward(*_start(x, call, temperature, mask), *arrays)
    call.run(selection, stream, backward=True)
    return grad.to(x.dtype)


def checked_reads(reads: Tensor, out_grad: Tensor, d: int) -> tuple[Tensor, Tensor]:
    leading, k = tuple(reads.shape[:-1]), _picks_a_row("reads", reads)
    return (
        beside(reads, "reads", reads, (*leading, k), torch.int64),
        beside(reads, "out_grad", out_grad, (*leading, whole("D", d, 1, MAX_DIMS)), torch.float32),
    )


def sum_bank_gradient(
    reads: Tensor, out_grad: Tensor, slots: int, d: int, threads: int, stream: int | None
) -> Tensor:
    """In float32, for every row of the bank."""
    reads, out_grad = checked_reads(reads, out_grad, d)
    shape, k = (whole("slots", slots, 1, MAX_LENGTH), d), reads.shape[-1]
    on_host, grad = stream is None, zeros(shape, torch.float32, out_grad)
    threads = threads_for(threads_of(threads), k * out_grad.numel() * on_host)
    plan = Plan(resolve(_ANY_VARIANT), 1, slots, k, threads, d)
    call = Call(plan, tuple(reads.shape[:-1]), Rows(FLOAT32, reads.numel() // k))
    arrays = (reads.data_ptr(), 0, out_grad.data_ptr(), 0, grad.data_ptr())
    call.run(pack_lookup_backward(SIZE, 1.0, 0, call.rows, 0, *arrays), stream, backward=True)
    return grad
