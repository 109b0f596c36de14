"""Products with a reproducible random matrix."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._native import Array, Handle, address, choice, library, readable, seed_of, whole, widened

_PANEL_ENTRIES = 1 << 22
_SHORT_AXIS, _LONG_AXIS = range(2)


def _submatrix(matrix: Handle, row: int, column: int, rows: int, columns: int) -> Array:
    """Laid out as the random stream fills it, which is quickest."""
    by_columns = library.ss_sketch_layout(matrix.address)
    out = np.empty((rows, columns), np.float32, "F" if by_columns else "C")
    pitch = rows if by_columns else columns
    matrix.call(
        library.ss_sketch_block, row, column, rows, columns, address(out), by_columns, pitch
    )
    return out


def sketch(
    a: ArrayLike,
    dims: int,
    *,
    side: str = "left",
    major: str = "short",
    dist: str = "gaussian",
    offset: int = 0,
    seed: int | None = 0,
) -> NDArray[np.float32]:
    """Multiplies a vector or matrix by a random matrix S, which is never stored whole.

    The entries of S have variance 1, so divide the result by `sqrt(dims)` to preserve lengths.

    Args:
        a: The data.
        dims: The size to shrink to.
        side: "left" reduces the number of rows, as S @ a. "right" reduces the number of columns, as
            a @ S.
        major: With "short", you can sketch the data in blocks, and their sketches add up to that of
            the whole. With "long", you can extend a sketch later by more dimensions.
        dist: The distribution of the entries of S: "gaussian", "uniform" or "sign".
        offset: The row or column at which this block starts: in the data with "short", and in the
            sketch with "long".
        seed: Calls with the same seed use the same S. `None` draws a fresh one.
    """
    x, dims = widened(readable("a", a), np.float32), whole("dims", dims, 1, _native.MAX_DIMS)
    if x.ndim not in (1, 2):
        raise ValueError(f"a has shape {x.shape}, but must be a vector or a matrix")
    if not np.isfinite(x).all():
        bad = ", ".join(map(str, np.argwhere(~np.isfinite(x))[0]))
        raise ValueError(f"a[{bad}] is NaN or beyond float32")
    right = choice("side", side, ("left", "right"))
    by_data = not choice("major", major, ("short", "long"))
    offset = whole("offset", offset, 0, 1 << 39)
    x = x.T if right else x
    first_dim, first_datum = (0, offset) if by_data else (offset, 0)
    shape = (first_dim + dims, first_datum + max(1, len(x)))
    # `dims` counts as the short axis whatever the sizes, as on the command line.
    axis = _SHORT_AXIS if (shape[0] < shape[1]) == by_data else _LONG_AXIS
    how = (choice("dist", dist, ("gaussian", "uniform", "sign")), axis, seed_of(seed))
    matrix = Handle(library.ss_sketch_create, library.ss_sketch_destroy, "a", *shape, *how)
    out = np.zeros((dims, *x.shape[1:]), np.float32)
    step = 1 + _PANEL_ENTRIES // dims
    with np.errstate(over="ignore", invalid="ignore"), _native.default_float_mode():
        for start in range(0, len(x), step):
            part = x[start : start + step]
            out += _submatrix(matrix, first_dim, first_datum + start, dims, len(part)) @ part
    if not np.isfinite(out).all():
        raise ValueError("a: the sketch overflows float32")
    return np.ascontiguousarray(out.T) if right else out
