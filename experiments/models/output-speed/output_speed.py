"""How fast is an output layer's loss and gradient by sampling, and a whole training step?"""

import copy
import dataclasses
import functools
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

import output_speed_gpu as gpu
import softsample.torch as sst
import softsample.transformers as ssx
import timing
from harness import Study
from softsample.tools import time_in_turns
from timing import Losses, Shape, Times, Ways, both_passes, megabytes, name_of, ratio, span
from workers import keep_freed_memory


@dataclasses.dataclass(frozen=True)
class Settings:
    shapes: tuple[Shape, ...] = (
        (512, 128, 32000),
        (4096, 128, 32000),
        (1024, 768, 50257),
        (512, 2048, 32000),
        (512, 256, 262144),
        (256, 64, 1000000),
    )
    large_batch: Shape = (32768, 128, 32000)  # only its memory is measured
    chunks: tuple[int, ...] = (128, 512)
    compiles: bool = True
    threads: tuple[int, ...] = (1, 2)
    rounds: int = 3
    least_seconds: float = 4  # a quick race has more rounds
    step: tuple[int, int] = (4, 256)  # passages, and tokens in each
    on_gpu: gpu.Settings = gpu.FULL
    seeds: int = 0


QUICK = Settings(((64, 16, 2000),), (256, 16, 2000), (32,), False, (1, 2), 3, 0, (2, 16), gpu.QUICK)
OURS, PRODUCT, STATISTICS = "deville", "one product", "with entropy and accuracy"


def with_statistics(x: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    out: Any = sst.linear_log_probs(x, weight, labels, also=("entropy", "argmax"))
    accuracy = (out.argmax == labels).float().mean()
    return accuracy - 0.01 * out.entropy.mean() - out.log_probs.mean()  # type: ignore[no-any-return]


def peers_of(s: Settings) -> Losses:
    peers = timing.with_compiled(gpu.PLAIN, gpu.plain, s.compiles)
    for chunk in s.chunks if hasattr(functional, "linear_cross_entropy") else ():
        options = torch.nn.LinearCrossEntropyOptions(batch_chunk_size=chunk, chunking_method=None)
        chunked = functools.partial(functional.linear_cross_entropy, options=options)
        peers[f"chunks of {chunk}"] = chunked
    return peers


def race_a_layer(s: Settings, shape: Shape) -> Times:
    layer = x, weight, _ = timing.layer_of(shape)
    peers = {name: both_passes(loss, layer) for name, loss in peers_of(s).items()}
    logits = torch.zeros(len(x), len(weight))
    ours: Ways = {OURS: both_passes(sst.linear_cross_entropy, layer)}
    ours[STATISTICS] = both_passes(with_statistics, layer)
    ours[PRODUCT] = lambda: torch.mm(x.detach(), weight.detach().T, out=logits)
    return timing.race_the_quickest(ours, peers, s.rounds, s.least_seconds)


def race_a_step(s: Settings, dense: Any) -> Times:
    tokens = torch.randint(dense.get_output_embeddings().out_features, s.step)
    optimiser = torch.optim.AdamW(dense.requires_grad_().train().parameters(), 1e-5, fused=True)
    same_weights = {id(weight): weight for weight in dense.parameters()}
    models = {OURS: ssx.sample_head(copy.deepcopy(dense, same_weights)), "dense": dense}

    def step(model: Any) -> None:
        model(tokens, labels=tokens).loss.backward()
        optimiser.step()
        optimiser.zero_grad()

    step(dense)
    ways = {name: functools.partial(step, model) for name, model in models.items()}
    return time_in_turns(ways, s.rounds, s.least_seconds)


def megabytes_beyond_gradients(shape: Shape) -> float:
    """The rise of the process's resident memory, at its peak."""
    layer = timing.layer_of(shape)
    timing.forget_the_peak()
    before = megabytes("VmRSS")
    loss = sst.linear_cross_entropy(*layer)
    forward = megabytes("VmHWM")
    timing.forget_the_peak()
    grads = torch.autograd.grad(loss, layer[:2])
    # Rows of a gradient that were never touched take no memory, so they must not be subtracted.
    peak, with_them = megabytes("VmHWM"), megabytes("VmRSS")
    del grads
    return max(forward, peak - (with_them - megabytes("VmRSS"))) - before


def measure(study: Study) -> dict[Any, Any]:
    """One thing at a time, since each is timed. Times are by the number of threads."""
    s, model = study.settings, study.open_model()
    shapes = (*s.shapes, s.large_batch)
    peak = study.stored("memory", {"peak": lambda: max(map(megabytes_beyond_gradients, shapes))})
    results: dict[Any, Any] = peak | {"gpu": gpu.measure(study, s.on_gpu, model)}
    keep_freed_memory()
    for threads in s.threads:
        torch.set_num_threads(threads)
        jobs = timing.by_shape(race_a_layer, s) | {"step": lambda: race_a_step(s, model)}
        results[threads] = study.stored(f"threads={threads}", jobs)
    return results


def report(study: Study, results: dict[Any, Any]) -> None:
    s, costs, gains, steps, peers = study.settings, [], [], [], []
    statistics = []
    for threads in s.threads:
        for shape in s.shapes:
            times, name = results[threads][name_of(shape)], name_of(shape)
            (peer,) = times.keys() - {OURS, PRODUCT, STATISTICS}
            costs.append(ratio(times, OURS, PRODUCT))
            gains.append(ratio(times, peer, OURS))
            statistics.append(ratio(times, STATISTICS, OURS))
            peers.append(peer)
            study.plot("dot", f"cost_{threads}", name, 0, costs[-1], leader="cost_1")
            study.plot("dot", f"gain_{threads}", name, 0, gains[-1], leader="cost_1")
        steps.append(ratio(results[threads]["step"], "dense", OURS))
    tokens, memory = s.step[0] * s.step[1], results["peak"]
    winners = ", ".join(f'"{name}" in {peers.count(name)}' for name in sorted(set(peers)))
    each_step = " and ".join(
        f"{e.value:.2f} ({e.low:.2f} to {e.high:.2f}) on {t} thread{'s' * (t > 1)}"
        for t, e in zip(s.threads, steps, strict=True)
    )
    model = Path(study.args.model).name
    gpu_finding, gpu_method = gpu.report(study, s.on_gpu, results["gpu"])
    study.finish(
        gpu_finding
        or f"On a CPU, the loss and its gradient take {span(costs)} times one matrix product, and "
        f"are {span(gains)} times as fast as PyTorch's quickest way",
        f"{gpu_finding}. "
        * bool(gpu_finding)
        + f"On a CPU, an output layer's loss and gradient take {span(costs)} times one matrix product, "
        f"and are {span(gains)} times as fast as the quickest of PyTorch's losses. "
        f"With each token's entropy and accuracy they take {span(statistics)} times as long. A whole training "
        f"step of {model} on {tokens:,} tokens is {span(steps)} times as fast",
        "`linear_cross_entropy` with its default `k`, forward and backward, on random float32 layers "
        "of the given tokens, width and vocabulary. The product writes the logits into memory that "
        "is ready. The entropy and the accuracy are from `linear_log_probs`, and the entropy has its "
        "gradient too. PyTorch's ways are the plain loss, the same compiled, and its own "
        f"`linear_cross_entropy` in chunks of {' and '.join(map(str, s.chunks))} tokens. Each is run "
        f"twice, and the quickest races ours. Of the {len(peers)} races, the quickest was {winners}. The allocator keeps "
        "its memory, so that page faults do not hold them back. A dot is the median of at least "
        f"{s.rounds} rounds, and here a bar is their range. The whole step has dropout and AdamW, "
        f"with `sample_head` against the model's own loss; its gain is {each_step}. Beyond its "
        f"gradients, ours needed at most {memory:.0f} MB at these shapes and at "
        f"{s.large_batch[0]:,} tokens.{gpu_method}",
        on_text=False,
    )
