"""Devices that cannot do all that is asked. The stage `oldest` runs this again, on PyTorch 2.4."""

import shutil
import warnings
from pathlib import Path
from unittest import mock

import pytest
import torch
import torchgen
import yaml
from torch._subclasses import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

import softsample
import softsample.torch as sst
from softsample.torch import _cuda, _devices, _ops
from softsample.torch.portable import _stage

# The library's real host code, on a CUDA runtime that returns the given errors.
ON_A_FAULTY_DEVICE = """
import contextlib, ctypes, sys, types, warnings, torch, softsample.torch as sst
from softsample import _native
from softsample.torch import _cuda, _ops

_cuda.is_on_gpu, _ops._functions.select_quickly = lambda _: True, lambda *_: None
torch.cuda.device = contextlib.nullcontext
torch.cuda.current_stream = lambda _: types.SimpleNamespace(cuda_stream=0)
warnings.simplefilter("always")
warnings.showwarning = lambda message, *_: print("warning:", message)
x, weight, labels = torch.randn(3, 8), torch.randn(99, 8), torch.arange(3)
calls = [
    lambda **how: sst.select(x, 2, seed=1, **how)[1],
    lambda **how: sst.lookup(x[:, None], weight[:8], 2, seed=1, **how),
    lambda **how: sst.linear_cross_entropy(x, weight, labels, seed=1, **how),
]
for place, error in zip(sys.argv[1::2], sys.argv[2::2]):
    print("==", place, error)
    fault = ctypes.c_int.in_dll(_native.library, f"error_of_{place}")
    fault.value = int(error)
    for call in calls:
        try:
            print("operators" if torch.equal(call(), call(backend="operators")) else "other")
        except RuntimeError as failure:
            print(type(failure).__name__, failure)
    fault.value = 0
    print("path:", "the kernels" if _cuda.has_kernels(x.device) else _cuda.why_no_kernels(x.device))
    _cuda.why_no_kernels.cache_clear()
"""


def test_a_device_without_kernels_warns_once_and_a_fault_keeps_its_cause(
    python, program, tmp_path, monkeypatch
):
    counting = Path(program).parent / "tests/cuda/libcounting_library.so"
    if not counting.exists():
        pytest.skip("nvcc is not installed")
    copy = shutil.copytree(Path(softsample.__file__).parent, tmp_path / "softsample")
    shutil.copy(counting, copy / "libsoftsample.so")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    no_code, old_driver, assertion, no_memory = 209, 35, 710, 2
    errors = "kernels", no_code, "device", old_driver, "kernels", assertion, "device", assertion
    parts = python("-c", ON_A_FAULTY_DEVICE, *errors, "device", no_memory).split("== ")[1:]
    for printed, cause in zip(parts[:2], ["no code for", "too old for this build"], strict=True):
        _, warning, *results, path = printed.splitlines()
        assert warning.startswith("warning:") and cause in warning and cause in path
        assert results == ["operators"] * 3
    causes = ["an earlier kernel failed (device-side assert"] * 2 + ["out of memory"]
    for printed, cause in zip(parts[2:], causes, strict=True):
        _, *results, path = printed.splitlines()
        assert [r.startswith("RuntimeError") and cause in r for r in results] == [True] * 3
        assert path == "path: the kernels"


@pytest.mark.parametrize("compiled", [False, True])
def test_what_the_kernels_do_not_take_is_said_once_for_each_cause(monkeypatch, compiled):
    monkeypatch.setattr(_cuda, "is_on_gpu", lambda _: True)
    monkeypatch.setattr(_cuda, "why_no_kernels", lambda _: "")
    monkeypatch.setattr(_cuda, "_longest_row", lambda *_: 20)
    monkeypatch.setattr(_cuda, "_warned", set())

    def select(x, **how):
        return sst.select(x, 2, temperature=2, return_logsumexp=True, **how)

    run = torch.compile(select, backend="eager", fullgraph=True) if compiled else select
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        select(torch.randn(30), backend="operators")
        assert not caught
        for x in [torch.randn(30), torch.randn(9).double()] * 2:
            run(x)
    said = [str(w.message) for w in caught if "softsample takes" in str(w.message)]
    assert len(said) == 2 and "too long" in said[0] and "float64" in said[1]


def use_everything(**how):
    x, weight = torch.randn(6, 8, requires_grad=True), torch.randn(3000, 8, requires_grad=True)
    targets = sst.targets((x @ weight.T).detach(), 4, **how)
    total = (
        sst.select(x @ weight.T, 4, **how)[1].sum()
        + sst.lookup(x.view(3, 2, 8), weight[:64].bfloat16(), 3, **how).sum()
        + sst.linear_cross_entropy(x, weight, torch.arange(6), label_smoothing=0.1, **how)
        + sst.kl_div(x @ weight.T, targets)
        + sst.linear_kl_div(x, weight, targets, **how)
    )
    total.backward()


@pytest.fixture(scope="module")
def operators_in_use():
    """Each one's name, with the type of its first argument."""
    seen, on_cpu = set(), torch._C.DispatchKeySet(torch._C.DispatchKey.CPU)

    class Record(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), named=None):
            if function.namespace == "softsample":
                with Record():
                    return function.redispatch(on_cpu, *arguments, **named or {})
            seen.add((function.name().removeprefix("aten::"), getattr(arguments[0], "dtype", None)))
            return function(*arguments, **named or {})

    with Record():
        use_everything(backend="operators")
    return seen


def test_deterministic_algorithms_allow_every_operator_in_use(operators_in_use):
    """PyTorch 2.4 refuses these on a GPU, but for `cumsum` of integers."""
    refused = {"cumsum", "put", "histc", "bincount", "kthvalue", "median", "scatter_reduce"}
    found = {(name.partition(".")[0].rstrip("_"), dtype) for name, dtype in operators_in_use}
    assert {dtype for name, dtype in found if name in refused} == {torch.int64, torch.bool}


@pytest.mark.parametrize("k", [1, 2, 5, 16, 17])
def test_the_running_sums_are_cumsums(k):
    x = torch.arange(3.0 * k).view(3, k) ** 2
    assert torch.equal(_stage._running_sums(x, k), x.cumsum(-1))


def test_apples_gpu_has_every_operator_in_use_but_for_the_shift(operators_in_use):
    """By PyTorch's own table. Where the shift is missing, calls go through the host."""
    table = Path(torchgen.__path__[0], "packaged/ATen/native/native_functions.yaml").read_text()
    entries = {f["func"].partition("(")[0]: f for f in yaml.load(table, yaml.CSafeLoader)}

    def runs_there(name):
        entry = entries.get(name, {})
        keys = str(list(entries.get(entry.get("structured_delegate"), entry).get("dispatch", ())))
        return keys == "[]" or "MPS" in keys or "Composite" in keys

    assert not runs_there("_cudnn_rnn")
    assert {name for name, _ in operators_in_use if not runs_there(name)} <= {"__rshift__.Scalar"}


def test_a_device_without_autocast_is_not_asked_about_it(monkeypatch):
    with _devices.without_autocast(torch.device("mps")):
        assert not _devices.is_autocast_on(torch.device("mps"))
    monkeypatch.setattr(_devices, "_WITHOUT_AUTOCAST", ("cpu",))
    refuse = mock.Mock(side_effect=RuntimeError("unknown device type for autocast"))
    with mock.patch.multiple(torch, autocast=refuse, is_autocast_enabled=refuse):
        use_everything(backend="operators")


@pytest.mark.parametrize("is_old", [False, True])
def test_an_old_pytorch_on_apples_gpu_asserts_and_draws_on_the_host(monkeypatch, is_old):
    for name in "_WITHOUT_ASSERTIONS", "_WITHOUT_SHIFTS":
        monkeypatch.setattr(_devices, name, ("mps",) * is_old)
    with FakeTensorMode(), mock.patch("softsample.torch._private._assert_async") as asserted:
        x = torch.empty(3, 8, device="mps")
        _devices.require(x, "why")
        assert _ops.takes_operators("auto", "deville", x, 2) != is_old
        assert _ops.takes_operators("auto", "topk", x, 2)
    assert asserted.call_args.args[0].is_cpu == is_old
