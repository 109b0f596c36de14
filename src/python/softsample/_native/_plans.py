"""The one way into the library's selection and lookup, for arrays and tensors on any device."""

import functools
import math
from ctypes import byref, sizeof
from typing import NamedTuple

from ._arguments import threads_for
from ._function import Function, addresses_of
from ._library import Handle, Selection, Shape, fail_in_rows, library
from ._rows import Rows, leading_of_lookup, leading_of_selection, rows_of
from ._variants import Resolved

_MOST_IDLE = 16
_MOST_IDLE_ENTRIES = 1 << 25


class Plan(NamedTuple):
    """All that a handle is made from."""

    variant: Resolved
    axes: int
    m: int
    k: int
    threads: int
    d: int = 1
    bank_type: int = 0


# A handle leaves while it works, so no two threads hold it, and a fork needs no lock.
_idle: dict[str, Handle] = {}

# With no declared arguments, whose checks would take a tenth of a short call.
_select, _select_backward = library["ss_select"], library["ss_select_backward"]


def _make(plan: Plan) -> Handle:
    place = f"k = {plan.k} on {plan.axes} axes of {plan.m} logits"
    sizes = (plan.variant, plan.axes, plan.m, plan.d, plan.k, plan.k)
    handle = Handle(library.ss_lookup_create, library.ss_lookup_destroy, place, *sizes)
    handle.call(library.ss_lookup_set_bank_type, plan.bank_type)
    if plan.threads > 1:
        handle.call(library.ss_lookup_set_threads, plan.threads)
    if len(_idle) >= _MOST_IDLE:
        _idle.clear()
    return handle


class Call:
    """What stays the same from one call to the next, on logits that lie in one way.

    `describe()` makes an ss_selection with those fields. Set the others, and give it to `run`.
    """

    def __init__(self, plan: Plan, leading: Shape, rows: Rows, must_copy: bool = False) -> None:
        self.plan, self.leading, self.must_copy = plan, leading, must_copy
        self.shape_of_picks = (*leading, plan.k)
        start = Selection(size=sizeof(Selection), temperature=1, **rows._asdict())
        self.describe = functools.partial(Selection.from_buffer_copy, bytes(start))
        entries = (plan.m + plan.k ** min(2, plan.axes)) * plan.threads
        is_kept = entries <= _MOST_IDLE_ENTRIES and isinstance(plan.variant, int)
        self._key = repr(plan) if is_kept else ""  # which, unlike a tuple, is hashed only once

    def run(
        self,
        selection: Selection,
        stream: int | None = None,
        backward: bool = False,
        handle: Handle | None = None,
    ) -> None:
        """With a CUDA stream, it is queued on a device. A function's handle serves one call."""
        if (handle := handle or _idle.pop(self._key, None)) is None:
            with addresses_of(self.plan.variant) as (address,):
                handle = _make(self.plan._replace(variant=address))
                return self.run(selection, stream, backward, handle)
        if stream is None:
            status = (_select_backward if backward else _select)(handle.address, byref(selection))
        else:
            queue = library.ss_select_backward_cuda if backward else library.ss_select_cuda
            status = queue(handle.address, byref(selection), stream)
        if status:
            cause = library.ss_lookup_error(handle.address)
            if cause.endswith(b"is -inf"):
                cause += b"; to leave a row out, make `where` false there"
            fail_in_rows(status, "logits", self.leading, cause)
        if self._key:
            _idle[self._key] = handle


@functools.lru_cache(maxsize=256)
def prepare(
    shape: Shape,
    strides: Shape | None,
    unit: int,
    logit_type: int,
    k: int,
    axes: int,
    variant: Resolved,
    threads: int,
    bank: tuple[Shape, int] | None = None,
) -> Call:
    """Neighbouring logits are `unit` apart, and None stands for the strides of packed ones.

    A lookup gives its bank's shape and type, and its `axes` count for nothing.
    """
    shape, threads = tuple(shape), 1 if isinstance(variant, Function) else threads
    if bank is None:
        leading = leading_of_selection(shape, axes)
        plan = Plan(variant, axes, shape[-1], k, threads_for(threads, math.prod(shape)))
    else:
        leading, d = leading_of_lookup(shape, tuple(bank[0])), bank[0][1]
        threads = threads_for(threads, math.prod(shape) + k * d * math.prod(leading))
        plan = Plan(variant, shape[-2], shape[-1], k, threads, d, bank[1])
    packed = Rows(logit_type, math.prod(leading))
    rows = rows_of(logit_type, shape, [s // unit for s in strides], leading) if strides else packed
    return Call(plan, leading, rows or packed, must_copy=not rows)
