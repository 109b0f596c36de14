"""Joining the samples of a vector's parts."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._native import MAX_FIRST_ROW, PICK, Array, Variant, address, library, seed_of, whole, widened


def _read_part(name: str, part: Any, offset: int, first: list[Array] | None) -> list[Array]:
    """Its indices in the whole vector, its weights, and any log-sum-exps."""
    if not isinstance(part, (tuple, list)) or len(part) not in (2, 3):
        raise TypeError(f"{name} must be indices and weights, as sample or select returns them")
    if first and len(part) != len(first):
        raise ValueError(f"{name}: either every part must have a log-sum-exp, or none")
    indices, rest = np.asarray(part[0]), [_native.readable(name, x) for x in part[1:]]
    if indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must begin with integer indices, not {indices.dtype}")
    k = _native.vector_length(name, indices.shape)
    leading = (first[0] if first else indices).shape[:-1]
    for array, shape in zip([indices, *rest], [(*leading, k)] * 2 + [leading], strict=False):
        if array.shape != shape:
            raise ValueError(f"{name} has an array of shape {array.shape}, but needs {shape}")
    if indices.size and not 0 <= int(indices.min()) <= int(indices.max()) + offset <= MAX_FIRST_ROW:
        raise ValueError(f"{name} has an index that is negative, or too large")
    return [indices.astype(np.int64) + offset, *rest]


def _shares(log_sums: Array, is_empty: Array) -> tuple[Array, Array]:
    """Of each part, in a softmax over all; and the whole's log-sum-exp.

    A row that `where` skipped has no picks and a log-sum-exp of 0, and stands for no mass at all. One
    that every part skipped stays so.
    """
    if not np.isfinite(log_sums[log_sums != -np.inf]).all():
        raise ValueError("parts: a log-sum-exp is NaN or +inf")
    skipped = is_empty & (log_sums == 0)
    log_sums = np.where(skipped, -np.inf, log_sums)
    with _native.default_float_mode(), np.errstate(invalid="ignore"):
        total = np.logaddexp.reduce(log_sums)
        return np.nan_to_num(np.exp(log_sums - total)), np.where(skipped.all(0), 0, total)


def merge(
    parts: Iterable[Sequence[ArrayLike]],
    k: int,
    *,
    offsets: Iterable[int] | None = None,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
) -> tuple[Array, ...]:
    """Joins the picks of disjoint parts of a vector into `k` picks of the whole.

    Suppose that each part kept at least `k` picks, by a sampler with the least possible variance,
    such as "deville". Then the result has the least possible variance too. It can be merged again,
    and you may use one seed for the parts and for every merge.

    Args:
        parts: Each is `(indices, weights)` from `sample`, and may have a `k` of its own. For parts
            of a softmax, each is `(indices, weights, lse)` from
            `select(..., return_logsumexp=True)`. If `where` skipped a row in one part, that part of
            the row counts as masked.
        k: How many picks to keep.
        offsets: The index at which each part begins in the whole. Leave it out if the parts'
            indices already refer to the whole.

    Returns:
        The indices and the weights. If the parts have a log-sum-exp, that of the whole follows.
    """
    parts, k = list(parts), whole("k", k, 1, _native.MAX_PICKS)
    starts = [0] * len(parts) if offsets is None else list(offsets)
    if not parts or len(starts) != len(parts):
        of_offsets = f" and {len(starts)} offsets" if parts else ""
        raise ValueError(f"there are {len(parts)} parts{of_offsets}")
    read: list[list[Array]] = []
    for number, (part, start) in enumerate(zip(parts, starts, strict=True)):
        start = whole(f"offsets[{number}]", start, 0, MAX_FIRST_ROW)
        read.append(_read_part(f"parts[{number}]", part, start, read[0] if read else None))
    weights, more = [widened(part[1], np.float64) for part in read], []
    dtype = np.float64 if any(part[1].dtype == np.float64 for part in read) else np.float32
    if len(read[0]) == 3:
        log_sums = np.stack([widened(part[2], np.float64) for part in read])
        shares, total = _shares(log_sums, np.stack([~w.any(-1) for w in weights]))
        with _native.default_float_mode():
            weights = [w * share[..., None] for w, share in zip(weights, shares, strict=True)]
        more = [widened(total, dtype)]
    leading, count = weights[0].shape[:-1], sum(w.shape[-1] for w in weights)
    given, merged = np.empty((*leading, count), PICK), np.empty((*leading, k), PICK)
    given["index"] = np.concatenate([part[0] for part in read], -1)
    given["weight"] = np.concatenate(weights, -1)
    stream = (given.size // count, seed_of(seed), whole("first_row", first_row, 0, MAX_FIRST_ROW))
    with _native.addresses_of(_native.resolve(variant)) as (at,):
        create, destroy = library.ss_sampler_create, library.ss_sampler_destroy
        sampler = _native.Handle(create, destroy, "parts", at, count, k)
        arrays = (address(given), *stream, address(merged))
        if status := library.ss_sampler_merge(sampler.address, *arrays):
            cause = library.ss_sampler_error(sampler.address)
            if offsets is None and b"two parts" in cause:
                cause += b"; if each counts from 0, give offsets"
            _native.fail_in_rows(status, "parts", leading, cause)
    kept = widened(merged["weight"].copy(), dtype)
    if np.isinf(kept).any():
        raise ValueError("parts: a merged weight overflows float32")
    return merged["index"].astype(np.int64), kept, *more
