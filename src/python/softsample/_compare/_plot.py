"""Draws the figure that src/compare/figure.c describes."""

import io
import itertools
import textwrap
from typing import Any

from .._native import variants

try:
    import matplotlib
    from matplotlib import colors, figure, lines, ticker
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError('plotting needs matplotlib: pip install "softsample[plot]"') from error

# In the order of `variants`, and as in the program's src/report/style.gp.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#888888", "#CC79A7", "#56B4E9"),
    *("#332288", "#44AA99", "#882255", "#999933", "#A50026", "#AA4499"),
)
_OWN_COLOURS = ("#000000", "#117733", "#661100", "#997700")
_MARKERS = "o^*s8vD<x+pdh"
_OWN_MARKERS = "oXP>"
_DASHES = ((5, 2), (1, 1.5), (6, 1.5, 1.5, 1.5), (3, 3), (9, 2))
_COLUMN_INCHES = 3.25


class Figure(figure.Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, though pyplot has never heard of it."""
        return rendered(self, "png", 110)


def rendered(page: figure.Figure, kind: str, dpi: int) -> bytes:
    # Publishers refuse the fonts of type 3 that are the default.
    fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
    with matplotlib.rc_context(fonts | {"savefig.bbox": "standard"}), io.BytesIO() as file:
        page.savefig(file, format=kind, dpi=dpi)
        return file.getvalue()


def _styles(series: list[Any], names: list[str], paper: bool) -> dict[int, dict[str, Any]]:
    """Each differs from the others in its marker and, on paper, its dashes."""
    own = itertools.cycle(zip(_OWN_COLOURS, _OWN_MARKERS, strict=True))
    dashes, styles = itertools.cycle(_DASHES), {}
    for each in series:
        name = names[each["finding"]]
        at = variants.index(name) % len(_COLOURS) if name in variants else None
        colour, marker = next(own) if at is None else (_COLOURS[at], _MARKERS[at])
        style: dict[str, Any] = {"color": colour, "marker": marker}
        if paper:  # the light colours would fade in grey
            style["color"] = tuple(0.75 * part for part in colors.to_rgb(colour))
        if each["bold"]:
            style |= {"linewidth": 2.2, "markersize": 4.5, "zorder": 3}
        else:
            style |= {"linewidth": 1, "markersize": 7, "markerfacecolor": "none"}
            style |= {"linestyle": (0, next(dashes))} if paper else {}
        styles[each["finding"]] = style
    return styles


def _draw_panel(axes: Axes, panel: Any, styles: dict[int, dict[str, Any]]) -> None:
    for finding, style in styles.items():
        points = [point for point in panel["points"] if point["finding"] == finding]
        axes.plot([p["x"][0] for p in points], [p["y"][0] for p in points], **style)
        for point in points:
            (x, *across), (y, *up) = point["x"], point["y"]
            axes.plot(across, [y, y], [x, x], up, color=style["color"], linewidth=0.8)
            if point["k"]:
                axes.annotate(f"k = {point['k']}", (x, y), (5, 2), textcoords="offset points")
    if panel["level"]:
        axes.axhline(panel["level"], color="#888888", linewidth=0.8, zorder=1)
    for which, axis in ("x", axes.xaxis), ("y", axes.yaxis):
        about = panel[which]
        axes.set(**{f"{which}lim": (about["low"], about["high"]), f"{which}scale": "log"})
        axis.set_ticks(about["ticks"], [f"{tick:g}" for tick in about["ticks"]])
        axis.set_minor_locator(ticker.NullLocator())
        axis.set_label_text(about["label"])
    axes.tick_params(labelsize=matplotlib.rcParams["font.size"])
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E6E6E6", linewidth=0.6)


def _add_legend(page: Figure, labels: list[str], keys: list[Any]) -> None:
    letters = page.get_figwidth() * 72 / (0.5 * matplotlib.rcParams["font.size"])
    columns = max(1, int(letters / (max(map(len, labels)) + 6)))
    where: Any = {"loc": "outside lower center", "frameon": False, "columnspacing": 1}
    # A legend drops a label that begins with an underscore, so the labels are put in afterwards.
    legend = page.legend(keys, ["x"] * len(labels), ncols=columns, **where)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def draw(described: Any, names: list[str], footnote: str, paper: bool) -> Figure:
    """`names` has the sampler of each finding."""
    panels, series = described["panels"], described["series"]
    styles = _styles(series, names, paper)
    text: Any = {"font.size": 8 if paper else 10, "text.parse_math": False, "text.usetex": False}
    sizes: Any = dict.fromkeys(["axes.labelsize", "legend.fontsize"], "medium")
    size = (_COLUMN_INCHES, 0.4 + 1.4 * len(panels) + 0.1 * len(series)) if paper else (8, 4.4)
    with matplotlib.rc_context(text | sizes):
        page = Figure(size, layout="constrained")
        grid = (len(panels), 1) if paper else (1, len(panels))
        for axes, panel in zip(page.subplots(*grid, squeeze=False).flat, panels, strict=True):
            _draw_panel(axes, panel, styles)
        labels = [names[each["finding"]] + each["remark"] for each in series]
        _add_legend(page, labels, [lines.Line2D([], [], **s) for s in styles.values()])
        if not paper:
            heading = f"{described['title']}, for {footnote}"
            page.suptitle(textwrap.fill(heading, 115), x=0.01, ha="left", size=9)
        page.align_ylabels()
    return page
