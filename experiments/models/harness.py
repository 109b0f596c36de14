"""What the studies share: their command line, their tuning, and the form of their result."""

import argparse
import dataclasses
import functools
import hashlib
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.stats
import torch

import corpus
import measuring_code
import softsample
from softsample._native import unbiased_name
from workers import end_with_parent, run_and_store, write_whole

DEFAULT_MODEL = "distilbert/distilgpt2"

Scores = dict[str, float]


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


class Judgement(NamedTuple):
    measured: Estimate
    holds: bool
    with_a_limit: bool

    def record(self) -> dict[str, float | bool]:
        ruling = {"holds": bool(self.holds), "holds_with_a_limit": bool(self.with_a_limit)}
        return self.measured._asdict() | ruling


def mean(values: Sequence[float]) -> Estimate:
    """With Student's 95% interval."""
    middle = float(np.mean(values))
    margin = float(scipy.stats.t.ppf(0.975, len(values) - 1) * scipy.stats.sem(values))
    return Estimate(middle, middle - margin, middle + margin)


def load_model(name: str) -> Any:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    model = transformers.AutoModelForCausalLM.from_pretrained(name, dtype=torch.float32)
    return model.requires_grad_(False)


@dataclasses.dataclass(frozen=True)
class Setup:
    """What a run is given beside its own arguments."""

    settings: Any
    model: str
    folder: Path
    plugins: tuple[str, ...] = ()
    own: tuple[str, ...] = ()
    """The names of those of them that the study takes."""


load_plugin = functools.cache(softsample.load_plugin)


def with_plugins(run: Callable[..., Scores], setup: Setup, *job: Any) -> Scores:
    """A worker is a fresh process, which must load them itself."""
    for plugin in setup.plugins:
        load_plugin(plugin)
    return run(setup, *job)


class Study:
    """One study, from its command line to its result."""

    def __init__(self, file: str, about: str, full: Any, quick: Any) -> None:
        self.name = Path(file).stem.replace("_", "-")
        parser = argparse.ArgumentParser(description=about.splitlines()[0])
        parser.add_argument("--model", default=DEFAULT_MODEL, help="a name or a folder")
        parser.add_argument("--text", type=Path, help="a file")
        parser.add_argument("--encoding", help="that of the text (UTF-8)")
        parser.add_argument("--seed", type=int, default=0)
        parser.add_argument("--plugin", action="append", default=[], help="a sampler of your own")
        parser.add_argument("--quick", action="store_true", help="a tiny size")
        parser.add_argument("--runs", type=Path, default=Path("runs"), help="keeps finished runs")
        parser.add_argument("--json", type=Path, help="writes the result for `reproduce`")
        self.args = parser.parse_args()
        self.result: dict[str, Any] = {"points": [], "claims": [], "not_measured_parts": []}
        self._versions: dict[str, str] = {}
        if self.args.json:
            end_with_parent()
        self.source, text = self._read_text()
        self.texts = corpus.split(text)
        self.settings = quick if self.args.quick else full
        self.seeds = [(self.args.seed + i) % 2**32 for i in range(1, self.settings.seeds + 1)]
        folder = self.args.runs / f"{self.name}-{self._fingerprint(file, text)}"
        folder.mkdir(parents=True, exist_ok=True)
        self.setup = Setup(self.settings, self.args.model, folder)

    def _read_text(self) -> tuple[str, str]:
        if self.args.text:
            try:
                return self.args.text.name, corpus.read(self.args.text, self.args.encoding)
            except ValueError as error:
                self.refuse(str(error))
        if not corpus.DICTIONARY.exists():
            self.not_measured("install dict-foldoc, or name a text with --text")
        return corpus.DICTIONARY_NAME, corpus.dictionary_text()

    def _fingerprint(self, file: str, text: str) -> str:
        """Of all that a run depends on."""
        weights = [(f.name, f.stat().st_mtime) for f in sorted(Path(self.args.model).glob("*"))]
        given = (self.settings, self.args.model, weights, self.args.seed, torch.__version__)
        code = measuring_code.digest(Path(file), Path(str(resources.files("softsample"))))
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
                if unbiased:
                    unbiased_name(name)
                self._versions[name] = hashlib.sha256(code).hexdigest()[:8]
            except ValueError as error:
                self.result["not_measured_parts"].append({"what": name, "why": str(error)})
        folder = self.setup.folder
        if apart and self._versions:
            folder = folder.with_name("-".join([folder.name, self._version_of(self._versions)]))
            folder.mkdir(exist_ok=True)
        given = {"plugins": tuple(self.args.plugin), "own": tuple(self._versions)}
        self.setup = Setup(self.settings, self.args.model, folder, **given)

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
            where = self.args.text or corpus.DICTIONARY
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
        import transformers

        try:
            model = load_model(self.args.model)
            self.tokenizer: Any = transformers.AutoTokenizer.from_pretrained(self.args.model)
        except (OSError, ValueError, ImportError) as error:
            cause = str(error).strip().splitlines()[0][:200].rstrip(".")
            self.not_measured(f"the model {self.args.model} did not load: {cause}")
        return model

    def progress(self, stage: str, done: int, total: int, seconds_each: float) -> None:
        left = (total - done) * seconds_each / 60
        line = f"{self.name}: {stage}: {done} of {total}, about {left:.0f} min left"
        if sys.stderr.isatty():
            print(f"\r\033[K{line}", end="\n" if done == total else "", file=sys.stderr, flush=True)
        elif done * 10 // total > (done - 1) * 10 // total:
            print(line, file=sys.stderr, flush=True)

    def stored(self, name: str, work: Callable[[], object]) -> Any:
        """For what is timed, and so must run alone. A result that was stored is not made again."""
        path = self.setup.folder / f"{name}.json"
        if not path.exists():
            torch.manual_seed(self.args.seed)
            write_whole(path, json.dumps(work()))
        return json.loads(path.read_text())

    def run_all(
        self,
        stage: str,
        run: Callable[..., Scores],
        jobs: Sequence[tuple[Any, ...]],
        prepare: Callable[[], None] = lambda: None,
    ) -> list[Scores]:
        """Calls `run(setup, *job)` for each job that has no stored result, each on one core."""
        names = ("_".join(map(str, job)) + self._version_of(job) for job in jobs)
        paths = [self.setup.folder / f"{name}.json" for name in names]
        calls = (functools.partial(with_plugins, run, self.setup, *job) for job in jobs)
        missing = {path: call for path, call in zip(paths, calls, strict=True) if not path.exists()}
        if kept := len(jobs) - len(missing):
            print(f"{self.name}: {stage}: {kept} runs found in {self.args.runs}", file=sys.stderr)
        if missing:
            prepare()
            run_and_store(missing, functools.partial(self.progress, stage))
        return [json.loads(path.read_text()) for path in paths]

    def tune_and_test(
        self,
        run: Callable[..., Scores],
        methods: Sequence[tuple[Any, ...]],
        loss: str,
        prepare: Callable[[], None] = lambda: None,
        rates: Sequence[Any] = (),
    ) -> dict[tuple[Any, ...], list[Scores]]:
        """Each method tries the same learning rates, and the one with the least validation loss
        is run with fresh seeds and scored on the test split. `run` takes the method's arguments,
        then the rate, the seed and the split."""
        rates, seed = rates or self.settings.rates, self.args.seed % 2**32
        tries = [(*method, rate, seed, "validation") for method in methods for rate in rates]
        losses = [scores[loss] for scores in self.run_all("tuning", run, tries, prepare)]
        best = np.nan_to_num(losses, nan=np.inf).reshape(len(methods), -1).argmin(1)
        self.rates = {method: rates[at] for method, at in zip(methods, best, strict=True)}
        tests = [(*m, self.rates[m], seed, "test") for m in methods for seed in self.seeds]
        results = iter(self.run_all("testing", run, tests, prepare))
        return {method: [next(results) for _ in self.seeds] for method in methods}

    def plot(
        self, kind: str, panel: str, series: str, x: float, y: Estimate, leader: str = ""
    ) -> None:
        """`kind` is "point", "line" or "dot", and `leader` orders the dots, as in src/report/chart.h."""
        self.result["points"].append({"kind": kind, "panel": panel, "series": series, "x": x})
        self.result["points"][-1] |= y._asdict() | {"leader": leader or panel}

    def claim(self, found: Judgement, control_found: Judgement, **words: str) -> None:
        """A row of the ledger, whose control must fail. The words are those of src/report/claim.h."""
        self.result["claims"].append(
            words | {"found": found.record(), "control_found": control_found.record()}
        )

    def finish(
        self,
        finding: str,
        headline: str,
        method: str,
        pretrained: bool = True,
        on_text: bool = True,
    ) -> None:
        """The user's names go in a note of plain text, since the method is Markdown."""
        note = (
            f"Text: {self.source}." * on_text + f" Model: {self.args.model}." * pretrained
        ).strip()
        self.result |= {"took_model": pretrained, "took_text": on_text}
        self.result |= {"finding": finding, "headline": headline, "method": method, "note": note}
        if self.args.json:
            write_whole(self.args.json, json.dumps(self.result, allow_nan=False))
            return
        for p in self.result["points"]:
            print(
                "{panel:12} {series:36} {x:6g} {value:9.4g} ({low:.4g} to {high:.4g})".format(**p)
            )
        print(f"\n{finding}. {note}")
        for part in self.result["not_measured_parts"]:
            print("{what}: not measured ({why}).".format(**part))
        if self.args.plugin and not self.setup.plugins:
            print(f"softsample: --plugin has no part in {self.name}", file=sys.stderr)
