"""What the studies of speed share: a random output layer, a race, and the memory in use."""

import ctypes
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from harness import Estimate

Shape = tuple[int, int, int]  # tokens, width and vocabulary
Ways = dict[str, Callable[[], object]]
Times = dict[str, list[float]]


def name_of(shape: Shape) -> str:
    return "{:,} × {:,} × {:,}".format(*shape)


def layer_of(shape: Shape) -> tuple[Tensor, Tensor, Tensor]:
    """Its logits have a deviation of 2."""
    tokens, width, classes = shape
    weight = torch.empty(classes, width).normal_(0, 2 / width**0.5)
    x = torch.randn(tokens, width)
    return x.requires_grad_(), weight.requires_grad_(), torch.randint(classes, [tokens])


def both_passes(loss: Callable[..., Tensor], layer: tuple[Tensor, ...]) -> Callable[[], object]:
    return lambda: torch.autograd.grad(loss(*layer), layer[:2])


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def quickest(ways: Ways) -> str:
    """Each runs twice, since the first run may compile."""
    return min(ways, key=lambda name: min(seconds_of(ways[name]) for _ in range(2)))


def race(rounds: int, least_seconds: float, ways: Ways) -> Times:
    """In turns, so that the machine's noise falls on all alike."""
    times: Times = {name: [] for name in ways}
    while min(map(len, times.values())) < rounds or sum(map(sum, times.values())) < least_seconds:
        for name, work in ways.items():
            times[name].append(seconds_of(work))
    return times


def ratio(times: Times, over: str, under: str) -> Estimate:
    """The median of the rounds', and their range."""
    each = np.divide(times[over], times[under])
    return Estimate(float(np.median(each)), float(each.min()), float(each.max()))


def span(estimates: list[Estimate]) -> str:
    least, most = (f"{f(e.value for e in estimates):.2f}" for f in (min, max))
    return least if least == most else f"{least} to {most}"


def _status(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def resident_bytes() -> int:
    return _status("VmRSS")


def peak_bytes() -> int:
    return _status("VmHWM")


def forget_the_peak() -> None:
    """Memory that was freed goes back to the system, or its reuse would not show as a rise."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")
