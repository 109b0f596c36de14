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
from harness import Study, exactly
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
        study.plot("dot", "whole_step", f"threads: {threads}", 0, steps[-1])  # only in data.csv
    tokens, memory = s.step[0] * s.step[1], results["peak"]
    study.plot("dot", "megabytes", OURS, 0, exactly(memory))
    winners = ", ".join(f"`{name}` in {peers.count(name)}" for name in sorted(set(peers)))
    each_step = " ".join(
        f"On {t} thread{'s' * (t > 1)}, the sampled step is {e.value:.2f} times as fast, with a range "
        f"of {e.low:.2f} to {e.high:.2f}."
        for t, e in zip(s.threads, steps, strict=True)
    )
    narrow, wide = (f"{f(shape[1] for shape in s.shapes):,}" for f in (min, max))
    widths = f"a width of {wide}" if narrow == wide else f"widths of {narrow} to {wide}"
    model = Path(study.args.model).name
    gpu_finding, gpu_method = gpu.report(study, s.on_gpu, results["gpu"])
    on_a_cpu = (
        f"On a CPU in float32, at {widths}, the loss and its sampled gradient are {span(gains)} times "
        "as fast as PyTorch's fastest dense loss"
    )
    study.finish(
        gpu_finding or on_a_cpu,
        f"{gpu_finding}. "
        * bool(gpu_finding)
        + f"{on_a_cpu}. They take {span(costs)} times as long as the one matrix product that makes the "
        "logits, where a dense loss needs three such products. Computing each token's entropy and "
        f"accuracy as well makes them take {span(statistics)} times as long as the loss alone. A whole "
        f"training step of {model} on {tokens:,} tokens is {span(steps)} times as fast as with its own "
        "loss" + ". These times say nothing about a GPU" * (not gpu_finding),
        "We time the forward and the backward pass of `linear_cross_entropy`, with its default `k`. "
        "The layers are random, and on the CPU they are in float32. Each row of the figure gives the "
        "tokens, the width and the vocabulary. On the CPU, a dot is the median of at least "
        f"{s.rounds} rounds, and its bar is their range.\n\n"
        "The left panels compare our time with that of one matrix product, which writes all the logits "
        "into memory that is already allocated. Our loss makes the same product in smaller tiles, which "
        "can be faster, so the ratio can be below 1.\n\n"
        "The right panels compare it with the fastest of PyTorch's dense losses. These are the `plain` "
        "cross-entropy of a linear layer, the same `compiled`, and PyTorch's own `linear_cross_entropy` "
        f"in chunks of {' or '.join(map(str, s.chunks))} tokens. For each shape and number of threads, "
        "we run each of them twice, and then time the fastest in turns with ours. In the "
        f"{len(peers)} comparisons, the fastest was {winners}. The allocator keeps freed memory, so "
        "that page faults do not slow the dense losses.\n\n"
        "The entropy and the accuracy come from `linear_log_probs`, and the entropy's gradient is "
        "timed too. The whole training step includes dropout and AdamW, and compares `sample_head` "
        f"with the model's own loss. {each_step}\n\n"
        f"Apart from the gradients that it returns, our loss needed at most {memory:.0f} MB on the CPU. "
        f"That covers these shapes, and a batch of {s.large_batch[0]:,} tokens.{gpu_method}",
        on_text=False,
    )
