"""Forks, ranks, and the examples in the documents."""

import os
import re
import shutil

import pytest
import torch
import transformers

FORKED_WORKERS = """
import numpy as np, torch, softsample, softsample.torch as sst

torch.set_num_threads(2)
logits, bank = torch.randn(256, 2, 200), torch.randn(40000, 8)
texts = ["café au lait"] * 1000

def work(seed):
    return [
        sst.lookup(logits, bank, 8, seed=seed, threads=3),
        torch.tensor(softsample.select(logits.numpy(), 8, seed=seed, threads=3)[0]),
        torch.tensor(softsample.sample(logits.numpy(), 8, seed=seed, threads=3)[0]),
        torch.tensor(softsample.embed(texts, seed=seed, threads=3)),
    ]

def in_workers(function):
    how = dict(num_workers=2, multiprocessing_context="fork", timeout=120)
    return list(torch.utils.data.DataLoader(range(4), None, collate_fn=function, **how))

expected = [work(seed) for seed in range(4)]
square = bank[:500] @ bank[:500].T
torch.testing.assert_close(square @ square, torch.tensor(square.numpy() @ square.numpy()), atol=0.1, rtol=1e-4)
torch.testing.assert_close(in_workers(work), expected, atol=0, rtol=0)
for fresh in softsample.select, sst.select:
    picks = in_workers(lambda _: np.asarray(fresh(logits, 8)[0]).tobytes())
    assert len(set(picks)) == 4
torch.testing.assert_close(work(0), expected[0], atol=0, rtol=0)
"""

DATA_PARALLEL = """
import copy, itertools, torch, torch.distributed as dist, softsample.torch as sst

dist.init_process_group("gloo")

def backward(layer, rank):
    torch.manual_seed(rank)
    layer(torch.randn(20, 8)).square().sum().backward()

for variant, sparse in itertools.product(["deville", "topk"], [False, True]):
    torch.manual_seed(9)
    layer = sst.Memory(8, 10, 2, 4, variant=variant, sparse=sparse, query_norm="layer")
    alone, shared = copy.deepcopy(layer), torch.nn.parallel.DistributedDataParallel(layer)
    for _ in range(2):
        backward(shared, dist.get_rank())
        backward(alone, 0), backward(alone, 1)
        for p, q in zip(layer.parameters(), alone.parameters()):
            torch.testing.assert_close(2 * p.grad.to_dense(), q.grad.to_dense(), atol=1e-4, rtol=1e-4)
        layer.zero_grad(), alone.zero_grad()
print("agreed", flush=True)
dist.destroy_process_group()
"""


def test_forked_workers_use_threads_after_their_parent(python):
    assert python("-c", FORKED_WORKERS + "print('agreed')") == "agreed\n"


BOUND_BY_OPENMP = """
import os, time
cores = os.sched_getaffinity(0)
import {first}, torch, numpy as np, softsample
assert len(os.sched_getaffinity(0)) < len(cores)
before = set(os.listdir("/proc/self/task"))
softsample.select(np.ones((4096, 999)), 4)
helpers = set(os.listdir("/proc/self/task")) - before
# A helper gives up its caller's core for as long as it takes to move off it.
for _ in range(100):
    if free := all(os.sched_getaffinity(int(helper)) == cores for helper in helpers):
        break
    time.sleep(0.1)
print(len(helpers) > 0, free)
"""


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is one core")
@pytest.mark.parametrize("first", ["softsample", "sklearn"])
def test_helpers_use_the_processs_cores_when_openmp_has_bound_the_caller(
    python, monkeypatch, first
):
    monkeypatch.setenv("OMP_PROC_BIND", "close")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert python("-c", BOUND_BY_OPENMP.format(first=first)) == "True True\n"


def test_memory_averages_its_gradients_over_ranks(torchrun, tmp_path):
    (tmp_path / "train.py").write_text(DATA_PARALLEL)
    assert torchrun(2, "train.py").count("agreed") == 2


def run_the_examples(python, *pages):
    text = "".join(page.read_text() for page in pages)
    examples = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    script = "\n".join(examples)
    assert "softsample" in script
    printed = python("-c", script)
    for promised in re.findall(r"^print\(.*\)  # (.*)", script, re.MULTILINE):
        assert promised in printed.splitlines()
    return examples


@pytest.mark.documents
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "doc/manual/compare.md",
        "doc/manual/python.md",
        "doc/manual/devices.md",
        "doc/[0-9]*.md",
    ],
)
def test_the_examples_run_and_print_what_their_comments_say(python, root, page):
    run_the_examples(python, *sorted(root.glob(page)))


@pytest.mark.documents
def test_the_manual_goes_from_a_teachers_name_to_a_trained_student(
    python, root, tiny_model, tmp_path
):
    """A folder of that name stands in for the download."""
    shutil.copytree(tiny_model, tmp_path / "distilbert/distilgpt2")
    shutil.copy(root / "doc/01-the-idea.md", tmp_path / "corpus.txt")
    assert run_the_examples(python, root / "doc/manual/distillation.md")[0].count("\n") < 15
    trained = transformers.AutoModelForCausalLM.from_pretrained(tmp_path / "student")
    biases = trained.transformer.ln_f.bias  # which begin at 0
    assert trained.config.n_layer == 1 and biases.all() and biases.isfinite().all()


@pytest.mark.documents
def test_the_manual_fine_tunes_under_the_trainer_and_under_trl(python, root, tiny_model, tmp_path):
    pytest.importorskip("trl")
    folder = shutil.copytree(tiny_model, tmp_path / "HuggingFaceTB/SmolLM2-135M-Instruct")
    ends = {"eos_token": "!", "pad_token": "!"}
    transformers.AutoTokenizer.from_pretrained(folder, **ends).save_pretrained(folder)
    (tmp_path / "corpus.txt").write_text("A first line.\n\nAnd a second.\n")
    run_the_examples(python, root / "doc/manual/fine-tuning.md")
    assert (tmp_path / "adapter/checkpoint-1/adapter_model.safetensors").exists()


@pytest.mark.documents
def test_the_manual_trains_saves_and_loads_a_model_with_a_memory(
    python, root, tiny_model, tmp_path
):
    shutil.copytree(tiny_model, tmp_path / "distilbert/distilgpt2")
    run_the_examples(python, root / "doc/manual/memory.md")


@pytest.mark.parametrize(
    "change",
    ["torch.set_flush_denormal(True)", "libm.fesetround(DOWN)", "libm.fesetround(2 * DOWN)"],
)
def test_the_callers_floating_point_mode_changes_nothing(python, change):
    script = f"""
import ctypes, platform, numpy as np, torch, softsample as ss, softsample.torch as sst
libm, DOWN = ctypes.CDLL("libm.so.6"), 0x400 if platform.machine() == "x86_64" else 0x400000
rng = np.random.default_rng(0)
logits, tiny = rng.standard_normal((99, 16), np.float32), np.float32([1, 3, 5, 2, 4]) * 1e-41
subnormal, three = [1, 2, 1e-310, 1e-310, 1e-310], np.full(99, 3, np.float32)
def everything():
    results = [ss.Flexle([1, 1e-310], seed=0).choice(9), ss.Flexle(tiny, seed=0).choice(9)]
    for v in ss.variants:
        how = dict(variant=v, seed=1)
        results += [*ss.sample(subnormal, 5, **how), *ss.sample(tiny, 2, **how)]
        results += [*ss.sample(logits, 4, **how), *ss.select(logits, 4, **how)]
        results += [x.numpy() for x in sst.select(torch.from_numpy(logits), 4, **how)]
    results += [ss.sketch(tiny, 3), ss.embed("a b c", 9)]
    results.append(np.array(ss.compare(tiny, 2, draws=50, seed=0)["deville"].variance))
    return [x.tobytes() for x in results]
def mode():
    return (logits[:, 0] / three).tobytes(), (tiny * three[0]).tobytes()
expected, default = everything(), mode()
{change}
changed = mode()
print(changed != default, everything() == expected, mode() == changed)
"""
    assert python("-c", script).split() == ["True"] * 3


def test_ctrl_c_stops_a_comparison_that_would_take_days(python):
    script = """
import os, signal, threading, numpy as np, softsample
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    softsample.compare(np.ones(50257), 16, draws=10**9)
except KeyboardInterrupt:
    print("stopped")
"""
    assert python("-c", script) == "stopped\n"


@pytest.mark.skipif(torch.__version__ < "2.6", reason="FSDP2 is not public yet")
def test_two_ranks_give_the_loss_and_the_mean_gradient_of_one(torchrun, root):
    assert torchrun(2, root / "tests/python/ranks_of_a_loss.py").count("agree") == 2
