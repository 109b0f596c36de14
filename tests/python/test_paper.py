"""A comparison at several k, its figures and its LaTeX, from Python and from the program."""

import csv
import html
import io
import re
import shlex
import subprocess
import sys
import unicodedata
from pathlib import Path

import matplotlib.text
import numpy as np
import pytest

import softsample as ss

P = np.array([8, 4, 2, 1, 1.0]) / 16
ODD = "_é 5% $x$ 'a' \"b\" #&{~}"
SOURCE = f"""
import numpy as np
def mine(magnitudes, k, rng):
    total = magnitudes.sum()
    return rng.choice(len(magnitudes), k, p=magnitudes / total), np.full(k, total / k)
mine.__name__ = {ODD!r}
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHON", sys.executable)
    Path("mine.py").write_text(SOURCE)
    exec(SOURCE, names := {})  # noqa: S102
    return names["mine"]


def output_of(*words):
    done = subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def letters(text):
    """TeX draws an underscore as a rule, and puts an accent beside its letter."""
    return re.sub(r"[^a-z0-9%$#&{}\"]", "", unicodedata.normalize("NFD", text))


def typeset(body):
    """The text of a page in two columns, on which nothing may stick out."""
    head = r"\documentclass[twocolumn]{article}\usepackage{graphicx}\textwidth=6.75in"
    head += r"\textheight=8.5in"
    Path("page.tex").write_text(head + r"\begin{document}" + body + r"\end{document}")
    log = output_of("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex")
    assert not re.search(r"Overfull \\hbox \(\d\d", log) and "Float too large" not in log
    return output_of("pdftotext", "-raw", "page.pdf", "-")


def figure(stem):
    return rf"\begin{{figure}}\includegraphics{{{stem}}}\input{{{stem}-caption}}\end{{figure}}"


def assert_fits_a_column(path):
    """Both plotters use DejaVu Sans, whose line is 1.164 times its size."""
    boxes = output_of("pdftotext", "-bbox", path, "-")
    width = float(re.search(r'page width="([\d.]+)"', boxes)[1])
    corners = r'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">\w\w\w+<'
    words = np.array(re.findall(corners, boxes), float)
    assert width == 234 and words[:, 0].min() >= 0 and words[:, 2].max() <= width
    assert (words[:, 2:] - words[:, :2]).min() / 1.164 > 7.95


def test_several_k_give_the_variances_of_theory_here_and_in_the_program(command, mine):
    """Five standard errors, which chance exceeds in under one run of 100,000."""
    result = ss.compare(P, np.array([3, 2, 3]), variants=[mine, "deville"], draws=3000, seed=1)
    assert [k for k, _ in result.choices] == [2, 3] and result.recommended == "deville"
    np.save("p.npy", P)
    line = ["-k3,2", "--variant=deville", "--plugin=mine.py", "--draws=3000", "--seed=1"]
    rows = csv.DictReader(io.StringIO(command("compare", "p.npy", *line, "--format=csv")))
    printed = {(row["variant"], int(row["k"])): row for row in rows}
    for k in 2, 3:
        own, at_the_bound = result[ODD, k], result["deville", k]
        slack = 2.5 * own.ratio_margin / own.variance_ratio
        assert own.variance == pytest.approx((1 - (P**2).sum()) / k, rel=slack)
        assert own.variance != pytest.approx(at_the_bound.variance, rel=slack)
        for found in own, at_the_bound:
            row = printed[found.variant, k]
            assert float(row["variance"]) == pytest.approx(found.variance)
            assert int(row["in_python"]) == found.in_python == (found is own)
    with pytest.raises(KeyError, match="several k"):
        result["deville"]
    assert html.escape(ODD) in result._repr_html_() and "function in Python" in str(result)


def test_two_functions_of_one_name_and_one_with_a_built_in_name_stay_apart(mine):
    twins = [lambda *given: mine(*given), lambda *given: mine(*given)]
    mine.__name__ = "deville"
    result = ss.compare(P, 2, variants=[*twins, twins[0], mine, "deville"], draws=9)
    assert {f.variant for f in result.findings} == {
        "<lambda>",
        "<lambda> 2",
        "deville 2",
        "deville",
    }


@pytest.mark.parametrize("k", [2, [2, 3]])
def test_both_papers_figures_fit_a_column_and_keep_odd_names(command, mine, k):
    result = ss.compare(P, k, variants=[*ss.variants, mine], draws=200, seed=0)
    page = result.plot("a.pdf", paper=True, name=ODD)
    assert not page.get_suptitle()
    assert f"{ODD} (Python)" in [text.get_text() for text in page.findobj(matplotlib.text.Text)]
    np.save(f"{ODD}.npy", P)
    sizes = ",".join(map(str, np.atleast_1d(k)))
    line = ["compare", f"{ODD}.npy", "-k", sizes, "--plugin=mine.py", "--draws=200"]
    command(*line, "--paper", "--plot=b.pdf")
    for stem in "ab":
        assert_fits_a_column(f"{stem}.pdf")
        drawn = output_of("pdftotext", "-raw", f"{stem}.pdf", "-")
        assert ODD[:18] in drawn and "(Python)" in drawn and "uniform" not in drawn
        assert letters(ODD) in letters(typeset(figure(stem)).partition("Figure 1")[2])
        assert letters(typeset(rf"\input{{{stem}-table}}")).count(letters(ODD)) == 1 + np.size(k)


def test_the_users_curve_is_bold_and_the_others_differ_without_colour(mine):
    result = ss.compare(P, [2, 3], variants=["deville", "topk", "heap", mine], draws=50)
    for highlight, bold in (None, ODD + " (Python)"), ("heap", "heap"):
        legend = result.plot(paper=True, highlight=highlight).legends[0]
        lines = dict(zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True))
        assert [name for name, line in lines.items() if line.get_linewidth() > 2] == [bold]
        assert len({line.get_marker() for line in lines.values()}) == 4
    with pytest.raises(ValueError, match='did you mean "heap"'):
        result.plot(highlight="haep")


@pytest.mark.documents
def test_every_published_figure_redraws_for_a_column_with_a_caption_that_compiles(command, root):
    subprocess.run(["cp", "-r", root / "results/published", "r"], check=True)
    command("reproduce", "--redraw", "--paper", "--no-book", "-o", "r")
    stems = [str(path)[: -len("-caption.tex")] for path in Path("r").glob("*/*-caption.tex")]
    assert len(stems) >= len(command("reproduce", "--list").split()) - 1
    for stem in stems:
        assert_fits_a_column(f"{stem}.pdf")
    assert "Figure 40" in typeset("\\clearpage".join(map(figure, stems)))


@pytest.mark.documents
def test_the_manual_goes_from_a_function_to_a_pdf_and_a_row_in_a_study(
    command, python, root, tiny_model
):
    page = (root / "doc/manual/plugins.md").read_text().partition("\n## In C")[0]

    def examples(language):
        return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)

    sampler, script = examples("python")
    assert sampler.count("\n") == 10
    Path("mine.py").write_text(sampler)
    np.save("logits.npy", np.load(root / "experiments/data/distilgpt2-logits.npy")[:3, :20000])
    assert python("-c", script).endswith("\nunbiased\n")
    assert "stratified" in typeset(examples("latex")[0])
    Path("book.txt").write_text("".join(p.read_text() for p in root.glob("doc/*.md")))
    for line in "".join(examples("sh")).splitlines():
        small = ["--draws=20"] if " compare " in line else ["--quick", "--no-book"]
        small += ["--model", tiny_model, "--text=book.txt"] * ("--models" in line)
        command(*shlex.split(line)[1:], *small)
    panels = {
        "attention": {"kl"},
        "variance": {"given"},
        "selection": {"time", "one", "mean", "lost"},
    }
    for name, wanted in panels.items():
        rows = csv.DictReader(Path(f"results/local/{name}/data.csv").read_text().splitlines())
        assert wanted <= {row["panel"] for row in rows if row["series"] == "stratified"}
