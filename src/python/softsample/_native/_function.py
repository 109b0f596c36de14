"""A Python function as a sampler: calling it, and holding it to the contract."""

import ctypes
import functools
import types
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Array, address
from ._library import UNBIASED, BrokenVariant, Handle, SamplerCall, library

Sampler = Callable[[NDArray[np.float64], int, np.random.Generator], tuple[ArrayLike, ArrayLike]]
"""Takes magnitudes, `k` and a generator, and returns at most `k` indices and their weights."""

PICK = np.dtype([("index", np.uintp), ("weight", np.float64)])
_ALL_BITS = (1 << 64) - 1
_SHOWN = 8  # entries of an input, in a message


class Breach(Exception):
    """What a function returned is against the contract."""


class BadType(Breach, TypeError):
    pass


class BadValue(Breach, ValueError):
    pass


_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def name_of(function: Any) -> str:
    while isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def describe_input(magnitudes: Array, k: int) -> str:
    shown = ", ".join(f"{x:.4g}" for x in magnitudes[:_SHOWN])
    more = f", ... of {len(magnitudes):,} entries" * (len(magnitudes) > _SHOWN)
    return f"for the magnitudes [{shown}{more}] with k = {k}"


def _vector(what: str, given: Any, kinds: str, wanted: str) -> Array:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise BadType(f"returned {what} that NumPy cannot read ({error})") from None
    if array.ndim != 1:
        shape = f"of shape {array.shape}" if array.ndim else f"of type {type(given).__name__}"
        raise BadType(f"returned {what} {shape}, not a vector")
    if array.dtype.kind not in kinds and array.size:
        raise BadType(f"returned {what} of type {array.dtype}, not {wanted}")
    return array


def _picks_of(result: Any, magnitudes: Array, k: int) -> Array:
    """The weight 0 marks an unused place, whatever its index."""
    if not isinstance(result, (tuple, list)) or len(result) != 2:
        length = f" of {len(result)}" if isinstance(result, (tuple, list)) else ""
        raise BadType(f"returned {type(result).__name__}{length}, not (indices, weights)")
    indices = _vector("indices", result[0], "iu", "integers")
    weights = _vector("weights", result[1], "iuf", "real numbers")
    if len(indices) != len(weights):
        raise BadValue(f"returned {len(indices)} indices but {len(weights)} weights")
    if len(indices) > k:
        raise BadValue(f"returned {len(indices)} picks, which is too many,")
    kept = []
    for index, weight in zip(indices.tolist(), weights.astype(np.float64).tolist(), strict=True):
        if weight == 0:
            continue
        if not 0 <= index < len(magnitudes):
            raise BadValue(f"returned the index {index}, which is out of range,")
        if not 0 <= weight < np.inf:
            raise BadValue(f"gave entry {index} the weight {weight}".replace("nan", "NaN"))
        if not magnitudes[index]:
            raise BadValue(f"picked entry {index}, which is zero,")
        kept.append((index, weight))
    return np.array(kept, PICK)


class Function:
    """Two are equal if they hold the same function, whatever its own idea of equality."""

    __slots__ = ("function", "name")

    def __init__(self, function: Sampler) -> None:
        self.function, self.name = function, name_of(function)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Function):
            return False
        # Each mention of a method makes a new object.
        is_method = isinstance(self.function, types.MethodType)
        return self.function is other.function or (is_method and self.function == other.function)

    def __hash__(self) -> int:
        return hash(self.name)

    def picks(self, magnitudes: Array, k: int, seed: tuple[int, int]) -> Array:
        """The function gets a copy, which it may change or keep."""
        if np.count_nonzero(magnitudes) <= k:
            (positive,) = magnitudes.nonzero()
            return _picks_of((positive, magnitudes[positive]), magnitudes, k)
        rng = np.random.Generator(np.random.PCG64(seed[0] << 64 | seed[1]))
        try:
            result = self.function(magnitudes.copy(), k, rng)
        except Exception as error:
            add_note(error, f"raised by the sampler {self.name}, {describe_input(magnitudes, k)}")
            raise
        try:
            return _picks_of(result, magnitudes, k)
        except Breach as breach:
            raise type(breach)(f"{self.name} {breach} {describe_input(magnitudes, k)}") from None


def add_note(error: BaseException, note: str) -> None:
    """BaseException.add_note, which Python 3.10 lacks."""
    vars(error)["__notes__"] = [*getattr(error, "__notes__", ()), note]


class Closure:
    """The library's descriptor of a function. It serves one thread at a time."""

    def __init__(self, function: Function, properties: int = UNBIASED) -> None:
        self.errors: list[BaseException] = []
        calls = _answer_calls(function, self.errors)
        next(calls)
        self._callback = _Callback(calls.send)
        about = (function.name.encode(errors="replace"), properties, self._callback, None)
        create, destroy = library.ss_variant_create, library.ss_variant_destroy
        self._handle = Handle(create, destroy, function.name, *about)
        self.address = self._handle.address.value or 0


def _answer_calls(function: Function, errors: list[BaseException]) -> Generator[None, int, None]:
    """A generator resumes inside its `try`. A plain callback would meet a pending Ctrl-C before
    its own, and ctypes would print that and go on."""
    below = library.ss_rng_below
    try:
        while True:
            call = SamplerCall.from_address((yield))
            # A traceback may outlive the library's memory, so it must hold no view of that.
            magnitudes = np.empty(call.n)
            ctypes.memmove(address(magnitudes), call.magnitudes, magnitudes.nbytes)
            seed = (below(call.rng, _ALL_BITS), below(call.rng, _ALL_BITS))
            picks = function.picks(magnitudes, call.k, seed)
            ctypes.memmove(call.picks, picks.tobytes(), picks.nbytes)
            call.count = len(picks)
    except GeneratorExit:
        raise
    except BaseException as error:  # noqa: BLE001, since it is raised again later
        errors.append(error)
    while True:
        yield


class addresses_of:
    """For one call of the library. If that fails in a function, the function's error is raised."""

    def __init__(self, *variants: int | Function) -> None:
        self._held = [Closure(v) if isinstance(v, Function) else v for v in variants]

    def __enter__(self) -> list[int]:
        return [v.address if isinstance(v, Closure) else v for v in self._held]

    def __exit__(self, _kind: object, failure: object, _trace: object) -> None:
        errors = [error for v in self._held if isinstance(v, Closure) for error in v.errors]
        if not errors or not isinstance(failure, BrokenVariant):
            return
        if isinstance(errors[0], Breach):
            raise type(errors[0])(f"{failure.place}: {errors[0]}") from None
        add_note(errors[0], f"at {failure.place}")
        raise errors[0] from errors[0].__cause__
