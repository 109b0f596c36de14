"""`compare` on the lookup itself, against plain loops over `lookup`."""

import dataclasses
import json
import locale
import subprocess

import numpy as np
import pytest
import torch

import softsample as ss
import softsample.torch as sst


def inputs(shape, width):
    rng = np.random.default_rng(0)
    slots = shape[-1] ** shape[-2]
    return rng.standard_normal(shape, np.float32), rng.standard_normal((slots, width), np.float32)


def dense(logits, bank):
    joint = torch.ones(len(logits), 1, dtype=logits.dtype)
    for axis in logits.softmax(-1).unbind(1):
        joint = (joint[:, :, None] * axis[:, None]).flatten(1)
    return joint @ bank


def test_every_samplers_error_is_that_of_a_plain_loop():
    """Other seeds, and five standard errors: 13 comparisons raise a false alarm once in 10^5."""
    logits, bank = inputs((64, 2, 256), 384)
    result = ss.compare(logits, 8, axes=2, bank=bank, seed=0)
    exact = dense(torch.from_numpy(logits), torch.from_numpy(bank)).numpy()

    def distance(name, errors):
        found = result[name]
        deviation = np.hypot(found.output_margin / 1.96, errors.std(ddof=1) / len(errors) ** 0.5)
        return abs(found.output_error - errors.mean()) / (deviation + 1e-6 * errors.mean())

    for name in ss.variants:
        outputs = np.array(
            [ss.lookup(logits, bank, 8, variant=name, seed=s) for s in range(1, 101)]
        )
        errors = ((outputs - exact).astype(float) ** 2).sum(-1).mean(-1)
        assert distance(name, errors) < 5, name
        assert name != "multinomial" or distance("systematic", errors) > 5
        assert (result[name].verdict == "biased") == (name == "topk")
    assert result["deville"].output_square == pytest.approx((exact**2).sum(-1).mean(), rel=1e-4)


@pytest.mark.parametrize("shape", [(2, 1, 12), (2, 2, 6), (2, 3, 4)])
@pytest.mark.parametrize("name", ["deville", "multinomial", "topk"])
def test_the_same_draws_give_autograds_errors(shape, name):
    """Draw j of row r is the lookup's row r * draws + j."""
    logits, bank = inputs(shape, 5)
    logits[0, 0, 1], bank = -np.inf, bank + 3
    how = {"axes": shape[1], "bank": bank, "variants": name, "draws": 7, "seed": 3}
    found = ss.compare(logits, 3, **how)[name]
    rows = torch.from_numpy(logits).repeat_interleave(7, 0).requires_grad_()
    table = torch.from_numpy(bank)
    gap = sst.lookup(rows, table, 3, variant=name, seed=3) - dense(rows, table)
    grads = [torch.autograd.grad(column.sum(), rows, retain_graph=True)[0] for column in gap.T]
    assert found.output_error == pytest.approx(gap.detach().square().sum().item() / 14, rel=1e-4)
    squares = torch.stack(grads).square().sum().item()
    assert found.gradient_error == pytest.approx(squares / 14, rel=1e-4)


def test_l_is_the_commands_and_the_program_finds_the_same(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    logits, bank = inputs((2, 2, 6), 5)
    np.save("x.npy", logits), np.save("b.npy", bank), np.save("r.npy", logits.repeat(9, 0))
    found = ss.compare(logits, 4, axes=2, l=2, bank=bank, variants="heap", draws=9, seed=1)["heap"]
    flags = ["-k4", "-l2", "--variant=heap", "--seed=1"]
    command("lookup", "r.npy", "b.npy", "-o", "y.npy", *flags)
    exact = dense(torch.from_numpy(logits), torch.from_numpy(bank)).numpy().repeat(9, 0)
    assert found.output_error == pytest.approx(((np.load("y.npy") - exact) ** 2).sum() / 18, 1e-4)
    flags += ["--axes=2", "--bank=b.npy", "--draws=9", "--format=json"]
    (row,) = json.loads(command("compare", "x.npy", *flags))
    for name in row.keys() - {"format", "ratio_low", "ratio_high"}:
        if not name.startswith(("ns_", "gpu")):
            assert getattr(found, name) == pytest.approx(row[name]), name
    assert found.timed == "lookup" and found.ns_low <= found.ns_per_sample <= found.ns_high


def test_a_sampler_that_loses_half_the_mass_has_that_bias():
    """A margin is at least 1.96 standard errors, so three raise a false alarm 4 times in 10^9."""

    def halved(magnitudes, k, rng):
        total = magnitudes.sum()
        return rng.choice(len(magnitudes), k, p=magnitudes / total), np.full(k, total / k / 2)

    logits, bank = inputs((2, 1, 12), 5)
    result = ss.compare(
        logits, 3, axes=1, bank=bank + 1, variants=[halved, "heap"], draws=2000, seed=0
    )
    lossy, sound = result["halved"], result["heap"]
    assert abs(lossy.output_bias - lossy.output_square / 4) < 3 * lossy.output_bias_margin
    assert abs(sound.output_bias) < 3 * sound.output_bias_margin < lossy.output_bias / 10
    assert 3 * lossy.output_bias_margin < lossy.output_error - lossy.output_bias
    assert (lossy.verdict, result.recommended) == ("biased", "heap")


def test_shapes_that_do_not_fit_are_both_named():
    logits, bank = inputs((3, 2, 8), 5)
    with pytest.raises(ValueError, match=r"\(60, 5\), .* of \(64, D\), .* is \(3, 2, 8\)$"):
        ss.compare(logits, 3, axes=2, bank=bank[:60])
    with pytest.raises(ValueError, match=r"\(3, 2, 8\); for a lookup in that bank, pass axes=2"):
        ss.compare(logits, 3, logits=True, bank=bank)
    with pytest.raises(ValueError, match=r"\(3, 2, 8\)"):
        ss.compare(logits, 3, axes=3)
    with pytest.raises(ValueError, match="needs axes"):
        ss.compare(logits, 3, l=2)


@pytest.fixture(scope="module")
def small():
    logits, bank = inputs((2, 2, 6), 5)
    return ss.compare(logits, 3, axes=2, bank=bank, variants=["deville", "topk"], seed=0)


def with_numbers(result, **numbers):
    findings = [dataclasses.replace(f, **numbers) for f in result.findings]
    return dataclasses.replace(result, findings=findings)


def test_the_papers_table_has_verdicts_and_intervals_but_no_score(small):
    numbers = {"resolution": 0.01234, "output_error": 0.0012345, "output_margin": 0.0000311}
    table = with_numbers(small, bias_z=3.4321, **numbers).to_latex()
    assert r"{unbiased (1.3\%)} & $1.23$ & ${}\pm 0.04{}$" in table
    assert (
        r"error ($10^{-3}$)" in table and r"\textbf{biased}" in table and "3.4" not in table[:900]
    )


@pytest.mark.parametrize("spread", [1, 1.002, 1.067, 2.5, 9, 80, 1e9])
def test_every_axis_has_three_ticks_that_differ(small, spread):
    findings = [
        dataclasses.replace(f, output_error=0.998 * spread**i, output_margin=0)
        for i, f in enumerate(small.findings)
    ]
    for axes in dataclasses.replace(small, findings=findings).plot().axes:
        for axis in axes.xaxis, axes.yaxis:
            low, high = axis.get_view_interval()
            ticks = [float(label.get_text()) for label in axis.get_ticklabels()]
            assert 3 <= len(set(ticks)) == len(ticks) and low <= min(ticks) < max(ticks) <= high


def test_a_decimal_comma_in_the_locale_changes_nothing(small, tmp_path, monkeypatch):
    define = ["localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8"]
    subprocess.run(define, check=True)
    monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = str(small), small.to_latex()
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
        assert (str(small), small.to_latex()) == before and small.plot().axes
    finally:
        locale.setlocale(locale.LC_NUMERIC, "C")
