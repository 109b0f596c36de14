"""The types of tensor that the library reads."""

import torch

from .._native import BFLOAT16, FLOAT16, FLOAT32, FLOAT64

TYPES = {
    torch.float32: FLOAT32,
    torch.float16: FLOAT16,
    torch.bfloat16: BFLOAT16,
    torch.float64: FLOAT64,
}


def type_of(name: str, dtype: torch.dtype) -> int:
    if dtype not in TYPES:
        raise TypeError(f"{name} must be float16, bfloat16, float32 or float64, not {dtype}")
    return TYPES[dtype]


def wide_type(dtype: torch.dtype) -> torch.dtype:
    return torch.promote_types(dtype, torch.float32)
