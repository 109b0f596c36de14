"""What the studies of speed share: a random output layer, a race, and the memory in use."""

import ctypes
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from harness import Estimate
from softsample.tools import time_in_turns

Shape = tuple[int, int, int]  # tokens, width and vocabulary
Ways = dict[str, Callable[[], object]]
Losses = dict[str, Callable[..., Tensor]]
Times = dict[str, list[float]]


def name_of(shape: Shape) -> str:
    return "{:,} × {:,} × {:,}".format(*shape)


def by_shape(work: Callable[[Any, Shape], object], settings: Any) -> Ways:
    return {name_of(shape): functools.partial(work, settings, shape) for shape in settings.shapes}


def layer_of(shape: Shape) -> tuple[Tensor, Tensor, Tensor]:
    """Its logits have a deviation of 2."""
    tokens, width, classes = shape
    weight = torch.empty(classes, width).normal_(0, 2 / width**0.5)
    x = torch.randn(tokens, width)
    return x.requires_grad_(), weight.requires_grad_(), torch.randint(classes, [tokens])


def both_passes(loss: Callable[..., Tensor], layer: tuple[Tensor, ...]) -> Callable[[], object]:
    return lambda: torch.autograd.grad(loss(*layer), layer[:2])


def with_compiled(name: str, loss: Callable[..., Tensor], compiles: bool) -> Losses:
    torch.compiler.reset()
    return {name: loss} | ({"compiled": torch.compile(loss, dynamic=False)} if compiles else {})


def seconds_of(work: Callable[[], object]) -> float:
    return time_in_turns({"": work}, 1)[""][0]


def race_the_quickest(ours: Ways, peers: Ways, rounds: int, least_seconds: float = 0) -> Times:
    """Each peer first runs twice, since its first run may compile."""
    trials = time_in_turns(peers, 2)
    best = min(trials, key=lambda name: min(trials[name]))
    time_in_turns(ours, 1)
    return time_in_turns(ours | {best: peers[best]}, rounds, least_seconds)


def ratio(times: Times, over: str, under: str) -> Estimate:
    """The median of the rounds', and their range."""
    each = np.divide(times[over], times[under])
    return Estimate(float(np.median(each)), float(each.min()), float(each.max()))


def span(estimates: list[Estimate]) -> str:
    least, most = (f"{f(e.value for e in estimates):.2f}" for f in (min, max))
    return least if least == most else f"{least} to {most}"


def megabytes(field: str) -> float:
    """Of this process: "VmRSS" is what is resident, and "VmHWM" the peak of that."""
    return 1024e-6 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def forget_the_peak() -> None:
    """Memory that was freed goes back to the system, or its reuse would not show as a rise."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")
