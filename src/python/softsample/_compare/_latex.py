"""A comparison's caption and table, in LaTeX that needs no package."""

import math
import re
import unicodedata
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._comparison import Comparison

_SPECIAL = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*"},  # a line's break would take these for its own
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
}


def escaped(text: str) -> str:
    signs = unicodedata.normalize("NFC", text)  # pdfLaTeX knows no combining accent
    plain = "".join(_SPECIAL.get(sign, sign if sign.isprintable() else " ") for sign in signs)
    return re.sub(r"([-,])(?=\1)", r"\1{}", plain)


def _number(x: float) -> str:
    if not math.isfinite(x):
        return r"$\infty$"
    rounded = float(f"{x:.3g}")
    return f"{rounded:,.0f}" if 100 <= rounded < 1e7 else f"{x:#.3g}"


def _subject(c: "Comparison", name: str) -> str:
    draws = sorted(f.draws for f in c.findings)
    times = f"{draws[0]:,}" + f" to {draws[-1]:,}" * (draws[0] != draws[-1])
    size = f"{c.vectors:,} vector{'s' * (c.vectors > 1)} of {c.length:,} entries"
    what = (size if c.vectors else "the vectors") + f" from {escaped(name)}" * bool(name)
    return f"Samplers that keep $k$ entries, on {what}, with {times} draws of each."


_NOISE = "Noise is the variance over the least that an unbiased sampler can have."


def caption(c: "Comparison", name: str, left_out: list[str]) -> str:
    words, sizes = [_subject(c, name), _NOISE], {f.k for f in c.findings}
    words += [f"Here $k = {max(sizes)}$."] * (len(sizes) == 1) + ["Bars are 95\\% intervals."]
    words.append(
        "Bias is the score $z$ of a test of the mean, or 1 if that is less; beyond the grey line "
        "it is real, "
        "with under 0.1\\% false alarms. Time is for one sample on one core."
    )
    if any(f.in_python for f in c.findings):
        words.append(
            "The time of a sampler marked (Python) is the interpreter's, not the method's."
        )
    if left_out:
        words.append(f"Only in the table: {escaped(', '.join(left_out))}.")
    return f"\\caption{{{' '.join(words)}}}\n"


def table(c: "Comparison", name: str) -> str:
    marks = {"biased": "$^*$", "inconclusive": "$^?$", "unbiased": ""}
    words = [_subject(c, name), _NOISE, "Bias is the score $z$ of a test of the mean."]
    verdicts = {f.verdict for f in c.findings}
    words += ["$^*$Biased, with under 0.1\\% false alarms."] * ("biased" in verdicts)
    words += ["$^?$Too few draws to tell."] * ("inconclusive" in verdicts)
    words += [r"$^\dagger$A function in Python."] * any(f.in_python for f in c.findings)
    size = r"\footnotesize" if len(c.findings) > 30 else r"\small"
    lines = [r"\begin{table}", r"\centering" + size, f"\\caption{{{' '.join(words)}}}"]
    first = r"p{0.35\linewidth}" if any(len(f.variant) > 20 for f in c.findings) else "l"
    lines += [r"\smallskip", r"\begin{tabular}{@{}" + first + "rrrr@{}}", r"\hline"]
    lines.append(r"Sampler & $k$ & Noise & Bias & Time, $\mu$s \\")
    for i, f in enumerate(c.findings):
        lines += [r"\hline"] * (not i or f.k != c.findings[i - 1].k)
        bias = f"{marks[f.verdict]}{f.bias_z:.1f}"
        time = r"$^\dagger$" * f.in_python + _number(f.ns_per_sample / 1e3)
        cells = [escaped(f.variant), str(f.k or ""), _number(f.variance_ratio), bias, time]
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])
