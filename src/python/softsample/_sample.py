"""Sampling signed values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._native import MAX_FIRST_ROW, MAX_PICKS, TYPES, Variant, address, library, seed_of, whole


def sample(
    values: ArrayLike,
    k: int,
    *,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
) -> tuple[NDArray[np.int64], NDArray[np.floating[Any]]]:
    """Keeps `k` weighted entries of each vector, so that their expectation is the vector itself.

    The values have the shape (..., n), and are finite and of either sign. The weights are float32
    if the values are floats of at most 32 bits, and otherwise float64. A vector of zeros gives the
    index 0 with the weight 0. The other arguments and the results are as for `select`.
    """
    v, k = _native.readable("values", values), whole("k", k, 1, MAX_PICKS)
    n, leading = _native.vector_length("values", v.shape), v.shape[:-1]
    stream = (seed_of(seed), whole("first_row", first_row, 0, MAX_FIRST_ROW))
    method, threads = _native.resolve(variant), _native.threads_for(threads)
    threads = 1 if isinstance(method, _native.Function) else threads
    with _native.addresses_of(method) as (at,):
        create, destroy = library.ss_sampler_create, library.ss_sampler_destroy
        sampler = _native.Handle(create, destroy, "values", at, n, k)
        indices, weights = np.empty((*leading, k), np.int64), np.empty((*leading, k), np.float64)
        given = (address(v), TYPES[v.dtype], v.size // n, *stream, threads)
        results = (address(indices), address(weights))
        sampler.call(library.ss_sampler_draw_rows, *given, *results, leading=leading)
    if v.dtype == np.float64:
        return indices, weights
    narrow = _native.widened(weights, np.float32)
    if (infinite := np.isinf(narrow)).any():
        at = int(infinite.argmax())
        cause = f"row {at // k}: the weight of entry {indices.flat[at]} overflows float32"
        _native.fail_in_rows(_native.TOO_LARGE, "values", leading, cause.encode())
    return indices, narrow
