"""What the packages of earlier releases stored and drew."""

import copy
import pickle
import pkgutil
import re

import pytest
import torch
import transformers

import softsample
import softsample.torch as sst
import softsample.transformers as ssx


@pytest.fixture
def released(root):
    return root / "tests/released/c4666ee"


@pytest.mark.parametrize("whole", [False, True])
def test_a_memory_checkpoint_gives_its_outputs(released, whole):
    stored = torch.load(released / "memory.pt", weights_only=True)
    if whole:
        layer = torch.load(released / "memory-whole.pt", weights_only=False)
    else:
        layer = sst.Memory(8, num_keys=6, heads=2, k=5, query_norm="batch").eval()
        layer.load_state_dict(stored["state"])
    for layer.variant, expected in stored["outputs"].items():
        torch.manual_seed(1)
        torch.testing.assert_close(layer(stored["input"]), expected)


def test_a_seeded_generator_gives_the_same_picks(released):
    logits = (torch.arange(40000).view(2, -1) * 7919 % 1013) / 128
    torch.manual_seed(2)
    got = [str(sst.select(logits, 4)[0].flatten().tolist()) for _ in range(6)]
    assert got == (released / "generator-picks.txt").read_text().splitlines()


def test_a_pickled_comparison_prints_what_it_did_and_can_be_drawn(released, tmp_path):
    result = pickle.loads((released / "comparison.pickle").read_bytes())
    (_, *before, _, advice), now = (
        (released / "comparison.txt").read_text().splitlines(),
        str(result),
    )
    for name, verdict, variance, ratio, z, ns in map(str.split, before):
        cells = [
            f"{float(variance):.4g}",
            f"{float(ratio):.4g}",
            r"\S+",
            f"{float(z):.1f}",
            verdict,
        ]
        assert re.search(" +".join([name, "-", *cells, f"{float(ns):.0f} "]), now)
    assert len(before) == 3 and advice.partition(",")[0] in now.splitlines()[-1]
    assert result["topk"].verdict == "biased" and result.recommended == "deville"
    result.plot(tmp_path / "old.svg", paper=True)
    assert "deville" in (tmp_path / "old-table.tex").read_text()


def test_a_pickled_comparison_at_several_k_keeps_its_errors_and_its_advice(root, tmp_path):
    result = pickle.loads((root / "tests/released/49cf785/comparison.pickle").read_bytes())
    assert result["deville", 3].output_error == pytest.approx(364.03, abs=0.01)
    assert "k = 2: Use deville" in str(result) and result.plot(tmp_path / "old.svg", paper=True)
    assert r"$0.364$ & ${}\pm 0.016{}$" in (tmp_path / "old-table.tex").read_text()


@pytest.fixture
def of_49cf785(root):
    folder = root / "tests/released/49cf785"
    return folder, torch.load(folder / "memories.pt", weights_only=True)


MAKERS = {
    "plain": lambda: sst.Memory(4, 3, 1, 2),
    "batch": lambda: sst.Memory(4, 3, 1, 2, query_norm="batch"),
    "tuned": lambda: sst.Memory.tuned(4, 3, 1, 2),
}


def loaded(layer, state):
    layer.load_state_dict(state)
    return layer


@pytest.mark.parametrize("name", MAKERS)
def test_a_memory_computes_as_it_did_in_each_form_and_when_saved_again(of_49cf785, name):
    (folder, stored), make = of_49cf785, MAKERS[name]
    saved, state = sst.Memory.load(folder / f"memory-{name}.pt"), stored["states"][name]
    whole = torch.load(folder / "memories-whole.pt", weights_only=False)[name]
    layers = [saved, whole, loaded(make(), state)]
    layers += [loaded(make(), layer.state_dict()) for layer in layers[1:]]
    if name != "batch":  # as safetensors keeps it, with no version
        layers.append(loaded(sst.Memory(4, 3, 1, 2), dict(state)))
    for layer in layers:
        torch.manual_seed(1)
        torch.testing.assert_close(layer.eval()(stored["input"]), stored["outputs"][name])
        assert layer.settings() == saved.settings()


def test_a_state_dict_keeps_the_parameters_and_any_setting_that_was_chosen(of_49cf785):
    layer, state = sst.Memory(4, 3, 1, 2, balance=3), of_49cf785[1]["states"]["plain"]
    layer.variant, before = "heap", [*map(id, layer.parameters())]
    layer.load_state_dict(state)
    assert (layer.variant, layer.balance, layer.sharpness) == ("heap", 3, 0)
    assert [*map(id, layer.parameters())] == before
    assert loaded(MAKERS["batch"](), MAKERS["batch"]().state_dict()).variant == "topk"


def test_a_model_class_of_ones_own_loads_its_memory_as_it_was(of_49cf785, tmp_path):
    folder, stored = of_49cf785

    class Own(transformers.GPT2Model):
        def __init__(self, config):
            super().__init__(config)
            self.memory = MAKERS["plain"]()

    model = Own(transformers.GPT2Config(vocab_size=4, n_embd=4, n_layer=1, n_head=1))
    model.memory = sst.Memory.load(folder / "memory-plain.pt")
    model.save_pretrained(tmp_path)
    layer = Own.from_pretrained(tmp_path).memory
    torch.manual_seed(1)
    torch.testing.assert_close(layer(stored["input"]), stored["outputs"]["plain"])


def test_a_model_with_an_added_memory_gives_its_logits_and_its_loss(of_49cf785):
    folder, stored = of_49cf785
    whole, tokens = (
        torch.load(folder / "with-memory-whole.pt", weights_only=False),
        stored["tokens"],
    )
    for model in ssx.from_pretrained(folder / "with-memory"), whole, copy.deepcopy(whole):
        torch.testing.assert_close(model(tokens).logits, stored["logits"])
        loss = model.train()(input_ids=tokens, labels=tokens).loss
        torch.testing.assert_close(loss, stored["training loss"])
        loss.backward()


@pytest.mark.parametrize("version", ["1.0.0", "1.1.0"])
def test_what_a_release_pickled_opens_whole(root, version):
    stored = torch.load(root / f"tests/python/stored/objects-{version}.pt", weights_only=False)
    for name, thing in stored["public"].items():
        assert thing is pkgutil.resolve_name(name)
    (report, of_report), (comparison, of_comparison) = stored["printed"]
    assert str(report) == of_report
    rows = of_comparison.splitlines()[1:-2]
    assert len(rows) == len(comparison.findings) == 2 and "More draws" in str(comparison)
    for name, verdict, *numbers in map(str.split, rows):
        f = comparison[name]
        kept = [f.variance, f.variance_ratio, f.bias_z, f.ns_per_sample]
        assert f.verdict == verdict and kept == pytest.approx([*map(float, numbers)], rel=1e-4)
    assert stored["urn"].choice(8).tolist() == stored["draws"]
    assert isinstance(stored["targets"], sst.Targets)
    cache = ssx.Cache(root / "tests/python/stored/cache-1")
    stored["cache"].folder = cache.folder
    assert stored["cache"].settings == cache.settings
    torch.testing.assert_close(list(stored["cache"]), list(cache))
    torch.testing.assert_close(list(stored["pieces"]), list(cache.pieces()))
    torch.manual_seed(1)
    output = stored["model"](input_ids=stored["tokens"], labels=stored["tokens"])
    assert output.logits is None  # so its head is still sampled
    torch.testing.assert_close(output.loss, stored["loss"])
    output.loss.backward()


def test_a_new_pickle_names_public_modules():
    things = softsample.Flexle([1]), softsample.Report, sst.Targets, sst.select, ssx.Cache
    stored = pickle.dumps((*things, sst.Memory, sst.linear_cross_entropy, ssx.collate))
    assert b"softsample.torch" in stored and not re.search(rb"softsample[.a-z]*\._", stored)


@pytest.mark.skipif(torch.__version__ < "2.6", reason="PyTorch is too old for this")
def test_a_releases_targets_open_with_weights_only(root):
    with torch.serialization.safe_globals([sst.Targets]):
        targets = torch.load(root / "tests/python/stored/targets-1.0.0.pt", weights_only=True)
    assert isinstance(targets, sst.Targets) and targets.weights.tolist() == [0.5, 0.5]
