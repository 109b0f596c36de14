"""A small language model with a memory layer. Does it learn better by sampling, or by top-k?"""

import dataclasses
import math

import numpy as np
import torch
from torch import Tensor, nn

import softsample.torch as sst
from harness import Scores, Setup, Study, mean

Rates = tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Settings:
    context: int = 8  # bytes before the one to predict
    width: int = 64
    num_keys: int = 128
    reads: tuple[int, ...] = (2, 8, 32)
    steps: int = 1500
    batch: int = 512
    scored: int = 1 << 16  # held-out bytes
    # Each is for the network, and for the slots, which are seldom read.
    rates: tuple[Rates, ...] = ((0.004, 0.05), (0.006, 0.15), (0.012, 0.04), (0.018, 0.12))
    seeds: int = 3


QUICK = Settings(
    num_keys=16, reads=(2, 8), steps=20, batch=64, scored=512, rates=Settings.rates[:2]
)
NO_MEMORY = ("no memory", 0, "batch")
SWITCHED = "deville, then topk"  # for the first and the second half of training
VARIANTS = ("topk", "deville", "multinomial")


class Model(nn.Module):
    """A feed-forward block and then the memory, on the embeddings of the last few bytes."""

    def __init__(self, s: Settings, k: int, norm: str) -> None:
        super().__init__()
        w = s.width
        self.embed = nn.Sequential(
            nn.Embedding(256, 16), nn.Flatten(), nn.Linear(16 * s.context, w)
        )
        self.block = nn.Sequential(
            nn.LayerNorm(w), nn.Linear(w, 4 * w), nn.GELU(), nn.Linear(4 * w, w)
        )
        self.norm, self.head = nn.LayerNorm(w), nn.Sequential(nn.LayerNorm(w), nn.Linear(w, 256))
        self.memory = sst.Memory(w, s.num_keys, 1, k, query_norm=norm) if k else None

    def features(self, context: Tensor) -> Tensor:
        x: Tensor = self.embed(context)
        return torch.add(x, self.block(x))

    def loss(self, examples: Tensor) -> Tensor:
        """In bits a byte. An example is its context, and then the byte to predict."""
        x = self.features(examples[:, :-1])
        if self.memory:
            x = x + self.memory(self.norm(x))
        return nn.functional.cross_entropy(self.head(x), examples[:, -1]) / math.log(2)


def train(s: Settings, model: Model, text: Tensor, method: str, rates: Rates) -> None:
    slots = [p for name, p in model.named_parameters() if "values" in name]
    others = [p for name, p in model.named_parameters() if "values" not in name]
    groups = [{"params": others, "lr": rates[0]}, {"params": slots, "lr": rates[1]}]
    optimiser = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / (0.05 * s.steps), 1 - step / s.steps)
    )
    # Its own generator gives every method the same batches.
    order = torch.Generator().manual_seed(torch.initial_seed())
    for step in range(s.steps):
        if model.memory:
            switched = "deville" if 2 * step < s.steps else "topk"
            model.memory.variant = switched if method == SWITCHED else method
        optimiser.zero_grad()
        batch = text[torch.randint(len(text), [s.batch], generator=order)].long()
        torch.autograd.backward(model.loss(batch))
        optimiser.step()
        schedule.step()


def slots_in_use(model: Model, examples: Tensor) -> float:
    """The percentage that get at least a tenth of an even share of the weight."""
    assert model.memory
    memory, use = model.memory, torch.zeros(model.memory.values.num_embeddings)
    for part in examples.split(4096):
        logits = memory.logits(model.norm(model.features(part[:, :-1])))
        slots, weights = sst.select(logits, memory.k, axes=2, variant=memory.variant)
        use.index_add_(0, slots.flatten(), weights.flatten())
    return 100 * float((use >= use.mean() / 10).float().mean())


def run(setup: Setup, method: str, k: int, norm: str, rates: Rates, seed: int, part: str) -> Scores:
    s = setup.settings
    text, held = (
        torch.from_numpy(np.fromfile(setup.folder / name, np.uint8)).unfold(0, s.context + 1, 1)
        for name in ("training", part)
    )
    torch.manual_seed(seed)
    model = Model(s, k, norm)
    train(s, model, text, method, rates)
    examples = held[:: len(held) // s.scored][: s.scored].long()
    model.eval().requires_grad_(False)
    scores = {"bits": float(np.mean([model.loss(part) for part in examples.chunk(16)]))}
    if model.memory and part == "test":
        scores["slots"] = slots_in_use(model, examples)
    return scores


def measure(study: Study) -> dict[tuple[str, int, str], list[Scores]]:
    study.take_plugins(NO_MEMORY[0], SWITCHED)
    s, variants = study.settings, VARIANTS + study.setup.own
    for part, text in study.texts._asdict().items():
        study.need(part, len(text.encode()), s.scored + s.context, "bytes")
        (study.setup.folder / part).write_bytes(text.encode())
    methods = [NO_MEMORY, *((variant, k, "batch") for variant in variants for k in s.reads)]
    methods += [(SWITCHED, s.reads[1], "batch"), ("topk", s.reads[1], "none")]
    methods += [("deville", s.reads[1], "none")]
    return study.tune_and_test(run, methods, "bits")


def report(study: Study, results: dict[tuple[str, int, str], list[Scores]]) -> None:
    s, bits = study.settings, {}
    for (method, k, norm), runs in results.items():
        bits[method, k, norm] = mean([r["bits"] for r in runs])
        for score in runs[0].keys() if k else ():
            found = mean([r[score] for r in runs])
            found = found._replace(low=max(found.low, 0), high=min(found.high, 100))
            if method != SWITCHED and norm == "batch":
                study.plot("point", score, method, k, found)
            if k == s.reads[1] and method != "multinomial":
                name = method + ", no batch norm" * (norm == "none")
                study.plot("dot", f"{score}_ideas", name, 0, found, leader="bits_ideas")
    for k in s.reads[0], s.reads[-1]:
        study.plot("line", "bits", "no memory", k, bits[NO_MEMORY])
    k = s.reads[1]
    top, own = (bits[method, k, "batch"].value for method in ("topk", "deville"))
    none = bits[NO_MEMORY].value
    study.finish(
        f"With {k} reads of {s.num_keys**2:,} slots, top-k reaches {top:.2f} bits a byte and deville "
        f"{own:.2f}; no memory gives {none:.2f}",
        f"Sampling {'loses to' if top < own else 'beats'} top-k for training a memory layer. Reading {k} of "
        f"{s.num_keys**2:,} slots, a small language model needs {top:.2f} bits for a byte of text with "
        f"top-k, {own:.2f} with deville, and {none:.2f} with no memory at all",
        f"A model of width {s.width} predicts a byte from the {s.context} before it, through a "
        f"feed-forward block and a `Memory` of {s.num_keys**2:,} slots with one head, whose queries "
        f"are batch-normalised. It takes {s.steps:,} steps of Adam on batches of {s.batch}, and is "
        f"scored on {s.scored:,} held-out bytes, reading as it did at the end of training. A slot is "
        "in use if it gets a tenth of an even share of the weight there; the data counts those. The lower panel tries two "
        f"ideas, at {k} reads: leaving out the normalisation, and changing from `deville` to top-k "
        "half way. A pair of rates is for the network and for the slots. " + study.tuning_text(),
        pretrained=False,
    )


if __name__ == "__main__":
    study = Study(__file__, __doc__, Settings(), QUICK)
    report(study, measure(study))
