"""Does a language model learn as well when picks stand for its softmax in the backward pass?"""

import dataclasses
import random
import statistics
import time
from typing import Any, NamedTuple

import tokenizers
import torch
import transformers
from torch import Tensor
from torch.nn import functional

import grid_search
import output_report
import softsample.torch as sst
from harness import Scores, Setup, Study, descent
from output_rivals import DENSE, SAMPLED_SOFTMAX, loss_of
from softsample.tools import time_in_turns, whole_file
from workers import keep_freed_memory


@dataclasses.dataclass(frozen=True)
class Settings:
    dictionaries: tuple[str, ...] = ("foldoc", "gcide", "wn")
    classes: int = 8192
    width: int = 64
    layers: int = 2
    context: int = 64
    batch: int = 32  # passages
    steps: int = 500
    scored: int = 64  # held-out batches
    picks: tuple[int, ...] = (4, 16, 64)
    k: int = 16  # the run whose seconds the rivals get
    chunks: tuple[int, ...] = (0, 128, 512)  # of the dense loss, which takes the fastest
    # Tuning starts in the middle of these three. At equal steps, the draws stay there.
    draws: tuple[int, ...] = (256, 512, 1024, 2048, 4096)
    rates: tuple[float, ...] = (0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16)
    betas: tuple[float, ...] = (0.5, 0.8, 0.95, 0.99, 0.999, 0.9999, 0.99999)
    counts: tuple[int, ...] = (20, 100, 1000)  # where one band of frequency ends
    noise_picks: tuple[int, ...] = (1, 4, 16, 64)
    timed_rounds: int = 15
    compiles: bool = True
    device: str = "cpu"
    dtype: torch.dtype = torch.float32
    seeds: int = 8
    more_seeds: int = 8  # for the dense loss and for k picks, whose difference is the finding


ON_A_GPU = Settings(
    classes=49152,
    width=384,
    layers=6,
    context=512,
    batch=16,
    steps=1200,
    chunks=(0, 4096),
    draws=(2048, 4096, 8192, 16384, 32768),
    rates=tuple(rate / 10 for rate in Settings.rates),
    device="cuda",
    dtype=torch.bfloat16,
    seeds=5,
    more_seeds=0,
)
QUICK = Settings(
    dictionaries=("foldoc",),
    classes=512,
    width=32,
    layers=1,
    context=16,
    batch=4,
    steps=8,
    scored=4,
    picks=(4, 16),
    chunks=(0, 16),
    draws=(32,),
    rates=(0.005, 0.01),
    betas=(0.99,),
    counts=(2,),
    timed_rounds=2,
    compiles=False,
    seeds=2,
    more_seeds=1,
)
PARTS = ("training", "validation", "test")


# ---- The text ----


def save_passages(study: Study) -> None:
    """Each has one more token than the context, since the last is only predicted."""
    s, file = study.settings, study.setup.folder / "passages.pt"
    if file.exists():
        return
    # A rival that is faster takes more steps, and should not see a passage twice.
    least = dict(zip(PARTS, (s.steps, s.scored, s.scored), strict=True))
    most = least | {"training": 3 * s.steps}

    def pieces_of(part: str) -> list[str]:
        """From all over the text, and enough if a token has up to 6 characters."""
        text, length = getattr(study.texts, part), 32 * s.context
        pieces = [text[at : at + length] for at in range(0, len(text), length)]
        random.Random(study.args.seed).shuffle(pieces)
        return pieces[: 1 + 6 * most[part] * s.batch * (s.context + 1) // length]

    tokenizer, passages = tokenizers.ByteLevelBPETokenizer(), {}
    tokenizer.train_from_iterator(pieces_of("training"), s.classes, show_progress=False)
    for part in PARTS:
        tokens = [t for piece in tokenizer.encode_batch(pieces_of(part)) for t in piece.ids]
        study.need(part, len(tokens), least[part] * s.batch * (s.context + 1), "tokens")
        whole = torch.tensor(tokens, dtype=torch.int32).unfold(0, s.context + 1, s.context + 1)
        passages[part] = whole[: most[part] * s.batch].clone()
    with whole_file(file) as out:
        torch.save(passages, out)


def passages_of(setup: Setup, part: str) -> Tensor:
    stored: Tensor = torch.load(setup.folder / "passages.pt", mmap=True)[part]
    return stored.to(setup.settings.device, torch.int64)


def counts_in(s: Settings, passages: Tensor) -> Tensor:
    return passages.flatten().bincount(minlength=s.classes)


# ---- Training ----


class Method(NamedTuple):
    name: str
    k: int  # as `loss_of` takes it
    steps: int


def new_model(s: Settings) -> Any:
    """Qwen3's layers, which start as the identity and get normalised embeddings. With its usual
    start, runs that differ only by their picks end several times as far apart."""
    heads = max(2, s.width // 64)
    config = transformers.Qwen3Config(
        vocab_size=s.classes,
        hidden_size=s.width,
        intermediate_size=3 * s.width,
        num_hidden_layers=s.layers,
        num_attention_heads=heads,
        num_key_value_heads=heads,
        head_dim=s.width // heads,
        initializer_range=s.width**-0.5,
        use_cache=False,
    )
    model: Any = transformers.AutoModel.from_config(config)
    torch.compiler.config.recompile_limit = 32  # past the limit, code would run uncompiled
    torch.nn.init.normal_(model.embed_tokens.weight, std=0.02)
    for layer in model.layers:
        torch.nn.init.zeros_(layer.self_attn.o_proj.weight)
        torch.nn.init.zeros_(layer.mlp.down_proj.weight)
        layer.compile(dynamic=False, disable=not s.compiles)
    return model.to(s.device)


def output_layer(s: Settings, model: Any, batch: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Its input, its weight, which is the embedding, and its labels."""
    embedded = functional.rms_norm(model.embed_tokens(batch[:, :-1]), [s.width])
    with torch.autocast(s.device, torch.bfloat16, enabled=s.dtype == torch.bfloat16):
        hidden = model(inputs_embeds=embedded).last_hidden_state.flatten(0, 1)
    return hidden.to(s.dtype), model.embed_tokens.weight.to(s.dtype), batch[:, 1:].flatten()


class Training:
    """For one seed, every method starts from the same weights and sees the same batches."""

    def __init__(self, setup: Setup, m: Method, rate: float, beta2: float, seed: int) -> None:
        keep_freed_memory()
        s, self.text = setup.settings, passages_of(setup, "training")
        torch.manual_seed(seed)
        self.s, self.model, self.counts = s, new_model(s), counts_in(s, self.text)
        passes = range(1 + m.steps * s.batch // len(self.text))
        self.order = torch.cat([torch.randperm(len(self.text)) for _ in passes]).to(s.device)
        self.batches = iter(self.order.split(s.batch))
        self.loss = loss_of(m.name, m.k, self.counts, s.compiles)
        weights = list(self.model.parameters())
        optimiser = torch.optim.AdamW(weights, rate, (0.9, beta2), weight_decay=0.1, fused=True)

        def clip(*_: Any) -> None:
            torch.nn.utils.clip_grad_norm_(weights, 1)

        optimiser.register_step_pre_hook(clip)
        self.descend = descent(optimiser, m.steps, 0.1)

    def step(self) -> None:
        batch = self.text[next(self.batches)]
        self.descend(self.loss(*output_layer(self.s, self.model, batch)))


def wait_for(s: Settings) -> None:
    getattr(torch, s.device).synchronize()


# ---- What is measured ----


def time_a_step(setup: Setup, rounds: int) -> Scores:
    """Median seconds, by method and `k`. The methods take turns, each with a model of its own."""
    s, calls = setup.settings, 4
    ways = [(DENSE, chunk) for chunk in s.chunks] + [(SAMPLED_SOFTMAX, n) for n in s.draws]
    ways += [("deville", k) for k in s.picks]
    rate, beta2 = s.rates[len(s.rates) // 2], s.betas[len(s.betas) // 2]
    methods = (Method(name, k, calls * (1 + rounds)) for name, k in ways)
    steps = {f"{m.name} {m.k}": Training(setup, m, rate, beta2, 0).step for m in methods}
    times = time_in_turns(steps, 1 + rounds, 0, dict.fromkeys(steps, calls), lambda: wait_for(s))
    return {way: statistics.median(each[1:]) for way, each in times.items()}  # the first compiles


def held_out_losses(t: Training, held: Tensor) -> Scores:
    """Exact for every method. The bands go by how often `steps` batches hold the token."""
    s = t.s
    with torch.no_grad():
        layers = (output_layer(s, t.model, batch) for batch in held.split(s.batch))
        losses = torch.cat([sst.linear_cross_entropy(*x, reduction="none") for x in layers]).float()
    seen = counts_in(s, t.text[t.order[: s.steps * s.batch]])[held[:, 1:].flatten()]
    band = torch.bucketize(seen, seen.new_tensor(s.counts), right=True)
    scores = {"loss": float(losses.mean()), "parameters": t.model.num_parameters()}
    for at in range(len(s.counts) + 1):
        among = losses[band == at]
        scores[f"band {at}"] = float(among.sum()) / max(1, len(among))
        scores[f"share {at}"] = len(among) / len(losses)
    return scores


def added_noise(t: Training, held: Tensor, sampler: str) -> Scores:
    """The squared distance from the dense gradient of all the weights, over that gradient's variance
    between batches. Half the squared distance between two batches' estimates that variance."""
    s, weights = t.s, list(t.model.parameters())

    def gradient(name: str, k: int, batch: Tensor) -> Tensor:
        loss = loss_of(name, k, t.counts)(*output_layer(s, t.model, batch))
        return torch.cat([grad.flatten() for grad in torch.autograd.grad(loss, weights)])

    batch, other = held.split(s.batch)[:2]
    exact = gradient(DENSE, 0, batch)
    variance = (gradient(DENSE, 0, other) - exact).square().sum() / 2
    errors = {k: gradient(sampler, k, batch) - exact for k in s.noise_picks}
    return {f"noise {k}": float(error.square().sum() / variance) for k, error in errors.items()}


def run(setup: Setup, m: Method, rate: float, beta2: float, seed: int, part: str) -> Scores:
    s, t, held = setup.settings, Training(setup, m, rate, beta2, seed), passages_of(setup, part)
    t.step()  # it may compile
    start = time.perf_counter()
    for _ in range(m.steps - 1):
        t.step()
    wait_for(s)
    scores = {"seconds": time.perf_counter() - start} | held_out_losses(t, held)
    if part == "test" and m.k == s.k and m.name not in (DENSE, SAMPLED_SOFTMAX):
        scores |= added_noise(t, held, m.name)
    return scores


Results = tuple[Scores, dict[Any, grid_search.Search], dict[Any, list[Scores]]]


def measure(study: Study) -> Results:
    """A step's seconds; then the tuning and the runs, by what is held equal, the method and its k."""
    study.take_plugins(DENSE, SAMPLED_SOFTMAX, unbiased=True)
    s, own = study.settings, study.setup.own
    study.prepare = lambda: save_passages(study)
    if s.device != "cpu":  # runs that shared a GPU could not be timed
        study.most_workers = 1
    (seconds,) = study.run_all("timing", time_a_step, [(s.timed_rounds,)])
    chunk = min(s.chunks, key=lambda chunk: seconds[f"{DENSE} {chunk}"])

    def in_our_time(name: str, k: int) -> Method:
        steps = s.steps * seconds[f"deville {s.k}"] / seconds[f"{name} {k}"]
        return Method(name, k, max(2, round(steps)))

    ours = [("deville", k) for k in s.picks] + [(name, s.k) for name in own]
    ways = [(DENSE, chunk), *ours, (SAMPLED_SOFTMAX, s.draws[len(s.draws) // 2])]
    choices = {("steps", name, k): [Method(name, k, s.steps)] for name, k in ways}
    choices["seconds", DENSE, 0] = [in_our_time(DENSE, chunk)]
    choices["seconds", SAMPLED_SOFTMAX, 0] = [in_our_time(SAMPLED_SOFTMAX, n) for n in s.draws]

    def validation_losses(tries: list[tuple[Any, grid_search.Point]]) -> list[float]:
        jobs = [(*point, study.args.seed % 2**32, "validation") for _, point in tries]
        return [scores["loss"] for scores in study.run_all("tuning", run, jobs)]

    grids = {key: (methods, s.rates, s.betas) for key, methods in choices.items()}
    searches = grid_search.descend(grids, validation_losses)
    runs = study.test("testing", run, {key: search.best for key, search in searches.items()})
    more = [(study.seeds[-1] + i) % 2**32 for i in range(1, s.more_seeds + 1)]
    for key in ("steps", DENSE, chunk), ("steps", "deville", s.k):
        runs[key] += study.run_all("testing", run, [(*searches[key].best, n, "test") for n in more])
    return seconds, searches, runs


def report(study: Study, results: Results) -> None:
    output_report.write(study, *results)
