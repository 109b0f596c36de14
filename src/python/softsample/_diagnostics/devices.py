"""Each of PyTorch's devices: its path, its checks, and its times."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from .. import torch as sst
from ..torch import _cuda, _devices
from . import host
from .host import PICKS, VOCABULARY
from .results import Finding

_TYPES = torch.float32, torch.float16, torch.bfloat16
_WIDTH = 768


def present() -> list[torch.device]:
    names = ["cpu", *(f"cuda:{i}" for i in range(torch.cuda.device_count()))]
    names += ["mps"] * torch.backends.mps.is_available() + ["xpu"] * torch.xpu.is_available()
    return [torch.device(name) for name in names]


def named(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"--device {name}: {str(error).splitlines()[0]}") from None
    return torch.device(name)


def _backends_and_path(device: torch.device) -> tuple[dict[str, str], str]:
    """Each backend that runs there, by its name in a race, and words for the one that calls take."""
    library, operators = {"deville": "library"}, {"operators": "operators"}
    if device.type == "cpu":
        return library | operators, host.path()
    if not _cuda.is_on_gpu(torch.empty(0, device=device)):
        if _devices.can_draw(device):
            return operators, "PyTorch's operators"
        return library, "the way through the host, since this PyTorch lacks an operator there"
    if why := _cuda.why_no_kernels(device):
        return operators, f"PyTorch's operators, since {why}"
    return library | operators, "the library's CUDA kernels"


def _weighs_as_the_reference(logits: Tensor, indices: Tensor, weights: Tensor) -> bool:
    """An optimal sampler's weight is the larger of the pick's probability and the least weight."""
    least = torch.from_numpy(host.reference(logits.numpy())[1]).amin(1, keepdim=True)
    expected = logits.softmax(1).gather(1, indices).maximum(least)
    return bool((indices.diff() > 0).all()) and torch.allclose(weights, expected, rtol=1e-4, atol=0)


def _is_unbiased(device: torch.device, backend: str) -> bool:
    """The mean of the gradients too. At six standard errors, it fails by chance once in 10^6."""
    draws, slope = 20000, torch.linspace(-1, 1, 12).cos()
    row = torch.linspace(0, 3, 12).requires_grad_()
    rows = row.detach().repeat(draws, 1).to(device).requires_grad_()
    indices, weights = sst.select(rows, 4, seed=0, backend=backend)
    (weights * slope.to(device)[indices]).sum().backward()
    samples = torch.zeros(draws, 12).scatter_add_(1, indices.cpu(), weights.detach().cpu())
    exact = row.softmax(0), *torch.autograd.grad(row.softmax(0) @ slope, row)
    found: Any = samples, rows.grad
    return all(
        ((x.cpu().mean(0) - mean).abs() <= 6 * x.cpu().std(0) / draws**0.5 + 1e-5).all()
        for x, mean in zip(found, exact, strict=True)
    )


def _check(finding: Finding, device: torch.device, backend: str) -> None:
    agrees = True
    for shape in host.SHAPES:
        for dtype in _TYPES:
            x = torch.from_numpy(host.logits_of(shape)).to(dtype)
            picks = [t.cpu() for t in sst.select(x.to(device), PICKS, seed=0, backend=backend)]
            if backend == "library":
                agrees &= host.has_the_references_bits(x.float().numpy(), picks)
            else:
                agrees &= _weighs_as_the_reference(x.float(), *picks)
    claims = {
        "library": "the library's picks are the reference's, bit for bit",
        "operators": "the operators' weights are the reference's",
    }
    finding.note(agrees, f"{claims[backend]}, in three types")
    is_unbiased = _is_unbiased(device, backend)
    finding.note(is_unbiased, f"the picks and gradients by the {backend} are right on average")


def _dense_loss(x: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    return torch.nn.functional.cross_entropy((x @ weight.T).float(), labels)


def _both_passes(loss: Callable[..., Tensor], x: Tensor, weight: Tensor, labels: Tensor) -> object:
    return torch.autograd.grad(loss(x, weight, labels), (x, weight))


def _has_fast_bfloat16(device: torch.device, finish: Callable[[], object]) -> bool:
    """Where it is emulated, a race would take many minutes."""

    def seconds(dtype: torch.dtype) -> float:
        x = torch.ones(512, 512, dtype=dtype, device=device)
        return min(timeit.repeat(lambda: (x @ x, finish()), number=1, repeat=3))

    return seconds(torch.bfloat16) < 3 * seconds(torch.float32)


def _time_the_loss(finding: Finding, backends: dict[str, str], dtype: torch.dtype) -> None:
    """In bfloat16 the classes are padded, or a GPU would take a slow kernel for PyTorch's loss."""
    device = torch.device(finding.device)
    tokens, width = (2, 8) if finding.quick else (512 if device.type == "cpu" else 2048, _WIDTH)
    is_wide, type_name = dtype == torch.float32, str(dtype).removeprefix("torch.")
    classes = VOCABULARY if is_wide else VOCABULARY + -VOCABULARY % 64
    x, weight = (
        torch.randn(n, width, device=device).mul_(width**-0.25).to(dtype).requires_grad_()
        for n in (tokens, classes)
    )
    losses: dict[str, Callable[..., Tensor]] = {"PyTorch": _dense_loss}
    losses |= {name: partial(sst.linear_cross_entropy, backend=b) for name, b in backends.items()}
    labels = torch.randint(classes, [tokens], device=device)
    runners = {name: partial(_both_passes, f, x, weight, labels) for name, f in losses.items()}
    group = "output-layer" if is_wide else f"output-layer-{type_name}"
    about = f"loss and gradients, {tokens:,} x {width} x {classes:,}, {type_name}"
    finding.race(group, about, tokens, runners)


def _time(finding: Finding, device: torch.device, backends: dict[str, str]) -> None:
    batch = 2 if finding.quick else 64 if device.type == "cpu" else 2048
    for group, rows in ("select", batch), ("select-one-row", 1):
        x = torch.from_numpy(host.logits_of((rows, VOCABULARY))).to(device)
        runners = {
            "softmax+torch.topk": partial(lambda t: t.softmax(-1).topk(PICKS), x),
            "torch.topk": partial(torch.topk, x, PICKS),
            **{name: partial(sst.select, x, PICKS, backend=b) for name, b in backends.items()},
        }
        about = f"{PICKS} of {VOCABULARY:,} logits, in a batch of {rows:,}"
        finding.race(group, about, rows, runners)

    _time_the_loss(finding, backends, torch.float32)
    if finding.quick or _has_fast_bfloat16(device, finding.finish):
        _time_the_loss(finding, backends, torch.bfloat16)
    else:
        finding.left_out.append("the loss in bfloat16, since its products are slow on this device")


def diagnose(device: torch.device, quick: bool) -> Finding:
    """The CPU is timed on one thread, as `softsample bench` times it."""
    hardware = host.processor() if device.type == "cpu" else device.type
    finish: Any = getattr(getattr(torch, device.type, None), "synchronize", lambda: None)
    if device.type == "cuda":
        hardware, finish = torch.cuda.get_device_name(device), partial(finish, device)
    backends, path = _backends_and_path(device)
    finding = Finding(str(device), hardware, path, quick, finish)
    torch.set_num_threads(1)
    for backend in backends.values():
        _check(finding, device, backend)
    _time(finding, device, backends)
    return finding
