"""The gradient of a lookup's bank: dense or sparse, and deterministic where that is asked for."""

import numpy as np
import torch
from torch import Tensor

from ..._native import FLOAT32, prepare, resolve, threads_for
from ._kernels import Selection, picks_a_row
from ._tensors import Pointers, as_array, fitted, threads_of, zeros

_READ = np.dtype([("slot", np.uint32), ("weight", np.float32)])
_NO_SLOT = (1 << 32) - 1


def _checked(s: Selection) -> tuple[Tensor, Tensor]:
    """The reads, and the output's gradient."""
    if s.bank.ndim != 2:
        raise ValueError(f"bank has shape {tuple(s.bank.shape)}, but must be (M^N, D)")
    leading, k = s.reads.shape[:-1], picks_a_row("reads", s.reads)
    return (
        fitted(s.bank, "reads", s.reads, (*leading, k), torch.int64),
        fitted(s.bank, "out_grad", s.out_grad, (*leading, s.bank.shape[1]), torch.float32),
    )


def terms_of_reads(reads: Tensor, out_grad: Tensor) -> tuple[Tensor, Tensor]:
    """A slot and a row of the gradient for each read. An unused one has the slot 0 and zeros."""
    halves = reads.unsqueeze(-1).view(torch.int32)
    slots, weights = halves[..., 0], halves[..., 1:].view(torch.float32)
    rows = torch.where(weights == 0, 0, weights * out_grad.unsqueeze(-2))
    return slots.clamp_min(0).long().flatten(), rows.flatten(0, -2)


def sum_bank_gradient(
    reads: Tensor, out_grad: Tensor, slots: int, threads: int, stream: int | None
) -> Tensor:
    """In float32, for every row of a bank of so many slots."""
    k, shape, axis = reads.shape[-1], (slots, out_grad.shape[-1]), (*reads.shape[:-1], 1, slots)
    threads = threads_for(threads_of(threads), k * out_grad.numel()) if stream is None else 1
    call = prepare(axis, None, 1, FLOAT32, k, 1, resolve("deville"), threads, (shape, FLOAT32))
    struct = call.describe()
    struct.reads, struct.out_grad = reads.data_ptr(), out_grad.data_ptr()
    grad = Pointers(struct, out_grad).make("bank_grad", shape, torch.float32, zeros)
    call.run(struct, stream, backward=True)
    return grad


def rows_backward(s: Selection, stream: int | None) -> tuple[Tensor, Tensor]:
    """The slots that were read and the gradients of their rows, as a sparse tensor's two parts."""
    if stream is not None:
        raise NotImplementedError("counting the distinct reads is for the CPU only")
    reads, out_grad = _checked(s)
    renumbered = as_array(reads).copy()
    read = renumbered.view(_READ)["slot"]
    used = read != _NO_SLOT
    distinct, read[used] = np.unique(read[used], return_inverse=True)
    if len(distinct) and distinct[-1] >= len(s.bank):
        raise ValueError(f"reads names slot {distinct[-1]} of only {len(s.bank)}")
    count = max(1, len(distinct))
    rows = sum_bank_gradient(torch.from_numpy(renumbered), out_grad, count, s.threads, None)
    return torch.from_numpy(distinct.astype(np.int64))[None], rows[: len(distinct)].to(s.bank.dtype)


def bank_backward(s: Selection, stream: int | None) -> Tensor:
    bank, (reads, out_grad) = s.bank, _checked(s)
    if stream is not None and torch.are_deterministic_algorithms_enabled():
        # Our kernel adds in no fixed order. PyTorch's sorts first, when asked to.
        terms = terms_of_reads(reads, out_grad)
        return bank.new_zeros(bank.shape, dtype=torch.float32).index_add_(0, *terms).to(bank.dtype)
    if stream is not None or bank.dtype == torch.float32:
        return sum_bank_gradient(reads, out_grad, len(bank), s.threads, stream).to(bank.dtype)
    # The sums are float32, so only the rows that were read are converted.
    slots, rows = rows_backward(s, None)
    return bank.new_zeros(bank.shape).index_copy_(0, slots[0], rows)
