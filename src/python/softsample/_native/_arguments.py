"""Checks of the arguments that are not arrays. ctypes would let a bad number wrap around."""

import difflib
import functools
import math
import numbers
import operator
import os
import random
from typing import Any

import numpy as np

from ._library import MAX_THREADS, library

MAX_SEED = (1 << 64) - 1
MAX_FIRST_ROW = (1 << 63) - 1

# For fewer elements, waking a second thread costs more than it saves.
_LEAST_SHARED_WORK = 1 << 15


def whole(name: str, value: Any, least: int, most: int) -> int:
    """An integer of Python's or NumPy's, within its range."""
    if type(value) is int and least <= value <= most:
        return value
    if not isinstance(value, int) and hasattr(value, "__index__") and not getattr(value, "ndim", 0):
        value = operator.index(value)
    if not isinstance(value, int) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}")
    return value


def real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if isinstance(value, int) and abs(value) >> 1023:
        return math.inf if value > 0 else -math.inf
    return float(value)


def positive(name: str, value: Any) -> float:
    number = value if type(value) is float else real(name, value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {number}")
    return number


def not_negative(name: str, value: Any) -> float:
    number = value if type(value) is float else real(name, value)
    if not 0 <= number < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {number}")
    return number


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (int, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {type(value).__name__}")
    return bool(value)


def choice(name: str, value: Any, choices: tuple[str, ...]) -> int:
    """The place of a word among the choices."""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a str, not {type(value).__name__}")
    if value not in choices:
        near = difflib.get_close_matches(value, choices, 1)
        hint = f'did you mean "{near[0]}"?' if near else f"choose from {', '.join(choices)}"
        raise ValueError(f'no {name} "{value}"; {hint}')
    return choices.index(value)


_fresh_seeds = random.Random()
os.register_at_fork(after_in_child=_fresh_seeds.seed)


def seed_of(seed: Any) -> int:
    return _fresh_seeds.getrandbits(64) if seed is None else whole("seed", seed, 0, MAX_SEED)


@functools.cache
def _default_threads() -> int:
    return int(library.ss_default_threads())


os.register_at_fork(after_in_child=_default_threads.cache_clear)


def threads_for(threads: Any, work: int = _LEAST_SHARED_WORK) -> int:
    """How many threads to use for `work` elements."""
    most = _default_threads() if threads is None else whole("threads", threads, 1, MAX_THREADS)
    return most if work >= _LEAST_SHARED_WORK else 1
