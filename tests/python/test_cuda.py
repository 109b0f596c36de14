"""CUDA tensors, on a device if there is one, and through the host shim in any case."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch._subclasses import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

import softsample
import softsample.torch as sst
from softsample.torch._ops import _seeds

CHECKS = Path(__file__).with_name("cuda_checks.py")


def test_through_the_shim(python, program, tmp_path, monkeypatch):
    copy = shutil.copytree(Path(softsample.__file__).parent, tmp_path / "softsample")
    shutil.copy(
        Path(program).parent / "tests/cuda/libshimmed_library.so", copy / "libsoftsample.so"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "agree" in python(CHECKS, "shim")


@pytest.mark.skipif(not torch.cuda.is_available(), reason="PyTorch sees no GPU")
def test_on_a_device(python):
    assert "agree" in python(CHECKS)


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_a_seed_is_drawn_where_the_tensors_are(device):
    draws = []

    class Draws(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), named=None):
            result = function(*arguments, **named or {})
            if "randint" in function.__name__:
                draws.append(result.device.type)
            return result

    with FakeTensorMode(), Draws():
        x = torch.empty(3, 1, 8, device=device)
        seed = _seeds.seed_tensor(None, x)
        assert _seeds.seed_tensor(5, x).is_cpu
        assert torch.ops.softsample.draw_seed(seed).device == x.device
        sst.select(x, 2, backend="library")
        sst.lookup(x, torch.empty(8, 2, device=device), 2, backend="library")
    assert draws == [device] * 3


def test_the_books_counts_are_true_and_within_their_limits(python, program, root, monkeypatch):
    built, chapter = Path(program).parent, (root / "doc/20-gpu.md").read_text()
    if not (built / "src/cuda/device.o").exists():
        pytest.skip("nvcc is not installed")
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/local/cuda/bin")
    version = (
        subprocess.check_output(["nvcc", "--version"], text=True).partition(", V")[2].split()[0]
    )
    if f"By nvcc {version}" not in chapter:
        pytest.skip("they are from another version of nvcc")
    rows = [
        row
        for row in python("-B", root / "experiments/bench/gpu_counts.py", built).splitlines()
        if row
    ]
    assert len(rows) > 20 and [row for row in rows if row not in chapter] == []


def test_the_counts_would_show_a_wait_and_an_odd_pitch(program, root, monkeypatch):
    if not (Path(program).parent / "src/cuda/device.o").exists():
        pytest.skip("nvcc is not installed")
    monkeypatch.syspath_prepend(root / "experiments/bench")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import gpu_step

    def careless(x, weight, labels):
        torch.mm(x.detach(), weight.detach().T, out=x.new_empty(8, 50257))
        torch.ops.aten.index(labels, [labels])
        return x.sum() + weight.sum()

    counts = gpu_step.count(Path(program).parent, careless, (8, 16, 50257))
    assert counts.waits == 1 and counts.unaligned_classes == 50257
