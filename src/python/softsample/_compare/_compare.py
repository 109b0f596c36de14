"""Every sampler, measured on the caller's vectors."""

import ctypes
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._native import Array, Handle, Resolved, Shape, Variant, address, library, whole, widened
from ..tools import progress_bar
from ._comparison import Comparison, Finding
from ._results import findings_of


class _Settings(NamedTuple):
    """What is the same at every k. `axes`, `l` and `draws` are 0 unless they were given."""

    axes: int
    m: int
    l: int
    kind: int
    bank: Array | None
    draws: int
    seed: int
    threads: int


def _bank_for(bank: ArrayLike, shape: Shape, axes: int) -> Array:
    rows, slots = _native.readable("bank", bank), shape[-1] ** max(axes, 1)
    if rows.ndim in (1, 2) and len(rows) == slots and rows.size:
        return widened(rows, np.float32).reshape(slots, -1)
    may_fit = rows.ndim == 2 and rows.size and len(shape) > 1
    fits = may_fit and len(rows) == shape[-1] ** min(shape[-2], _native.MAX_AXES)
    raise ValueError(
        f"bank has shape {rows.shape}, but the {'logits' if axes else 'vectors'} need a bank of "
        f"({slots}, D), since their shape is {shape}"
        + (f"; for a lookup in that bank, pass axes={shape[-2]}" if fits else "")
    )


def _begin(addresses: list[int], rows: Array, k: int, how: _Settings) -> Handle:
    listed = ((ctypes.c_void_p * len(addresses))(*addresses), len(addresses), len(rows))
    create, place, sizes = library.ss_comparison_create, "values", [rows.shape[1], k]
    if how.axes:
        create, sizes = library.ss_comparison_create_lookup, [how.axes, how.m, k, how.l or k]
        place = f"k = {k} on {how.axes} axes of {how.m} logits, with at most 2^26 slots"
    destroy = library.ss_comparison_destroy
    handle = Handle(create, destroy, place, *listed, *sizes, how.draws, how.seed)
    if how.bank is not None:
        bank = address(how.bank), how.bank.shape[1]
        handle.call(library.ss_comparison_set_bank, *bank, place="bank")
    return handle


def _measure(handle: Handle, rows: Iterable[Array], leading: Shape, how: _Settings) -> None:
    """On another thread, since Python hears Ctrl-C only between calls, and one may take hours."""

    def work() -> None:
        about: dict[str, Any] = {"place": "values", "leading": leading}
        for row in rows:
            wide = widened(row, np.float64)
            handle.call(library.ss_comparison_add, address(wide), how.kind, how.threads, **about)
        handle.call(library.ss_comparison_time, **about)

    with ThreadPoolExecutor(1) as other:
        try:
            other.submit(work).result()
        except BaseException:
            library.ss_comparison_cancel(handle.address)
            raise


def _is_all_negative(rows: Array) -> bool:
    """Zeros count, since a certain entry's log-probability is 0."""
    negative = False
    for row in rows:
        wide = widened(row, np.float64)
        if not wide.max() <= 0:
            return False
        negative = negative or wide.min() < 0
    return negative


def _sizes(k: Any, most: int) -> list[int]:
    several = isinstance(k, Iterable) and not isinstance(k, (str, bytes))
    several = several and getattr(k, "ndim", 1) > 0
    return sorted({whole("k", each, 1, most) for each in (k if several else [k])})


def _named(given: Iterable[Variant] | Variant | None) -> dict[str, Variant]:
    """Each once. A function that has another sampler's name gets a number."""
    listed = [given] if isinstance(given, str) or callable(given) else given
    once: dict[Resolved, Variant] = {}
    for variant in _native.variants if listed is None else listed:
        once.setdefault(_native.resolve(variant), variant)
    taken = {*_native.variants, *(v for v in once.values() if isinstance(v, str))}
    named = {}
    for variant in once.values():
        if isinstance(variant, str):
            name = variant
        else:
            name = _native.free_name(_native.name_of(variant), taken)
        named[name] = variant
        taken.add(name)
    return named


def compare(
    values: ArrayLike,
    k: int | Iterable[int],
    *,
    logits: bool = False,
    axes: int | None = None,
    l: int | None = None,
    bank: ArrayLike | None = None,
    variants: Iterable[Variant] | Variant | None = None,
    draws: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Comparison:
    """Measures each sampler's variance, bias and speed on your data, and says which to use.

    Args:
        values: Vectors of shape (..., n), or with `axes` the logits of a lookup, of shape
            (..., axes, M).
        k: How many entries to keep of each vector, or a list of such numbers.
        logits: Whether the values are logits, so that the vectors are their softmaxes.
        axes: Measures [a whole lookup](compare.md#a-memory-lookup), with this many softmaxes. The
            values are then logits.
        l: The most rows of the bank that a lookup reads. By default it is `k`.
        bank: Of shape (n, D), or (M^axes, D). With a bank, the recommendation is based on the error
            of the weighted sum of its rows.
        variants: The samplers to compare, as names or functions. By default, all the built-in ones.
        draws: The number of samples of each vector. By default, as many as take a few seconds for
            each `k`.
        seed: `None` draws a fresh one.
        threads: `None` uses the process's cores. If any sampler is a function, one thread is used.

    Returns:
        A `Comparison`.
    """
    if l is not None and axes is None:
        raise ValueError("l is for a lookup, which needs axes")
    axes = 0 if axes is None else whole("axes", axes, 1, _native.MAX_AXES)
    v, named = _native.readable("values", values), _named(variants)
    sizes = _sizes(k, _native.MAX_READS if axes else _native.MAX_PICKS)
    m = _native.vector_length("values", v.shape)
    leading = _native.leading_of_selection(v.shape, axes) if axes else v.shape[:-1]
    rows = v.reshape(-1, m * max(axes, 1))
    resolved = [_native.resolve(each) for each in named.values()]
    if not len(rows) or not named or not sizes:
        raise ValueError("there is nothing to compare: values, k or variants is empty")
    in_python = [isinstance(variant, _native.Function) for variant in resolved]
    how = _Settings(
        axes=axes,
        m=m,
        l=0 if l is None else whole("l", l, 1, _native.MAX_READS),
        kind=_native.LOGITS if logits or axes else _native.WEIGHTS,
        bank=None if bank is None else _bank_for(bank, v.shape, axes),
        draws=0 if draws is None else whole("draws", draws, 1, 1 << 40),
        seed=_native.seed_of(seed),
        threads=min(_native.threads_for(threads), 1 if any(in_python) else len(named)),
    )
    if how.kind == _native.WEIGHTS and _is_all_negative(rows):
        warnings.warn(
            "every entry is negative or zero, and is taken as a signed weight; "
            "for log-probabilities or logits, pass logits=True",
            stacklevel=2,
        )
    findings, choices, names = [], dict[int, str | None].fromkeys(sizes), list(named)
    for size in sizes:
        # It shows only on a terminal or in a notebook.
        bar = progress_bar(rows, f"k = {size}", unit="row", leave=False, delay=1, disable=None)
        with bar, _native.addresses_of(*resolved) as addresses:
            handle = _begin(addresses, rows, size, how)
            _measure(handle, bar, leading, how)
            for found in findings_of(handle, len(names)):
                place, recommended, _ = map(found.pop, ("place", "recommended", "highlighted"))
                choices[size] = names[place] if recommended else choices[size]
                own = {"variant": names[place], "in_python": in_python[place]}
                findings.append(Finding(**found | own))
    width = 0 if how.bank is None else how.bank.shape[1]
    chosen = tuple(choices.items())
    return Comparison(findings, chosen[-1][1], chosen, len(rows), m, axes, width)
