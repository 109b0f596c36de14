"""Every sampler, measured on the caller's vectors."""

import ctypes
import dataclasses
import timeit
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments
from ._arguments import seed_of, threads_for, variant_address, whole
from ._arrays import Array, Shape, address, fail_in_rows, readable, vector_length, widened
from ._library import LOGITS, MAX_PICKS, WEIGHTS, Handle, fail, library
from ._lookup import select
from ._sample import sample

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


@dataclasses.dataclass(frozen=True)
class Finding:
    """One sampler's means over the vectors. A margin is half of a 95% interval."""

    variant: str
    verdict: str
    """"unbiased", "biased", or "inconclusive" where the draws are too few."""
    variance: float
    variance_ratio: float
    """Over the least that any unbiased sampler can have."""
    ratio_margin: float
    bias_z: float
    z_limit: float
    """The `bias_z` that means bias."""
    resolution: float
    """The least misplaced share of the mass that would show."""
    output_error: float
    """The mean squared error of the weighted sum of the bank's rows; NaN without a bank."""
    output_margin: float
    draws: int
    ns_per_sample: float
    """What `sample`, or for logits `select`, takes for one vector on one thread."""


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The findings, by rising variance, and the sampler to use, if any was shown to be unbiased."""

    findings: list[Finding]
    recommended: str | None

    def __getitem__(self, variant: str) -> Finding:
        return {finding.variant: finding for finding in self.findings}[variant]

    def __str__(self) -> str:
        columns = ["variance", "variance_ratio", "bias_z", "ns_per_sample"]
        if not np.isnan(self.findings[0].output_error):
            columns.append("output_error")
        lines = [f"{'variant':19}{'verdict':12}" + "".join(f"{name:>15}" for name in columns)]
        for f in self.findings:
            numbers = "".join(f"{getattr(f, name):15.5g}" for name in columns)
            lines.append(f"{f.variant:19}{f.verdict:12}{numbers}")
        if self.recommended is None:
            return "\n".join(
                [*lines, "", "None was shown to be unbiased. More draws may settle it."]
            )
        noise = "output error" if "output_error" in columns else "variance"
        why = f"it is unbiased, and no unbiased one has a clearly lower {noise}"
        return "\n".join([*lines, "", f"Use {self.recommended}: {why}."])


def _time(rows: Array, k: int, logits: bool, variant: str) -> float:
    n = rows.shape[1]
    timed = rows[np.arange(1 + _TIMED_ENTRIES // (n + k)) % len(rows)]
    draw = select if logits else sample
    times = timeit.repeat(lambda: draw(timed, k, variant=variant, threads=1), number=1, repeat=3)
    return 1e9 * min(times) / len(timed)


def _bank_for(bank: ArrayLike, n: int) -> Array:
    rows = readable("bank", bank)
    if rows.ndim not in (1, 2) or len(rows) != n or not rows.size:
        raise ValueError(f"bank has shape {rows.shape}, but the vectors need a bank of ({n}, D)")
    return widened(rows, np.float32)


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


def compare(
    values: ArrayLike,
    k: int,
    *,
    logits: bool = False,
    bank: ArrayLike | None = None,
    variants: Iterable[str] | str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Comparison:
    """Measures each sampler's variance, bias and speed on these vectors, and says which to use.

    Args:
        values: Of shape (..., n).
        k: How many entries to keep of each vector.
        logits: Whether the vectors are the softmaxes of the values.
        bank: Of shape (n, D). With it, the choice goes by the error of the weighted sum of its rows.
        variants: The samplers to compare; all by default.
        draws: Of each vector; by default, as many as take a few seconds.
        seed: `None` draws a fresh one.
        threads: `None` uses the process's cores.
    """
    v, k = readable("values", values), whole("k", k, 1, MAX_PICKS)
    n = vector_length("values", v.shape)
    rows, threads = v.reshape(-1, n), threads_for(threads)
    given = [variants] if isinstance(variants, str) else variants
    names = {
        variant_address(name): name for name in (_arguments.variants if given is None else given)
    }
    if not len(rows) or not names:
        raise ValueError("there is nothing to compare: values or variants is empty")
    listed = ((ctypes.c_void_p * len(names))(*names), len(names))
    sizes = (len(rows), n, k, 0 if draws is None else whole("draws", draws, 1, 1 << 40))
    create, destroy = library.ss_comparison_create, library.ss_comparison_destroy
    handle = Handle(create, destroy, "values", *listed, *sizes, seed_of(seed))
    c = handle.address
    if bank is not None:
        bank = _bank_for(bank, n)
        if status := library.ss_comparison_set_bank(c, address(bank), bank.size // n):
            fail(status, "bank", library.ss_comparison_error(c))
    _measure(handle, rows, v.shape[:-1], LOGITS if logits else WEIGHTS, threads)
    findings = []
    for i, name in enumerate(names.values()):
        found = {q: library.ss_comparison_value(c, i, at) for at, q in enumerate(_QUANTITIES)}
        found |= {"draws": int(found["draws"]), "ns_per_sample": _time(rows, k, logits, name)}
        findings.append(Finding(name, library.ss_comparison_verdict(c, i).decode(), **found))
    findings.sort(key=lambda finding: finding.variance)
    return Comparison(findings, names.get(library.ss_comparison_choice(c)))
