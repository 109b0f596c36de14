"""Exact draws from weights that keep changing."""

import ctypes
import math
import numbers
import os
import threading
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._native import Handle, Rng, address, library, readable, seed_of, whole, widened


@_native.default_float_mode()
def _as_float(number: numbers.Real) -> float:
    return float(number)


def _weight(index: int, weight: Any) -> float:
    is_plain = type(weight) is float
    if not isinstance(weight, numbers.Real):
        raise TypeError(f"weight {index} must be a real number, not {type(weight).__name__}")
    try:
        value = float(weight) if is_plain else _as_float(weight)
    except OverflowError:
        value = math.inf
    if not 0 <= value < math.inf:
        raise ValueError(f"weight {index} is {value}, but must be finite and not negative")
    return value


class Flexle:
    """A list of weights to draw indices from, with replacement.

    Reading, setting and appending a weight take constant time, as does a draw. Like a list, it has
    `len`, indexing, `append` and `del`. Threads may share one.

    Without a `seed`, a copy draws independently of the original, in a forked worker too. With a
    `seed`, a copy repeats the original's draws.
    """

    def __init__(self, weights: ArrayLike = (), *, seed: int | None = None) -> None:
        w = widened(readable("weights", weights), np.float64)
        if w.ndim != 1:
            raise ValueError(f"weights has shape {w.shape}, but must be a vector")
        for bad in np.flatnonzero(~(np.isfinite(w) & (w >= 0)))[:1]:
            _weight(int(bad), w[bad])
        self._lock = threading.RLock()
        self._rng = library.ss_rng_make(seed_of(seed), 0)
        # The process whose own the random numbers are, unless the caller chose them.
        self._owner = os.getpid() if seed is None else None
        self._handle = Handle(
            library.ss_flexle_create, library.ss_flexle_destroy, "weights", address(w), len(w)
        )

    def _call(self, function: Any, *arguments: Any) -> None:
        with self._lock:
            self._handle.call(function, *arguments)

    def _place(self, index: int) -> int:
        index, length = whole("index", index, -(1 << 63), 1 << 63), len(self)
        if not -length <= index < length:
            raise IndexError(f"index {index} is out of range for {length} weights")
        return index % length

    def __len__(self) -> int:
        with self._lock:
            return int(library.ss_flexle_size(self._handle.address))

    def __getitem__(self, index: int) -> float:
        weight = ctypes.c_double()
        self._call(library.ss_flexle_get, self._place(index), ctypes.byref(weight))
        return weight.value

    def __setitem__(self, index: int, weight: float) -> None:
        self._call(library.ss_flexle_set, self._place(index), _weight(index, weight))

    def __delitem__(self, index: int) -> None:
        self._call(library.ss_flexle_remove, self._place(index))

    def append(self, weight: float) -> None:
        self._call(library.ss_flexle_push, _weight(len(self), weight))

    @property
    def total(self) -> float:
        """The exact sum of the weights, rounded once."""
        with self._lock:
            return float(library.ss_flexle_total(self._handle.address))

    @overload
    def choice(self, size: None = None) -> int: ...
    @overload
    def choice(self, size: int | tuple[int, ...]) -> NDArray[np.int64]: ...
    def choice(self, size: int | tuple[int, ...] | None = None) -> int | NDArray[np.int64]:
        """One index, or an array of that size, each drawn in proportion to its weight."""
        indices = np.empty(() if size is None else size, np.int64)
        with self._lock:
            if self._owner and self._owner != os.getpid():
                self._rng, self._owner = library.ss_rng_make(seed_of(None), 0), os.getpid()
            rng = ctypes.byref(self._rng)
            self._handle.call(library.ss_flexle_draw, rng, indices.size, address(indices))
        return int(indices) if size is None else indices

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            weights = np.array([self[i] for i in range(len(self))])
            rng = None if self._owner else bytes(self._rng)
        return {"format": 2, "weights": weights, "rng": rng}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Flexle.__init__(self, state["weights"])
        if state["rng"] is not None:
            self._rng, self._owner = Rng.from_buffer_copy(state["rng"]), None
