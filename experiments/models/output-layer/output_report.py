"""The figure and the words of the study `output-layer`."""

import math
import statistics
from typing import Any

import torch

from grid_search import Search
from harness import Estimate, Scores, Study, exactly, mean
from output_rivals import DENSE, SAMPLED_SOFTMAX

Key = tuple[str, str, int]  # what is held equal, "steps" or "seconds"; the method; its k
RATE, BETA2 = 1, 2  # axes of the grid


def name_of(key: Key) -> str:
    return key[1] if key[1] in (DENSE, SAMPLED_SOFTMAX) else f"{key[1]}, k = {key[2]}"


def in_words(gap: Estimate) -> str:
    side = "higher" if gap.value > 0 else "lower"
    return f"{abs(gap.value):.3f} ± {gap.high - gap.value:.3f} nats {side}"


class Report:
    def __init__(
        self,
        study: Study,
        seconds: Scores,
        searches: dict[Key, Search],
        runs: dict[Key, list[Scores]],
    ) -> None:
        self.study, self.s = study, study.settings
        self.seconds, self.searches, self.runs = seconds, searches, runs
        self.by_steps = [key for key in runs if key[0] == "steps"]
        self.dense, self.shared = self.by_steps[0], self.by_steps[-1]
        self.ours: Key = ("steps", "deville", self.s.k)
        self.dense_in_time: Key = ("seconds", DENSE, 0)
        self.shared_in_time: Key = ("seconds", SAMPLED_SOFTMAX, 0)

    def of(self, key: Key, score: str = "loss") -> Estimate:
        return mean([run[score] for run in self.runs[key]])

    def gap(self, key: Key, rival: Key, score: str = "loss") -> Estimate:
        """Paired over the seeds that both have."""
        pairs = zip(self.runs[key], self.runs[rival], strict=False)
        return mean([own[score] - other[score] for own, other in pairs])

    def dot(self, panel: str, series: str, value: Estimate) -> None:
        self.study.plot("dot", panel, series, 0, value)

    def plot_tuning(self, key: Key) -> None:
        """Each setting's validation loss, with the other one at its best. The x of `beta2` is the
        number of steps that it remembers."""
        search = self.searches[key]
        for panel, axis, other in ("rate", RATE, BETA2), ("beta2", BETA2, RATE):
            for point, loss in sorted(search.losses.items()):
                if point[other] == search.best[other] and math.isfinite(loss):
                    x = point[axis] if axis == RATE else 1 / (1 - point[axis])
                    self.study.plot("point", panel, name_of(key), x, exactly(loss))

    def plot(self) -> None:
        """The panels that plot.gp does not draw are for the book to quote."""
        bands = range(len(self.s.counts) + 1)
        for key in self.by_steps:
            self.plot_tuning(key)
        for key in self.by_steps[1:]:
            self.dot("steps", name_of(key), self.gap(key, self.dense))
            for band in bands:
                gap = self.gap(key, self.dense, f"band {band}")
                self.study.plot("point", "frequency", name_of(key), band, gap)
            if key != self.ours:
                self.dot("above_the_default", name_of(key), self.gap(key, self.ours))
        for key in self.dense_in_time, self.shared_in_time:
            self.dot("seconds", name_of(key), self.gap(key, self.ours))
        for key in self.runs:
            self.dot(f"loss_at_equal_{key[0]}", name_of(key), self.of(key))
            if step := self.seconds.get("{} {}".format(*self.searches[key].best[0])):
                self.dot(f"ms_at_equal_{key[0]}", name_of(key), exactly(1000 * step))
        for band in bands:
            self.study.plot("point", "share", DENSE, band, self.of(self.dense, f"share {band}"))
        for key in (key for key in self.by_steps if "noise 1" in self.runs[key][0]):
            for k in self.s.noise_picks:
                self.study.plot("point", "noise", key[1], k, self.of(key, f"noise {k}"))

    def table(self) -> str:
        """It is Markdown, so it leaves out the user's samplers."""
        rows = [
            "| Equal | Method | Steps | Seconds | Learning rate | `beta2` | Settings tried | Seeds | Loss |"
        ]
        rows += ["|---|---|--:|--:|--:|--:|--:|--:|--:|"]
        for key, search in self.searches.items():
            method, rate, beta2 = search.best
            name = name_of(key) + f", {method.k:,} draws" * (key[1] == SAMPLED_SOFTMAX)
            seconds = statistics.median(run["seconds"] for run in self.runs[key])
            cells = [key[0], name, f"{method.steps:,}", f"{seconds:.1f}", f"{rate:g}", f"{beta2:g}"]
            cells += [
                str(len(search.losses)),
                str(len(self.runs[key])),
                f"{self.of(key).value:.3f}",
            ]
            rows += [f"| {' | '.join(cells)} |"] * (key[1] not in self.study.setup.own)
        return "\n".join(rows)

    def method(self) -> str:
        s, at_an_edge = self.s, sum(not search.is_inside for search in self.searches.values())
        inside = f"For {at_an_edge} of them the best is at an edge of the grid."
        chunk, counts = self.dense[2], " or ".join(f"{count:,}" for count in s.counts)
        return (
            f"A transformer with {s.layers} layers of Qwen3's kind, a width of {s.width} and "
            f"{self.runs[self.dense][0]['parameters'] / 1e6:.1f} million parameters, is trained from "
            f"scratch by AdamW, on batches of {s.batch * s.context:,} tokens. Its vocabulary of "
            f"{s.classes:,} tokens is learnt from the text, and its embedding is tied to its output "
            f"layer, which is in {str(s.dtype).removeprefix('torch.')}. The loss that we report is the "
            f"exact cross-entropy on {s.scored * s.batch * s.context:,} test tokens.\n\n"
            "The dense loss is the faster of compiled PyTorch and a hand-written one in chunks; here "
            f"that was {f'chunks of {chunk:,} tokens' if chunk else 'PyTorch'}. Sampled softmax "
            "shares its draws across the batch, takes them in proportion to the tokens' counts to the "
            "power 0.75, and corrects their logits. At equal seconds, a rival takes as many steps as "
            f"fit in the time of the run with {s.k} picks, by the median time of a step when the "
            "methods take turns. Its learning rate decays over that many steps.\n\n"
            "Each method's learning rate and `beta2` are tuned on a validation split, with one seed, "
            "and so is sampled softmax's number of draws at equal seconds. The search moves through "
            "a grid until no neighbour of its best point is better. "
            f"{inside if at_an_edge else 'For every method, the best is inside the grid.'} The best "
            "is then run with fresh seeds, and a comparison uses those that both methods have. For one seed, every method starts "
            "from the same weights and sees the same batches in the same order, and the intervals are "
            "Student's 95% intervals of the paired differences. The table's seconds are the median of "
            f"those runs.\n\n{self.table()}\n\n"
            "A token's frequency is the number of times that a run's batches held it, and a new band "
            f"begins at {counts}. data.csv also has the losses by learning rate, and the noise that "
            "the picks add to the trained model's gradient, over that gradient's variance between "
            "batches."
        )

    def finish(self) -> None:
        s, on_a_gpu = self.s, self.s.device == "cuda"
        machine = torch.cuda.get_device_name() if on_a_gpu else "one CPU core"
        tokens = f"{s.steps * s.batch * s.context:,} tokens"
        found = self.gap(self.ours, self.dense)
        gap, is_a_tie = in_words(found), found.low <= 0 <= found.high
        self.study.finish(
            f"With {s.k} picks, a small language model's held-out loss "
            f"{'cannot be told from' if is_a_tie else 'differs from'} the dense model's: after "
            f"{tokens}, it is {gap}",
            f"With {s.k} picks in its backward pass, a small language model's held-out loss after "
            f"{tokens} is {gap} than with the dense loss. With sampled softmax it is "
            f"{in_words(self.gap(self.shared, self.dense))}. Given equal seconds on {machine}, the "
            f"loss with {s.k} picks is {in_words(self.gap(self.ours, self.dense_in_time))} than with "
            f"the dense loss, and {in_words(self.gap(self.ours, self.shared_in_time))} than with "
            "sampled softmax",
            self.method(),
            pretrained=False,
        )


def write(study: Study, *results: Any) -> None:
    report = Report(study, *results)
    report.plot()
    report.finish()
