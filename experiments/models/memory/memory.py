"""A small language model with a memory layer. Does it learn better by sampling, or by top-k?"""

import dataclasses
import functools
import time
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

import memory_model
import softsample.torch as sst
from harness import Estimate, Scores, Setup, Study, descent, mean
from workers import keep_freed_memory

Pair = tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Settings:
    context: int = 8  # bytes before the one to predict
    width: int = 64
    num_keys: int = 128
    reads: tuple[int, ...] = (2, 8, 32)
    steps: int = 1500
    longer: tuple[int, ...] = (2, 4)  # times the steps, for a model with no memory
    batch: int = 512
    scored: int = 1 << 16  # held-out bytes
    # For the network, and for the slots, which are seldom read. Tuning starts at the first.
    rates: tuple[Pair, ...] = ((0.018, 0.12), (0.006, 0.15), (0.012, 0.12), (0.03, 0.12))
    # The auxiliary loss's weights, for balance and for sharpness.
    weights: tuple[Pair, ...] = (
        (0.2, 0.002),
        (0.2, 0.004),
        (0.2, 0.007),
        (0.2, 0.013),
        (0.07, 0.007),
        (0.07, 0.015),
    )
    seeds: int = 3


QUICK = Settings(
    num_keys=16,
    reads=(2, 8),
    steps=8,
    longer=(2,),
    batch=64,
    scored=512,
    rates=Settings.rates[:2],
    weights=Settings.weights[1::2][:2],
    seeds=2,
)


class Method(NamedTuple):
    name: str
    k: int
    norm: str = "causal"
    length: int = 1  # times the steps


VARIANTS = ("topk", "deville", "multinomial")
NO_MEMORY, DENSE = "no memory", "dense"
# Three tries at making sampling win.
SWITCHED = "deville, then topk"  # for the first and the second half of training
SHARPENED = "deville, sharpened"  # by a weight that rises from a half to one and a half
PRICED = "deville, noise priced"
IDEAS = (SWITCHED, SHARPENED, PRICED)
NO_WEIGHTS = (0.0, 0.0)


def train(s: Settings, model: memory_model.Model, text: Tensor, m: Method, rates: Pair) -> None:
    slots = [p for name, p in model.named_parameters() if "values" in name]
    others = [p for name, p in model.named_parameters() if "values" not in name]
    groups = [{"params": others, "lr": rates[0]}, {"params": slots, "lr": rates[1]}]
    optimiser, steps = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True), m.length * s.steps
    descend = descent(optimiser, steps, 0.05)
    # Its own generator gives every method the same batches.
    order = torch.Generator().manual_seed(torch.initial_seed())
    loss_of = functools.partial(memory_model.loss_with_priced_noise, model)
    memory, sharpness = model.memory, model.memory.sharpness if model.memory else 0
    for step in range(steps):
        if memory and m.name == SWITCHED and 2 * step >= steps:
            memory.variant = "topk"
        if memory and m.name == SHARPENED:
            memory.sharpness = sharpness * (0.5 + step / steps)
        batch = text[torch.randint(len(text), [s.batch], generator=order)].long()
        loss = loss_of(batch) if m.name == PRICED else model(batch)
        descend(loss + sst.auxiliary_loss(model))


def make_memory(s: Settings, m: Method, weights: Pair) -> sst.Memory | None:
    if m.name == NO_MEMORY:
        return None
    kind = memory_model.DenseMemory if m.name == DENSE else sst.Memory
    variant = "deville" if m.name in (DENSE, *IDEAS) else m.name
    how: dict[str, Any] = {"query_norm": m.norm, "balance": weights[0], "sharpness": weights[1]}
    return kind(s.width, s.num_keys, 1, m.k, variant=variant, **how)


def run(setup: Setup, m: Method, weights: Pair, rates: Pair, seed: int, part: str) -> Scores:
    s = setup.settings
    text, held = (
        torch.from_numpy(np.fromfile(setup.folder / name, np.uint8)).unfold(0, s.context + 1, 1)
        for name in ("training", part)
    )
    keep_freed_memory()
    torch.set_flush_denormal(True)  # or a sharp softmax would slow the dense layer's products
    torch.manual_seed(seed)
    model = memory_model.Model(s.context, s.width, make_memory(s, m, weights))
    start = time.process_time()
    train(s, model, text, m, rates)
    scores = {"seconds": time.process_time() - start}
    examples = held[:: len(held) // s.scored][: s.scored].long()
    scores["bits"] = model.eval().requires_grad_(False).bits(examples)
    if model.memory and part == "test":
        scores["span"] = model.span(examples[::8])
        for model.memory.eval_variant in (
            ("topk", "deville") if m.name in (DENSE, "deville") else ()
        ):
            scores[f"by {model.memory.eval_variant}"] = model.bits(examples)
    return scores


class Result(NamedTuple):
    weights: Pair
    rates: Pair
    runs: list[Scores]

    def of(self, score: str = "bits") -> Estimate:
        return mean([run[score] for run in self.runs])


def tune_and_test(study: Study, fixed: dict[Any, tuple[Method, Pair | None]]) -> dict[Any, Result]:
    """Weights that are None are tuned at the first rates, and then every method's rates are."""
    s = study.settings
    tries = {
        key: [(m, w, s.rates[0]) for w in ([weights] if weights else s.weights)]
        for key, (m, weights) in fixed.items()
    }
    weighed = study.best("tuning the auxiliary loss", run, tries, "bits")
    tries = {key: [(m, w, r) for r in s.rates] for key, (m, w, _) in weighed.items()}
    tuned = study.best("tuning the rates", run, tries, "bits")
    runs = study.test("testing", run, tuned)
    return {key: Result(w, r, runs[key]) for key, (_, w, r) in tuned.items()}


def measure(study: Study) -> dict[Any, Result]:
    """A result's key is its method, or else the name of a trial with given weights."""
    study.take_plugins(NO_MEMORY, DENSE, *IDEAS)
    s, k = study.settings, study.settings.reads[1]
    for part, text in study.texts._asdict().items():
        study.need(part, len(text.encode()), s.scored + s.context, "bytes")
        (study.setup.folder / part).write_bytes(text.encode())
    tuned = [Method(DENSE, k), *(Method(idea, k) for idea in IDEAS)]
    tuned += [Method(name, reads) for name in VARIANTS + study.setup.own for reads in s.reads]
    trials: dict[Any, tuple[Method, Pair | None]] = {method: (method, None) for method in tuned}
    for length in 1, *s.longer:
        trials[NO_MEMORY, length] = Method(NO_MEMORY, 0, length=length), NO_WEIGHTS
    for name in "topk", "deville":
        layer = sst.Memory.tuned(1, 1, variant=name)
        trials[f"{name}, tuned()"] = Method(name, k), (layer.balance, layer.sharpness)
    trials["topk, batch norm"] = Method("topk", k, "batch"), trials["topk, tuned()"][1]
    trials["topk, no added loss"] = Method("topk", k), NO_WEIGHTS
    trials["deville and layer norm"] = Method("deville", k, "layer"), NO_WEIGHTS
    return tune_and_test(study, trials)


def report(study: Study, results: dict[Any, Result]) -> None:
    s, k = study.settings, study.settings.reads[1]
    none, dense, sampled = (
        results[key] for key in ((NO_MEMORY, 1), Method(DENSE, k), Method("deville", k))
    )
    for key, result in results.items():
        if isinstance(key, str) or key[0] in IDEAS:
            study.plot("dot", "trials", key if isinstance(key, str) else key[0], 0, result.of())
            continue
        study.plot("point", "seconds", key[0], result.of("seconds").value, result.of())
        if key[0] not in (NO_MEMORY, DENSE):
            span = mean([np.log(run["span"]) for run in result.runs])
            study.plot("point", "bits", key[0], key[1], result.of())
            study.plot("point", "span", key[0], key[1], Estimate(*np.exp(span).tolist()))
    for reads in s.reads[0], s.reads[-1]:
        study.plot("line", "bits", NO_MEMORY, reads, none.of())
        study.plot("line", "bits", DENSE, reads, dense.of())
        study.plot("line", "span", DENSE, reads, dense.of("span"))
    study.plot("dot", "trials", "deville, read by topk", 0, sampled.of("by topk"))
    for name in "topk", "deville":
        study.plot("dot", "trials", f"dense, read by {name}", 0, dense.of(f"by {name}"))

    top, own = (results[f"{name}, tuned()"].of().value for name in ("topk", "deville"))
    bare, full = none.of().value, dense.of().value
    chosen = " ".join(
        f"`{name}` chose the weights {r.weights} and the learning rates {r.rates}."
        for name in ("topk", "deville", DENSE)
        for r in [results[Method(name, k)]]
    )
    slots = f"{s.num_keys**2:,}"
    study.finish(
        f"Reading {k} of its {slots} memory slots, a model reaches a loss of {top:.2f} bits per byte "
        f"when top-k chooses them, against {own:.2f} when deville samples them",
        f"A memory layer trains {'better' if top < own else 'no better'} with top-k than with "
        f"sampling. When the layer reads {k} of its {slots} slots, a small language model reaches a "
        f"held-out loss of {top:.2f} bits per byte with top-k, against {own:.2f} with deville. The "
        f"same model reaches {full:.2f} if it reads every slot, and {bare:.2f} with no memory",
        f"A model of width {s.width} predicts each byte of a text from the {s.context} bytes before "
        f"it. It has a feed-forward block, and then a `Memory` with {slots} slots, one head and the "
        f"causal normalisation. It trains for {s.steps:,} steps of Adam on batches of {s.batch}, and "
        f"is scored on {s.scored:,} held-out bytes. `dense` reads every slot.\n\n"
        "The second panel plots the same losses against the time of training on one CPU core. There "
        f"the model with no memory also trains for up to {s.longer[-1]} times as many steps. The third "
        "panel plots the *span* of a token's softmax over the slots, which is the exponential of its "
        "entropy, with the entropy averaged over tokens. A softmax with equal weights on $n$ slots "
        "has a span of $n$.\n\n"
        f"The last panel has other ways to train or read the layer, all with {k} reads:\n\n"
        "- `tuned()` has the layer's default settings. The title quotes these two rows.\n"
        "- `read by` trains with the first method that is named, and is scored with the second.\n"
        f"- `{SWITCHED}` changes its method halfway through training.\n"
        f"- `{SHARPENED}` raises the auxiliary loss's weight for sharpness as training goes on.\n"
        f"- `{PRICED}` adds to the gradient an estimate of what the sampling noise costs.\n"
        "- `batch norm` normalises the queries by the present batch.\n"
        "- `no added loss` has no auxiliary loss.\n"
        "- `layer norm` normalises each query by itself, and has no auxiliary loss either.\n\n"
        f"Each method is tuned on a validation split. It first tries {len(s.weights)} pairs of weights "
        "for the auxiliary loss, one for balance and one for sharpness, except in the rows that have "
        f"the default weights or none. It then tries {len(s.rates)} pairs of learning rates, one for "
        f"the network and one for the slots. With {k} reads, {chosen} Each method then runs with its "
        f"best settings and {len(study.seeds)} new seeds, and is scored on a test split. The intervals "
        "are over those seeds.",
        pretrained=False,
    )
