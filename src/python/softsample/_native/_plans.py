"""The one way into the library's selection and lookup, for arrays and tensors on any device."""

import collections
import functools
import math
import struct
from typing import NamedTuple

from ._arguments import threads_for
from ._arrays import Shape, fail_in_rows
from ._function import Function, addresses_of
from ._library import Handle, fail, library
from ._rows import Rows, leading_of_lookup, leading_of_selection
from ._variants import Resolved

_MOST_KEPT = 16
_MOST_KEPT_ENTRIES = 1 << 25

# An ss_selection for each use. Arrays are addresses, and what a use lacks is zeroed padding. Each
# takes SIZE, the temperature, the logits, a Call's `rows` and `where`, and then what is named here.
_START = "Nd P 48s P"
pack_selection = struct.Struct(f"{_START} QQP 8x PPP 56x P").pack
"""seed, first_row, row_numbers, slots, weights, log_sum_exp, seed_at"""
pack_selection_backward = struct.Struct(f"{_START} 32x PP 24x PP 8x P 16x").pack
"""slots, weights, weight_grad, log_sum_exp_grad, logit_grad"""
pack_lookup = struct.Struct(f"{_START} QQ 8x P 24x PP 40x P").pack
"""seed, first_row, reads, bank, out, seed_at"""
pack_lookup_backward = struct.Struct(f"{_START} 24x P 24x P 24x PPP 8x").pack
"""reads, bank, out_grad, logit_grad, bank_grad"""
SIZE = struct.calcsize(f"{_START} QQ 13P")

_select, _select_backward = library.ss_select, library.ss_select_backward


class Plan(NamedTuple):
    """All that a handle is made from."""

    variant: Resolved
    axes: int
    m: int
    k: int
    threads: int
    d: int = 1
    bank_type: int = 0


def plan_for(
    shape: Shape, k: int, axes: int, variant: Resolved, threads: int, bank: tuple[Shape, int] | None
) -> tuple[Plan, Shape]:
    """Also returns the leading shape. A lookup gives its bank's shape and type, and no `axes`."""
    threads = 1 if isinstance(variant, Function) else threads
    if bank is None:
        leading, work = leading_of_selection(shape, axes), math.prod(shape)
        return Plan(variant, axes, shape[-1], k, threads_for(threads, work)), leading
    leading = leading_of_lookup(shape, bank[0])
    d = bank[0][1]
    threads = threads_for(threads, math.prod(shape) + k * d * math.prod(leading))
    return Plan(variant, shape[-2], shape[-1], k, threads, d, bank[1]), leading


def _make(plan: Plan) -> Handle:
    variant, axes, m, k, threads, d, bank_type = plan
    place = f"k = {k} on {axes} axes of {m} logits"
    sizes = (axes, m, d, k, k)
    handle = Handle(library.ss_lookup_create, library.ss_lookup_destroy, place, variant, *sizes)
    status = library.ss_lookup_set_bank_type(handle.address, bank_type)
    if not status and threads > 1:
        status = library.ss_lookup_set_threads(handle.address, threads)
    if status:
        fail(status, place, library.ss_lookup_error(handle.address))
    return handle


@functools.lru_cache(maxsize=256)
def _idle_handles(_plan: Plan) -> list[Handle]:
    """A handle leaves its list while it works, so no two threads hold it, and a fork needs no lock."""
    return []


# The lists that were last given a new handle. Earlier ones are emptied, to bound the memory.
_filled: collections.deque[list[Handle]] = collections.deque()


class Call:
    """What stays the same from one call to the next, on logits that lie in one way."""

    __slots__ = ("_idle", "leading", "plan", "rows")

    def __init__(self, plan: Plan, leading: Shape, rows: Rows) -> None:
        self.plan, self.leading, self.rows = plan, leading, struct.pack("iNnnNn", *rows)
        self._idle = _idle_handles(plan)

    def _new_handle(self) -> tuple[Handle, list[Handle]]:
        """And the list that is to keep it. A very large one is not kept."""
        plan = self.plan
        if (plan.m + plan.k ** min(2, plan.axes)) * plan.threads > _MOST_KEPT_ENTRIES:
            return _make(plan), []
        _filled.append(self._idle)
        if len(_filled) > _MOST_KEPT:
            _filled.popleft().clear()
        return _make(plan), self._idle

    def run(self, selection: bytes, stream: int | None = None, backward: bool = False) -> None:
        """With a CUDA stream, it is queued on a device. A function's handle serves one call."""
        idle = self._idle
        try:
            handle = idle.pop()
        except IndexError:
            if isinstance(self.plan.variant, Function):
                with addresses_of(self.plan.variant) as (address,):
                    self._run(
                        _make(self.plan._replace(variant=address)), selection, stream, backward
                    )
                return
            handle, idle = self._new_handle()
        self._run(handle, selection, stream, backward)
        if not idle:
            idle.append(handle)

    def _run(self, handle: Handle, selection: bytes, stream: int | None, backward: bool) -> None:
        if stream is None:
            status = (_select_backward if backward else _select)(handle.address, selection)
        else:
            queue = library.ss_select_backward_cuda if backward else library.ss_select_cuda
            status = queue(handle.address, selection, stream)
        if status:
            cause = library.ss_lookup_error(handle.address)
            if cause.endswith(b"is -inf"):
                cause += b"; to leave a row out, make `where` false there"
            fail_in_rows(status, "logits", self.leading, cause)
