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
    """What `compare` measured of one sampler at one `k`, averaged over the vectors.

    A field that ends in `margin` is half the width of a 95% confidence interval. A pair that ends
    in `low` and `high` gives such an interval's ends.
    """

    variant: str
    """The sampler's name."""
    verdict: str
    """One of "unbiased", "biased" and, if there were too few draws to tell, "inconclusive"."""
    variance: float
    """The mean squared distance from a vector to its sample."""
    variance_ratio: float
    """The variance divided by the least that any unbiased sampler can have."""
    ratio_margin: float
    bias_z: float
    """The evidence of bias, which reads like a z-score."""
    z_limit: float
    """The value of `bias_z` that counts as bias."""
    resolution: float
    """The smallest bias that the test would detect, as a share of the vector's total."""
    output_error: float
    """The mean squared error of the weighted sum of the bank's rows; NaN without a bank."""
    output_margin: float
    draws: int
    """The number of samples of each vector."""
    ns_per_sample: float
    """The median time of the call that `timed` names, in nanoseconds, for one row on one thread."""
    k: int = 0
    in_python: bool = False
    """Whether the sampler is a Python function, whose time says little about the method."""
    timed: str = ""
    """The call that was timed: "sample" for weights, "select" for logits, or "lookup"."""
    ns_low: float = math.nan
    ns_high: float = math.nan
    output_square: float = math.nan
    """The mean squared length of the exact output, to set `output_error` against."""
    l: int = 0
    """The most rows that a lookup reads. This and the fields below are set only with `axes`."""
    output_bias: float = math.nan
    """The part of `output_error` that no averaging removes."""
    output_bias_margin: float = math.nan
    gradient_error: float = math.nan
    """The mean squared error of the output's Jacobian with respect to the logits."""
    gradient_margin: float = math.nan
    gpu_ns: float = math.nan
    """The time of one lookup within a large batch on the GPU, in nanoseconds."""
    gpu_ns_low: float = math.nan
    gpu_ns_high: float = math.nan
    gpu: str = ""
    """The GPU's name, or the reason why it was not timed."""


def _printable(text: str) -> str:
    """Composed, since pdfLaTeX knows no combining accent."""
    return "".join(x if x.isprintable() else " " for x in unicodedata.normalize("NFC", text))


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What `compare` returns. Printing it gives a table.

    `result["heap"]` is one sampler's `Finding`. With several values of `k`, name one, as in
    `result["heap", 16]`.
    """

    findings: list[Finding]
    """In order of `k`, and then of rising variance, or for a lookup of rising output error."""
    recommended: str | None
    """The sampler to use at the largest `k`, or `None` if none was shown to be unbiased."""
    choices: tuple[tuple[int, str | None], ...] = ()
    """Each `k`, with the sampler to use there."""
    vectors: int = 0
    """The number of vectors that were measured."""
    length: int = 0
    """The length of each vector, or for a lookup of each axis."""
    axes: int = 0
    """The number of a lookup's axes, or 0 for single vectors."""
    width: int = 0
    """The bank's width, or 0 without a bank."""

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
        """The table as a LaTeX `table*`, which needs no package. `name` describes the data."""
        return self._written("LATEX_TABLE", name)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        paper: bool = False,
        highlight: Iterable[Variant] | Variant | None = None,
        name: str = "",
    ) -> "Figure":
        """Draws the error against the time, and returns the figure. It needs matplotlib.

        [The manual](compare.md#the-figure-and-the-papers-table) describes the panels.

        Args:
            path: Where to save the figure, in any format that matplotlib writes.
            paper: Draws it one column wide, with no title. For the path `noise.pdf`, this also
                writes `noise-caption.tex` and `noise-table.tex`.
            highlight: The samplers to draw in bold. By default, your own.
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
