"""The NumPy functions, on arrays of every kind."""

import concurrent.futures
import copy
import ctypes
import pickle
import re
import subprocess
import sys
import threading
import tracemalloc

import ml_dtypes
import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import softsample
from softsample._native import _library

TYPES = [np.float32, np.float16, ml_dtypes.bfloat16, np.float64]


def eighths(*shape):
    """Exact in every type."""
    return np.random.default_rng(shape).integers(-32, 32, shape).astype(np.float32) / 8


def forms_of(x):
    unaligned = np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape)
    strided = np.repeat(x, 2, -1)[..., ::2]
    backward = x[::-1].copy()[::-1]
    typed = [x.astype(dtype) for dtype in [*TYPES, ">f4", ">f8", np.longdouble]]
    return [unaligned, strided, backward, np.asfortranarray(x), x.tolist(), *typed]


def same(a, b):
    return all(np.array_equal(x, y) for x, y in zip(a, b, strict=True))


def test_every_form_of_an_array_gives_the_same_result():
    logits, bank = eighths(3, 5, 2, 20), eighths(400, 9)
    picks = softsample.select(logits, 4, axes=2, seed=1)
    out = softsample.lookup(logits, bank, 4, seed=1)
    kept = softsample.sample(logits, 4, seed=1)
    for x, rows in zip(forms_of(logits), forms_of(bank), strict=True):
        assert same(softsample.select(x, 4, axes=2, seed=1), picks)
        assert np.array_equal(softsample.lookup(x, rows, 4, seed=1), out)
        indices, weights = softsample.sample(x, 4, seed=1)
        assert same((indices, weights.astype(np.float32)), kept)
    np.testing.assert_allclose(out, (picks[1][..., None] * bank[picks[0]]).sum(-2), atol=1e-5)


@pytest.mark.parametrize("leading", [(), (1,), (2, 3, 4), (0,), (3, 0, 2)])
def test_leading_axes_are_kept(leading):
    logits = eighths(*leading, 2, 5)
    indices, weights = softsample.select(logits, 3, axes=2)
    assert (indices.dtype, weights.dtype) == (np.int64, np.float32)
    assert indices.shape == weights.shape == (*leading, 3)
    assert softsample.sample(logits, 7)[1].shape == (*leading, 2, 7)
    assert softsample.lookup(logits, eighths(25, 6), 3).shape == (*leading, 6)


def test_a_short_row_is_its_softmax_with_its_first_index_repeated():
    indices, weights = softsample.select([-np.inf, 800, 801], 4)
    assert indices.tolist() == [1, 2, 1, 1]
    assert weights == pytest.approx([0.268941, 0.731059, 0, 0], abs=1e-6)
    assert same(
        softsample.sample([[0, -2, 5], [0, 0, 0]], 3), ([[1, 2, 1], [0] * 3], [[-2, 5, 0], [0] * 3])
    )


@pytest.mark.parametrize("function", [softsample.select, softsample.sample])
def test_picks_depend_on_the_seed_and_the_row_alone(function):
    x = eighths(500, 300)
    whole = function(x, 5, seed=3, threads=1)
    parts = [function(x[at : at + 170], 5, seed=3, first_row=at, threads=4) for at in (0, 170, 340)]
    assert same(whole, map(np.concatenate, zip(*parts, strict=True)))
    assert not same(whole, function(x, 5, seed=4))
    assert not same(function(x, 5), function(x, 5))


@pytest.mark.parametrize("dtype", TYPES)
def test_contiguous_input_is_not_copied(dtype):
    logits, bank = np.zeros((64, 2, 1000), dtype), np.zeros((10**6, 2), dtype)
    logits.flags.writeable = bank.flags.writeable = False
    tracemalloc.start()
    softsample.select(logits, 4), softsample.sample(logits, 4), softsample.lookup(logits, bank, 4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < logits.nbytes / 4


def test_other_threads_run_during_a_call():
    """With no forced switches, the witness can run only if a call releases the lock."""
    logits, go, witnessed = np.zeros((100, 50000), np.float32), threading.Event(), []
    witness = threading.Thread(target=lambda: go.wait() and witnessed.append(True))
    witness.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    go.set()
    for _ in range(1000):
        witnessed or softsample.select(logits, 4, seed=0, threads=1)
    seen = bool(witnessed)
    sys.setswitchinterval(interval)
    witness.join()
    assert seen


def test_many_threads_may_call_with_many_shapes():
    def pick(job):
        return softsample.select(eighths(400, 100 + job % 40), 4, seed=job, threads=2)

    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        assert all(map(same, pool.map(pick, range(400)), map(pick, range(400))))


def test_compare_finds_the_output_errors_on_a_ramp():
    """The margin is of a 95% interval, so three of them raise a false alarm 4 times in 10^9."""
    theory = {"deville": 21760, "systematic-fixed": 87040, "multinomial": 349440}
    result = softsample.compare(
        np.ones(64), 4, bank=np.arange(64), variants=[*theory, "topk"], seed=0
    )
    for name, error in theory.items():
        assert abs(result[name].output_error - error) < 3 * result[name].output_margin < error / 20
    assert (result["topk"].verdict, result.recommended) == ("biased", "deville")
    assert str(result).splitlines()[-1].startswith("Use deville: ")


def test_flexle_behaves_as_a_list():
    f = softsample.Flexle([1e20, 0, 3])
    f[1], f[0] = 2, 0.5
    f.append(np.float32(4))
    del f[-2]
    assert (list(f), len(f), f.total) == ([0.5, 2, 4], 3, 6.5)
    assert type(f.choice()) is int and f.choice((2, 0)).shape == (2, 0)
    for twin in copy.copy(f), pickle.loads(pickle.dumps(f)):
        twin[0] = 9
        assert (list(twin), f[0]) == ([9, 2, 4], 0.5)


def test_flexle_draws_in_proportion():
    """Each count is within six standard errors: a false alarm 6 times in 10^9."""
    counts = np.bincount(softsample.Flexle([1, 0, 2, 5], seed=0).choice(80000))

    def fits(weights):
        expected = 80000 * np.array(weights) / sum(weights)
        return (abs(counts - expected) <= 6 * np.sqrt(expected)).all()

    assert fits([1, 0, 2, 5]) and not fits([1.2, 0, 2, 5])


def test_sketches_of_blocks_add_up_over_several_panels():
    a = eighths(5000, 3)
    parts = softsample.sketch(a[:700], 2000) + softsample.sketch(a[700:], 2000, offset=700)
    np.testing.assert_allclose(parts, softsample.sketch(a, 2000), atol=2e-3)


def test_embed_serves_in_a_pipeline():
    model = make_pipeline(FunctionTransformer(softsample.embed), RidgeClassifier())
    model.fit(np.array(["red apple", "ripe apple", "fast car", "old car"]), [0, 0, 1, 1])
    assert model.predict(["an apple", "a car"]).tolist() == [0, 1]
    assert softsample.embed("a car").shape == (256,) and softsample.embed([]).shape == (0, 256)


def test_the_declarations_agree_with_the_header(root):
    header = re.sub(
        r"/\*.*?\*/", "", (root / "src/include/softsample.h").read_text(), flags=re.DOTALL
    )
    header = re.sub(r"\(\*(\w+)\)\([^)]*\)", r"*\1", header)  # a function's address is a pointer
    plain = {"size_t": ctypes.c_size_t, "uint64_t": ctypes.c_uint64, "double": ctypes.c_double}
    plain |= {"void": None, "ss_rng": _library.Rng, "uint32_t": ctypes.c_uint32}

    def kind(declaration):
        if "*" in declaration:
            is_text = declaration.strip() in ("const char *", "const char *name")
            return ctypes.c_char_p if is_text else ctypes.c_void_p
        return plain.get(declaration.split()[0], ctypes.c_int)

    for name, declared in _library.FUNCTIONS.items():
        result, arguments = re.search(rf"^(.*){name}\(([^)]*)\)", header, re.MULTILINE).groups()
        parts = [result, *(part for part in arguments.split(",") if part != "void")]
        assert tuple(map(kind, parts)) == declared, name
    for name, value in re.findall(r"#define SS_(MAX_\w+) (.*)", header):
        assert getattr(_library, name) == eval(value.replace("(size_t)", ""))


def test_every_struct_has_the_headers_fields_and_layout(root, tmp_path):
    header = re.sub(r"(?s)/\*.*?\*/", "", (root / "src/include/softsample.h").read_text())
    declared = {
        tuple(re.findall(r"(\w+)(?:\[\w+\])?[,;]", body)): name
        for name, body in re.findall(r"(?s)typedef struct (\w+) \{(.*?)\}", header)
    }
    ours = [s for s in ctypes.Structure.__subclasses__() if s.__module__.startswith("softsample")]
    assert {_library.Selection, _library.OutputBatch} < set(ours)
    claims = ["#include <softsample.h>"]
    for struct in ours:
        name = declared[tuple(field for field, _ in struct._fields_)]
        claims.append(f'_Static_assert(sizeof({name}) == {ctypes.sizeof(struct)}, "{name}");')
        for field, kind in struct._fields_:
            place, member = getattr(struct, field), f"(({name} *)0)->{field}"
            facts = [
                f"offsetof({name}, {field}) == {place.offset}",
                f"sizeof({member}) == {place.size}",
                f"_Generic({member}, double: 1, default: 0) == {kind is ctypes.c_double:d}",
            ]
            claims.append(f'_Static_assert({" && ".join(facts)}, "{name}.{field}");')
    (tmp_path / "layout.c").write_text("\n".join(claims))
    subprocess.run(["cc", "-c", "-I", root / "src/include", "layout.c"], cwd=tmp_path, check=True)
