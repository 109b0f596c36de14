"""Holding a sampler to the contract."""

import ctypes
import dataclasses
import itertools
from collections.abc import Iterable

from .. import _native
from .._native import Function, Resolved, Variant, choice, library, resolve, seed_of, whole

_DRAWS_IN_PYTHON = 20_000


class _Breach(ctypes.Structure):
    _fields_ = (
        ("input", ctypes.POINTER(ctypes.c_double)),
        ("n", ctypes.c_size_t),
        ("k", ctypes.c_size_t),
        ("cause", ctypes.c_char * 256),
    )


@dataclasses.dataclass(frozen=True)
class Promise:
    """The result of testing one of a sampler's promises."""

    text: str
    """The promise, in words."""
    verdict: str
    """One of "ok", "broken" and "not claimed"."""
    cause: str = ""
    """What went wrong, if the promise is broken."""
    input: tuple[float, ...] = ()
    """A small vector on which it is broken."""
    k: int = 0
    """The `k` at which it is broken."""


@dataclasses.dataclass(frozen=True)
class Report:
    """What `check` returns. It counts as true if no promise is broken."""

    variant: str
    """The sampler's name."""
    promises: list[Promise]
    """A `Promise` for each."""

    @property
    def broken(self) -> list[Promise]:
        return [promise for promise in self.promises if promise.verdict == "broken"]

    def __bool__(self) -> bool:
        return not self.broken

    def __repr__(self) -> str:
        lines = [self.variant]
        for p in self.promises:
            lines.append(f"  {p.verdict.replace('broken', 'BROKEN'):12} {p.text}")
            if p.verdict == "broken":
                values = ", ".join(f"{x:g}" for x in p.input)
                lines += [f"{'':15}{p.cause}", f"{'':15}input: {values} with k = {p.k}"]
        return "\n".join(lines)


def _try(variant: Resolved, properties: int, number: int, draws: int, seed: int) -> Promise:
    text, breach = library.ss_promise_text(number).decode(), _Breach()
    closure = _native.Closure(variant, properties) if isinstance(variant, Function) else None
    address = closure.address if closure else variant
    status = library.ss_variant_check(address, number, draws, seed, ctypes.byref(breach))
    if status in (0, _native.UNSUPPORTED):
        return Promise(text, "not claimed" if status else "ok")
    if status != _native.BROKEN_VARIANT:
        _native.fail(status, "check")
    cause = breach.cause.decode(errors="replace")
    for error in closure.errors if closure else ():
        if not isinstance(error, _native.Breach):
            raise error
        cause = str(error)
    return Promise(text, "broken", cause, tuple(breach.input[: breach.n]), breach.k)


def check(
    variant: Variant, *, claims: Iterable[str] | str = (), draws: int | None = None, seed: int = 0
) -> Report:
    """Tests a sampler's promises on small inputs, and returns a `Report`, true if all hold.

    Every sampler must give valid picks, be repeatable and be unbiased. The tests are statistical,
    so a correct sampler fails with a probability under 1%. If the sampler is a function that raises
    an exception, the exception reaches the caller.

    Args:
        variant: A function, or the name of a sampler or a plug-in.
        claims: What else a function promises: any of "distinct", "keeps_total" and "optimal".
        draws: The number of samples in each test of the mean or the variance. By default it is
            100,000, or 20,000 for a function.
        seed: The tests' seed. Try another if you suspect that a failure was bad luck.
    """
    found, properties = resolve(variant), _native.UNBIASED
    for claim in [claims] if isinstance(claims, str) else claims:
        if not isinstance(found, Function):
            raise TypeError(f'claims are for a function; "{variant}" has them in its descriptor')
        properties |= 1 << choice("claim", claim, _native.PROPERTIES)
    usual = _DRAWS_IN_PYTHON if isinstance(found, Function) else 0
    draws, seed = usual if draws is None else whole("draws", draws, 2, 1 << 40), seed_of(seed)
    numbers = itertools.takewhile(library.ss_promise_text, itertools.count())
    promises = [_try(found, properties, number, draws, seed) for number in numbers]
    return Report(found.name if isinstance(found, Function) else str(variant), promises)
