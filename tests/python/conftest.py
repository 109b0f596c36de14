import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def pytest_runtest_logreport(report):
    """Adds a line for each test to the file in which tests/run counts them."""
    if "TAP_FILE" in os.environ and (report.when == "call" or not report.passed):
        with open(os.environ["TAP_FILE"], "a") as file:
            verdict, remark = "not ok" if report.failed else "ok", " # SKIP" * report.skipped
            print(f"{verdict} - {report.nodeid}{remark}", file=file)


@pytest.fixture(autouse=True)
def same_generator():
    """So that a test does not depend on which ran before it in the same process."""
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(0)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def program():
    return os.environ.get("SOFTSAMPLE", ROOT / "build/tests/gcc/softsample")


@pytest.fixture
def command(program, tmp_path, monkeypatch):
    """Runs the program in an empty folder, and returns what it prints."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        words = [program, *map(str, arguments)]
        done = subprocess.run(words, check=False, capture_output=True, text=True)
        sys.stderr.write(done.stderr)
        done.check_returncode()
        return done.stdout

    return run


@pytest.fixture
def python(tmp_path):
    """Runs a fresh interpreter in an empty folder. A hang is a failure."""

    def run(*arguments):
        words = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            words, cwd=tmp_path, capture_output=True, text=True, timeout=600, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def torchrun(python):
    """On the loopback address alone."""

    def run(ranks, *arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("GLOO_SOCKET_IFNAME", "lo")
            meeting = [
                "--rdzv-backend=c10d",
                "--rdzv-endpoint=127.0.0.1:0",
                "--local-addr=127.0.0.1",
            ]
            return python(
                "-m", "torch.distributed.run", *meeting, f"--nproc-per-node={ranks}", *arguments
            )

    return run


@pytest.fixture(params=["one tile", "many tiles"])
def tiles(request, monkeypatch):
    """The second cuts a vocabulary into spans of six, and every loop into several turns."""
    from spans import spans_of

    from softsample.torch._output_layer import _fallback, _tiles

    if request.param == "one tile":
        yield request.param
        return
    monkeypatch.setattr(_tiles, "_MOST_ROWS_ON_HOST", 5)
    monkeypatch.setattr(_fallback, "_GATHERED_ON_HOST", 64)
    with spans_of(6):
        yield request.param


@pytest.fixture(scope="session")
def tiny_model(tmp_path_factory):
    """The folder of an untrained GPT-2 whose tokens are bytes."""
    import tokenizers
    import torch
    import transformers

    folder = tmp_path_factory.mktemp("model")
    by_bytes = tokenizers.pre_tokenizers.ByteLevel
    vocabulary = {symbol: i for i, symbol in enumerate(sorted(by_bytes.alphabet()))}
    tokenizer = tokenizers.Tokenizer(tokenizers.models.BPE(vocabulary, []))
    tokenizer.pre_tokenizer = by_bytes(add_prefix_space=False)
    tokenizer.decoder = tokenizers.decoders.ByteLevel()
    transformers.PreTrainedTokenizerFast(tokenizer_object=tokenizer).save_pretrained(folder)
    torch.manual_seed(0)
    sizes = {"vocab_size": 256, "n_embd": 32, "n_layer": 2, "n_head": 2, "initializer_range": 0.3}
    config = transformers.GPT2Config(**sizes, bos_token_id=0, eos_token_id=0)
    transformers.GPT2LMHeadModel(config).save_pretrained(folder)
    return folder
