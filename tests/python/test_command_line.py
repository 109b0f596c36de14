"""With one seed, the package and the program give the same results."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
import safetensors.torch
import torch

import softsample
import softsample.torch as sst

SEED = 2**64 - 3
TYPES = [torch.float32, torch.float16, torch.bfloat16, torch.float64]


def normal(*shape):
    return 3 * np.random.default_rng(shape).standard_normal(shape)


@pytest.mark.parametrize("variant", softsample.variants)
@pytest.mark.parametrize("shape, axes", [((3, 4, 3000), 1), ((70, 2, 30), 2)])
def test_select(command, variant, shape, axes):
    logits = normal(*shape) + 1e6
    logits[0, ..., 2:] = -np.inf
    np.save("x.npy", logits)
    flags = ["--axes", axes, "--variant", variant, "--seed", SEED, "--first-row", 11]
    command("select", "x.npy", "-k", 9, "-o", "out.safetensors", *flags)
    written = safetensors.numpy.load_file("out.safetensors")
    how = {"axes": axes, "variant": variant, "seed": SEED, "first_row": 11}
    for picks in softsample.select(logits, 9, **how), sst.select(torch.tensor(logits), 9, **how):
        assert np.array_equal(picks[0], written["indices"])
        assert np.asarray(picks[1]).tobytes() == written["weights"].tobytes()


@pytest.mark.parametrize("variant", ["deville", "systematic", "multinomial"])
@pytest.mark.parametrize("dtype", TYPES)
def test_lookup(command, variant, dtype):
    logits = torch.tensor(normal(50, 2, 40) - 1000).to(dtype)
    bank = torch.tensor(normal(1600, 37)).to(dtype)
    safetensors.torch.save_file({"x": logits, "b": bank}, "in.safetensors")
    flags = ["-k", 6, "-l", 6, "--variant", variant, "--seed", SEED, "-o", "out.npy"]
    command("lookup", "in.safetensors:x", "in.safetensors:b", *flags)
    expected, how = np.load("out.npy").tobytes(), {"variant": variant, "seed": SEED}
    assert sst.lookup(logits, bank, 6, **how).numpy().tobytes() == expected
    if dtype != torch.bfloat16:
        assert softsample.lookup(logits.numpy(), bank.numpy(), 6, **how).tobytes() == expected


@pytest.mark.parametrize("variant", softsample.variants)
def test_sample(command, variant):
    np.save("v.npy", values := normal(5, 200))
    printed = command("sample", "v.npy", "-k", 7, "--variant", variant, "--seed", SEED)
    expected = [(int(r["index"]), float(r["weight"])) for r in csv.DictReader(io.StringIO(printed))]
    indices, weights = softsample.sample(values, 7, variant=variant, seed=SEED)
    assert list(zip(indices[weights != 0], weights[weights != 0], strict=True)) == expected


def test_compare(command):
    np.save("x.npy", logits := normal(3, 60))
    np.save("b.npy", bank := normal(60, 4))
    flags = ["x.npy", "--logits", "-k", 5, "--bank", "b.npy", "--draws", 3000, "--seed", 4]
    result = softsample.compare(logits, 5, logits=True, bank=bank, draws=3000, seed=4)
    rows = json.loads(command("compare", *flags, "--format", "json"))
    assert [row["variant"] for row in rows] == [finding.variant for finding in result.findings]
    for row in rows:
        for name in row.keys() - {"ns_per_sample", "ratio_low", "ratio_high", "format", "k"}:
            assert getattr(result[row["variant"]], name) == pytest.approx(row[name])
    assert f"Use {result.recommended}:" in command("compare", *flags)


@pytest.mark.filterwarnings("error")
def test_compare_notices_log_probabilities():
    rows, how = np.array([[-0.1, -3, -4], [-30, 0, -40]]), {"variants": "deville", "draws": 9}
    with pytest.warns(UserWarning, match="every entry is negative.*logits=True"):
        softsample.compare(rows, 1, **how)
    softsample.compare(rows, 1, logits=True, **how)
    softsample.compare(rows + np.array([[0], [1]]), 1, **how)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("major", ["short", "long"])
@pytest.mark.parametrize("shape, dims, dist", [((90, 70), 8, "gaussian"), ((6,), 20, "sign")])
def test_sketch(command, side, major, shape, dims, dist):
    np.save("a.npy", a := normal(*shape))
    how = {"side": side, "major": major, "dist": dist, "offset": 3, "seed": 5}
    command(
        "sketch", "a.npy", "-o", "b.npy", "--dims", dims, *[f"--{n}={v}" for n, v in how.items()]
    )
    np.testing.assert_allclose(softsample.sketch(a, dims, **how), np.load("b.npy"), atol=1e-4)


def test_embed(command):
    texts = ["The cat sat on the mat.", "", "Die Straße ist naß", "one two"] * 300
    Path("t.txt").write_text("\n".join(texts) + "\n", "utf-8")
    command("embed", "t.txt", "-o", "e.npy", "--dims", 48, "--outputs", 2, "--ngrams", 2)
    assert np.array_equal(softsample.embed(texts, 48, outputs=2, ngrams=2), np.load("e.npy"))
