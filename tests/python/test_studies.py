"""The studies of experiments/models/, at a tiny size and with no download."""

import csv
import json
import math
import shutil
import signal
import subprocess
import sys
import time
import types
from pathlib import Path

import pytest
import torch
import transformers

import attention
import corpus
import distillation_ledger
import distillation_rivals as rivals
import harness
import measuring_code
import memory_model
import softsample.torch as sst
import softsample.transformers as ssx

pytestmark = pytest.mark.studies

RIVALS = {
    name: {"deville", "multinomial", "topk"} for name in ("distillation", "attention", "memory")
}
RIVALS["output-layer"] = {"dense", "deville, k = 4", "deville, k = 16", "sampled softmax"}
RIVALS["output-speed"] = {"64 × 16 × 2,000"}
RIVALS["distillation"] |= {*rivals.CUT, *rivals.SAMPLED, "all", "no teacher"}
RIVALS["distillation-speed"] = RIVALS["output-speed"]
STUDIES = list(RIVALS)


@pytest.fixture(autouse=True)
def this_python(monkeypatch):
    monkeypatch.setenv("PYTHON", sys.executable)


@pytest.fixture
def tiny(root, tiny_model, tmp_path):
    """The arguments of a tiny run, on the book as Windows would save it."""
    book = "".join(page.read_text() for page in sorted(root.glob("doc/*.md")))
    (tmp_path / "*book* <b>.txt").write_text(book, "utf-16", newline="\r\n")
    inputs = ["--model", tiny_model, "--text", "*book* <b>.txt", "--encoding", "utf-16"]
    return ["--models", "--quick", "--no-book", *inputs, "-o", "r"]


def record(name):
    return json.loads(Path("r", name, "record.json").read_text())


def test_each_study_makes_its_figure_and_resumes_after_an_interruption(
    command, program, tiny, monkeypatch
):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # starting a worker takes longer than its tiny runs
    tiny += ["--plugin", Path(program).parent / "tests/cli/libstratified.so"]
    interrupted = subprocess.Popen([program, "reproduce", *tiny], stderr=subprocess.DEVNULL)
    while len(list(Path().glob("r/runs/*/*.json"))) < 2:
        assert interrupted.poll() is None
        time.sleep(0.05)
    interrupted.send_signal(signal.SIGTERM)
    interrupted.wait()
    time.sleep(2)
    finished = {path: path.stat().st_mtime_ns for path in Path().glob("r/runs/*/*.json")}
    command("reproduce", *tiny)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}

    for name in STUDIES:
        lacks_a_gpu = name == "output-speed" and not torch.cuda.is_available()
        missing = ["The layer on a GPU: not measured (PyTorch sees none)."] * lacks_a_gpu
        assert record(name)["not_measured"] == missing and Path("r", name, f"{name}.svg").exists()
        rows = list(csv.DictReader(Path("r", name, "data.csv").read_text().splitlines()))
        series = {row["series"] for row in rows}
        assert RIVALS[name] <= series and ("stratified" in series) != name.endswith("-speed")
        assert all(float(r["low"]) <= float(r["value"]) <= float(r["high"]) for r in rows)
    assert "| 10d |" in Path("r/ledger.md").read_text()
    assert "*book* &lt;b&gt;.txt" in " ".join(Path("r/index.html").read_text().split())

    measured = Path("r/attention/data.csv").read_bytes()
    command("reproduce", "attention", "--no-book", "-o", "r")
    assert Path("r/attention/data.csv").read_bytes() == measured
    command("reproduce", "attention", *tiny, "-o", "again")
    assert Path("again/attention/data.csv").read_bytes() == measured


def test_what_cannot_run_is_listed_with_the_reason(command, tiny, monkeypatch):
    command("reproduce", *STUDIES, "--no-book", "-o", "r")
    assert Path("r/report.md").read_text().count("not measured (it runs only with --models)") == 6
    Path("empty").mkdir()
    command("reproduce", "attention", *tiny, "--model", "empty")
    assert "the model empty did not load" in record("attention")["not_measured"][0]
    monkeypatch.setenv("PYTHON", "/no/such/python")
    command("reproduce", "memory", *tiny)
    assert "Python did not run" in record("memory")["not_measured"][0]


@pytest.mark.parametrize(
    "content, words",
    [
        (b"one\ncaf\xe9 au lait", "t.txt:2: not valid UTF-8; name its encoding with --encoding"),
        ("wide".encode("utf-16"), "t.txt:1: not valid UTF-8"),
        (b"short", "t.txt is too short"),
    ],
)
def test_a_bad_text_is_named_and_nothing_is_written(program, tmp_path, content, words):
    (tmp_path / "t.txt").write_bytes(content)
    line = [program, "reproduce", "memory", "--models", "--text", "t.txt", "-o", "r"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and words in done.stderr
    assert not (tmp_path / "r/memory").exists()


@pytest.mark.parametrize(
    "file, old, new, counts",
    [
        ("corpus.py", "i % 10 < 8", "i % 10 < 7", True),
        ("workers.py", "MOST_WORKERS = 8", "MOST_WORKERS = 9", True),
        ("distillation/distillation.py", "(0.9, 0.95)", "(0.9, 0.99)", True),
        ("package/a.py", "1", "2", True),
        ("package/a.py", "About", "More about", False),
        ("corpus.py", "Of a hundred", "Of 100", False),
        ("distillation/distillation.py", "# ---- What is measured", "# What we measure", False),
        ("distillation/distillation.py", "study.finish(", "study.finish(*(), ", False),
        ("distillation/distillation_ledger.py", "import ", "import os, ", False),
        ("harness.py", "{panel:12}", "{panel:14}", False),
        ("attention/attention.py", "import ", "import os, ", False),
    ],
)
def test_runs_depend_on_the_code_that_measures_and_on_no_other(
    root, tmp_path, file, old, new, counts
):
    folder = shutil.copytree(root / "experiments/models", tmp_path / "models")
    (folder / "package").mkdir()
    (folder / "package/a.py").write_text('"""About a."""\nA = 1\n')
    before, text = (
        measuring_code.digest(folder / "distillation/distillation.py", folder / "package"),
        (folder / file).read_text(),
    )
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1))
    assert (
        measuring_code.digest(folder / "distillation/distillation.py", folder / "package") != before
    ) == counts


def test_the_splits_share_nothing():
    parts = corpus.split("".join(map(chr, range(1000))))
    assert list(map(len, parts)) == [800, 100, 100] and len(set("".join(parts))) == 1000


def test_an_interval_is_students():
    assert harness.mean([1, 2, 3]) == pytest.approx([2, 2 - 2.48414, 2 + 2.48414], abs=1e-5)


def test_the_mean_value_is_exact_where_the_other_scores_are_equal():
    scores, values = torch.full((30, 30), -math.inf).triu(1), torch.randn(30, 4)
    scores[:, 0] = 2
    dense = scores.softmax(-1) @ values
    torch.testing.assert_close(attention.read(scores, values, attention.WITH_MEAN, 3), dense)
    assert not torch.allclose(attention.read(scores, values, "topk", 3), dense, atol=0.1)


def test_independent_draws_read_nearly_as_many_rows_as_their_rivals():
    scores = 2 * torch.randn(200, 300)
    weights = sst.select(scores, attention.draws_for(scores, 16), variant="multinomial")[1]
    assert 13.5 < weights.count_nonzero() / 200 < 17


@pytest.mark.parametrize("window", [None, 4])
def test_shared_heads_are_handled_and_a_sliding_window_is_noticed(window):
    sizes = {"hidden_size": 32, "intermediate_size": 8, "num_hidden_layers": 2, "vocab_size": 50}
    heads = {"num_attention_heads": 4, "num_key_value_heads": 2, "sliding_window": window}
    config = transformers.MistralConfig(**sizes, **heads, initializer_range=0.3)
    model, refusals = transformers.MistralForCausalLM(config).requires_grad_(False), []
    study = types.SimpleNamespace(
        not_measured=refusals.append, args=types.SimpleNamespace(model="")
    )
    attention.check_the_swap(study, model, torch.randint(50, [33]))
    assert bool(refusals) == bool(window)


def test_the_studys_targets_are_those_of_write_cache(tiny_model, tmp_path):
    teacher = transformers.AutoModelForCausalLM.from_pretrained(tiny_model).requires_grad_(False)
    documents, stored = torch.randint(256, (6, 10)), rivals.Stored("deville", 5, 2, 7)
    real = ssx.write_cache(teacher, documents, tmp_path / "caches/k=5", *stored[1:], progress=False)
    rows = [
        rivals.Softmaxes(teacher(part).logits.flatten(0, 1), 2, 5) for part in documents.split(4)
    ]
    stored.save(tmp_path, [stored.targets(r, (5, 0), 40 * i) for i, r in enumerate(rows)], 6)
    ours, batch = stored.load(tmp_path), ssx.collate([*real])
    for field in "indices", "weights", "entropy":
        torch.testing.assert_close(getattr(ours, field), batch[field], rtol=0, atol=1e-4)
    # The study charges 4 bytes for each pick. Only the digits in the files' headers differ.
    one = ssx.write_cache(teacher, documents, tmp_path / "k=1", 1, *stored[2:], progress=False)
    assert real.bytes - one.bytes == pytest.approx(4 * 4 * 60, abs=9)


def test_the_bucket_is_one_more_class():
    """With a pick for every class, the gradient is exact."""
    x, weight, bias = layer = [torch.randn(n, requires_grad=True) for n in ((6, 4), (20, 4), (20,))]
    weights, indices = torch.randn(6, 20).softmax(-1).topk(3)
    q = ((x @ weight.T + bias) / 2).softmax(-1).gather(-1, indices)
    dense = -((weights * q.log()).sum(-1) + (1 - weights.sum(-1)) * (1 - q.sum(-1)).log()).mean()
    head, stored = types.SimpleNamespace(weight=weight, bias=bias), sst.Targets(indices, weights, 0)
    ours = rivals.forward_loss(rivals.BUCKET, x, head, stored, None, 2, 20)
    torch.testing.assert_close(ours, dense)
    torch.testing.assert_close(torch.autograd.grad(ours, layer), torch.autograd.grad(dense, layer))


def test_the_dense_memory_has_the_layers_auxiliary_loss():
    how, x = {"balance": 0.2, "sharpness": 0.03}, torch.randn(9, 8)
    layers = [kind(8, 4, 1, 2, **how) for kind in (sst.Memory, memory_model.DenseMemory)]
    layers[1].load_state_dict(layers[0].state_dict())
    for layer in layers:
        layer(x)
    torch.testing.assert_close(layers[1].auxiliary_loss, layers[0].auxiliary_loss)


@pytest.mark.parametrize("method", [*rivals.CUT, *rivals.SAMPLED])
def test_rivals_keep_as_many_entries_and_only_rescaled_topk_pulls_a_perfect_student_away(method):
    """Of 20,000 rows, a mean slope of 0.02 is over six standard errors: a false alarm in 2e-7."""
    logits, count = torch.linspace(0, -6, 100, requires_grad=True), 20000
    rows = rivals.Softmaxes(logits.detach().expand(count, -1), 1, 12)
    indices, weights = rows.picks(method, rows.best_split(method, 12), 0, 0)
    assert (weights != 0).sum(-1).float().mean() == pytest.approx(12, 0.1)
    batch = sst.Targets(indices, weights, torch.zeros(count))
    head = types.SimpleNamespace(weight=torch.zeros(100, 1), bias=logits)
    # The label mends top-k only if it is from the tail, as it is here, but seldom in a text.
    labels = 12 + torch.multinomial(rows.p[0, 12:], count, True)
    rivals.forward_loss(method, torch.zeros(count, 1), head, batch, labels, 1, 100).backward()
    assert (logits.grad.abs().max() > 0.02) == (method == rivals.TOP)


@pytest.mark.parametrize("method", rivals.REVERSE)
def test_only_the_sampled_rivals_have_the_reverse_kls_gradient(method):
    """Over 20,000 rows sampling leaves an error of 0.01, summed over 30 numbers. Five times that is
    a false alarm in under 1e-9."""
    logits, teacher = torch.randn(30, requires_grad=True), torch.randn(30).log_softmax(0)
    (true,) = torch.autograd.grad(
        (logits.softmax(0) * (logits.log_softmax(0) - teacher)).sum(), logits
    )
    many = logits.expand(20000, -1)
    rows = rivals.Softmaxes(many.detach(), 1, 4)
    rivals.reverse_loss(
        method, rows.best_split(method, 4), many, rows, teacher.expand_as(many)
    ).backward()
    assert ((logits.grad - true).norm() < 0.05 * true.norm()) == (method in rivals.SAMPLED)


def test_the_ledger_accepts_the_papers_numbers_and_can_reject_a_claim_with_its_control_intact(
    command, tmp_path, monkeypatch
):
    """The program gives the verdicts, so a stand-in for Python hands it these made-up runs."""
    stand_in = tmp_path / "python"
    stand_in.write_text("""#!/bin/sh
if [ "$1" = -c ]; then read -r _ && echo; fi
for word; do case $word in --json=*) cp result.json "${word#*=}" ;; esac; done
""")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PYTHON", str(stand_in))

    def arm(kl, calibration, angle, spread=1e-3):
        scales = [1 - spread, 1, 1 + spread]
        runs = [{"kl": kl * s, "calibration": calibration * s} for s in scales]
        return distillation_ledger.Arm(runs, [angle * s for s in scales])

    def rows(drawn):
        claims = []
        study = types.SimpleNamespace(
            claim=lambda own, other, **words: claims.append(
                words | {"found": own, "control_found": other}
            )
        )
        full, top, fewer = arm(2.34, 0.2, 0).runs, arm(2.5, 4.7, 58), arm(2.7, 9, 62)
        distillation_ledger.judge_the_paper(study, (4, 12), full, top, drawn, fewer)
        Path("result.json").write_text(json.dumps({"claims": claims}))
        shutil.rmtree("r", ignore_errors=True)
        command("reproduce", "distillation", "--models", "--no-book", "-o", "r")
        judged = record("distillation")["claims"]
        assert [row["control"]["verdict"] for row in judged] == ["fails"] * 4
        return judged

    def verdicts(drawn):
        return [row["verdict"] for row in rows(drawn)]

    assert verdicts(arm(2.35, 0.2, 4)) == ["holds"] * 4
    assert verdicts(arm(2.39, 2, 15)) == ["holds"] + ["holds with a limit"] * 3
    assert verdicts(arm(2.6, 6, 65)) == ["fails"] * 4
    noisy = rows(arm(2.4, 4, 9, spread=0.1))
    assert [row["verdict"] for row in noisy] == ["not decided"] * 4
    assert "the source's own number, 0.06" in noisy[1]["reason"]


def test_the_race_on_a_gpu_runs_with_the_cpu_in_its_place(command, tiny, tmp_path, monkeypatch):
    """Triton interprets Liger's kernels. The peaks of memory are made up."""
    stand_in = tmp_path / "python"
    stand_in.write_text(f"""#!{sys.executable}
import dataclasses, os, runpy, sys
if sys.argv[1] == "-c":
    os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
sys.argv, sys.dont_write_bytecode = sys.argv[2:], True
sys.path[:0] = (os.path.dirname(sys.argv[0]) + folder for folder in ("", "/output-speed"))
import output_speed_gpu as gpu
gpu.QUICK = dataclasses.replace(gpu.QUICK, shapes=((8, 16, 201),), step=(1, 4), device="cpu")
gpu.device_name, gpu.peak_megabytes = lambda: "a stand-in", lambda work: 7
runpy.run_path(sys.argv[0], run_name="__main__")
""")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PYTHON", str(stand_in))
    monkeypatch.setenv("TRITON_INTERPRET", "1")
    command("reproduce", "output-speed", *tiny, "-o", "r")
    rows = list(csv.DictReader(Path("r/output-speed/data.csv").read_text().splitlines()))
    timed = {row["series"].rpartition(", ")[2] for row in rows if row["panel"] == "gpu_ms"}
    assert timed == {"deville", "plain", "Liger", "one product", "three products"}
    assert {"gpu_cost", "gpu_gain", "gpu_MB"} <= {row["panel"] for row in rows}
    report = Path("r/report.md").read_text()
    assert "On a stand-in" in report and "A whole step on 4 tokens" in report
    assert "Cost, on the GPU" in Path("r/output-speed/output-speed.svg").read_text()
