"""A pretrained model reads only k value rows for each query. How far does its output move?

Every score is still computed. Only the reads of values are saved.
"""

import dataclasses
import functools
import math
from typing import Any

import torch
import transformers
from torch import Tensor

import softsample.torch as sst
from harness import Estimate, Scores, Setup, Study, exactly, load_model, mean


@dataclasses.dataclass(frozen=True)
class Settings:
    context: int = 1024  # tokens in a passage, of which the later half is scored
    reads: tuple[int, ...] = (4, 16, 64)
    seeds: int = 5  # each has a passage of its own


QUICK = Settings(context=64, reads=(4, 16), seeds=3)
WITH_MEAN = "topk and the mean value"
MOST_DOUBLINGS = 4  # of k, for independent draws
METHODS = ("multinomial", "topk", WITH_MEAN, "systematic", "systematic-fixed", "deville")


def draws_for(scores: Tensor, k: int) -> int:
    """The most independent draws that read no more rows than k picks do, over a head's queries."""
    some = scores[:: 1 + len(scores) // 64]
    allowed, log_missed = some.isfinite().sum(-1).clamp(max=k).sum(), (-some.softmax(-1)).log1p()
    tries = (round(k * 2 ** (step / 4)) for step in range(4 * MOST_DOUBLINGS, 0, -1))
    return next((n for n in tries if -(n * log_missed).expm1().sum() <= allowed), k)


def read(scores: Tensor, values: Tensor, method: str, k: int) -> Tensor:
    """One head's output, from its masked scores (T, T) and its values (T, D)."""
    if method == WITH_MEAN:
        weights, rows = scores.softmax(-1).topk(k, sorted=False)
    elif method == "multinomial":
        rows, weights = sst.select(scores, draws_for(scores, k), variant=method)
    else:
        rows, weights = sst.select(scores, k, variant=method)
    out = torch.nn.functional.embedding_bag(rows, values, mode="sum", per_sample_weights=weights)
    if method == WITH_MEAN:
        # The mass that is left goes to the mean of the other rows, which a running sum gives.
        visible = (rows <= torch.arange(len(rows))[:, None]).float()
        kept = torch.nn.functional.embedding_bag(
            rows, values, mode="sum", per_sample_weights=visible
        )
        others = (torch.arange(1, len(rows) + 1) - k).clamp(min=1)[:, None]
        out += (1 - weights.sum(-1, keepdim=True)) * (values.cumsum(0) - kept) / others
    return out


def predict(model: Any, passage: Tensor, method: str | None = None, k: int = 0) -> Tensor:
    """Log-probabilities for the passage's later half. With no method, by the model's own code."""

    def attend(_: Any, query: Tensor, key: Tensor, value: Tensor, *__: Any, **given: Any) -> Any:
        assert method
        heads, length, width = query.shape[1:]
        scaling, sharing = given.get("scaling") or width**-0.5, heads // key.shape[1]
        mask, outs = torch.full((length, length), -math.inf).triu(1), []
        for head in range(heads):
            scores = torch.addmm(mask, query[0, head], key[0, head // sharing].T, alpha=scaling)
            outs.append(read(scores, value[0, head // sharing].contiguous(), method, k))
        return torch.stack(outs, 1)[None], None

    transformers.AttentionInterface.register("sampled", attend)
    model.set_attn_implementation("sampled" if method else "eager")
    logits: Tensor = model(passage[None, :-1], logits_to_keep=len(passage) // 2).logits[0]
    return logits.log_softmax(-1)


def divergence(dense: Tensor, sampled: Tensor) -> float:
    return float((dense.exp() * (dense - sampled)).sum(-1).mean())


worker_model = functools.cache(load_model)


@functools.lru_cache(maxsize=1)
def dense_output(setup: Setup, number: int) -> tuple[Tensor, Tensor]:
    passage = torch.load(setup.folder / "passages.pt")[number]
    return passage, predict(worker_model(setup.model), passage)


def run(setup: Setup, number: int, seed: int, method: str, k: int) -> Scores:
    passage, dense = dense_output(setup, number)
    torch.manual_seed(seed)
    sampled = predict(worker_model(setup.model), passage, method, k)
    losses = (torch.nn.functional.nll_loss(p, passage[-len(p) :]) for p in (dense, sampled))
    dense_loss, loss = map(float, losses)
    return {"kl": divergence(dense, sampled), "loss": loss, "dense loss": dense_loss}


def check_the_swap(study: Study, model: Any, passage: Tensor) -> None:
    """Reading every row must change nothing, and reading one must change something."""
    own, length = predict(model, passage), len(passage)
    everything, one = (divergence(own, predict(model, passage, "deville", k)) for k in (length, 1))
    if not everything < 1e-4 < one:
        study.not_measured(f"the attention of {study.args.model} is not a plain causal softmax")


def measure(study: Study) -> dict[tuple[str, int], list[Scores]]:
    study.take_plugins(WITH_MEAN, "dense")
    model, context = study.open_model(), study.settings.context
    if getattr(model.config, "max_position_embeddings", context) < context:
        study.not_measured(f"{study.args.model} takes fewer than {context} tokens")
    passages = study.windows("test", len(study.seeds), context + 1)
    check_the_swap(study, model, passages[0])
    torch.save(passages, study.setup.folder / "passages.pt")
    cases = [(method, k) for method in METHODS + study.setup.own for k in study.settings.reads]
    jobs = [(number, seed, *case) for number, seed in enumerate(study.seeds) for case in cases]
    results = study.run_all("reading", run, jobs)
    return {case: results[at :: len(cases)] for at, case in enumerate(cases)}


def report(study: Study, results: dict[tuple[str, int], list[Scores]]) -> None:
    s, kl = study.settings, {}
    dense = math.exp(mean([r["dense loss"] for r in results["topk", s.reads[0]]]).value)
    for (method, k), runs in results.items():
        # Passages differ by a factor, so these are geometric means.
        kl[method, k] = Estimate(*map(math.exp, mean([math.log(r["kl"]) for r in runs])))
        rise = mean([r["loss"] - r["dense loss"] for r in runs])
        study.plot("point", "kl", method, k, kl[method, k])
        study.plot("point", "perplexity", method, k, Estimate(*(dense * math.exp(x) for x in rise)))
    for k in s.reads[0], s.reads[-1]:
        study.plot("line", "perplexity", "dense", k, exactly(dense))
    few, many = s.reads[0], s.reads[-1]
    own, own_few = (kl["deville", k].value for k in (many, few))
    rival, rival_few = (min(kl[m, k].value for m in ("topk", WITH_MEAN)) for k in (many, few))
    unordered = min(kl[m, many].value for m in ("multinomial", "systematic"))
    ahead, ahead_few = (
        "deville" if ours < theirs else "top-k"
        for ours, theirs in ((own, rival), (own_few, rival_few))
    )
    study.finish(
        f"In attention with {many} reads, deville moves the model's output by a KL of {own:#.2g} "
        f"nats, against {rival:#.2g} for the best top-k. With only {few} reads, {ahead_few} is better",
        f"In attention, {ahead} is more accurate with {many} reads, and {ahead_few} with {few}. The "
        "error is the KL divergence of the model's predictions from those that it makes with full "
        f"attention. When each query reads {many} of up to {s.context:,} value rows, the error is "
        f"{own:#.2g} nats with deville, against {rival:#.2g} with the better of two kinds of top-k. "
        f"With {few} reads, it is {own_few:#.2g} nats with deville, against {rival_few:#.2g} with "
        "top-k. deville spreads its picks evenly along the text. Of two samplers that ignore the "
        f"text's order, the better has an error of {unordered:#.2g} nats with {many} reads. Every attention "
        "score is still computed, so only the reads of the values are saved",
        "In every head of every layer of a pretrained model, each query reads only $k$ value rows. "
        "The model is not trained further, and no method has a setting to tune. **Every score is "
        "still computed**, so only the reads of the values are saved.\n\n"
        "`topk` rescales the $k$ largest weights to sum to 1. `topk and the mean value` leaves them "
        "as they are, and gives the remaining probability to the mean of the other value rows. "
        "`multinomial` draws rows independently, so it may draw one several times. To be fair to it, "
        "each head makes as many draws as read $k$ different rows on average, up to "
        f"{2**MOST_DOUBLINGS}$k$ draws.\n\n"
        f"Each of {s.seeds} seeds has its own passage of {s.context:,} tokens, of which the second "
        "half is scored. The KL is in nats per token, from the predictions of the unchanged model, "
        "which the figure calls `dense`. A point is the geometric mean over the seeds. The passages "
        "differ in difficulty, so a perplexity's interval comes from its ratio to the dense "
        "perplexity on the same passage.",
    )
