"""What the studies share: their command line, their tuning, and the form of their result."""

import argparse
import dataclasses
import functools
import hashlib
import importlib
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.stats
import torch
import transformers

import corpus
import measuring_code
import softsample
import softsample.torch as sst
from softsample.tools import progress_bar, write_whole
from workers import MOST_WORKERS, end_with_parent, run_and_store

DEFAULT_MODEL = "distilbert/distilgpt2"

Scores = dict[str, float]
Job = tuple[Any, ...]
Run = Callable[..., Scores]


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value)


def mean(values: Sequence[float]) -> Estimate:
    """With Student's 95% interval."""
    middle = float(np.mean(values))
    margin = float(scipy.stats.t.ppf(0.975, len(values) - 1) * scipy.stats.sem(values))
    return Estimate(middle, middle - margin, middle + margin)


def descent(optimiser: torch.optim.Optimizer, steps: int, warm_up: float) -> Callable[[Any], None]:
    """A step down a loss. The rate rises over that share of the steps, and then falls to zero."""
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / (warm_up * steps), 1 - step / steps)
    )

    def descend(loss: Any) -> None:
        loss.backward()
        optimiser.step()
        schedule.step()
        optimiser.zero_grad()

    return descend


def load_model(name: str) -> Any:
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    model = transformers.AutoModelForCausalLM.from_pretrained(name, dtype=torch.float32)
    return model.requires_grad_(False)


@dataclasses.dataclass(frozen=True)
class Setup:
    """What a run is given in addition to its own arguments."""

    settings: Any
    model: str
    folder: Path
    plugins: tuple[str, ...] = ()
    own: tuple[str, ...] = ()
    """The names of those of them that the study takes."""


load_plugin = functools.cache(softsample.load_plugin)


def with_plugins(run: Run, setup: Setup, *job: Any) -> Scores:
    """A worker is a fresh process, which must load them itself."""
    for plugin in setup.plugins:
        load_plugin(plugin)
    return run(setup, *job)


class Study:
    """One study, from its command line to its result."""

    def __init__(self) -> None:
        home = Path(__file__).parent
        parser = argparse.ArgumentParser(description="Runs one study of real models.")
        parser.add_argument("name", choices=sorted({p.parent.name for p in home.glob("*/*.py")}))
        parser.add_argument("--model", default=DEFAULT_MODEL, help="a name or a folder")
        parser.add_argument("--text", type=Path, help="a file")
        parser.add_argument("--encoding", help="that of the text (UTF-8)")
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument("--plugin", action="append", default=[], help="a sampler of your own")
        parser.add_argument("--quick", action="store_true", help="a tiny size")
        parser.add_argument("--runs", type=Path, default=Path("runs"), help="keeps finished runs")
        parser.add_argument("--json", type=Path, help="writes the result for `reproduce`")
        self.args = parser.parse_args()
        self.name: str = self.args.name
        sys.path.insert(0, str(home / self.name))
        self.module: Any = importlib.import_module(self.name.replace("-", "_"))
        self.prepare: Callable[[], None] = lambda: None  # precedes runs that are not yet stored
        self.result: dict[str, Any] = {"points": [], "claims": [], "not_measured_parts": []}
        self._versions: dict[str, str] = {}
        if self.args.json:
            end_with_parent()
        self.settings = self._choose_size()
        self.most_workers = MOST_WORKERS
        self.source, text = self._read_text()
        self.texts = corpus.split(text)
        self.seeds = [(self.args.seed + i) % 2**32 for i in range(1, self.settings.seeds + 1)]
        folder = self.args.runs / f"{self.name}-{self._fingerprint(text)}"
        folder.mkdir(parents=True, exist_ok=True)
        self.setup = Setup(self.settings, self.args.model, folder)

    def _choose_size(self) -> Any:
        if self.args.quick:
            return self.module.QUICK
        if hasattr(self.module, "ON_A_GPU") and torch.cuda.is_available():
            return self.module.ON_A_GPU
        return self.module.Settings()

    def _read_text(self) -> tuple[str, str]:
        if self.args.text:
            try:
                return self.args.text.name, corpus.read(self.args.text, self.args.encoding)
            except ValueError as error:
                self.refuse(str(error))
        names = getattr(self.settings, "dictionaries", ["foldoc"])
        if missing := [f"dict-{n}" for n in names if not corpus.dictionary_file(n).exists()]:
            self.not_measured(f"install {' '.join(missing)}, or name a text with --text")
        source = "; ".join(corpus.DICTIONARIES[name] for name in names)
        return source, "\n".join(map(corpus.dictionary_text, names))

    def _fingerprint(self, text: str) -> str:
        """Of all that a run depends on."""
        weights = [(f.name, f.stat().st_mtime) for f in sorted(Path(self.args.model).glob("*"))]
        given = (self.settings, self.args.model, weights, self.args.seed, torch.__version__)
        code = measuring_code.digest(Path(self.module.__file__), Path(softsample.__file__).parent)
        return hashlib.sha256(f"{given}{code}{text}".encode(errors="replace")).hexdigest()[:16]

    def take_plugins(self, *methods: str, unbiased: bool = False, apart: bool = False) -> None:
        """Sets `setup.own`. `methods` are the study's names that are no sampler's.

        The other methods' stored runs serve again, unless the plug-ins affect them and so need a
        folder `apart`.
        """
        for plugin in self.args.plugin:
            file = plugin if Path(plugin).exists() else plugin.rpartition(":")[0] or plugin
            try:
                name, code = load_plugin(plugin), Path(file).read_bytes()
            except (OSError, ValueError) as error:
                self.refuse(f"{plugin}: {error}")
            if name in methods or name.removesuffix(" 2") in softsample.variants:
                self.refuse(f"{plugin}: {self.name} has a method of that name; give it another")
            try:
                if unbiased:  # a loss refuses any other
                    one = torch.ones(1, 1)
                    sst.linear_cross_entropy(one, one, torch.tensor([0]), variant=name)
                self._versions[name] = hashlib.sha256(code).hexdigest()[:8]
            except ValueError as error:
                self.result["not_measured_parts"].append({"what": name, "why": str(error)})
        folder = self.setup.folder
        if apart and self._versions:
            folder = folder.with_name("-".join([folder.name, self._version_of(self._versions)]))
            folder.mkdir(exist_ok=True)
        plugins = tuple(self.args.plugin)
        self.setup = Setup(self.settings, self.args.model, folder, plugins, tuple(self._versions))

    def _version_of(self, job: Iterable[Any]) -> str:
        """Of the plug-ins that it names, so that a changed one runs again."""
        parts = [x for part in job for x in (part if isinstance(part, tuple) else [part])]
        own = [(part, self._versions[part]) for part in parts if part in self._versions]
        return hashlib.sha256(repr(own).encode()).hexdigest()[:8] if own else ""

    def refuse(self, why: str) -> NoReturn:
        print(f"softsample: {why}", file=sys.stderr)
        sys.exit(2)

    def not_measured(self, why: str) -> NoReturn:
        if not self.args.json:
            self.refuse(why)
        write_whole(self.args.json, json.dumps({"not_measured": why}))
        sys.exit(0)

    def need(self, part: str, has: int, needs: int, unit: str) -> None:
        if has < needs:
            where = self.args.text or self.source
            self.refuse(
                f"{where} is too short: its {part} part has {has:,} {unit}, "
                f"and {self.name} needs {needs:,}"
            )

    def windows(self, part: str, count: int, length: int) -> torch.Tensor:
        """Passages of the model's tokens that do not overlap, from all over one of the splits."""
        tokens = self.tokenizer(getattr(self.texts, part), add_special_tokens=False).input_ids
        self.need(part, len(tokens), count * length, "tokens")
        whole = torch.tensor(tokens[: len(tokens) // length * length]).view(-1, length)
        generator = torch.Generator().manual_seed(self.args.seed)
        return whole[torch.randperm(len(whole), generator=generator)[:count]]

    def open_model(self) -> Any:
        """Fetches it if need be. Without it, the study ends as not measured."""
        try:
            model = load_model(self.args.model)
            self.tokenizer: Any = transformers.AutoTokenizer.from_pretrained(self.args.model)
        except (OSError, ValueError, ImportError) as error:
            cause = str(error).strip().splitlines()[0][:200].rstrip(".")
            self.not_measured(f"the model {self.args.model} did not load: {cause}")
        return model

    def stored(self, stage: str, jobs: dict[str, Callable[[], object]]) -> dict[str, Any]:
        """For what is timed, and so must run alone. A result that was stored is not made again."""
        paths = {name: self.setup.folder / f"{stage} {name}.json" for name in jobs}
        for name in progress_bar(jobs, f"{self.name}: {stage}"):
            if not paths[name].exists():
                torch.manual_seed(self.args.seed)
                write_whole(paths[name], json.dumps(jobs[name]()))
        return {name: json.loads(path.read_text()) for name, path in paths.items()}

    def run_all(self, stage: str, run: Run, jobs: Sequence[Job]) -> list[Scores]:
        """Calls `run(setup, *job)` for each job that has no stored result, each on one core."""
        names = ("_".join(map(str, job)) + self._version_of(job) for job in jobs)
        paths = [self.setup.folder / f"{name}.json" for name in names]
        calls = (functools.partial(with_plugins, run, self.setup, *job) for job in jobs)
        missing = {path: call for path, call in zip(paths, calls, strict=True) if not path.exists()}
        if kept := len(jobs) - len(missing):
            print(f"{self.name}: {stage}: {kept} runs found in {self.args.runs}", file=sys.stderr)
        if missing:
            self.prepare()
            run_and_store(missing, f"{self.name}: {stage}", self.most_workers)
        return [json.loads(path.read_text()) for path in paths]

    def best(self, stage: str, run: Run, tries: dict[Any, list[Job]], loss: str) -> dict[Any, Job]:
        """For each key, the try with the least loss. `run` also takes a seed and the split."""
        jobs = [
            (*job, self.args.seed % 2**32, "validation") for own in tries.values() for job in own
        ]
        losses = (np.nan_to_num(r[loss], nan=np.inf) for r in self.run_all(stage, run, jobs))
        return {key: own[np.argmin([next(losses) for _ in own])] for key, own in tries.items()}

    def test(self, stage: str, run: Run, jobs: dict[Any, Job]) -> dict[Any, list[Scores]]:
        """Runs each job with fresh seeds, and scores it on the test split."""
        each = [(*job, seed, "test") for job in jobs.values() for seed in self.seeds]
        results = iter(self.run_all(stage, run, each))
        return {key: [next(results) for _ in self.seeds] for key in jobs}

    def plot(
        self, kind: str, panel: str, series: str, x: float, y: Estimate, leader: str = ""
    ) -> None:
        """`kind` is "point", "line" or "dot", and `leader` orders the dots, as in src/report/chart.h."""
        place = {"kind": kind, "panel": panel, "series": series, "leader": leader or panel, "x": x}
        self.result["points"].append(place | y._asdict())

    def claim(self, found: Scores, control_found: Scores, **words: str) -> None:
        """A row of the ledger, whose control must fail. The words are those of src/report/claim.h."""
        self.result["claims"].append(words | {"found": found, "control_found": control_found})

    def finish(
        self,
        finding: str,
        headline: str,
        method: str,
        pretrained: bool = True,
        on_text: bool = True,
    ) -> None:
        """The user's names go in a note of plain text, since the method is Markdown."""
        inputs = [f"Text: {self.source}."] * on_text + [f"Model: {self.args.model}."] * pretrained
        note = " ".join(inputs)
        self.result |= {"took_model": pretrained, "took_text": on_text}
        self.result |= {"finding": finding, "headline": headline, "method": method, "note": note}
        if self.args.json:
            write_whole(self.args.json, json.dumps(self.result, allow_nan=False))
            return
        row = "{panel:12} {series:36} {x:6g} {value:9.4g} ({low:.4g} to {high:.4g})"
        print(*map(row.format_map, self.result["points"]), sep="\n")
        print(f"\n{finding}. {note}")
        for part in self.result["not_measured_parts"]:
            print("{what}: not measured ({why}).".format(**part))
        if self.args.plugin and not self.setup.plugins:
            print(f"softsample: --plugin has no part in {self.name}", file=sys.stderr)
