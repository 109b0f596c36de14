"""Does a language model learn as well when picks stand for its softmax in the backward pass?"""

import dataclasses
import time
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

import softsample.torch as sst
from harness import Scores, Setup, Study, load_model
from output_rivals import CUT, DENSE, INDEPENDENT, SAMPLED_SOFTMAX, loss_of
from workers import keep_freed_memory

Method = tuple[str, int]


@dataclasses.dataclass(frozen=True)
class Task:
    steps: int
    batch: int  # passages
    scored: int  # held-out passages
    looks: int  # at the held-out loss, evenly spaced
    rates: tuple[float, ...]
    picks: tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Settings:
    context: int = 64
    width: int = 64  # of the model that starts from scratch
    layers: int = 2
    scratch: Task = Task(300, 4, 96, 4, (0.004, 0.01, 0.025), (4, 16, 64))
    tuned: Task = Task(24, 2, 24, 2, (5e-5, 1.5e-4, 4.5e-4), (16,))
    k: int = 16  # of the rival that draws independently
    shared_draws: int = 4096  # of sampled softmax
    rare: int = 3  # the most times that a rare token was seen in training
    noise_picks: tuple[int, ...] = (1, 4, 16, 64)
    noise_batches: tuple[int, ...] = (1, 4, 12)  # passages; the middle one has every k
    seeds: int = 3


QUICK = Settings(
    context=16,
    width=16,
    layers=1,
    scratch=Task(4, 2, 16, 2, (0.01,), (16,)),
    tuned=Task(2, 2, 16, 1, (1e-4,), (16,)),
    shared_draws=32,
    noise_picks=(1, 16),
    noise_batches=(1, 2, 4),
    seeds=2,
)
SCRATCH, TUNED = "scratch", "tuned"
GROUPS = ("unseen", "rare", "common")


def methods_of(s: Settings, picks: tuple[int, ...]) -> list[Method]:
    rivals = [(INDEPENDENT, s.k), (CUT, 0), (SAMPLED_SOFTMAX, s.shared_draws)]
    return [(DENSE, 0), *(("deville", k) for k in picks), *rivals]


def passages_of(setup: Setup, part: str) -> Tensor:
    """Each has one more token than the context, since the last is only predicted."""
    passages: Tensor = torch.load(setup.folder / f"{part}.pt")
    return passages


def new_model(setup: Setup, task: str) -> Any:
    """Neither has dropout, so that the methods differ by nothing else."""
    import transformers

    s = setup.settings
    if task == TUNED:
        return load_model(setup.model).requires_grad_().eval()
    classes = transformers.AutoConfig.from_pretrained(setup.model).vocab_size
    sizes = {"n_embd": s.width, "n_layer": s.layers, "n_head": 2, "n_positions": s.context}
    config = transformers.GPT2Config(vocab_size=classes, bos_token_id=0, eos_token_id=0, **sizes)
    return transformers.GPT2LMHeadModel(config).eval()


def output_layer(model: Any, passages: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Its input, its weight and its labels."""
    hidden = model.base_model(passages[:, :-1], use_cache=False).last_hidden_state
    return hidden.flatten(0, 1), model.get_output_embeddings().weight, passages[:, 1:].flatten()


@torch.no_grad()
def exact_losses(model: Any, passages: Tensor) -> Tensor:
    parts = (output_layer(model, part) for part in passages.split(16))
    return torch.cat([sst.linear_cross_entropy(*part, reduction="none") for part in parts])


def run(setup: Setup, task: str, method: str, k: int, rate: float, seed: int, part: str) -> Scores:
    keep_freed_memory()
    s, t = setup.settings, getattr(setup.settings, task)
    text, held = passages_of(setup, "training"), passages_of(setup, part)[: t.scored]
    torch.manual_seed(seed)
    # For one seed, every method starts from the same weights and sees the same batches.
    model, batches = new_model(setup, task), text[torch.randperm(len(text))[: t.steps * t.batch]]
    classes = model.get_output_embeddings().out_features
    loss = loss_of(method, k, text.flatten().bincount(minlength=classes))
    optimiser = torch.optim.AdamW(model.parameters(), rate, (0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / (0.1 * t.steps), 1 - step / t.steps)
    )
    scores, seconds = {}, 0.0
    for step, batch in enumerate(batches.split(t.batch), 1):
        start = time.process_time()
        torch.autograd.backward(loss(*output_layer(model, batch)))
        optimiser.step()
        schedule.step()
        optimiser.zero_grad()
        seconds += time.process_time() - start
        if step == t.steps or (part == "test" and step % (t.steps // t.looks) == 0):
            losses = exact_losses(model, held)
            scores |= {f"loss {step}": float(losses.mean()), f"seconds {step}": seconds}
    seen = batches.flatten().bincount(minlength=classes)[held[:, 1:].flatten()]
    for name, among in zip(
        GROUPS, (seen == 0, (seen > 0) & (seen <= s.rare), seen > s.rare), strict=True
    ):
        scores[name] = float(losses[among].sum() / among.sum().clamp_min(1))
    return scores | {"loss": float(losses.mean())}


def noise(setup: Setup, passages: int, seed: int) -> Scores:
    """Squared distances from the dense gradient of the pretrained model's every weight: of each
    method on the same batch, and half that of another batch's, which is a batch's variance."""
    keep_freed_memory()
    s, model, text = setup.settings, new_model(setup, TUNED), passages_of(setup, "training")
    torch.manual_seed(seed)
    batch, other = text[torch.randperm(len(text))[: 2 * passages]].chunk(2)
    weights, layer = list(model.parameters()), output_layer(model, batch)
    counts = text.flatten().bincount(minlength=len(layer[1]))

    def gradient(
        method: Method, given: tuple[Tensor, Tensor, Tensor] = layer
    ) -> tuple[Tensor, ...]:
        return torch.autograd.grad(loss_of(*method, counts)(*given), weights, retain_graph=True)

    def distance(grads: tuple[Tensor, ...]) -> float:
        return sum(float((a - b).square().sum()) for a, b in zip(grads, exact, strict=True))

    exact = gradient((DENSE, 0))
    methods = [("deville", s.k), (INDEPENDENT, s.k)]
    if passages == s.noise_batches[1]:
        methods = [(name, k) for name in ("deville", INDEPENDENT) for k in s.noise_picks]
        methods += [(CUT, 0), (SAMPLED_SOFTMAX, s.shared_draws)]
    scores = {f"{name} {k}": distance(gradient((name, k))) for name, k in methods}
    return scores | {"batch": distance(gradient((DENSE, 0), output_layer(model, other))) / 2}


@dataclasses.dataclass
class Results:
    runs: dict[str, dict[tuple[Any, ...], list[Scores]]]
    rates: dict[tuple[Any, ...], float]
    noise: dict[int, list[Scores]]
    classes: int


def save_passages(study: Study) -> None:
    s, tasks = study.settings, (study.settings.scratch, study.settings.tuned)
    # The training passages are twice as many as a run reads, so that the seeds see different ones.
    counts = dict.fromkeys(("validation", "test"), max(t.scored for t in tasks))
    counts["training"] = 2 * max(*(t.steps * t.batch for t in tasks), s.noise_batches[-1])
    for part, count in counts.items():
        torch.save(study.windows(part, count, s.context + 1), study.setup.folder / f"{part}.pt")


def check_the_layer(study: Study, model: Any) -> None:
    passages = torch.arange(9)[None]
    own = model(passages, labels=passages).loss
    if not torch.allclose(exact_losses(model, passages).mean(), own, rtol=1e-4):
        study.not_measured(f"the logits of {study.args.model} have a bias, a scale or a cap")


def measure(study: Study) -> Results:
    s, model = study.settings, study.open_model()
    check_the_layer(study, model)
    results = Results({}, {}, {}, model.get_output_embeddings().out_features)
    del model
    save_passages(study)
    for task in SCRATCH, TUNED:
        t = getattr(s, task)
        methods = [(task, *method) for method in methods_of(s, t.picks)]
        results.runs[task] = study.tune_and_test(run, methods, "loss", rates=t.rates)
        results.rates |= study.rates
    jobs = [(passages, seed) for passages in s.noise_batches for seed in study.seeds]
    found = iter(study.run_all("noise", noise, jobs))
    results.noise = {passages: [next(found) for _ in study.seeds] for passages in s.noise_batches}
    return results


def report(study: Study, results: Results) -> None:
    print(results)


if __name__ == "__main__":
    study = Study(
        __file__, __doc__, Settings(), QUICK, Path(__file__).with_name("output_rivals.py")
    )
    report(study, measure(study))
