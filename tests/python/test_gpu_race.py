"""The race that check-gpu runs, with the CPU in the place of a GPU."""

import dataclasses
import json
import sys

import pytest


def test_a_race_that_is_stopped_keeps_the_shapes_that_it_finished(root, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(root / "experiments/bench")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    from gpu_race import gpu, main

    monkeypatch.setattr(gpu, "peak_megabytes", lambda work: 7)
    monkeypatch.setattr(gpu, "liger", lambda *_: 1 / 0)
    shapes = (8, 16, 201), (8, 16, -1)
    with pytest.raises(RuntimeError, match="negative dimension"):
        main(tmp_path / "race.json", dataclasses.replace(gpu.QUICK, shapes=shapes, device="cpu"))
    (race,) = json.loads((tmp_path / "race.json").read_text())["races"].values()
    assert {*race["milliseconds"]} == {"deville", "plain", "one product", "three products"}
    assert "ZeroDivisionError" in race["not_measured"]["Liger"]
