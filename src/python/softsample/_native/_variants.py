"""The samplers that a `variant` argument can mean: built in, loaded, or a Python function."""

import itertools
import threading
from collections.abc import Container
from typing import Any

from ._arguments import choice
from ._function import Function, Sampler, name_of
from ._library import UNBIASED, Descriptor, library

Variant = str | Sampler
"""The name of a built-in sampler or of a loaded plug-in, or a function."""

Resolved = int | Function
"""A descriptor's address, or a function."""

_NAMED: dict[str, Resolved] = {
    Descriptor.from_address(address).name.decode(): address
    for address in itertools.takewhile(bool, map(library.ss_variant_at, itertools.count()))
}
_NAMES: dict[Resolved, str] = {variant: name for name, variant in _NAMED.items()}
_naming = threading.Lock()

variants: tuple[str, ...] = tuple(_NAMED)
"""The names of the built-in samplers."""


def _is_unclaimed(variant: Resolved) -> bool:
    """Whether it has a descriptor that does not say SS_UNBIASED."""
    return isinstance(variant, int) and not Descriptor.from_address(variant).properties & UNBIASED


_unclaimed = {name for name, variant in _NAMED.items() if _is_unclaimed(variant)}
BIASED = tuple(_unclaimed)


def resolve(variant: Any) -> Resolved:
    if isinstance(variant, str):
        if variant not in _NAMED:
            choice("variant", variant, tuple(_NAMED))
        return _NAMED[variant]
    if not callable(variant):
        raise TypeError(f"variant must be a str or a function, not {type(variant).__name__}")
    return Function(variant)


def free_name(name: str, taken: Container[str]) -> str:
    names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(free for free in names if free not in taken)


def enrol(name: str, variant: Resolved) -> str:
    """Gives it that name for as long as the process lives, or with a number if the name is taken."""
    with _naming:
        if variant not in _NAMES:
            name = _NAMES[variant] = free_name(name, _NAMED)
            _NAMED[name] = variant
            if _is_unclaimed(variant):
                _unclaimed.add(name)
        return _NAMES[variant]


def enrol_function(function: Any, _identity: int) -> str:
    """A compiled graph takes the result for a constant, which it guards by the identity."""
    return enrol(name_of(function), resolve(function))


def as_name(variant: Any) -> str:
    """For PyTorch's custom ops, which take no function."""
    if not isinstance(variant, str):
        return enrol_function(variant, id(variant))
    resolve(variant)
    return variant


def own_name(name: str) -> str:
    """Without the number that `enrol` may have added."""
    variant = _NAMED[name]
    if isinstance(variant, Function):
        return variant.name
    return str(Descriptor.from_address(variant).name.decode(errors="replace"))


def unbiased_name(variant: Any) -> str:
    """A function is taken at its word."""
    name = as_name(variant)
    if name in _unclaimed:
        fault = "is biased" if name in variants else "does not claim to be unbiased"
        raise ValueError(f'the variant "{name}" {fault}, and a model does not learn through it')
    return name
