"""Does a language model learn as well when picks stand for its softmax in the backward pass?"""

import dataclasses
import math
import time
from typing import Any

import torch
import transformers
from torch import Tensor

import softsample.torch as sst
from harness import Estimate, Scores, Setup, Study, descent, load_model, mean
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
    scratch: Task = Task(300, 4, 96, 4, (0.0016, 0.004, 0.01, 0.025), (4, 16, 64))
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


def methods_of(s: Settings, picks: tuple[int, ...], own: tuple[str, ...]) -> list[Method]:
    rivals = [(INDEPENDENT, s.k), (CUT, 0), (SAMPLED_SOFTMAX, s.shared_draws)]
    rivals += [(name, s.k) for name in own]
    return [(DENSE, 0), *(("deville", k) for k in picks), *rivals]


def passages_of(setup: Setup, part: str) -> Tensor:
    """Each has one more token than the context, since the last is only predicted."""
    return torch.as_tensor(torch.load(setup.folder / f"{part}.pt"))


def new_model(setup: Setup, task: str) -> Any:
    """Neither has dropout, so that the methods differ by nothing else."""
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
    descend = descent(optimiser, t.steps, 0.1)
    scores: Scores = {}
    seconds = 0.0
    for step, batch in enumerate(batches.split(t.batch), 1):
        start = time.process_time()
        descend(loss(*output_layer(model, batch)))
        seconds += time.process_time() - start
        if step == t.steps or (part == "test" and step % (t.steps // t.looks) == 0):
            losses = exact_losses(model, held)
            scores |= {f"loss {step}": float(losses.mean()), f"seconds {step}": seconds}
    seen = batches.flatten().bincount(minlength=classes)[held[:, 1:].flatten()]
    groups = seen == 0, (seen > 0) & (seen <= s.rare), seen > s.rare
    for name, among in zip(GROUPS, groups, strict=True):
        scores[name] = float(losses[among].sum() / among.sum().clamp_min(1))
    return scores | {"loss": float(losses.mean())}


def noise(setup: Setup, passages: int, own: tuple[str, ...], seed: int, _part: str) -> Scores:
    """Squared distances from the dense gradient of the pretrained model's every weight: of each
    method on the same batch, and half that of another batch's, which is a batch's variance."""
    keep_freed_memory()
    s, model, text = setup.settings, new_model(setup, TUNED), passages_of(setup, "training")
    torch.manual_seed(seed)
    batch, other = text[torch.randperm(len(text))[: 2 * passages]].chunk(2)
    weights, layer = list(model.parameters()), output_layer(model, batch)
    counts = text.flatten().bincount(minlength=len(layer[1]))

    def gradient(method: Method, given: tuple[Tensor, ...] = layer) -> tuple[Tensor, ...]:
        return torch.autograd.grad(loss_of(*method, counts)(*given), weights, retain_graph=True)

    def distance(grads: tuple[Tensor, ...]) -> float:
        return sum(float((a - b).square().sum()) for a, b in zip(grads, exact, strict=True))

    exact = gradient((DENSE, 0))
    methods = [("deville", s.k), (INDEPENDENT, s.k)]
    if passages == s.noise_batches[1]:
        methods = [(name, k) for name in ("deville", INDEPENDENT) for k in s.noise_picks]
        methods += [(CUT, 0), (SAMPLED_SOFTMAX, s.shared_draws)]
    methods += [(name, k) for name in own for k in {k for ours, k in methods if ours == "deville"}]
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
    study.take_plugins(DENSE, INDEPENDENT, CUT, SAMPLED_SOFTMAX, unbiased=True)
    s, model = study.settings, study.open_model()
    check_the_layer(study, model)
    results = Results({}, {}, {}, model.get_output_embeddings().out_features)
    del model
    save_passages(study)
    for task in SCRATCH, TUNED:
        t = getattr(s, task)
        methods = [(task, *method) for method in methods_of(s, t.picks, study.setup.own)]
        tries = {method: [(*method, rate) for rate in t.rates] for method in methods}
        tuned = study.best("tuning", run, tries, "loss")
        results.runs[task] = study.test("testing", run, tuned)
        results.rates |= {method: job[-1] for method, job in tuned.items()}
    results.noise = study.test("noise", noise, {n: (n, study.setup.own) for n in s.noise_batches})
    return results


def report(study: Study, results: Results) -> None:
    s = study.settings
    for task in SCRATCH, TUNED:
        plot_training(study, task, results.runs[task])
    plot_noise(study, results.noise)
    ours, shared = ("deville", s.k), (SAMPLED_SOFTMAX, s.shared_draws)

    def time_of(task: str, method: Method) -> str:
        name, runs = f"seconds {getattr(s, task).steps}", results.runs[task]
        own, dense = (sum(r[name] for r in runs[(task, *m)]) for m in (method, (DENSE, 0)))
        return f"{own / dense:.0%}"

    def outcome(task: str, method: Method) -> str:
        value, _, high = above_dense(results.runs[task], (task, *method), "loss")
        places = 2 if task == SCRATCH else 3
        return f"{value:+.{places}f} ± {high - value:.{places}f}"

    rivals = "; ".join(
        f"{name_of(m)}, {outcome(SCRATCH, m)} and {outcome(TUNED, m)}"
        for m in ((INDEPENDENT, s.k), (CUT, 0), shared)
    )
    middle = s.noise_batches[1]
    cut_noise, shared_noise = (share_of(results.noise[middle], m).value for m in ((CUT, 0), shared))
    study.finish(
        f"With {s.k} picks, the loss less the dense model's is {outcome(SCRATCH, ours)} nats from "
        f"scratch, and {outcome(TUNED, ours)} in fine-tuning",
        f"With {s.k} picks in its backward pass, a small language model's held-out loss, less the "
        f"dense model's, is {outcome(SCRATCH, ours)} nats from scratch, in {time_of(SCRATCH, ours)} "
        f"of the time, and {outcome(TUNED, ours)} in fine-tuning, in {time_of(TUNED, ours)}. "
        "Skipping small probabilities instead, which is biased, gives "
        f"{outcome(SCRATCH, (CUT, 0))} and {outcome(TUNED, (CUT, 0))}. The runs are short",
        f"From scratch, a {s.layers}-layer GPT-2 of width {s.width} takes {s.scratch.steps} steps of "
        f"{s.scratch.batch * s.context} tokens. Fine-tuning takes {s.tuned.steps} steps of "
        f"{s.tuned.batch * s.context}, on every weight of the pretrained model. Both have all "
        f"{results.classes:,} classes, tied weights, AdamW and no dropout. Seconds are one core's, for "
        "whole steps; the runs do not take turns, so those are rough. `independent` draws with replacement. `cut` skips the tiles of the logits' "
        "gradient that lie under 2^-12, as Cut Cross-Entropy does, but in PyTorch: its seconds say "
        "nothing of that GPU kernel. Sampled softmax shares its draws across the batch, takes them "
        "from the tokens' counts to the power 0.75, and corrects their logits. Their final losses, "
        f"less the dense one's, from scratch and in fine-tuning: {rivals}. A token is unseen, rare or "
        f"common if the run's batches held it 0, up to {s.rare} or more times. Noise is the squared "
        "distance from the dense gradient of the whole pretrained model, over the variance of that "
        f"gradient between batches; it includes any bias. On {middle * s.context} tokens, as in the "
        f"panel of noise, it is {cut_noise:.1g} for `cut` and {shared_noise:.2g} for sampled softmax. "
        f"{rates_text(s, results.rates)} Each "
        f"method's best is run with {len(study.seeds)} fresh seeds and scored on a test split. "
        "Intervals are over those seeds, and differences are paired by seed.",
    )


def name_of(method: Method) -> str:
    return f"{method[0]}, k = {method[1]:,}" if method[1] else method[0]


def above_dense(
    runs: dict[tuple[Any, ...], list[Scores]], key: tuple[Any, ...], score: str
) -> Estimate:
    pairs = zip(runs[key], runs[key[0], DENSE, 0], strict=True)
    return mean([own[score] - dense[score] for own, dense in pairs])


def plot_training(study: Study, task: str, runs: dict[tuple[Any, ...], list[Scores]]) -> None:
    for at, (key, seeds) in enumerate(runs.items()):
        name = name_of(key[1:])
        for step in (int(score[5:]) for score in seeds[0] if score.startswith("loss ")):
            loss, seconds = (mean([r[f"{n} {step}"] for r in seeds]) for n in ("loss", "seconds"))
            study.plot("point", f"{task}_steps", name, step, loss)
            study.plot("point", f"{task}_seconds", name, seconds.value, loss)
        for place, score in enumerate(("loss", *GROUPS) if at else ()):
            x = place + 0.7 * (at / len(runs) - 0.5)
            study.plot("point", f"{task}_tokens", name, x, above_dense(runs, key, score))


def share_of(runs: list[Scores], method: Method) -> Estimate:
    """Of a batch's own variance. Its interval is taken on the logarithms, like the axis."""
    shares = [r["{} {}".format(*method)] / r["batch"] for r in runs]
    return Estimate(*map(math.exp, mean([math.log(max(share, 1e-30)) for share in shares])))


def plot_noise(study: Study, noise: dict[int, list[Scores]]) -> None:
    s = study.settings
    for name in "deville", INDEPENDENT, *study.setup.own:
        for k in s.noise_picks:
            study.plot("point", "noise_k", name, k, share_of(noise[s.noise_batches[1]], (name, k)))
        for passages in s.noise_batches:
            found = share_of(noise[passages], (name, s.k))
            study.plot("point", "noise_batch", name_of((name, s.k)), passages * s.context, found)


def rates_text(s: Settings, chosen: dict[tuple[Any, ...], float]) -> str:
    def tally(task: str) -> str:
        best = [rate for key, rate in chosen.items() if key[0] == task]
        return ", ".join(f"{rate:g} for {best.count(rate)}" for rate in getattr(s, task).rates)

    return (
        "Every method tries the same learning rates on a validation split. From scratch the best was "
        f"{tally(SCRATCH)} of them, and in fine-tuning {tally(TUNED)}."
    )
