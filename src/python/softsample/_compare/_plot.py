"""A comparison's figure."""

import io
import itertools
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import write_whole
from .._native import Variant, choice, flag, name_of, variants
from . import _latex

try:
    import matplotlib
    from matplotlib import colors, figure, ticker
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError('plotting needs matplotlib: pip install "softsample[plot]"') from error

if TYPE_CHECKING:
    from ._comparison import Comparison, Finding

# In the order of `variants`, and as in the program's src/report/style.gp.
_COLOURS = [
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#888888",
    "#CC79A7",
    "#56B4E9",
    "#332288",
    "#44AA99",
    "#882255",
    "#999933",
    "#A50026",
    "#AA4499",
]
_OWN_COLOURS = ("#000000", "#117733", "#661100", "#997700")
_MARKERS = "o^*s8vD<x+pdh"
_OWN_MARKERS = "oXP>"
_DASHES = ((5, 2), (1, 1.5), (6, 1.5, 1.5, 1.5), (3, 3), (9, 2))
_MAIN = ("deville", "multinomial", "heap", "topk")
_COLUMN_INCHES = 3.25


class Figure(figure.Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, though pyplot has never heard of it."""
        return _drawn(self, "png", 110)


def _drawn(page: figure.Figure, kind: str, dpi: int) -> bytes:
    # Publishers refuse the fonts of type 3 that are the default.
    fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
    with matplotlib.rc_context(fonts | {"savefig.bbox": "standard"}), io.BytesIO() as file:
        page.savefig(file, format=kind, dpi=dpi)
        return file.getvalue()


def _styles(names: list[str], bold: list[str], paper: bool) -> dict[str, dict[str, Any]]:
    """Each differs from the others in its marker and, on paper, its dashes."""
    own = itertools.cycle(zip(_OWN_COLOURS, _OWN_MARKERS, strict=True))
    dashes, styles = itertools.cycle(_DASHES), {}
    for name in names:
        if name in variants:
            at = variants.index(name) % len(_COLOURS)
            colour, marker = _COLOURS[at], _MARKERS[at]
        else:
            colour, marker = next(own)
        style: dict[str, Any] = {"color": colour, "marker": marker}
        if paper:  # the light colours would fade in grey
            style["color"] = tuple(0.75 * part for part in colors.to_rgb(colour))
        if name in bold:
            style |= {"linewidth": 2.2, "markersize": 4.5, "zorder": 3}
        else:
            style |= {"linewidth": 1, "markersize": 7, "markerfacecolor": "none"}
            style |= {"linestyle": (0, next(dashes))} if paper else {}
        styles[name] = style
    return styles


def _values(f: "Finding") -> tuple[tuple[float, float], ...]:
    """Each panel's value and margin. A logarithmic axis has no room for zero or infinity."""
    ratio = f.variance_ratio if 0 < f.variance_ratio < math.inf else math.nan
    return (
        (ratio, min(f.ratio_margin, 0.9 * ratio)),
        (max(f.bias_z, 1), 0),
        (f.ns_per_sample / 1e3, 0),
    )


def _label(f: "Finding") -> str:
    return f.variant + " (Python)" * f.in_python


def _set_scale(axes: Axes, which: str, panel: int, limit: float) -> None:
    """Noise has a line at the bound, and bias one at its limit."""
    axis = getattr(axes, f"{which}axis")
    if panel < 2:
        rule = axes.axhline if which == "y" else axes.axvline
        rule(limit if panel else 1, color="#888888", linewidth=0.8, zorder=1)
    axes.set(**{f"{which}scale": "log"})
    getattr(axes, f"set_{which}margin")(0.1)
    low, high = getattr(axes, f"get_{which}lim")()
    steps = (1,) if high > 40 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
    locator = ticker.LogLocator(subs=steps, numticks=6) if high > 2.3 * low else None
    axis.set_major_locator(locator or ticker.MaxNLocator(4))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _curves(page: Figure, panels: list[Axes], shown: list["Finding"], styles: Any) -> None:
    lines, sizes = {}, sorted({f.k for f in shown})
    for name, style in styles.items():
        own = [f for f in shown if f.variant == name]
        for panel, axes in enumerate(panels):
            values, margins = zip(*(_values(f)[panel] for f in own), strict=True)
            ks = [f.k for f in own]
            (lines[_label(own[0])],) = axes.plot(ks, values, **style)
            axes.errorbar(ks, values, margins, fmt="none", color=style["color"], linewidth=0.8)
    for axes in panels:
        axes.set_xscale("log")
        spread = sizes[:: 1 + (len(sizes) - 1) // 7]
        axes.set_xticks(spread, [str(k) for k in spread])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    # A legend drops a label that begins with an underscore, so the labels are put in afterwards.
    letters = page.get_figwidth() * 72 / (0.5 * matplotlib.rcParams["font.size"])
    columns = max(1, int(letters / (max(map(len, lines)) + 6)))
    where: Any = {"loc": "outside lower center", "frameon": False, "columnspacing": 1}
    legend = page.legend(lines.values(), ["x"] * len(lines), ncols=columns, **where)
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set_text(label)


def _dots(panels: list[Axes], shown: list["Finding"], styles: Any, named: int) -> None:
    for panel, axes in enumerate(panels):
        for row, f in enumerate(shown):
            value, margin = _values(f)[panel]
            axes.errorbar(value, row, xerr=margin, **styles[f.variant] | {"linestyle": "none"})
        labels = [_label(f) if panel < named else "" for f in shown]
        axes.set_yticks(range(len(shown)), labels, parse_math=False)
        axes.set_ylim(len(shown) - 0.4, -0.6)


def _draw(shown: list["Finding"], bold: list[str], paper: bool, name: str) -> Figure:
    names = list(dict.fromkeys(f.variant for f in shown))
    names.sort(key=lambda each: variants.index(each) if each in variants else -1)
    styles, several = _styles(names, bold, paper), len(shown) > len(names)
    if paper:
        height = 3.6 + 0.1 * len(names) if several else 1.4 + 0.45 * len(names)
        page = Figure((_COLUMN_INCHES, height), layout="constrained")
        panels = list(page.subplots(3, 1, sharex=several))
    else:
        page = Figure((8, 3.4 if several else 1.3 + 0.25 * len(names)), layout="constrained")
        panels = list(page.subplots(1, 3))
        title = "Noise, bias and time" + (" against k" if several else f" at k = {shown[0].k}")
        page.suptitle(title + f", on {name}" * bool(name), x=0.01, ha="left", weight="bold")
    _curves(page, panels, shown, styles) if several else _dots(panels, shown, styles, 1 + 2 * paper)
    titles = ("noise / bound", "bias, z", "time, µs")
    for panel, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        _set_scale(axes, "y" if several else "x", panel, max(f.z_limit for f in shown))
        (axes.set_ylabel if several else axes.set_xlabel)(title)
        if several and (not paper or panel == 2):
            axes.set_xlabel("picks, k")
        axes.tick_params(labelsize=matplotlib.rcParams["font.size"])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E6E6E6", linewidth=0.6)
    page.align_ylabels()
    return page


def plot(
    c: "Comparison",
    path: str | os.PathLike[str] | None,
    paper: bool,
    highlight: Iterable[Variant] | Variant | None,
    name: str,
) -> Figure:
    names, paper = tuple(dict.fromkeys(f.variant for f in c.findings)), flag("paper", paper)
    own = [each for each in names if each not in variants]
    one = isinstance(highlight, str) or callable(highlight)
    wanted: Any = own if highlight is None else [highlight] if one else highlight
    bold = [names[choice("highlight", name_of(x) if callable(x) else x, names)] for x in wanted]
    # All twelve would hide each other. Those that the caller chose are all drawn.
    kept = {*_MAIN, *own, *bold} if set(variants) <= set(names) else set(names)
    shown = [f for f in c.findings if f.variant in kept]
    text: Any = {"font.size": 8 if paper else 10, "text.parse_math": False, "text.usetex": False}
    sizes: Any = dict.fromkeys(["axes.labelsize", "legend.fontsize"], "medium")
    with matplotlib.rc_context(text | sizes):
        page = _draw(shown, bold, paper, name)
    if path is not None:
        target = Path(path)
        files = {target: _drawn(page, target.suffix[1:] or "pdf", 300)}
        if paper:
            caption = _latex.caption(c, name, [each for each in names if each not in kept])
            files[target.with_name(f"{target.stem}-caption.tex")] = caption.encode()
            files[target.with_name(f"{target.stem}-table.tex")] = c.to_latex(name).encode()
        for each, content in files.items():
            write_whole(each, content)
    return page
