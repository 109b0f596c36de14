"""Selection and the lookup."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import (
    MAX_AXES,
    MAX_FIRST_ROW,
    MAX_READS,
    TYPES,
    Array,
    Call,
    Selection,
    Variant,
    address,
    aligned_floats,
    check_mask,
    flag,
    positive,
    prepare,
    readable,
    resolve,
    seed_of,
    threads_for,
    typed,
    whole,
)

Indices = NDArray[np.int64]
Floats = NDArray[np.float32]


def _run(call: Call, selection: Selection, x: Array, where: ArrayLike | None) -> None:
    if where is not None:
        try:
            mask = np.asarray(where, order="C")
        except (TypeError, ValueError, RuntimeError) as error:
            raise TypeError(f"where cannot be read as a NumPy array: {error}") from error
        check_mask(mask.shape, mask.dtype, mask.dtype == bool, call.leading)
        selection.where = address(mask)
    x = x.copy() if call.must_copy else x
    selection.logits = address(x)
    call.run(selection)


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
            `logits[:, :-1]` or `logits[..., :50257]` is read without a copy.
        k: How many entries to keep of each row.
        axes: Samples the product of this many softmaxes. Its M^axes entries are numbered in C
            order.
        temperature: Divides the logits, without copying them.
        where: A boolean for each row. A row where it is false is never read, and its indices,
            weights and log-sum-exp are 0. The other rows keep their numbers, and so their picks.
        return_logsumexp: Also returns each row's log-sum-exp, taken after the division by the
            temperature. With several axes, it is the sum of the axes' log-sum-exps.
        variant: The sampler: one of `softsample.variants`, a name from `load_plugin`, or a function
            `(magnitudes, k, rng)` that returns indices and weights.
        seed: `None` draws a fresh one.
        first_row: The number of the first row. A row's picks depend only on its logits, its number
            and the seed, so a batch can be split in any way.
        threads: `None` uses the process's cores. The result does not depend on it.

    Returns:
        `indices`, ascending, and `weights`, both of shape (..., k). A row with fewer than `k` picks
        is padded with its first index and the weight 0.
    """
    x = typed("logits", logits)
    k, axes = whole("k", k, 1, MAX_READS), whole("axes", axes, 1, MAX_AXES)
    method, threads = resolve(variant), threads_for(threads)
    call = prepare(x.shape, x.strides, x.itemsize, TYPES[x.dtype], k, axes, method, threads)
    selection, shape = call.describe(), call.shape_of_picks
    selection.temperature, selection.seed = positive("temperature", temperature), seed_of(seed)
    selection.first_row = whole("first_row", first_row, 0, MAX_FIRST_ROW)
    indices, weights = np.empty(shape, np.int64), np.empty(shape, np.float32)
    selection.slots, selection.weights = address(indices), address(weights)
    if return_logsumexp is not False and flag("return_logsumexp", return_logsumexp):
        log_sums = np.empty(call.leading, np.float32)
        selection.log_sum_exp = address(log_sums)
    _run(call, selection, x, where)
    return (indices, weights, log_sums) if return_logsumexp else (indices, weights)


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
    """Sums `k` weighted rows of a bank. On average, that is the softmax-weighted sum of all.

    The logits have the shape (..., N, M). The product of their N softmaxes weights the rows of the
    bank, of shape (M^N, D). The result has the shape (..., D).

    The rows and their weights are those that `select` picks, and the other arguments are as for
    `select`. Where `where` is false, the result is zeros.
    """
    x, bank, k = typed("logits", logits), readable("bank", bank), whole("k", k, 1, MAX_READS)
    method, threads = resolve(variant), threads_for(threads)
    of_bank = bank.shape, TYPES[bank.dtype]
    call = prepare(x.shape, x.strides, x.itemsize, TYPES[x.dtype], k, 0, method, threads, of_bank)
    selection, out = call.describe(), aligned_floats((*call.leading, call.plan.d))
    selection.temperature, selection.seed = positive("temperature", temperature), seed_of(seed)
    selection.first_row = whole("first_row", first_row, 0, MAX_FIRST_ROW)
    selection.bank, selection.out = address(bank), address(out)
    _run(call, selection, x, where)
    return out
