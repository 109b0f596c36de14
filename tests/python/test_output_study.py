"""The parts of the study `output-layer` on which its finding rests."""

import dataclasses
import math
import types

import pytest
import torch

import grid_search
import output_layer
import output_report
import output_rivals
from harness import Setup
from output_layer import Method

pytestmark = pytest.mark.studies


@pytest.fixture
def layer():
    weight = torch.randn(300, 50).mul_(0.3).requires_grad_()
    return torch.randn(40, 50, requires_grad=True), weight, torch.randint(300, [40])


def test_the_dense_loss_in_chunks_is_autograds(layer):
    losses = [output_rivals.loss_of("dense", chunk, None)(*layer) for chunk in (0, 16)]
    torch.testing.assert_close(*losses)
    torch.testing.assert_close(*(torch.autograd.grad(3 * loss, layer[:2]) for loss in losses))


def test_sampled_softmax_is_biased_only_with_few_draws(layer):
    """Over 400 batches of draws, the bound is at least twice the error that sampling leaves, which
    sums over 2,000 numbers: a false alarm in under 1e-9. Four draws are the wrong sampler."""

    def mean_gradient(method, k, times):
        loss = output_rivals.loss_of(method, k, torch.arange(300))
        return sum(torch.autograd.grad(loss(*layer), layer[0])[0] for _ in range(times)) / times

    dense = mean_gradient("dense", 0, 1)
    many, few = (mean_gradient("sampled softmax", k, 400) - dense for k in (4096, 4))
    assert many.norm() < 0.03 * dense.norm() < few.norm()


def search(loss):
    tried = []

    def losses_of(tries):
        tried.extend(point for _, point in tries)
        return [loss(*point) for _, point in tries]

    found = grid_search.descend({"only": (["fixed"], range(9), range(9))}, losses_of)["only"]
    assert len(tried) == len(set(tried)) < 30
    return found


def test_tuning_finds_a_minimum_and_knows_when_it_is_at_an_edge():
    inside = search(lambda _, x, y: math.nan if x > 4 else (x - 1) ** 2 + (y - 6) ** 2)
    assert inside.best == ("fixed", 1, 6) and inside.is_inside
    at_an_edge = search(lambda _, x, y: (x - 4) ** 2 - y)
    assert at_an_edge.best == ("fixed", 4, 8) and not at_an_edge.is_inside


def tiny_setup(folder, settings):
    shape = settings.scored * settings.batch, settings.context + 1
    passages = {part: torch.randint(settings.classes, shape) for part in output_layer.PARTS}
    torch.save(passages, folder / "passages.pt")
    return Setup(settings, "", folder)


def test_runs_of_one_seed_differ_only_by_the_method(tmp_path, monkeypatch):
    """With a pick for every class, the sampled gradient is the dense one."""
    monkeypatch.setattr(output_layer, "keep_freed_memory", lambda: None)
    setup = tiny_setup(tmp_path, output_layer.QUICK)

    def loss(name, k, seed):
        return output_layer.run(setup, Method(name, k, 8), 0.01, 0.99, seed, "test")["loss"]

    dense = loss("dense", 0, 1)
    assert loss("deville", setup.settings.classes, 1) == pytest.approx(dense, abs=1e-4)
    assert loss("dense", 0, 2) != pytest.approx(dense, abs=1e-3)


def test_the_gpus_size_trains_in_bfloat16_with_the_cpu_in_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(output_layer, "keep_freed_memory", lambda: None)
    small = {"classes": 512, "width": 32, "layers": 1, "context": 16, "batch": 4, "scored": 2}
    s = dataclasses.replace(output_layer.ON_A_GPU, **small, device="cpu", compiles=False)
    setup = tiny_setup(tmp_path, s)
    for way in [
        *(("dense", chunk) for chunk in s.chunks),
        ("deville", 16),
        ("sampled softmax", 64),
    ]:
        scores = output_layer.run(setup, Method(*way, 20), 0.02, 0.99, 1, "training")
        assert scores["loss"] < math.log(s.classes) - 1, way  # it has learnt its few passages


def test_an_interval_is_of_the_paired_differences():
    """The seeds differ by whole nats, and the differences are 0.01, 0.02 and 0.03."""
    dense, ours = ("steps", "dense", 0), ("steps", "deville", 16)
    runs = {dense: [{"loss": seed} for seed in (1, 2, 3)]}
    runs[ours] = [{"loss": 1.01 * seed} for seed in (1, 2, 3)]
    report = output_report.Report(types.SimpleNamespace(settings=output_layer.QUICK), {}, {}, runs)
    assert output_report.in_words(report.gap(ours, dense)) == "0.020 ± 0.025 nats higher"
    assert output_report.in_words(report.gap(dense, ours)) == "0.020 ± 0.025 nats lower"
