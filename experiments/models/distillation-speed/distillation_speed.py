"""What do the sampled KL and the teacher's cache cost, in time and in memory?"""

import concurrent.futures
import copy
import dataclasses
import multiprocessing
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
import transformers
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DataLoader

import softsample.torch as sst
import softsample.transformers as ssx
import timing
from harness import Study, exactly
from timing import Shape, Times, Ways, ratio, span
from workers import keep_freed_memory, start_worker


@dataclasses.dataclass(frozen=True)
class Settings:
    shapes: tuple[Shape, ...] = ((2048, 128, 128000), (1024, 512, 128000), (256, 2048, 128000))
    compiles: bool = True
    threads: tuple[int, ...] = (1, 2)
    rounds: int = 3
    written: int = 49152  # tokens
    lengths: tuple[int, int] = (16, 256)  # of documents: the least and the most
    narrow: tuple[int, int] = (512, 128000)  # a random teacher's width and vocabulary
    corpus: int = 2000  # documents, in the smaller of two
    seeds: int = 0


QUICK = Settings(((64, 16, 2000),), False, (1, 2), 2, 256, (4, 16), (32, 2000), 20)
OURS, PLAIN, K = "deville", "plain", 16
TRIALS = 2  # the calls with which write_cache begins
STAGES = ("writing", "reading")


# ---- The loss ----


def by_gather(x: Tensor, weight: Tensor, targets: sst.Targets) -> Tensor:
    logs = functional.linear(x, weight).log_softmax(-1).gather(-1, targets.indices)
    return (-(targets.weights * logs).sum(-1) - targets.entropy).mean()


def losses_of(s: Settings, shape: Shape) -> Ways:
    x, weight, _ = timing.layer_of(shape)
    rows = (sst.targets(3 * torch.randn(len(part), shape[2]), K) for part in x.split(64))
    layer: Any = x, weight, sst.Targets(*map(torch.cat, zip(*rows, strict=True)))
    losses = {OURS: sst.linear_kl_div, **timing.with_compiled(PLAIN, by_gather, s.compiles)}
    return {name: timing.both_passes(loss, layer) for name, loss in losses.items()}


def race_a_loss(s: Settings, shape: Shape) -> Times:
    peers = losses_of(s, shape)
    return timing.race_the_quickest({OURS: peers.pop(OURS)}, peers, s.rounds)


def memory_of_a_loss(s: Settings, shape: Shape) -> dict[str, float]:
    """The rise of the resident memory at its peak, in megabytes."""
    rises = {}
    for name, work in losses_of(dataclasses.replace(s, compiles=False), shape).items():
        timing.forget_the_peak()
        before = timing.megabytes("VmRSS")
        work()
        rises[name] = timing.megabytes("VmHWM") - before
    return rises


# ---- The cache ----


def random_teacher(width: int, classes: int) -> Any:
    sizes = {"hidden_size": width, "intermediate_size": 3 * width, "vocab_size": classes}
    config = transformers.AutoConfig.for_model(
        "llama", num_hidden_layers=2, num_attention_heads=4, **sizes
    )
    return transformers.AutoModelForCausalLM.from_config(config).eval()


def documents_of(s: Settings, count: int, classes: int) -> Iterator[Tensor]:
    for _ in range(count):
        yield torch.randint(classes, [int(torch.randint(s.lengths[0], s.lengths[1] + 1, ()))])


def race_a_teacher(s: Settings, teacher: Any, folder: Path) -> float:
    """The time of `write_cache` over that of the teacher alone. A twin runs each batch just before
    the teacher does, since the machine's speed drifts by more than they differ."""
    count = 2 * s.written // sum(s.lengths)
    documents, twin = [*documents_of(s, count, teacher.config.vocab_size)], copy.deepcopy(teacher)
    turns: list[tuple[int, float]] = []  # each batch's tokens and seconds

    def take_a_turn(_teacher: Any, _given: Any, named: dict[str, Any]) -> None:
        turns.append((named["input_ids"].numel(), timing.seconds_of(lambda: twin(**named))))

    with torch.no_grad():
        twin(torch.cat(documents)[: s.lengths[1]].repeat(8, 1))
    hook = teacher.register_forward_pre_hook(take_a_turn, with_kwargs=True)
    with hook, tempfile.TemporaryDirectory(dir=folder) as path:
        both = timing.seconds_of(
            lambda: ssx.write_cache(teacher, documents, path, K, progress=False)
        )
    padded, seconds = zip(*turns[TRIALS:], strict=True)
    alone: float = sum(seconds) * sum(map(len, documents)) / sum(padded)
    return (both - sum(turn[1] for turn in turns)) / alone


def stage_of_a_corpus(s: Settings, stage: str, count: int, folder: str) -> tuple[float, float]:
    """Its seconds, and the process's peak in megabytes. The teacher is tiny, so that it hides little."""
    torch.manual_seed(0)
    teacher = random_teacher(16, 1000)

    def work() -> None:
        if stage == "writing":
            ssx.write_cache(teacher, documents_of(s, count, 1000), folder, K, progress=False)
        else:
            for _ in DataLoader(ssx.Cache(folder), 8, True, collate_fn=ssx.collate):
                pass

    return timing.seconds_of(work), timing.megabytes("VmHWM")


def corpora(s: Settings, folder: Path) -> dict[str, list[tuple[float, float]]]:
    """Each stage of each corpus has a fresh process."""
    results: dict[str, list[tuple[float, float]]] = {stage: [] for stage in STAGES}
    for count in s.corpus, 10 * s.corpus:
        with tempfile.TemporaryDirectory(dir=folder) as path:
            for stage in STAGES:
                spawning = multiprocessing.get_context("spawn")
                with concurrent.futures.ProcessPoolExecutor(1, spawning, start_worker) as pool:
                    found = pool.submit(stage_of_a_corpus, s, stage, count, path).result()
                results[stage].append(found)
    return results


def measure(study: Study) -> dict[Any, Any]:
    """One thing at a time, since each is timed. Times are by the number of threads."""
    s, model, folder = study.settings, study.open_model(), study.setup.folder
    jobs = timing.by_shape(memory_of_a_loss, s) | {"corpora": lambda: corpora(s, folder)}
    results: dict[Any, Any] = study.stored("memory", jobs)
    keep_freed_memory()
    for threads in s.threads:
        torch.set_num_threads(threads)
        results[threads] = study.stored(f"threads={threads}", timing.by_shape(race_a_loss, s))
    jobs = {"pretrained": lambda: race_a_teacher(s, model, folder)}
    jobs["random"] = lambda: race_a_teacher(s, random_teacher(*s.narrow), folder)
    return results | study.stored("teachers", jobs)


def report(study: Study, results: dict[Any, Any]) -> None:
    s, gains, shares, peers = study.settings, [], [], []
    memories = {name: results[name] for name in map(timing.name_of, s.shapes)}
    for name, memory in memories.items():
        for threads in s.threads:
            times = results[threads][name]
            (peer,) = times.keys() - {OURS}
            gains.append(ratio(times, peer, OURS))
            peers.append(peer)
            study.plot("dot", f"gain_{threads}", name, 0, gains[-1], leader="gain_1")
        shares.append(exactly(memory[OURS] / max(memory[PLAIN], 1e-3)))
        study.plot("dot", "memory", name, 0, shares[-1], leader="gain_1")
    pretrained, random = results["pretrained"], results["random"]
    for name, cost in ("the pretrained teacher", pretrained), ("a shallow teacher", random):
        study.plot("dot", "writing", name, 0, exactly(cost))
    growth = " ".join(
        f"{stage.capitalize()} the larger one takes {large[0] / small[0]:.1f} times as long, and the "
        f"process's peak memory goes from {small[1]:,.0f} to {large[1]:,.0f} MB."
        for stage, (small, large) in results["corpora"].items()
    )
    sizes = "".join(
        f"- At {name}, ours needs {memory[OURS]:,.0f} MB and the usual loss {memory[PLAIN]:,.0f} MB. "
        f"The gradient is {4e-6 * d * v:,.0f} MB of each.\n"
        for (_, d, v), (name, memory) in zip(s.shapes, memories.items(), strict=True)
    )
    least, most = (f"{f(e.value for e in shares):.0%}" for f in (min, max))
    share = least if least == most else f"{least} to {most}"
    study.finish(
        f"On a CPU in float32, the sampled KL loss is {span(gains)} times as fast as the usual loss on "
        f"the same cached targets, and needs {share} as much memory",
        "The usual loss on cached targets computes the student's whole log-softmax, and gathers the "
        f"targets' entries from it. On a CPU in float32, with a vocabulary of {s.shapes[0][2]:,}, the "
        f"sampled KL loss is {span(gains)} times as fast. It needs {share} as much memory, and saves "
        f"most on a large batch. Writing a cache takes {pretrained:.2f} times as long as just running "
        f"the pretrained teacher. With a shallow teacher, it takes {random:.2f} times as long",
        f"We time the forward and the backward pass of `linear_kl_div`, with its default `k` and {K} "
        "targets for each token. The layers are random and in float32, and each row of the figure "
        "gives the tokens, the width and the vocabulary. The baseline is the usual loss, either as it "
        "is or under `torch.compile`, whichever is faster. The compiled one was faster in "
        f"{len(peers) - peers.count(PLAIN)} of the {len(peers)} comparisons. The allocator keeps freed "
        "memory, so that page faults do not slow the baseline. A dot is the median of "
        f"{s.rounds} rounds, and its bar is their range.\n\n"
        "Memory is how far the process's resident memory rises at its peak, with the usual loss not "
        "compiled. It includes the gradient of the layer's weight matrix, which both losses must "
        f"return:\n\n{sizes}\n"
        f"`write_cache` is timed once from start to end, on {s.threads[-1]} threads. It writes about "
        f"{s.written:,} tokens, in documents of {s.lengths[0]} to {s.lengths[1]} tokens. A copy of the "
        "teacher runs each batch just before it, and the time of that copy is the baseline, without "
        "the share that went to padding. The shallow teacher has random weights, two layers of width "
        f"{s.narrow[0]} and a vocabulary of {s.narrow[1]:,}.\n\n"
        f"To see how the cost grows, a tiny teacher makes one cache of {s.corpus:,} documents and one "
        f"of {10 * s.corpus:,}. {growth}",
        on_text=False,
    )
