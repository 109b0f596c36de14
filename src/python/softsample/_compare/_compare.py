"""Every sampler, measured on the caller's vectors."""

import ctypes
import timeit
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._lookup import select
from .._native import (
    LOGITS,
    MAX_PICKS,
    WEIGHTS,
    Array,
    Function,
    Handle,
    Resolved,
    Shape,
    Variant,
    address,
    addresses_of,
    fail,
    fail_in_rows,
    free_name,
    library,
    name_of,
    readable,
    resolve,
    seed_of,
    threads_for,
    vector_length,
    whole,
    widened,
)
from .._sample import sample
from ._comparison import Comparison, Finding

# The members of ss_quantity, in order.
_QUANTITIES = (
    "draws",
    "variance",
    "variance_ratio",
    "ratio_margin",
    "bias_z",
    "z_limit",
    "resolution",
    "output_error",
    "output_margin",
)
_TIMED_ENTRIES = 1 << 18
_MOST_TIMED_IN_PYTHON = 200


def _time(rows: Array, k: int, logits: bool, variant: Variant) -> float:
    count = 1 + _TIMED_ENTRIES // (rows.shape[1] + k)
    if isinstance(resolve(variant), Function):
        count = min(count, _MOST_TIMED_IN_PYTHON)
    timed, draw = rows[np.arange(count) % len(rows)], select if logits else sample
    times = timeit.repeat(lambda: draw(timed, k, variant=variant, threads=1), number=1, repeat=3)
    return 1e9 * min(times) / len(timed)


def _bank_for(bank: ArrayLike, n: int) -> Array:
    rows = readable("bank", bank)
    if rows.ndim not in (1, 2) or len(rows) != n or not rows.size:
        raise ValueError(f"bank has shape {rows.shape}, but the vectors need a bank of ({n}, D)")
    return widened(rows, np.float32)


def _set_bank(handle: Handle, bank: Array | None) -> None:
    if bank is None:
        return
    width = bank.size // len(bank)
    if status := library.ss_comparison_set_bank(handle.address, address(bank), width):
        fail(status, "bank", library.ss_comparison_error(handle.address))


def _measure(handle: Handle, rows: Array, leading: Shape, kind: int, threads: int) -> None:
    """On another thread, since Python hears Ctrl-C only between calls, and one may take hours."""
    c = handle.address

    def add_rows() -> None:
        for row in rows:
            wide = widened(row, np.float64)
            if status := library.ss_comparison_add(c, address(wide), kind, threads):
                fail_in_rows(status, "values", leading, library.ss_comparison_error(handle.address))

    with ThreadPoolExecutor(1) as other:
        try:
            other.submit(add_rows).result()
        except BaseException:
            library.ss_comparison_cancel(c)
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


def _sizes(k: Any) -> list[int]:
    several = isinstance(k, Iterable) and not isinstance(k, (str, bytes))
    several = several and getattr(k, "ndim", 1) > 0
    return sorted({whole("k", each, 1, MAX_PICKS) for each in (k if several else [k])})


def _named(given: Iterable[Variant] | Variant | None) -> dict[str, Variant]:
    """Each once. A function that has another sampler's name gets a number."""
    listed = [given] if isinstance(given, str) or callable(given) else given
    once: dict[Resolved, Variant] = {}
    for variant in _native.variants if listed is None else listed:
        once.setdefault(resolve(variant), variant)
    taken = {*_native.variants, *(v for v in once.values() if isinstance(v, str))}
    named = {}
    for variant in once.values():
        name = variant if isinstance(variant, str) else free_name(name_of(variant), taken)
        named[name] = variant
        taken.add(name)
    return named


def compare(
    values: ArrayLike,
    k: int | Iterable[int],
    *,
    logits: bool = False,
    bank: ArrayLike | None = None,
    variants: Iterable[Variant] | Variant | None = None,
    draws: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Comparison:
    """Measures each sampler's variance, bias and speed on these vectors, and says which to use.

    Args:
        values: Of shape (..., n).
        k: How many entries to keep of each vector, or several such numbers.
        logits: Whether the vectors are the softmaxes of the values.
        bank: Of shape (n, D). With it, the choice goes by the error of the weighted sum of its rows.
        variants: The samplers to compare, as names or functions; all the built-in ones by default.
        draws: Of each vector; by default, as many as take a few seconds for each `k`.
        seed: `None` draws a fresh one.
        threads: `None` uses the process's cores. With a function among the samplers, it uses one.
    """
    v, sizes, named = readable("values", values), _sizes(k), _named(variants)
    n = vector_length("values", v.shape)
    rows, resolved = v.reshape(-1, n), [resolve(variant) for variant in named.values()]
    if not len(rows) or not named or not sizes:
        raise ValueError("there is nothing to compare: values, k or variants is empty")
    in_python = [isinstance(variant, Function) for variant in resolved]
    threads = min(threads_for(threads), 1 if any(in_python) else len(named))
    draws = 0 if draws is None else whole("draws", draws, 1, 1 << 40)
    seed, bank = seed_of(seed), None if bank is None else _bank_for(bank, n)
    if not logits and _is_all_negative(rows):
        warnings.warn(
            "every entry is negative or zero, and is taken as a signed weight; "
            "for log-probabilities or logits, pass logits=True",
            stacklevel=2,
        )
    findings, choices = [], []
    for size in sizes:
        with addresses_of(*resolved) as addresses:
            listed = ((ctypes.c_void_p * len(addresses))(*addresses), len(addresses))
            create, destroy = library.ss_comparison_create, library.ss_comparison_destroy
            handle = Handle(create, destroy, "values", *listed, len(rows), n, size, draws, seed)
            c = handle.address
            _set_bank(handle, bank)
            _measure(handle, rows, v.shape[:-1], LOGITS if logits else WEIGHTS, threads)
            names = dict(zip(addresses, named, strict=True))
            choices.append((size, names.get(library.ss_comparison_choice(c))))
        for i, (name, variant) in enumerate(named.items()):
            found = {q: library.ss_comparison_value(c, i, at) for at, q in enumerate(_QUANTITIES)}
            found |= {"draws": int(found["draws"]), "k": size, "in_python": in_python[i]}
            found["ns_per_sample"] = _time(rows, size, logits, variant)
            findings.append(Finding(name, library.ss_comparison_verdict(c, i).decode(), **found))
    findings.sort(key=lambda finding: (finding.k, finding.variance))
    return Comparison(findings, choices[-1][1], tuple(choices), len(rows), n)
