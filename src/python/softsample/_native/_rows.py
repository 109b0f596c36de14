"""The shapes that selection and the lookup take, and where their rows lie."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ._arrays import vector_length
from ._library import MAX_AXES, MAX_DIMS, MAX_LENGTH, Shape


class Rows(NamedTuple):
    """The fields of an ss_selection that say how its logits lie."""

    logit_type: int
    batch: int
    axis_stride: int = 0
    row_stride: int = 0
    sequence_rows: int = 0
    sequence_stride: int = 0


def rows_of(logit_type: int, shape: Shape, strides: Sequence[int], leading: Shape) -> Rows | None:
    """The strides are in elements. None if the logits cannot be read in place."""
    batch = math.prod(leading)
    if not batch:
        return Rows(logit_type, 0)
    has_axes = len(shape) - len(leading) == 2 and shape[-2] > 1
    if (shape[-1] > 1 and strides[-1] != 1) or (has_axes and not strides[-2]):
        return None
    axis_stride = strides[-2] if has_axes else 0
    # Neighbouring dimensions that step evenly are one run of rows. The innermost comes first.
    runs: list[tuple[int, int]] = []
    for size, stride in reversed(list(zip(leading, strides, strict=False))):
        if runs and size > 1 and stride == math.prod(runs[-1]):
            runs[-1] = (size * runs[-1][0], runs[-1][1])
        elif size > 1:
            runs.append((size, stride))
    match runs:
        case []:
            return Rows(logit_type, 1, axis_stride)
        case [(_, stride)]:
            # A row_stride of 0 means side by side, so a repeated row is many sequences of one.
            return Rows(logit_type, batch, axis_stride, stride, 0 if stride else 1)
        case [(size, stride), (_, outer)] if stride:
            return Rows(logit_type, batch, axis_stride, stride, size, outer)
    return None


def check_mask(shape: Shape, dtype: object, is_boolean: bool, leading: Shape) -> None:
    if not is_boolean:
        raise TypeError(f"where must be a mask of booleans, not {dtype}")
    if shape != leading:
        raise ValueError(f"where has shape {shape}, but must be {leading}: a flag for each row")


def _check_slots(shape: Shape, axes: int) -> None:
    m = vector_length("logits", shape)
    if not 1 <= axes <= MAX_AXES or m**axes > MAX_LENGTH:
        raise ValueError(
            f"logits has shape {shape}, beyond the limits of 1 to {MAX_AXES} axes and 2^31 slots"
        )


def leading_of_selection(shape: Shape, axes: int) -> Shape:
    """The axes that come before a row's logits."""
    if axes == 1:
        vector_length("logits", shape)
        return shape[:-1]
    if len(shape) < 2 or shape[-2] != axes:
        raise ValueError(f"logits has shape {shape}, but with axes={axes} must be (..., {axes}, M)")
    _check_slots(shape, axes)
    return shape[:-2]


def leading_of_lookup(shape: Shape, bank: Shape) -> Shape:
    """The axes that come before a row's logits."""
    if len(shape) < 2:
        raise ValueError(f"logits has shape {shape}, but must be (..., N, M)")
    _check_slots(shape, shape[-2])
    if len(bank) != 2 or not 1 <= bank[1] <= MAX_DIMS:
        raise ValueError(f"bank has shape {bank}, but must be (M^N, D), with D from 1 to 2^24")
    slots = shape[-1] ** shape[-2]
    if bank[0] != slots:
        raise ValueError(f"bank has {bank[0]} rows, but logits of shape {shape} address {slots}")
    return shape[:-2]
