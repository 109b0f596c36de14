"""python -m softsample.transformers, on the files that people have."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch
import transformers
from tiny_models import tiny

import softsample.torch as sst
import softsample.transformers as ssx
from softsample.transformers.__main__ import main

LINES = ["A café’s first line.", "  The second, indented.", 'And "a third" – €3.']
TEXT = f"{LINES[0]}\n{LINES[1]}\n\n{LINES[2]}\n"
JSON = "".join(json.dumps({"id": 1, "text": line}, ensure_ascii=False) + "\n" for line in LINES)


@pytest.fixture
def run(tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def on(name, content, *options, folder="c"):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return main([name, folder, "--teacher", str(tiny_model), "-k", "4", *options])

    return on


@pytest.fixture
def texts(tiny_model):
    tokenizer = transformers.AutoTokenizer.from_pretrained(tiny_model)
    return lambda folder="c": [tokenizer.decode(item["input_ids"]) for item in ssx.Cache(folder)]


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("name, clean", [("t.txt", TEXT), ("t.jsonl", JSON)], ids=["text", "json"])
def test_a_text_as_windows_saves_it_gives_the_clean_files_cache(run, texts, name, clean):
    assert run(name, clean) == 0 and texts() == LINES
    crlf = clean.replace("\n", "\r\n")
    encodings = "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252"
    joined = "".join("\ufeff" + line for line in crlf.splitlines(True)) + "\x1a"
    in_utf_8 = crlf, "\ufeff" + crlf, crlf.rstrip(), clean.replace("\n", "\r"), joined
    others = [
        *([text] for text in in_utf_8),
        *([crlf.encode(e), "--encoding", e] for e in encodings),
    ]
    for number, content in enumerate(others):
        assert run(name.upper(), *content, folder=str(number)) == 0
        assert files(str(number)) == files("c"), content


def test_the_kinds_of_document(run, texts):
    assert run("t.txt", TEXT.replace("\n", "\r\n"), "--documents", "paragraph") == 0
    assert texts() == ["\n".join(LINES[:2]), LINES[2]]
    assert run("t.txt", '{"body": "a\\r\\nb"}', "--documents=json", "--field=body", folder="d") == 0
    assert texts("d") == ["a\nb"]
    records = [
        {"prompt": "2+2=", "completion": "4.", "text": "2+2=4."},
        {"input_ids": [7, 8, 9], "labels": [-100, -100, 9]},
    ]
    assert run("t.jsonl", "\n".join(map(json.dumps, records)), folder="e") == 0
    taught = [item["weights"].any(-1).tolist() for item in ssx.Cache("e")]
    assert texts("e")[0] == "2+2=4." and taught == [[0, 0, 0, 1, 1, 0], [0, 1, 0]]
    assert run("t.txt", "Привет".encode("koi8-r"), "--encoding=koi8-r", folder="f") == 0
    assert texts("f") == ["Привет"]


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("t.txt", "é\n".encode() + b"caf\xe9", "t.txt:2: not valid utf-8"),
        ("t.txt", b"\x1f\x8b\x08\x00\x00\x00", "t.txt:1: a zero byte"),
        ("t.txt", "a\nПривет".encode("cp1251"), "t.txt:2: not valid utf-8; name its --encoding"),
        ("t.txt", "a\n\nŁódź".encode("cp1250"), "t.txt:3: not valid utf-8; name its --encoding"),
        ("t.jsonl", '"你好"'.encode("gbk"), "t.jsonl:1: not valid utf-8; name its --encoding"),
        ("t.txt", TEXT.encode("cp1252"), "t.txt:1: not valid utf-8; name its --encoding"),
        ("t.txt", TEXT.encode("utf-16"), "t.txt:1: a zero byte; if this file is text, and not compressed, name its --encoding"),
        ("t.jsonl", '{"input_ids": [1, 2], "position_ids": [0, 0]}', "t.jsonl:1: the document is not one"),
        ("t.txt", " \r\n\n", "t.txt holds no text"),
        ("t.jsonl", '{"text": "a"}\n\n{"text": "b', "t.jsonl:3: not a whole JSON value"),
        ("t.jsonl", '{"body": "a"}', 't.jsonl:1: no "text", only ["body"]; choose by --field'),
        ("t.jsonl", '{"text": null}', 't.jsonl:1: "text" must be a string, not null'),
        ("t.jsonl", '{"text": "\\ud83d"}', 't.jsonl:1: "text" holds half of a character'),
        ("t.jsonl.txt", JSON, "t.jsonl.txt:1: this looks like JSON Lines"),
        ("t.jsonl", "[1, 2]", "t.jsonl:1: a line must be an object"),
        ("t.jsonl", '\n{"input_ids": [1, 256]}', "t.jsonl:2: the document has 256 at place 1"),
    ],
)  # fmt: skip
def test_a_bad_file_is_named_and_nothing_is_written(run, capsys, name, content, words):
    assert run(name, content) == 2
    assert f"softsample: {words}" in capsys.readouterr().err and not Path("c").exists()


def test_a_document_over_the_limit_is_named(run, capsys):
    half = "é" * (1 << 20)
    for content, options, words in [
        (f"a\n{half}{half}.", [], "t.txt:2: the line is over the limit of 4 MiB"),
        ("a" * (9 << 20), [], "t.txt:1: the line is over the limit of 4 MiB"),
        (f"a\n\n{half}\n{half}", ["--documents=paragraph"], "t.txt:3: the paragraph is over"),
    ]:
        assert run("t.txt", content, *options) == 2
        assert words in capsys.readouterr().err and not Path("c").exists()


def test_every_kind_of_record_gets_the_end_token(run, tiny_model):
    tokenizer = transformers.AutoTokenizer.from_pretrained(tiny_model, eos_token="!")
    tokenizer.save_pretrained(shutil.copytree(tiny_model, "teacher"))
    tokens = tokenizer("abc").input_ids
    records = [
        "abc",
        {"input_ids": tokens},
        {"prompt": "ab", "completion": "c"},
        {
            "input_ids": [*tokens, 5],
            "labels": [-100, -100, tokens[2], 5],
            "attention_mask": [1, 1, 1, 0],
        },
        {"input_ids": tokens, "taught": [0, 1, 0]},
    ]
    assert run("t.jsonl", "\n".join(map(json.dumps, records)), "--eos", "--teacher=teacher") == 0
    assert [tokenizer.decode(item["input_ids"]) for item in ssx.Cache("c")] == ["abc!"] * 5
    taught = [item["weights"].any(-1).tolist() for item in ssx.Cache("c")]
    assert taught == [[1, 1, 1, 1]] * 2 + [[0, 1, 1, 0]] * 2 + [[1, 0, 0, 0]]


def test_a_teacher_is_loaded_as_it_was_saved_or_not_at_all(run, tiny_model, capsys):
    torch.manual_seed(0)
    teacher = transformers.AutoModelForCausalLM.from_pretrained(tiny_model)
    torch.nn.init.normal_(ssx.add_memory(teacher, 0, num_keys=4, k=2).values.weight, std=3)
    teacher.save_pretrained("with memory")
    record = '{"input_ids": [5, 6, 7, 8]}'
    assert run("t.jsonl", record, "--teacher=with memory") == 0
    item = ssx.Cache("c")[0]
    assert abs(sst.kl_div(teacher(item["input_ids"][None]).logits[0], item)) < 1e-5
    tiny("llama").model.save_pretrained("headless")
    transformers.LlamaConfig(vocab_size=2**23 + 1).save_pretrained("wide")
    for name, words in ("headless", "saved without lm_head.weight"), ("wide", "not 8388609"):
        assert run("t.jsonl", record, "--teacher", name, folder="d") == 2
        assert words in capsys.readouterr().err


def test_ranks_cannot_share_a_pipe(tiny_model, tmp_path, monkeypatch, capsys):
    os.mkfifo(tmp_path / "pipe")
    monkeypatch.setenv("WORLD_SIZE", "2")
    assert main([str(tmp_path / "pipe"), str(tmp_path / "c"), f"--teacher={tiny_model}"]) == 2
    assert "is a pipe, but each rank" in capsys.readouterr().err


def test_any_number_of_ranks_and_a_kill_give_the_same_files(torchrun, tiny_model, root, tmp_path):
    text = tmp_path / "t.txt"
    text.write_text("".join(page.read_text() for page in sorted(root.glob("doc/0*.md")))[:60000])

    def words(folder):
        options = ["--teacher", tiny_model, "--shard-tokens", 1000, "--context", 100]
        return [*map(str, ["-m", "softsample.transformers", text, tmp_path / folder, *options])]

    killed = subprocess.Popen(["env", "OMP_NUM_THREADS=1", sys.executable, *words("killed")])
    while len([*tmp_path.glob("killed/*.safetensors")]) < 3:
        assert killed.poll() is None
        time.sleep(0.005)
    killed.kill()
    killed.wait()
    with pytest.raises(ValueError, match="unfinished"):
        ssx.Cache(tmp_path / "killed")
    torchrun(1, *words("killed"))
    assert torchrun(3, *words("three")).count("bytes a token") == 1
    assert files(tmp_path / "three") == files(tmp_path / "killed")
