"""Selection and the lookup."""

import functools
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import (
    MAX_AXES,
    MAX_FIRST_ROW,
    MAX_READS,
    SIZE,
    TYPES,
    Array,
    Call,
    Resolved,
    Shape,
    Variant,
    address,
    aligned_floats,
    check_mask,
    flag,
    pack_lookup,
    pack_selection,
    plan_for,
    readable,
    resolve,
    rows_of,
    seed_of,
    temperature_of,
    threads_for,
    typed,
    whole,
)

Indices = NDArray[np.int64]
Floats = NDArray[np.float32]


@functools.lru_cache(maxsize=256)
def _prepare(
    shape: Shape,
    strides: Shape,
    dtype: np.dtype[Any],
    k: int,
    axes: int,
    variant: Resolved,
    threads: int,
    bank: tuple[Shape, np.dtype[Any]] | None,
) -> Call | None:
    """None if the logits cannot be read where they lie."""
    plan, leading = plan_for(shape, k, axes, variant, threads, bank and (bank[0], TYPES[bank[1]]))
    if any(stride % dtype.itemsize for stride in strides) and 0 not in shape:
        return None
    rows = rows_of(TYPES[dtype], shape, [stride // dtype.itemsize for stride in strides], leading)
    return rows and Call(plan, leading, rows)


def _prepared(x: Array, *settings: Any) -> tuple[Array, Call]:
    """The logits where they lie, or else a copy."""
    call = _prepare(x.shape, x.strides, x.dtype, *settings)
    return (x, call) if call else _prepared(x.copy(), *settings)


def _mask(where: ArrayLike, leading: Shape) -> Array:
    try:
        mask = np.asarray(where, order="C")
    except (TypeError, ValueError, RuntimeError) as error:
        raise TypeError(f"where cannot be read as a NumPy array: {error}") from error
    check_mask(mask.shape, mask.dtype, mask.dtype == bool, leading)
    return mask


@overload
def select(
    logits: ArrayLike,
    k: int,
    *,
    axes: int = ...,
    temperature: float = ...,
    where: ArrayLike | None = ...,
    return_logsumexp: Literal[False] = ...,
    variant: Variant = ...,
    seed: int | None = ...,
    first_row: int = ...,
    threads: int | None = ...,
) -> tuple[Indices, Floats]: ...
@overload
def select(
    logits: ArrayLike,
    k: int,
    *,
    axes: int = ...,
    temperature: float = ...,
    where: ArrayLike | None = ...,
    return_logsumexp: Literal[True],
    variant: Variant = ...,
    seed: int | None = ...,
    first_row: int = ...,
    threads: int | None = ...,
) -> tuple[Indices, Floats, Floats]: ...
def select(
    logits: ArrayLike,
    k: int,
    *,
    axes: int = 1,
    temperature: float = 1.0,
    where: ArrayLike | None = None,
    return_logsumexp: bool = False,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
) -> tuple[Indices, Floats] | tuple[Indices, Floats, Floats]:
    """Keeps `k` weighted entries of each softmax, so that their expectation is the softmax.

    Args:
        logits: Of shape (..., M), or (..., axes, M). `-inf` masks an entry. A slice such as
            `logits[:, :-1]` or `logits[..., :50257]` is read where it lies.
        k: How many entries to keep of each row.
        axes: Samples the product of so many softmaxes, whose M**axes slots count in C order.
        temperature: Divides the logits, with no copy.
        where: Booleans of the leading shape. A row where it is false is never read. It keeps its
            number, and its indices, weights and log-sum-exp are 0.
        return_logsumexp: Also return each row's log-sum-exp, of the logits over the temperature.
            With several axes it is the sum of theirs.
        variant: One of `softsample.variants`, a name from `load_plugin`, or a function
            `(magnitudes, k, rng)` that returns indices and weights.
        seed: `None` draws a fresh one.
        first_row: The number of the first row. A row's picks depend only on its logits, its
            number and the seed, so a batch can be split in any way.
        threads: `None` uses the process's cores. The result does not depend on it.

    Returns:
        `indices`, ascending, and `weights`, both (..., k). A row with fewer than `k` picks repeats
        its first index, with the weight 0.
    """
    x = typed("logits", logits)
    k, axes = whole("k", k, 1, MAX_READS), whole("axes", axes, 1, MAX_AXES)
    x, call = _prepared(x, k, axes, resolve(variant), threads_for(threads), None)
    mask, shape = None if where is None else _mask(where, call.leading), (*call.leading, k)
    indices, weights = np.empty(shape, np.int64), np.empty(shape, np.float32)
    log_sums = (
        np.empty(call.leading, np.float32) if flag("return_logsumexp", return_logsumexp) else None
    )
    call.run(
        pack_selection(
            SIZE,
            temperature_of(temperature),
            address(x),
            call.rows,
            0 if mask is None else address(mask),
            seed_of(seed),
            whole("first_row", first_row, 0, MAX_FIRST_ROW),
            0,
            address(indices),
            address(weights),
            0 if log_sums is None else address(log_sums),
            0,
        )
    )
    return (indices, weights) if log_sums is None else (indices, weights, log_sums)


def lookup(
    logits: ArrayLike,
    bank: ArrayLike,
    k: int,
    *,
    temperature: float = 1.0,
    where: ArrayLike | None = None,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
) -> Floats:
    """Sums `k` weighted rows of a bank, so that the expectation is the softmax-weighted sum of all.

    The logits are (..., N, M), the bank is (M**N, D), and the result is (..., D). The rows and
    their weights are those of `select`, as are the other arguments. A row that `where` leaves out
    gives zeros.
    """
    x, bank, k = typed("logits", logits), readable("bank", bank), whole("k", k, 1, MAX_READS)
    of_bank = (bank.shape, bank.dtype)
    x, call = _prepared(x, k, 0, resolve(variant), threads_for(threads), of_bank)
    mask = None if where is None else _mask(where, call.leading)
    out = aligned_floats((*call.leading, call.plan.d))
    call.run(
        pack_lookup(
            SIZE,
            temperature_of(temperature),
            address(x),
            call.rows,
            0 if mask is None else address(mask),
            seed_of(seed),
            whole("first_row", first_row, 0, MAX_FIRST_ROW),
            0,
            address(bank),
            address(out),
            0,
        )
    )
    return out
