"""The part of the study `output-speed` that needs a GPU: the layer and a whole step, in bfloat16."""

import copy
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

import softsample.torch as sst
from harness import Estimate, Study, exactly
from softsample.tools import time_in_turns
from timing import Shape, Times, Ways, both_passes, by_shape, ratio, span, with_compiled

OURS, PRODUCT, PRODUCTS, PLAIN = "deville", "one product", "three products", "plain"
ALIGNMENT, CALLS = 64, 2
Loss = Callable[[Tensor, Tensor, Tensor], Tensor]


@dataclasses.dataclass(frozen=True)
class Settings:
    shapes: tuple[Shape, ...] = (
        (16384, 768, 50257),
        (8192, 640, 262144),
        (8192, 1024, 151936),
        (8192, 2048, 128256),
        (8192, 4096, 128256),
        (2048, 128, 1000000),
        (1024, 768, 50257),
    )
    step: tuple[int, int] = (16, 1024)  # passages, and tokens in each
    compiles: bool = True
    rounds: int = 7
    device: str = "cuda"


FULL, QUICK = Settings(), Settings(((64, 16, 2001),), (2, 16), False, 2)


def plain(x: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    return functional.cross_entropy(functional.linear(x, weight).float(), labels)


def liger(x: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    """With chunks of about half the batch. Its default ones are much slower."""
    from liger_kernel.transformers.functional import liger_fused_linear_cross_entropy

    large = max(1, len(weight) // weight.shape[1] // 2)
    loss: Tensor = liger_fused_linear_cross_entropy(x, weight, labels, chunk_mem_const=large)
    return loss


def rivals_of(s: Settings) -> dict[str, Loss]:
    return with_compiled(PLAIN, plain, s.compiles) | {"Liger": liger}


def zipf_labels(classes: int, count: int, device: str) -> Tensor:
    return torch.multinomial(1 / torch.arange(1, classes + 1, device=device), count, True)


def layer_of(shape: Shape, device: str) -> tuple[Tensor, Tensor, Tensor]:
    """The logits lie about Zipf's law with a deviation of 2.5, so most tokens pick the same few."""
    tokens, width, classes = shape
    x, weight = (torch.randn(rows, width, device=device) for rows in (tokens, classes))
    law, carriers = -torch.arange(1, classes + 1, device=device).log(), min(16, width // 2)
    weight *= 2.5 / width**0.5
    x[:, :carriers], weight[:, :carriers] = 2, (law - law.mean())[:, None] / (2 * carriers)
    x, weight = (t.bfloat16().requires_grad_() for t in (x, weight))
    return x, weight, zipf_labels(classes, tokens, device)


def peak_megabytes(work: Callable[[], object]) -> float:
    torch.cuda.reset_peak_memory_stats()
    before = torch.cuda.memory_allocated()
    work()
    return (torch.cuda.max_memory_allocated() - before) / 1e6


def race_those_that_run(s: Settings, ways: Ways, gradient_bytes: int) -> dict[str, Any]:
    """Times include the host's, and end when the device has finished."""
    memory, failures = {}, {}
    for name, work in ways.items():
        try:
            work()
            memory[name] = peak_megabytes(work) - gradient_bytes / 1e6
        except Exception as error:
            if name == OURS and not isinstance(error, torch.OutOfMemoryError):
                raise
            failures[name] = f"{type(error).__name__}: {error}".splitlines()[0][:120]
        torch.cuda.empty_cache()
    sound, calls = {name: ways[name] for name in memory}, dict.fromkeys(memory, CALLS)
    times = time_in_turns(sound, 1 + s.rounds, 0, calls, getattr(torch, s.device).synchronize)
    times = {name: seconds[1:] for name, seconds in times.items()}  # the first round warms up
    return {"times": times, "MB": memory, "failures": failures}


def race_a_layer(s: Settings, shape: Shape) -> dict[str, Any]:
    layer = x, weight, labels = layer_of(shape, s.device)
    aligned = functional.pad(weight.detach(), (0, 0, 0, -len(weight) % ALIGNMENT))

    def three_products() -> object:
        logits = x.detach() @ aligned.detach().T
        return logits @ aligned.detach(), logits.T @ x.detach()

    ways = {OURS: both_passes(sst.linear_cross_entropy, layer)}
    for name, loss in rivals_of(s).items():
        ways[name] = both_passes(loss, (x, aligned.requires_grad_(), labels))
    ways |= {PRODUCT: lambda: x.detach() @ aligned.detach().T, PRODUCTS: three_products}
    return race_those_that_run(s, ways, x.nbytes + weight.nbytes)


def race_a_step(s: Settings, original: Any) -> dict[str, Any]:
    model = copy.deepcopy(original)
    model.resize_token_embeddings(pad_to_multiple_of=ALIGNMENT, mean_resizing=False)
    model.to(s.device, torch.bfloat16).requires_grad_().train()
    weight = model.get_output_embeddings().weight
    labels = zipf_labels(len(weight), s.step[0] * s.step[1], s.device)
    optimiser = torch.optim.AdamW(model.parameters(), 1e-5, fused=True)

    def step(loss: Loss) -> None:
        optimiser.zero_grad()
        hidden = model.base_model(labels.roll(1).view(s.step), use_cache=False).last_hidden_state
        loss(hidden.flatten(0, 1), weight, labels).backward()
        optimiser.step()

    losses: dict[str, Loss] = {OURS: sst.linear_cross_entropy, **rivals_of(s)}
    return race_those_that_run(s, {n: functools.partial(step, f) for n, f in losses.items()}, 0)


def device_name() -> str | None:
    return torch.cuda.get_device_name() if torch.cuda.is_available() else None


def measure(study: Study, s: Settings, model: Any) -> dict[str, Any] | None:
    """None where there is no GPU."""
    if not (name := device_name()):
        return None
    jobs = by_shape(race_a_layer, s) | {"step": lambda: race_a_step(s, model)}
    return study.stored("".join(filter(str.isalnum, name)), jobs)


def milliseconds(seconds: list[float]) -> Estimate:
    return Estimate(*(1e3 * float(f(seconds)) for f in (np.median, np.min, np.max)))


def quickest_rival(times: Times) -> str | None:
    rivals = times.keys() - {OURS, PRODUCT, PRODUCTS} if OURS in times else ()
    return min(rivals, key=lambda name: np.median(times[name]), default=None)


def report(study: Study, s: Settings, results: dict[str, Any] | None) -> tuple[str, str]:
    """Plots them. Returns a finding and a method, which are empty if nothing was measured."""
    missing = study.result["not_measured_parts"]
    if results is None:
        missing.append({"what": "The layer on a GPU", "why": "PyTorch sees none"})
        return "", ""
    costs, gains, ours, theirs, step = [], [], [], [], ""
    for job, found in results.items():
        times, rival = found["times"], quickest_rival(found["times"])
        missing += [{"what": f"{n}, {job}", "why": why} for n, why in found["failures"].items()]
        for name, seconds in times.items():
            study.plot("dot", "gpu_ms", f"{job}, {name}", 0, milliseconds(seconds))
            if name not in (PRODUCT, PRODUCTS):
                study.plot("dot", "gpu_MB", f"{job}, {name}", 0, exactly(found["MB"][name]))
        if rival and job == "step":
            step = (
                f" A whole step on {s.step[0] * s.step[1]:,} tokens, with fused AdamW, is "
                f"{ratio(times, rival, OURS).value:.2f} times as fast with our loss as with the "
                "fastest dense one."
            )
        elif rival and PRODUCT in times:
            costs.append(ratio(times, OURS, PRODUCT))
            gains.append(ratio(times, rival, OURS))
            ours.append(found["MB"][OURS])
            theirs.append(found["MB"][rival])
            study.plot("dot", "gpu_cost", job, 0, costs[-1])
            study.plot("dot", "gpu_gain", job, 0, gains[-1], leader="gpu_cost")
    if not gains:
        return "", ""
    finding = (
        f"On {device_name()} in bfloat16, the loss and its sampled gradient are {span(gains)} times "
        "as fast as the fastest dense loss"
    )
    return finding, (
        "\n\nOn the GPU, everything is in bfloat16. The logits and the labels follow Zipf's law, as "
        "those of a text do, so most tokens pick the same few classes. The dense losses are the plain "
        "one, the same compiled, and Liger's with large chunks. Their vocabulary is padded to a "
        f"multiple of {ALIGNMENT}, which suits the GPU's matrix products. A dot is the median of "
        f"{s.rounds} rounds. Our loss takes {span(costs)} times as long as one matrix product.{step} "
        f"Apart from the gradients, our loss needed at most {max(ours):,.0f} MB, and the fastest dense "
        f"loss up to {max(theirs):,.0f} MB. The data file has the time and the peak memory of every "
        "loss, and the time of three matrix products alone."
    )
