"""What c4666ee's package stored and drew."""

import pickle

import pytest
import torch

import softsample.torch as sst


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


def test_a_pickled_comparison_prints_as_it_did_and_can_be_drawn(released, tmp_path):
    result = pickle.loads((released / "comparison.pickle").read_bytes())
    assert f"{result}\n" == (released / "comparison.txt").read_text()
    assert result["topk"].verdict == "biased" and result.recommended == "deville"
    result.plot(tmp_path / "old.svg", paper=True)
    assert "deville" in (tmp_path / "old-table.tex").read_text()
