"""A Python function or a plug-in, wherever a variant goes."""

import functools
import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import torch

import softsample as ss
import softsample.torch as sst

LOGITS = np.random.default_rng(0).normal(size=(6, 40)).astype(np.float32)
P = np.exp(LOGITS) / np.exp(LOGITS).sum(-1, keepdims=True)


def draws(magnitudes, k, rng):
    total = magnitudes.sum()
    return rng.choice(len(magnitudes), k, p=magnitudes / total), np.full(k, total / k)


def first(magnitudes, k, rng):
    """Its picks can be worked out by hand."""
    indices = np.flatnonzero(magnitudes)[:k]
    return indices, magnitudes[indices]


def plugin(program, name):
    return Path(program).parent / f"tests/cli/lib{name}.so"


def test_a_function_gives_its_own_picks_with_the_signs_and_the_softmax_of_the_library():
    indices, weights = ss.sample([0, -3, 2, 5.0], 2, variant=first)
    assert (indices.tolist(), weights.tolist()) == ([1, 2], [-3, 2])
    indices, weights = ss.select(LOGITS, 3, variant=first)
    assert (indices == [0, 1, 2]).all()
    np.testing.assert_allclose(weights, P[:, :3], rtol=1e-5)
    out = ss.lookup(LOGITS[:, None], np.eye(40), 3, variant=first)
    np.testing.assert_allclose(out, P * (np.arange(40) < 3), rtol=1e-5)
    merged = ss.merge([([4, 1], [1.0, 2.0]), ([7], [3.0])], 2, variant=first)
    assert sorted(merged[1]) == [1, 2]


def test_the_weight_0_marks_an_unused_place_whatever_its_index():
    indices, weights = ss.sample([1, 2, 3.0], 2, variant=lambda *_: ([2, -1], [6, 0]))
    assert (indices.tolist(), weights.tolist()) == ([2, 2], [6, 0])


def test_it_is_not_called_on_a_vector_that_fits():
    indices, weights = ss.sample([0, 4.0, 0, 1], 3, variant=lambda *_: 1 / 0)
    assert (indices.tolist(), weights.tolist()) == ([1, 3, 1], [4, 1, 0])


def test_it_is_seeded_by_row_here_and_in_the_program(command, monkeypatch):
    whole = ss.select(LOGITS, 4, variant=draws, seed=3, threads=2)[0]
    assert (ss.select(LOGITS[2:], 4, variant=draws, seed=3, first_row=2)[0] == whole[2:]).all()
    assert (ss.select(LOGITS, 4, variant=draws, seed=4)[0] != whole).any()
    assert len({*map(tuple, ss.select(LOGITS[[0] * 6], 4, variant=draws, seed=3)[0])}) == 6
    assert sst.select(torch.tensor(LOGITS), 4, variant=draws, seed=3)[0].tolist() == whole.tolist()
    monkeypatch.setenv("PYTHON", sys.executable)
    np.save("x.npy", LOGITS)
    command(
        "select", "x.npy", "-k4", "--seed=3", f"--plugin={__file__}:draws", "-o", "p.safetensors"
    )
    from safetensors.numpy import load_file

    assert (load_file("p.safetensors")["indices"] == whole).all()


BAD = [
    (ValueError, "index 5, which is out of range", ([5], [1.0])),
    (ValueError, "index -1, which is out of range", ([-1], [1.0])),
    (ValueError, "out of range", (np.array([2**64 - 1], np.uint64), [1.0])),
    (ValueError, "3 picks, which is too many", ([0, 1, 2], [1, 1, 1])),
    (ValueError, "100000 picks", (np.zeros(100000, int), np.ones(100000))),
    (ValueError, "the weight NaN", ([0], [np.nan])),
    (ValueError, "the weight inf", ([0], [np.inf])),
    (ValueError, "the weight -1", ([0], [-1])),
    (ValueError, "entry 3, which is zero", ([3], [1])),
    (ValueError, "2 indices but 1 weights", ([0, 1], [1])),
    (TypeError, "NoneType, not", None),
    (TypeError, "ndarray, not", np.ones((2, 2))),
    (TypeError, "tuple of 3", ([0], [1], [2])),
    (TypeError, "indices of type float64", ([0.0], [1])),
    (TypeError, "indices of type bool", ([True], [1])),
    (TypeError, "weights of type <U1", ([0], ["a"])),
    (TypeError, "weights of type complex", ([0], [1j])),
    (TypeError, "weights of type float, not a vector", ([0], 1.0)),
    (TypeError, "cannot read", ([[0], [1, 2]], [1, 1])),
]


@pytest.mark.parametrize("kind, words, answer", BAD)
def test_a_wrong_answer_names_the_function_and_the_input(kind, words, answer):
    def culprit(magnitudes, k, rng):
        return answer

    rows = np.array([[1, 0, 0, 0, 0], [1, 2, 3, 0, 4.0]])
    with pytest.raises(kind) as raised:
        ss.sample(rows, 2, variant=culprit)
    message = str(raised.value)
    assert message.startswith("values: row 1: culprit ") and words in message
    assert "[1, 2, 3, 0, 4] with k = 2" in message
    with np.errstate(divide="ignore"), pytest.raises(kind, match="row 1: culprit"):
        sst.select(torch.tensor(rows).log(), 2, variant=culprit)


def test_a_weight_beyond_float32_is_refused():
    with pytest.raises(RuntimeError, match="<lambda> gave entry 0 the weight 1e.300"):
        ss.select(LOGITS, 2, variant=lambda *_: ([0], [1e300]))


def loss_by(variant):
    hidden, weight = torch.ones(2, 3, requires_grad=True), torch.zeros(9, 3)
    return sst.linear_cross_entropy(hidden, weight, torch.tensor([0, 1]), k=2, variant=variant)


USES = {
    "sample": lambda f: ss.sample(P, 2, variant=f),
    "select": lambda f: ss.select(LOGITS, 2, variant=f),
    "lookup": lambda f: ss.lookup(LOGITS[:, None], np.eye(40), 2, variant=f),
    "compare": lambda f: ss.compare(P, [2, 3], variants=["deville", f], draws=5),
    "check": ss.check,
    "Memory": lambda f: sst.Memory(4, 5, 1, 2, variant=f)(torch.ones(4)),
    "loss": loss_by,
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("kind", [ValueError, StopIteration, KeyboardInterrupt, SystemExit])
def test_its_exception_reaches_the_caller_at_once(use, kind):
    error, calls = kind("mine"), []

    def angry(magnitudes, k, rng):
        calls.append(k)
        raise error

    with pytest.raises(kind) as raised:
        USES[use](angry)
    assert raised.value is error and len(calls) == 1
    assert kind is not ValueError or "the sampler angry, for the magnitudes [" in error.__notes__[0]


def test_ctrl_c_is_heard_while_the_library_has_the_turn():
    script = """
import signal, numpy as np, softsample as ss
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.broadcast_to(np.zeros(2_000_000, np.float32), (100_000, 2_000_000))
def mine(magnitudes, k, rng):
    print(flush=True)
    return [0], [1.0]
try:
    ss.select(x, 1, variant=mine)
except KeyboardInterrupt:
    print("heard")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        printed, complaints = child.communicate(timeout=60)
    assert printed.endswith("heard\n") and not complaints


def test_it_may_keep_or_change_its_input_call_the_library_and_run_on_threads():
    kept = []

    def unruly(magnitudes, k, rng):
        picks = ss.sample(magnitudes, k, variant=first)
        kept.append((magnitudes, rng))
        magnitudes[:] = -1
        return picks

    results = []
    threads = [
        threading.Thread(target=lambda: results.append(ss.sample(P, 3, variant=unruly)[1]))
        for _ in range(4)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    np.testing.assert_allclose(results, [P[:, :3]] * 4)
    assert len(kept) == 24 and all((m == -1).all() and rng.random() < 1 for m, rng in kept)


def test_check_passes_a_sound_function_and_shows_each_fault_with_an_input():
    """A sound one fails with a chance under 1%."""
    check = functools.partial(ss.check, draws=1500)
    sound = check(draws, claims="keeps_total")
    assert sound and [p.verdict for p in sound.promises].count("ok") == 4
    assert [p.text for p in check(first).broken] == ["the expected output is the input"]
    unseeded = check(lambda m, k, rng: draws(m, k, np.random.default_rng()))
    assert not unseeded and "different picks" in unseeded.broken[0].cause
    boastful = check(draws, claims=["distinct"]).broken[0]
    assert (boastful.input, boastful.k) == ((1, 1, 2), 2) and "repeated index" in boastful.cause
    assert "out of range" in str(check(lambda m, k, rng: ([len(m)], [1])))
    assert check("deville") and "times the bound" in str(check(draws, claims="optimal"))


def test_a_plug_in_loads_and_picks_as_in_the_program(command, program):
    name = ss.load_plugin(plugin(program, "stratified"))
    assert name == "stratified" == ss.load_plugin(plugin(program, "stratified"))
    assert ss.check(name) and not ss.check(ss.load_plugin(plugin(program, "bias")))
    np.save("v.npy", P[0])
    line = ["compare", "v.npy", "-k3", "--draws=500", "--seed=2", "--variant=heap", "--format=json"]
    rows = json.loads(command(*line, "--plugin", plugin(program, "stratified")))
    found = ss.compare(P[0], 3, variants=name, draws=500, seed=2)[name]
    assert found.variance == pytest.approx({r["variant"]: r for r in rows}[name]["variance"])
    assert not found.in_python and loss_by(name).item() == pytest.approx(np.log(9))


def test_a_plug_in_takes_no_built_in_name_and_a_bad_one_is_refused(program, tmp_path):
    assert ss.load_plugin(plugin(program, "slight_bias")).startswith("systematic ")
    with pytest.raises(RuntimeError, match="row 0: excess returned 3 picks for k = 2"):
        ss.sample(P, 2, variant=ss.load_plugin(plugin(program, "excess")))
    (tmp_path / "text.so").write_text("text")
    (tmp_path / "two.py").write_text("def a(): pass\ndef b(): pass")
    for name, words in ("text.so", "cannot load the plug-in"), ("two.py", "with one of a, b"):
        with pytest.raises(ValueError, match=words):
            ss.load_plugin(tmp_path / name)


def test_the_losses_take_their_gradient_from_its_picks():
    torch.manual_seed(0)
    hidden, weight = torch.randn(2, 3, requires_grad=True), torch.randn(9, 3)
    labels = torch.tensor([8, 7])
    sst.linear_cross_entropy(hidden, weight, labels, k=2, variant=first).backward()
    p = (hidden @ weight.T).softmax(-1)
    torch.testing.assert_close(hidden.grad, (p[:, :2] @ weight[:2] - weight[labels]) / 2)
    targets = sst.targets(torch.tensor(LOGITS), 3, variant=first)
    np.testing.assert_allclose(targets.weights, P[:, :3], rtol=1e-5)


def test_compiled_code_tells_two_functions_of_one_name_apart():
    def always(index):
        return lambda magnitudes, k, rng: ([index], [magnitudes.sum()])

    @torch.compile(fullgraph=True, backend="aot_eager")
    def pick(x, variant):
        return sst.select(x, 1, variant=variant, seed=0)[0]

    assert [pick(torch.zeros(5), always(i)).item() for i in (3, 1)] == [3, 1]


def test_the_program_names_a_python_files_fault(program, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHON", sys.executable)
    cases = {
        "print('noise')\ndef f(m, k, rng): return [9], [1]": "f returned the index 9",
        "def f(m, k, rng): return 1 / 0": "f raised ZeroDivisionError",
        "import os\ndef f(m, k, rng): os._exit(0)": "f ended its interpreter",
        "def f(:": "SyntaxError",
    }
    for code, words in cases.items():
        (tmp_path / "a b.py").write_text(code)
        line = [program, "sample", "-", "-k1", "--plugin", tmp_path / "a b.py"]
        done = subprocess.run(line, input="1,2,3", capture_output=True, text=True, check=False)
        assert done.returncode == 2 and words in done.stderr.splitlines()[-1]
