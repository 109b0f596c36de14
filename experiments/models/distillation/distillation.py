"""A small student learns a pretrained teacher's probabilities. Which of them are worth caching?"""

import dataclasses
import shutil
from collections.abc import Callable, Iterable
from typing import Any

import torch
import transformers
from torch import Tensor
from torch.nn import functional

import distillation_rivals as rivals
import softsample.torch as sst
import softsample.transformers as ssx
from distillation_ledger import Arm, judge_the_paper
from distillation_rivals import CUT, DEVILLE, DRAWN, SAMPLED, TAIL, TOP, Softmaxes, Stored
from harness import Estimate, Scores, Setup, Study, descent, mean
from softsample.tools import progress_bar, whole_file
from workers import keep_freed_memory


@dataclasses.dataclass(frozen=True)
class Settings:
    context: int = 64
    windows: tuple[int, int, int] = (1280, 32, 128)  # for training, validation and the test
    entries: tuple[int, ...] = (4, 12, 48)  # stored for each token; rates are tuned at the second
    hot: int = 2  # the other temperature, at which the fewest entries are left out
    width: int = 64
    batch: int = 4  # windows
    student_k: int = 64
    angle_windows: int = 128
    angle_k: int = 1024  # so that the student's own picks hardly add to an angle
    reverse_windows: int = 64
    asked: tuple[int, ...] = (1, 4, 16, 64)  # of the teacher, for the reverse KL
    rates: tuple[float, ...] = (0.0035, 0.007, 0.014)
    seeds: int = 3


QUICK = Settings(16, (32, 8, 8), (4, 12), 2, 32, 4, 16, 8, 64, 4, (1, 4), (0.005, 0.01))
PARTS = ("training", "validation", "test")
METHODS = (*CUT, *SAMPLED)
ALL, NO_TEACHER = "all", "no teacher"

Method = tuple[str, int, int]  # with its entries and its temperature
Loss = Callable[[Any, Tensor], Tensor]  # of a student, on the training windows with those numbers


def sparse_methods(setup: Setup) -> list[Method]:
    s = setup.settings
    sizes = [*((k, 1) for k in s.entries), *((k, s.hot) for k in s.entries[1:])]
    return [(method, *size) for size in sizes for method in METHODS + setup.own]


# ---- The teacher ----


def logits_of(data: dict[str, Any], hidden: Tensor) -> Tensor:
    logits = functional.linear(hidden * data["scale"], data["weight"], data["bias"])
    cap = data["cap"]
    return logits.div_(cap).tanh_().mul_(cap) if cap else logits


def store_targets(study: Study, data: dict[str, Any]) -> None:
    """One pass of the teacher serves every method."""
    s, methods = study.settings, sparse_methods(study.setup)
    tuned = [(*m, study.args.seed % 2**32) for m in methods if m[1] == s.entries[1]]
    tested = [(*m, seed) for m in methods for seed in study.seeds]
    tiles: dict[Stored, list[list[Tensor]]] = {Stored.of(*each): [] for each in tuned + tested}

    def softmaxes(hidden: Tensor) -> dict[float, Softmaxes]:
        logits = logits_of(data, hidden)
        return {heat: Softmaxes(logits, heat, s.entries[-1]) for heat in (1, s.hot)}

    hidden = data["hidden"].flatten(0, 1)
    trial = softmaxes(hidden[torch.randperm(len(hidden), generator=torch.Generator())[:512]])
    splits = {m: trial[m[2]].best_split(*m[:2]) for m in {each[:3] for each in tiles}}
    for first in progress_bar(range(0, len(hidden), 256), "distillation: the targets"):
        rows = softmaxes(hidden[first : first + 256])
        for each, own in tiles.items():
            own.append(each.targets(rows[each.temperature], splits[each[:3]], first))
    for each, own in tiles.items():
        each.save(study.setup.folder, own, len(data["hidden"]))


@torch.no_grad()
def run_the_teacher(study: Study, model: Any) -> None:
    """Stores every method's targets. For the dense loss it keeps the teacher's hidden states and
    output layer, and for the scores its log-probabilities."""
    s, folder = study.settings, study.setup.folder
    if (folder / "teacher.pt").exists():
        return
    # No keep_freed_memory() here: the targets would split each freed tile, and the heap would grow.
    sizes = zip(PARTS, s.windows, strict=True)
    data: dict[str, Any] = {part: study.windows(part, n, s.context + 1) for part, n in sizes}
    head, config, tokens = model.get_output_embeddings(), model.config.to_dict(), data["training"]
    data["scale"] = (config.get("logit_scale") or 1) / (config.get("logits_scaling") or 1)
    data |= {"weight": head.weight, "bias": head.bias, "cap": config.get("final_logit_softcapping")}
    data["hidden"] = torch.cat([hidden_of(model, w) for w in tokens.split(16)])
    if not torch.allclose(
        logits_of(data, data["hidden"][:1]), model(tokens[:1, :-1]).logits, atol=0.01
    ):
        study.not_measured(f"the logits of {study.args.model} are not those of its output layer")
    for part in PARTS[1:]:
        logs = (model(w[:, :-1]).logits.log_softmax(-1).half() for w in data[part].split(4))
        data[f"{part} logs"] = torch.cat([*logs])
    # One real cache shows what a token takes on disk apart from its picks, of 4 bytes each.
    shutil.rmtree(folder / "caches", ignore_errors=True)
    real = ssx.write_cache(model, tokens[:, :-1], folder / "caches/real", 1, progress=False)
    data["other bytes"] = real.bytes / real.tokens - 4
    store_targets(study, data)
    with whole_file(folder / "teacher.pt") as file:
        torch.save(data, file)


# ---- The student ----


def make_student(s: Settings, tokens: Tensor, classes: int) -> Any:
    """A GPT-2 of one layer, with a bias for each token, which starts from its frequency."""
    sizes = {"n_embd": s.width, "n_layer": 1, "n_head": 2, "n_positions": s.context}
    plain = dict.fromkeys(
        ["resid_pdrop", "embd_pdrop", "attn_pdrop", "bos_token_id", "eos_token_id"], 0
    )
    config = transformers.GPT2Config.from_dict(
        {"vocab_size": classes, "use_cache": False, "activation_function": "gelu"} | sizes | plain
    )
    student: Any = transformers.AutoModelForCausalLM.from_config(config)
    counts = tokens.flatten().bincount(minlength=classes)
    student.lm_head.bias = torch.nn.Parameter((counts + 0.25).log())
    return student


def hidden_of(model: Any, windows: Tensor) -> Any:
    return model.base_model(windows[:, :-1], use_cache=False).last_hidden_state


def loss_for(setup: Setup, data: dict[str, Any], method: Method, seed: int, k: int) -> Loss:
    (name, _, heat), tokens = method, data["training"]

    def loss(student: Any, at: Tensor) -> Tensor:
        hidden, head, labels = hidden_of(student, tokens[at]), student.lm_head, tokens[at, 1:]
        if name not in (ALL, NO_TEACHER):
            stored = Stored.of(*method, seed).load(setup.folder, at)
            return rivals.forward_loss(name, hidden, head, stored, labels, heat, k)
        if name == NO_TEACHER:
            return sst.linear_cross_entropy(hidden, head.weight, labels, linear_bias=head.bias, k=k)
        p = logits_of(data, data["hidden"][at]).div_(heat).softmax(-1)
        logits = functional.linear(hidden / heat, head.weight, head.bias / heat)
        # This has the dense loss's gradient, in half of its time.
        slopes = logits.detach().softmax(-1).sub_(p)
        return torch.dot(logits.flatten(), slopes.flatten()).div(labels.numel())

    return loss


def train(s: Settings, student: Any, loss: Loss, rate: float) -> None:
    batches = torch.randperm(s.windows[0]).split(s.batch)
    optimiser = torch.optim.AdamW(student.parameters(), rate, (0.9, 0.95), fused=True)
    descend = descent(optimiser, len(batches), 0.05)
    for at in batches:
        descend(loss(student, at))


# ---- What is measured ----


@torch.no_grad()
def score(student: Any, tokens: Tensor, teacher: Tensor, heat: float) -> Scores:
    """The KL from the teacher, and the calibration error on the text's real next tokens."""
    kl, gaps = 0.0, torch.zeros(10)
    for windows, logs in zip(tokens.split(2), teacher.split(2), strict=True):
        q = student.lm_head(hidden_of(student, windows)).div_(heat).log_softmax(-1)
        p = logs.float().div_(heat).log_softmax(-1)
        best, guess = q.flatten(0, 1).max(-1)
        kl += float(torch.dot(q.neg_().add_(p).flatten(), p.exp_().flatten()))
        confidence, right = best.exp().nan_to_num(), (guess == windows[:, 1:].flatten()).float()
        gaps.index_add_(0, (10 * confidence).long().clamp(max=9), confidence - right)
    count = tokens[:, 1:].numel()
    return {"kl": kl / count, "calibration": 100 * float(gaps.abs().sum()) / count}


def bytes_of_picks(setup: Setup, method: Method, seed: int) -> float:
    """For a token. Independent draws are not charged for the places that repeats free."""
    weights = Stored.of(*method, seed).load(setup.folder).weights
    return 4 * float(
        (weights != 0).sum(-1).float().mean() if method[0] == DRAWN else weights.shape[-1]
    )


def gradient_of(student: Any, losses: Iterable[Tensor]) -> Tensor:
    weights = list(student.parameters())
    each = (torch.autograd.grad(loss, weights, retain_graph=True) for loss in losses)
    return sum(torch.cat([g.flatten() for g in grads]) for grads in each).double()  # type: ignore[union-attr]


def angles(setup: Setup, data: dict[str, Any], student: Any, heat: int, seed: int) -> Scores:
    """Degrees between each method's gradient and the dense one, on one large batch."""
    s = setup.settings

    def gradient(method: Method) -> Tensor:
        loss = loss_for(setup, data, method, seed, s.angle_k)
        batches = torch.arange(s.angle_windows).split(s.batch)
        return gradient_of(student, (loss(student, at) for at in batches))

    true, methods = gradient((ALL, 0, heat)), [m for m in sparse_methods(setup) if m[2] == heat]
    cosines = (torch.cosine_similarity(gradient(m), true, 0).clamp(max=1) for m in methods)
    return {
        f"angle {m[0]} {m[1]}": float(c.acos().rad2deg())
        for m, c in zip(methods, cosines, strict=True)
    }


@torch.no_grad()
def errors_of_one_token(
    setup: Setup, data: dict[str, Any], student: Any, heat: int, seed: int
) -> Scores:
    """Of the gradient for its logits, relative to the true one's size, as roots of mean squares."""
    s, at = setup.settings, torch.arange(2 * setup.settings.batch)
    p = logits_of(data, data["hidden"][at]).div_(heat).softmax(-1)
    q = student.lm_head(hidden_of(student, data["training"][at])).div_(heat).softmax(-1)
    errors = {}
    for name in TOP, DEVILLE:
        stored = Stored.of(name, s.entries[1], heat, seed).load(setup.folder, at)
        error = p.scatter_add(-1, stored.indices, -stored.weights)
        errors[f"token {name}"] = float(error.norm() / (q - p).norm())
    return errors


def reverse_errors(setup: Setup, data: dict[str, Any], student: Any) -> Scores:
    """Of the reverse KL's whole gradient on held-out text, relative to the true one's size."""
    s = setup.settings
    ways, sums = [(name, k) for name in rivals.REVERSE + setup.own for k in s.asked], {}  # type: ignore[var-annotated]
    splits: dict[tuple[str, int], tuple[int, int]] = {}
    for at in torch.arange(s.reverse_windows).split(s.batch):
        logits = student.lm_head(hidden_of(student, data["test"][at])).flatten(0, 1)
        teacher = data["test logs"][at].flatten(0, 1).float().log_softmax(-1)
        rows, own = Softmaxes(logits.detach(), 1, s.asked[-1]), logits.log_softmax(-1)
        splits = splits or {way: rows.best_split(*way) for way in ways}
        for way in (ALL, 0), *ways:
            if way[0] == ALL:
                loss = (own.exp() * (own - teacher)).sum(-1).mean()
            else:
                loss = rivals.reverse_loss(way[0], splits[way], logits, rows, teacher)
            sums[way] = sums.get(way, 0) + gradient_of(student, [loss]).float()
    true = sums.pop((ALL, 0))
    return {
        f"reverse {name} {k}": float((g - true).norm() / true.norm())
        for (name, k), g in sums.items()
    }


def run(setup: Setup, name: str, k: int, heat: int, rate: float, seed: int, part: str) -> Scores:
    keep_freed_memory()
    s, data = setup.settings, torch.load(setup.folder / "teacher.pt", mmap=True)
    torch.manual_seed(seed)
    student = make_student(s, data["training"], len(data["weight"]))
    train(s, student, loss_for(setup, data, (name, k, heat), seed, s.student_k), rate)
    scores = score(student, data[part], data[f"{part} logs"], heat)
    scores |= {"classes": len(data["weight"]), "parameters": student.num_parameters()}
    if name not in (ALL, NO_TEACHER) and part == "test":
        scores["bytes"] = data["other bytes"] + bytes_of_picks(setup, (name, k, heat), seed)
    if name == ALL and part == "test":
        scores |= angles(setup, data, student, heat, seed)
        scores |= errors_of_one_token(setup, data, student, heat, seed)
        scores |= reverse_errors(setup, data, student) if heat == 1 else {}
    return scores


def measure(study: Study) -> tuple[dict[Method, list[Scores]], list[float]]:
    """Each method's runs, and the rates that were chosen."""
    study.take_plugins(*METHODS, *rivals.REVERSE, ALL, NO_TEACHER, unbiased=True, apart=True)
    s, model, sparse = study.settings, study.open_model(), sparse_methods(study.setup)
    study.prepare = lambda: run_the_teacher(study, model)
    dense = [(ALL, 0, 1), (ALL, 0, s.hot), (NO_TEACHER, 0, 1)]
    tries = {m: [(*m, r) for r in s.rates] for m in dense + sparse if m[1] in (0, s.entries[1])}
    tuned = study.best("tuning", run, tries, "kl")
    jobs = tuned | {m: (*m, tuned[m[0], s.entries[1], m[2]][-1]) for m in sparse}
    results = study.test("testing", run, jobs)
    (study.setup.folder / "teacher.pt").unlink(missing_ok=True)
    shutil.rmtree(study.setup.folder / "caches", ignore_errors=True)
    return results, [job[-1] for job in tuned.values()]


def report(study: Study, measured: tuple[dict[Method, list[Scores]], list[float]]) -> None:
    s, k, (results, rates) = study.settings, study.settings.entries[1], measured

    def of(method: Method, name: str) -> Estimate:
        return mean([scores[name] for scores in results[method]])

    for method in sparse_methods(study.setup):
        name, entries, heat = method
        size, of_heat = of(method, "bytes").value, "" if heat == 1 else "_hot"
        study.plot("point", "kl" + of_heat, name, size, of(method, "kl"))
        angle = of((ALL, 0, heat), f"angle {name} {entries}")
        study.plot("point", "angle" + of_heat, name, size, angle)
        if heat == 1:
            study.plot("point", "calibration", name, size, of(method, "calibration"))
    for name in rivals.REVERSE + study.setup.own:
        for asked in s.asked:
            study.plot("point", "reverse", name, asked, of((ALL, 0, 1), f"reverse {name} {asked}"))
    for entries in s.entries[0], s.entries[-1]:
        size = of((DEVILLE, entries, 1), "bytes").value
        study.plot("line", "kl_hot", ALL, size, of((ALL, 0, s.hot), "kl"))
        for name in ALL, NO_TEACHER:
            for panel in "kl", "calibration":
                study.plot("line", panel, name, size, of((name, 0, 1), panel))

    def arm(name: str, entries: int) -> Arm:
        angles = [run[f"angle {name} {entries}"] for run in results[ALL, 0, 1]]
        return Arm(results[name, entries, 1], angles)

    arms = arm(TOP, k), arm(DRAWN, k), arm(TOP, s.entries[0])
    judge_the_paper(study, (s.entries[0], k), results[ALL, 0, 1], *arms)

    def kl(name: str, heat: int = 1) -> float:
        return of((name, k * (name in METHODS), heat), "kl").value

    def against_deville(name: str, heat: int) -> str:
        """Runs of one seed begin alike and see the same batches, so they are paired."""
        pairs = zip(results[name, k, heat], results[DEVILLE, k, heat], strict=True)
        gap = mean([rival["kl"] - ours["kl"] for rival, ours in pairs])
        side = "higher" if gap.value > 0 else "lower"
        doubt = " (within the noise)" if gap.low <= 0 <= gap.high else ""
        return f"{abs(gap.value):.3f} ± {gap.high - gap.value:.3f} nats {side}{doubt}"

    def other_samplers(heat: int) -> str:
        return (
            f"Compared with deville, the KL is {against_deville(DRAWN, heat)} with independent "
            f"draws, and {against_deville(TAIL, heat)} with top-k and a sampled tail"
        )

    of_a_token = {}
    for heat in 1, s.hot:
        sampled, top = (of((ALL, 0, heat), f"token {name}") for name in (DEVILLE, TOP))
        study.plot("point", "one_token", DEVILLE, heat, sampled)
        study.plot("point", "one_token", rivals.TRUNCATED, heat, top)
        of_a_token[heat] = (
            f"{sampled.value:.2f} with deville and {top.value:.2f} with `{rivals.TRUNCATED}`"
        )

    cut, cut_hot = (min(kl(name, heat) for name in CUT) for heat in (1, s.hot))
    size, first = of((DEVILLE, k, 1), "bytes").value, results[ALL, 0, 1][0]
    training, _, test = (f"{n * s.context:,}" for n in s.windows)
    at_an_end = sum(rate in (s.rates[0], s.rates[-1]) for rate in rates)
    study.finish(
        f"Taught from a cache of {size:.0f} bytes per token, a student reaches a KL from its teacher "
        f"of {kl(DEVILLE):.2f} nats with deville's samples, against {cut:.2f} with the best top-k",
        f"Sampled targets {'teach' if kl(DEVILLE) < cut else 'do not teach'} a student better than "
        f"top-k targets of the same size. The cache keeps {k} entries of each of the teacher's "
        f"predictions, in {size:.0f} bytes per token. The student's KL divergence from the teacher "
        f"ends at {kl(DEVILLE):.2f} nats with deville, against {cut:.2f} with the best of three kinds "
        f"of top-k. A student that sees the teacher's full distribution reaches a KL of "
        f"{kl(ALL):.2f}, and one with no teacher {kl(NO_TEACHER):.2f}. {other_samplers(1)}",
        f"The student is a GPT-2 with one layer of width {s.width}, and has "
        f"{first['parameters'] / 1e6:.1f} million parameters. It learns a pretrained teacher's softmax "
        f"over {first['classes']:,} classes, in one pass over {training} tokens. Its loss is "
        f"`linear_kl_div`, with {s.student_k} picks of its own softmax. It is scored by its KL from "
        f"the teacher on {test} held-out tokens, with both models at the temperature of training. The "
        "bytes are those that a cache with so many entries takes, the text included.\n\n"
        "`topk` rescales the $k$ largest probabilities to sum to 1. `topk and a bucket` treats the "
        "missing probability as one more class. `topk and the label` gives it to the token that "
        "really comes next. `topk and a sampled tail` keeps the largest few exactly and draws "
        "independently from the rest, and divides the $k$ entries in the way that has the least "
        "variance. `multinomial` makes as many independent draws as give $k$ different entries on "
        "average, and is charged only for the different ones. `all` sees the teacher's full "
        "distribution, and `no teacher` sees only the text.\n\n"
        f"At a temperature of {s.hot}, with {k} entries, the KL is {kl(DEVILLE, s.hot):.2f} nats with "
        f"deville, against {cut_hot:.2f} with the best top-k. The full distribution gives "
        f"{kl(ALL, s.hot):.2f}. {other_samplers(s.hot)}.\n\n"
        "The lower panels compare gradients, all taken at the student that `all` trained. The true "
        "gradient is the one that the full distribution gives. The angle is between that and the "
        f"gradient from the stored targets, each summed over {s.angle_windows * s.context:,} tokens. "
        "For the reverse KL, the picks are the student's, and the teacher is asked about those alone. "
        "There `multinomial` with one token is the usual one-sample estimator, and "
        f"`{rivals.TRUNCATED}` keeps the top $k$ terms of the gradient as they are. The relative error is "
        "the length of the gradient's error over the length of the true gradient, on "
        f"{s.reverse_windows * s.context:,} held-out tokens.\n\n"
        "The data file has two measurements that are not drawn. One is the relative error of the "
        f"forward KL's gradient for a single token's logits. With {k} entries, it is {of_a_token[1]}. "
        f"At a temperature of {s.hot}, it is {of_a_token[s.hot]}. The other is the calibration error: "
        "the gap between the student's confidence in its first guess and how often that guess is "
        "right, averaged over ten bins of confidence.\n\n"
        f"At each temperature, each method tries the learning rates {', '.join(map(str, s.rates))} "
        f"on a validation split, with {k} entries. The best rate was the lowest or the highest in "
        f"{at_an_end} of these {len(rates)} searches. Each method then runs at its best rate with "
        f"{len(study.seeds)} new seeds, and the intervals are over those seeds.",
    )
