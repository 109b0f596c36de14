"""python -m softsample."""

import json

import pytest
import torch

from softsample import __main__ as diagnostics
from softsample._diagnostics import devices, host
from softsample.torch import _cuda
from softsample.torch.portable import _philox


@pytest.fixture(autouse=True)
def threads_come_back():
    threads = torch.get_num_threads()
    yield
    torch.set_num_threads(threads)


def test_it_names_the_path_checks_it_and_writes_a_file_that_is_plotted_with_ours(
    python, command, tmp_path
):
    printed = python("-m", "softsample", "--quick", "--device", "cpu", "--json", "mine.json")
    assert "takes the library's" in printed and printed.count("  ok  ") == 4
    names = {row["name"] for row in json.loads((tmp_path / "mine.json").read_text())["benchmarks"]}
    assert {f"select/{name}/cpu" for name in ("torch.topk", "deville", "operators")} <= names
    assert {f"output-layer{t}/deville/cpu" for t in ("", "-bfloat16")} <= names
    command(
        "bench", "--filter", "^select/deville/cpu$", "--evidence", "times", "--json", "ours.json"
    )
    command("plot", "mine.json", "ours.json", "-o", "both.svg")
    drawn = (tmp_path / "both.svg").read_text()
    assert all(text in drawn for text in ("select/operators/cpu", "mine.json", "ours.json"))


def test_a_path_that_is_wrong_fails_and_is_not_timed(monkeypatch, capsys, tmp_path):
    words, reference = _philox.words, host.reference
    monkeypatch.setattr(_philox, "words", lambda *x: words(*x) // 2)
    monkeypatch.setattr(host, "reference", lambda x: reference(x * 1.01))
    assert diagnostics.main(["--quick", "--device", "cpu", "--json", str(tmp_path / "x.json")]) == 1
    printed = capsys.readouterr().out
    assert printed.count("FAILED") == 3 and "us a row" not in printed
    assert json.loads((tmp_path / "x.json").read_text())["benchmarks"] == []


@pytest.mark.parametrize("name", ["abacus", "meta", "cuda:99"])
def test_a_device_that_is_not_there_is_named(name, capsys):
    assert diagnostics.main(["--device", name]) == 2
    assert f"--device {name}: " in capsys.readouterr().err


def test_a_card_without_kernels_is_said_to_take_the_operators(monkeypatch):
    monkeypatch.setattr(_cuda, "is_on_gpu", lambda _: True)
    monkeypatch.setattr(_cuda, "why_no_kernels", lambda _: "this build has no code for it")
    backends, path = devices._backends_and_path(torch.device("meta"))
    assert [*backends] == ["operators"] and path.endswith("since this build has no code for it")
