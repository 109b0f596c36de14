"""The gradient of a lookup's bank: dense or sparse, and deterministic where that is asked for."""

import numpy as np
import torch
from torch import Tensor

from .. import _cuda
from ._kernels import checked_reads, sum_bank_gradient
from ._tensors import as_array, on_device

_READ = np.dtype([("slot", np.uint32), ("weight", np.float32)])
_NO_SLOT = (1 << 32) - 1


def _sizes(bank: Tensor) -> tuple[int, int]:
    if bank.ndim != 2:
        raise ValueError(f"bank has shape {tuple(bank.shape)}, but must be (M^N, D)")
    return bank.shape[0], bank.shape[1]


def terms_of_reads(reads: Tensor, out_grad: Tensor) -> tuple[Tensor, Tensor]:
    """A slot and a row of the gradient for each read. An unused one has the slot 0 and zeros."""
    halves = reads.unsqueeze(-1).view(torch.int32)
    slots, weights = halves[..., 0], halves[..., 1:].view(torch.float32)
    rows = torch.where(weights == 0, 0, weights * out_grad.unsqueeze(-2))
    return slots.clamp_min(0).long().flatten(), rows.flatten(0, -2)


def _sum_by_slot(
    reads: Tensor, out_grad: Tensor, slots: int, d: int, threads: int, stream: int | None
) -> tuple[Tensor, Tensor]:
    if stream is not None:
        raise NotImplementedError("counting the distinct reads is for the CPU only")
    renumbered = as_array(checked_reads(reads, out_grad, d)[0]).copy()
    read = renumbered.view(_READ)["slot"]
    used = read != _NO_SLOT
    distinct, read[used] = np.unique(read[used], return_inverse=True)
    if len(distinct) and distinct[-1] >= slots:
        raise ValueError(f"reads names slot {distinct[-1]} of only {slots}")
    count = max(1, len(distinct))
    rows = sum_bank_gradient(torch.from_numpy(renumbered), out_grad, count, d, threads, None)
    return torch.from_numpy(distinct.astype(np.int64)), rows[: len(distinct)]


def rows_backward(
    bank: Tensor, reads: Tensor, out_grad: Tensor, threads: int
) -> tuple[Tensor, Tensor]:
    """The slots that were read and the gradients of their rows, as a sparse tensor's two parts."""
    slots, rows = on_device(_sum_by_slot, reads, out_grad, *_sizes(bank), threads)
    return slots[None], rows.to(bank.dtype)


def bank_backward(bank: Tensor, reads: Tensor, out_grad: Tensor, threads: int) -> Tensor:
    on_gpu, (slots, d) = _cuda.is_on_gpu(bank), _sizes(bank)
    if on_gpu and torch.are_deterministic_algorithms_enabled():
        # Our kernel adds in no fixed order. PyTorch's operator sorts first, when asked to.
        terms = terms_of_reads(*checked_reads(reads, out_grad, d))
        return bank.new_zeros(bank.shape, dtype=torch.float32).index_add_(0, *terms).to(bank.dtype)
    if on_gpu or (bank.is_cpu and bank.dtype == torch.float32):
        return on_device(sum_bank_gradient, reads, out_grad, slots, d, threads).to(bank.dtype)
    # The sums are float32 on the host, so only the rows that were read are converted or sent.
    read, rows = on_device(_sum_by_slot, reads, out_grad, slots, d, threads)
    return bank.new_zeros(bank.shape).index_copy_(0, read, rows.to(bank.dtype))
