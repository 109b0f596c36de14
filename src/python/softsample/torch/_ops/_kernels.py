"""From tensors to the library, for the CPU and CUDA alike. `on_device` gives each its stream."""

import dataclasses

import torch
from torch import Tensor, float32, int64

from ... import _sample
from ..._native import MAX_AXES, MAX_READS, MAX_SEED, Call, prepare, resolve, vector_length, whole
from .._types import type_of
from ._seeds import Seed
from ._tensors import UNSET, Pointers, as_array, packed, threads_of


@dataclasses.dataclass
class Selection:
    """A call of `select`, `sample` or `lookup`, on its way forward and back, as in ss_selection."""

    logits: Tensor = UNSET
    values: Tensor = UNSET
    bank: Tensor = UNSET

    k: int = 0
    axes: int = 1
    temperature: Tensor | float | None = None
    where: Tensor | None = None
    with_logsumexp: bool = False
    variant: str = "deville"
    seed: Seed = None
    first_row: int = 0
    row_numbers: Tensor | None = None
    threads: int = 0
    sparse: bool = False
    backend: str = "auto"

    indices: Tensor = UNSET
    weights: Tensor = UNSET
    logsumexp: Tensor | None = None
    reads: Tensor = UNSET
    """A lookup's picks: each an ss_read, in the bits of an int64."""
    weights_grad: Tensor = UNSET
    logsumexp_grad: Tensor | None = None
    out_grad: Tensor = UNSET


def picks_a_row(name: str, picks: Tensor) -> int:
    return whole("k", vector_length(name, picks.shape), 1, MAX_READS)


def _describe(
    s: Selection, stream: int | None, bank: Tensor | None = None, picks: Tensor | None = None
) -> tuple[Call, Pointers]:
    """A backward pass gives the picks that it goes back through, and is the same for any variant."""
    x = s.logits
    if x.is_neg() or x.data_ptr() % x.itemsize or not x.untyped_storage().nbytes():
        x = packed(x)
    call = prepare(
        x.shape,
        None if x.is_contiguous() else x.stride(),
        1,
        type_of("logits", x.dtype),
        whole("k", s.k, 1, MAX_READS) if picks is None else picks_a_row("picks", picks),
        whole("axes", s.axes, 1, MAX_AXES),
        resolve(s.variant if picks is None else "deville"),
        threads_of(s.threads) if stream is None else 1,
        None if bank is None else (bank.shape, type_of("bank", bank.dtype)),
    )
    x, struct = packed(x) if call.must_copy else x, call.describe()
    struct.logits, struct.first_row = x.data_ptr(), s.first_row
    struct.temperature = 1.0 if s.temperature is None else s.temperature
    pointers = Pointers(struct, x)
    pointers.give("where", s.where, call.leading, torch.bool)
    if bank is not None:
        pointers.give("bank", bank, bank.shape, bank.dtype)
    return call, pointers


def select(s: Selection, stream: int | None, with_logsumexp: bool = True) -> tuple[Tensor, ...]:
    """As in torch.topk, the floats come before the indices."""
    call, pointers = _describe(s, stream)
    pointers.give("row_numbers", s.row_numbers, call.leading, int64)
    pointers.give_seed(s.seed, stream)
    weights = pointers.make("weights", call.shape_of_picks, float32)
    indices = pointers.make("slots", call.shape_of_picks, int64)
    more = [pointers.make("log_sum_exp", call.leading, float32)] if with_logsumexp else []
    call.run(pointers.struct, stream)
    return weights, indices, *more


def _logit_gradient(logits: Tensor, call: Call, pointers: Pointers, stream: int | None) -> Tensor:
    """A GPU writes it in the logits' own type."""
    field, dtype = ("logit_grad", float32) if stream is None else ("typed_logit_grad", logits.dtype)
    grad = pointers.make(field, logits.shape, dtype)
    call.run(pointers.struct, stream, backward=True)
    return grad.to(logits.dtype)


def select_backward(s: Selection, stream: int | None) -> Tensor:
    call, pointers = _describe(s, stream, picks=s.indices)
    pointers.give("slots", s.indices, call.shape_of_picks, int64)
    pointers.give("weights", s.weights, call.shape_of_picks, float32)
    pointers.give("weight_grad", s.weights_grad, call.shape_of_picks, float32)
    pointers.give("log_sum_exp", s.logsumexp, call.leading, float32)
    pointers.give("log_sum_exp_grad", s.logsumexp_grad, call.leading, float32)
    return _logit_gradient(s.logits, call, pointers, stream)


def lookup(s: Selection, stream: int | None) -> tuple[Tensor, Tensor]:
    call, pointers = _describe(s, stream, s.bank)
    pointers.give_seed(s.seed, stream)
    out = pointers.make("out", (*call.leading, call.plan.d), float32)
    reads = pointers.make("reads", call.shape_of_picks, int64)
    call.run(pointers.struct, stream)
    return out, reads


def lookup_backward(s: Selection, stream: int | None) -> Tensor:
    call, pointers = _describe(s, stream, s.bank, s.reads)
    pointers.give("reads", s.reads, call.shape_of_picks, int64)
    pointers.give("out_grad", s.out_grad, (*call.leading, call.plan.d), float32)
    return _logit_gradient(s.logits, call, pointers, stream)


def sample(s: Selection, stream: int | None) -> tuple[Tensor, Tensor]:
    if stream is not None:
        raise NotImplementedError("sample is for the CPU only")
    assert s.seed is not None
    indices, weights = _sample.sample(
        as_array(s.values),
        s.k,
        variant=s.variant,
        seed=int(s.seed) & MAX_SEED,
        first_row=s.first_row,
        threads=threads_of(s.threads),
    )
    return torch.from_numpy(weights), torch.from_numpy(indices)
