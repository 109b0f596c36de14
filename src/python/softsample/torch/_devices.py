"""What PyTorch lacks on some devices. Its older releases lack much on Apple's GPU."""

import contextlib
from typing import Any

import torch
from torch import Tensor

from . import _private


def _lacking(op: str) -> tuple[str, ...]:
    return () if _private.has_kernel(op, "MPS") else ("mps",)


_WITHOUT_AUTOCAST = tuple(d for d in ("meta", "mps") if not torch.amp.is_autocast_available(d))
_WITHOUT_ASSERTIONS = _lacking("aten::_assert_async.msg")
_WITHOUT_SHIFTS = _lacking("aten::__rshift__.Scalar")


def is_autocast_on(device: torch.device) -> bool:
    return device.type not in _WITHOUT_AUTOCAST and torch.is_autocast_enabled(device.type)


def without_autocast(device: torch.device) -> Any:
    if is_autocast_on(device):
        return torch.autocast(device.type, enabled=False)
    return contextlib.nullcontext()


def precision(device: torch.device, autocast: torch.dtype | None) -> Any:
    return torch.autocast(device.type, autocast) if autocast else without_autocast(device)


def require(holds: Tensor, why: str) -> None:
    """The device checks it, so that the host need not wait, unless it cannot."""
    is_able = holds.device.type not in _WITHOUT_ASSERTIONS
    _private.assert_on_device(holds if is_able else holds.cpu(), why)


def can_draw(device: torch.device) -> bool:
    """Whether the operators can make their random numbers there."""
    return device.type not in _WITHOUT_SHIFTS
