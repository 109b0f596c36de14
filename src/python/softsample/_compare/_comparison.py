"""What `compare` found. The library puts it into words."""

import dataclasses
import json
import math
import os
import unicodedata
from collections.abc import Container, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from .._native import Variant, choice, flag, name_of, variants
from ..tools import write_whole
from ._results import written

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
    """The median time of the call `timed`, for one row on one thread."""
    k: int = 0
    in_python: bool = False
    """Whether that time is a Python function's, and so says little of the method."""
    timed: str = ""
    """"sample" for weights, "select" for logits, or "lookup"."""
    ns_low: float = math.nan
    ns_high: float = math.nan
    output_square: float = math.nan
    """The exact output's mean squared length."""
    l: int = 0
    """This and the fields below are measured only with `axes`."""
    output_bias: float = math.nan
    """The part of `output_error` that no averaging removes."""
    output_bias_margin: float = math.nan
    gradient_error: float = math.nan
    """The mean squared error of the output's Jacobian by the logits."""
    gradient_margin: float = math.nan
    gpu_ns: float = math.nan
    gpu_ns_low: float = math.nan
    gpu_ns_high: float = math.nan
    gpu: str = ""
    """The device's name, or why it has no time."""


def _printable(text: str) -> str:
    """Composed, since pdfLaTeX knows no combining accent."""
    return "".join(x if x.isprintable() else " " for x in unicodedata.normalize("NFC", text))


@dataclasses.dataclass(frozen=True)
class Comparison:
    """The findings, by `k` and then by rising variance, or for a lookup by rising output error."""

    findings: list[Finding]
    recommended: str | None
    """The sampler to use at the largest `k`, if any was shown to be unbiased."""
    choices: tuple[tuple[int, str | None], ...] = ()
    """Each `k`, with the sampler to use there."""
    vectors: int = 0
    length: int = 0
    axes: int = 0
    width: int = 0

    def __getitem__(self, key: str | tuple[str, int]) -> Finding:
        """By a sampler's name, or with several `k` by its name and a `k`."""
        found = [f for f in self.findings if key in (f.variant, (f.variant, f.k))]
        if len(found) > 1:
            raise KeyError(f"there are several k; ask for one, as in [{key!r}, {found[0].k}]")
        if not found:
            raise KeyError(key)
        return found[0]

    def _written(self, form: str, name: str = "", bold: Container[str] = ()) -> str:
        chosen = dict(self.choices)
        findings = [
            dataclasses.asdict(f)
            | {
                "variant": _printable(f.variant),
                "recommended": f.variant == chosen.get(f.k, self.recommended),
                "highlighted": f.variant in bold,
            }
            for f in self.findings
        ]
        sizes = {size: getattr(self, size) for size in ("vectors", "length", "axes", "width")}
        return written(form, findings, name=_printable(name), **sizes)

    def __str__(self) -> str:
        return self._written("TEXT_TABLE").rstrip()

    def _repr_html_(self) -> str:
        return self._written("HTML_TABLE")

    def to_latex(self, name: str = "") -> str:
        """A whole `table*` environment, which needs no package. `name` says what the vectors are."""
        return self._written("LATEX_TABLE", name)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        paper: bool = False,
        highlight: Iterable[Variant] | Variant | None = None,
        name: str = "",
    ) -> "Figure":
        """Draws [the error against the time](compare.md#the-figure-and-the-papers-table), and returns the figure. It needs matplotlib.

        Args:
            path: Where to save it, in any format of matplotlib's.
            paper: Draw at a column's width, with no title. Beside `noise.pdf`, also write
                `noise-caption.tex` and `noise-table.tex`.
            highlight: The samplers that stand out; by default, your own.
            name: What the vectors are, such as their file's name.
        """
        from ._plot import draw, rendered

        names, paper = [f.variant for f in self.findings], flag("paper", paper)
        if highlight is None:
            highlight = set(names) - set(variants)
        wanted = [highlight] if isinstance(highlight, str) or callable(highlight) else highlight
        bold = [name_of(each) if callable(each) else each for each in wanted]
        for each in bold:
            choice("highlight", each, tuple(dict.fromkeys(names)))
        figure = json.loads(self._written("FIGURE_JSON", name, bold))
        page = draw(figure, names, self._written("FIGURE_FOOTNOTE", name, bold), paper)
        if path is not None:
            target = Path(path)
            write_whole(target, rendered(page, target.suffix[1:] or "pdf", 300))
            for part in ("caption", "table") * paper:
                latex = self._written(f"LATEX_{part.upper()}", name, bold)
                write_whole(target.with_name(f"{target.stem}-{part}.tex"), latex)
        return page
