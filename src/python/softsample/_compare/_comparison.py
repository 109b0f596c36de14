"""What `compare` found, and its table."""

import dataclasses
import html
import math
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._native import Variant

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True)
class Finding:
    """One sampler's means over the vectors, at one `k`. A margin is half of a 95% interval."""

    variant: str
    verdict: str
    """"unbiased", "biased", or "inconclusive" where the draws are too few."""
    variance: float
    variance_ratio: float
    """Over the least that any unbiased sampler can have."""
    ratio_margin: float
    bias_z: float
    z_limit: float
    """The `bias_z` that means bias."""
    resolution: float
    """The least misplaced share of the mass that would show."""
    output_error: float
    """The mean squared error of the weighted sum of the bank's rows; NaN without a bank."""
    output_margin: float
    draws: int
    ns_per_sample: float
    """What `sample`, or for logits `select`, takes for one vector on one thread."""
    k: int = 0
    """0 in a finding that an earlier release stored."""
    in_python: bool = False
    """Whether that time is a Python function's, and so says little of the method."""


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The findings, by `k` and then by rising variance."""

    findings: list[Finding]
    recommended: str | None
    """The sampler to use at the largest `k`, if any was shown to be unbiased."""
    choices: tuple[tuple[int, str | None], ...] = ()
    """Each `k`, with the sampler to use there."""
    vectors: int = 0
    length: int = 0

    def __getitem__(self, key: str | tuple[str, int]) -> Finding:
        """By a sampler's name, or with several `k` by its name and a `k`."""
        found = [f for f in self.findings if key in (f.variant, (f.variant, f.k))]
        if len(found) > 1:
            raise KeyError(f"there are several k; ask for one, as in [{key!r}, {found[0].k}]")
        if not found:
            raise KeyError(key)
        return found[0]

    def _rows(self) -> list[list[str]]:
        """With the heading."""
        columns = ["variance", "variance_ratio", "bias_z", "ns_per_sample"]
        columns += ["output_error"] * (not math.isnan(self.findings[0].output_error))
        columns = ["k"] * (len(self.choices) > 1) + columns
        rows = [["variant", "verdict", *columns]]
        for f in self.findings:
            cells = {name: f"{getattr(f, name):.5g}" for name in columns}
            cells |= {"k": str(f.k), "ns_per_sample": cells["ns_per_sample"] + "*" * f.in_python}
            rows.append([f.variant, f.verdict, *(cells[name] for name in columns)])
        return rows

    def _remarks(self) -> list[str]:
        noise = "variance" if math.isnan(self.findings[0].output_error) else "output error"
        remarks = ["* The time of a function in Python."] * any(f.in_python for f in self.findings)
        differ = len({name for _, name in self.choices}) > 1
        for k, name in self.choices if differ else [(0, self.recommended)]:
            advice = f"Use {name}: it is unbiased, and no unbiased one has a clearly lower {noise}."
            doubt = "None was shown to be unbiased. More draws may settle it."
            remarks.append(f"k = {k}: " * differ + (doubt if name is None else advice))
        return remarks

    def __str__(self) -> str:
        rows = self._rows()
        width = max(19, *(len(row[0]) + 1 for row in rows))
        lines = [f"{r[0]:{width}}{r[1]:12}" + "".join(f"{x:>15}" for x in r[2:]) for r in rows]
        return "\n".join([*lines, "", *self._remarks()])

    def _repr_html_(self) -> str:
        """For a notebook. The classes keep its MathJax from the dollars in a name."""
        head, *rows = self._rows()

        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in cells) + "</tr>"

        body = "".join(line("td", row) for row in rows)
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in self._remarks())
        table = f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{remarks}</div>'

    def to_latex(self, name: str = "") -> str:
        """A whole `table` environment, which needs no package. `name` says what the vectors are."""
        from ._latex import table

        return table(self, name)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        paper: bool = False,
        highlight: Iterable[Variant] | Variant | None = None,
        name: str = "",
    ) -> "Figure":
        """Draws noise, bias and time against `k`, and returns the figure. It needs matplotlib.

        Args:
            path: Where to save it, in any format of matplotlib's.
            paper: Draw at a column's width, with no title. Beside `noise.pdf`, also write
                `noise-caption.tex` and `noise-table.tex`.
            highlight: The samplers that stand out; by default, your own.
            name: What the vectors are, such as their file's name.
        """
        from ._plot import plot

        return plot(self, path, paper, highlight, name)
