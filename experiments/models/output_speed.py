"""How fast is an output layer's loss and gradient by sampling, and a whole training step?"""

import dataclasses
import functools
import json
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

import softsample.torch as sst
import softsample.transformers as ssx
from harness import Estimate, Study
from workers import keep_freed_memory, write_whole

Shape = tuple[int, int, int]  # tokens, width and vocabulary
Times = dict[str, list[float]]


@dataclasses.dataclass(frozen=True)
class Settings:
    shapes: tuple[Shape, ...] = (
        (512, 128, 32000),
        (4096, 128, 32000),
        (1024, 768, 50257),
        (512, 2048, 32000),
        (512, 256, 262144),
    )
    large_batch: Shape = (32768, 128, 32000)  # only its memory is measured
    chunks: tuple[int, ...] = (128, 512)
    compiles: bool = True
    threads: tuple[int, ...] = (1, 2)
    rounds: int = 3
    least_seconds: float = 4  # a quick race has more rounds
    step: tuple[int, int] = (4, 256)  # passages, and tokens in each
    seeds: int = 0


QUICK = Settings(((64, 16, 2000),), (256, 16, 2000), (32,), False, (1, 2), 3, 0, (2, 16))
OURS, PRODUCT = "deville", "one product"


def layer_of(shape: Shape) -> tuple[Tensor, Tensor, Tensor]:
    """Its logits have a deviation of 2."""
    tokens, width, classes = shape
    weight = torch.empty(classes, width).normal_(0, 2 / width**0.5)
    x = torch.randn(tokens, width)
    return x.requires_grad_(), weight.requires_grad_(), torch.randint(classes, [tokens])


def plain(x: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    return functional.cross_entropy(functional.linear(x, weight), labels)


def both_passes(loss: Callable[..., Tensor], layer: tuple[Tensor, ...]) -> Callable[[], object]:
    return lambda: torch.autograd.grad(loss(*layer), layer[:2])


def peers_of(s: Settings) -> dict[str, Callable[..., Tensor]]:
    peers: dict[str, Callable[..., Tensor]] = {"plain": plain}
    if s.compiles:
        torch.compiler.reset()
        peers["compiled"] = torch.compile(plain, dynamic=False)
    for chunk in s.chunks if hasattr(functional, "linear_cross_entropy") else ():
        options = torch.nn.LinearCrossEntropyOptions(batch_chunk_size=chunk, chunking_method=None)
        peers[f"chunks of {chunk}"] = functools.partial(
            functional.linear_cross_entropy, options=options
        )
    return peers


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(s: Settings, ways: dict[str, Callable[[], object]]) -> Times:
    """In turns, so that the machine's noise falls on all alike."""
    times: Times = {name: [] for name in ways}
    while len(times[OURS]) < s.rounds or sum(map(sum, times.values())) < s.least_seconds:
        for name, work in ways.items():
            times[name].append(seconds_of(work))
    return times


def race_a_layer(s: Settings, shape: Shape) -> Times:
    """Each peer runs twice, and only the quickest goes on to the race."""
    layer = x, weight, _ = layer_of(shape)
    peers = {name: both_passes(loss, layer) for name, loss in peers_of(s).items()}
    trials = {name: min(seconds_of(work) for _ in range(2)) for name, work in peers.items()}
    best, logits = min(trials, key=lambda name: trials[name]), torch.zeros(len(x), len(weight))
    ways: dict[str, Callable[[], object]] = {
        OURS: both_passes(sst.linear_cross_entropy, layer),
        PRODUCT: lambda: torch.mm(x.detach(), weight.detach().T, out=logits),
    }
    ways[OURS]()
    return race(s, ways | {best: peers[best]})


def race_a_step(s: Settings, model: Any) -> Times:
    tokens = torch.randint(model.get_output_embeddings().out_features, s.step)
    optimiser = torch.optim.AdamW(model.requires_grad_().train().parameters(), 1e-5, fused=True)
    sampled = ssx.sample_head(model)._sampled_head

    def step(settings: Any) -> None:
        model._sampled_head = settings
        model(tokens, labels=tokens).loss.backward()
        optimiser.step()
        optimiser.zero_grad()

    ways: dict[str, Callable[[], object]] = {
        OURS: lambda: step(sampled),
        "dense": lambda: step(None),
    }
    ways["dense"]()
    return race(s, ways)


def megabytes_beyond_gradients(shape: Shape) -> float:
    """The rise of the process's resident memory, at its peak."""

    def status(field: str) -> int:
        return 1024 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )

    layer = layer_of(shape)
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    loss = sst.linear_cross_entropy(*layer)
    forward = status("VmHWM")
    Path("/proc/self/clear_refs").write_text("5")
    grads = torch.autograd.grad(loss, layer[:2])
    # Rows of a gradient that were never touched take no memory, so they must not be subtracted.
    peak = status("VmHWM")
    with_them = status("VmRSS")
    del grads
    return (max(forward, peak - (with_them - status("VmRSS"))) - before) / 1e6


def measure(study: Study) -> dict[str, Any]:
    """One thing at a time, since each is timed."""
    s, model = study.settings, study.open_model()

    def stored(name: str, work: Callable[[], object]) -> Any:
        path = study.setup.folder / f"{name}.json"
        if not path.exists():
            torch.manual_seed(study.args.seed)
            write_whole(path, json.dumps(work()))
        return json.loads(path.read_text())

    shapes = (*s.shapes, s.large_batch)
    results = {"memory": stored("memory", lambda: [*map(megabytes_beyond_gradients, shapes)])}
    keep_freed_memory()
    start, total = time.monotonic(), len(s.threads) * (len(s.shapes) + 1)
    for threads in s.threads:
        torch.set_num_threads(threads)
        jobs = {str(shape): functools.partial(race_a_layer, s, shape) for shape in s.shapes}
        for name, work in (jobs | {"step": functools.partial(race_a_step, s, model)}).items():
            results[f"{name} {threads}"] = stored(f"{name} {threads}", work)
            done = len(results) - 1
            study.progress("timing", done, total, (time.monotonic() - start) / done)
    return results


def report(study: Study, results: dict[str, Any]) -> None:
    s = study.settings

    def ratio(times: Times, over: str, under: str) -> Estimate:
        each = np.divide(times[over], times[under])
        return Estimate(float(np.median(each)), float(each.min()), float(each.max()))

    def span(estimates: list[Estimate]) -> str:
        least, most = (f"{f(e.value for e in estimates):.2f}" for f in (min, max))
        return least if least == most else f"{least} to {most}"

    costs, gains, steps, quickest = [], [], [], []
    for threads in s.threads:
        for shape in s.shapes:
            times, name = results[f"{shape} {threads}"], "{:,} × {:,} × {:,}".format(*shape)
            (peer,) = times.keys() - {OURS, PRODUCT}
            costs.append(ratio(times, OURS, PRODUCT))
            gains.append(ratio(times, peer, OURS))
            quickest.append(peer)
            study.plot("dot", f"cost_{threads}", name, 0, costs[-1], leader="cost_1")
            study.plot("dot", f"gain_{threads}", name, 0, gains[-1], leader="cost_1")
        steps.append(ratio(results[f"step {threads}"], "dense", OURS))
    tokens, memory = s.step[0] * s.step[1], max(results["memory"])
    winners = "; ".join(f"{name} in {quickest.count(name)}" for name in sorted(set(quickest)))
    each_step = " and ".join(
        f"{e.value:.2f} ({e.low:.2f} to {e.high:.2f}) on {t} thread{'s' * (t > 1)}"
        for t, e in zip(s.threads, steps, strict=True)
    )
    model = Path(study.args.model).name
    study.finish(
        f"The loss and its gradient take {span(costs)} times one matrix product, and are "
        f"{span(gains)} times as fast as PyTorch's quickest way",
        f"An output layer's loss and gradient take {span(costs)} times one matrix product, and are "
        f"{span(gains)} times as fast as the quickest of PyTorch's losses, on a CPU. A whole training "
        f"step of {model} on {tokens:,} tokens is {span(steps)} times as fast",
        "`linear_cross_entropy` with its default `k`, forward and backward, on random float32 layers "
        "of the given tokens, width and vocabulary. The product writes the logits into memory that "
        "is ready. PyTorch's ways are the plain loss, the same compiled, and its own "
        f"`linear_cross_entropy` in chunks of {' and '.join(map(str, s.chunks))} tokens. Each is run "
        f"twice, and the quickest races ours: that was {winners} of the races. The allocator keeps "
        "its memory, so that page faults do not hold them back. A dot is the median of at least "
        f"{s.rounds} rounds, and here a bar is their range. The whole step has dropout and AdamW, "
        f"with `sample_head` against the model's own loss; its gain is {each_step}. Beyond its "
        f"gradients, ours needed at most {memory:.0f} MB at these shapes and at "
        f"{s.large_batch[0]:,} tokens.",
    )


if __name__ == "__main__":
    study = Study(__file__, __doc__, Settings(), QUICK)
    report(study, measure(study))
