"""The cache, against the teacher's own softmax.

A mean passes within six standard errors: a false alarm in 2e-9 of the comparisons.
"""

import contextlib
import copy
import errno
import fcntl
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers
from safetensors.numpy import load_file
from tiny_models import FAMILIES, V, tiny
from torch.utils._python_dispatch import TorchDispatchMode

import softsample.torch as sst
import softsample.transformers as ssx
from softsample.transformers._cache import _shards


@pytest.fixture(autouse=True)
def seeded(tmp_path, monkeypatch):
    torch.manual_seed(0)
    monkeypatch.chdir(tmp_path)


def write(teacher, documents, folder="c", **how):
    return ssx.write_cache(teacher, documents, folder, **{"progress": False} | how)


def some(*lengths, vocabulary=V):
    return [torch.randint(vocabulary, [n]).tolist() for n in lengths]


def spread(item, classes=V):
    rows = torch.zeros(len(item["weights"]), classes)
    return rows.scatter_add(-1, item["indices"], item["weights"])


@torch.no_grad()
def logits_of(teacher, tokens):
    return teacher.eval()(torch.tensor([tokens])).logits[0].float()


def files(folder="c"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def wrapped_head():
    model = tiny("gemma2")
    model.lm_head = torch.nn.Sequential(model.lm_head, torch.nn.Softsign())
    return model


def hooked_head():
    model = tiny("llama")
    model.lm_head.register_forward_hook(lambda *call: call[2].relu())
    return model


TEACHERS = {name: lambda name=name: tiny(name) for name in FAMILIES} | {
    "dropout": lambda: tiny("gpt2", resid_pdrop=0.5),
    "a head that is not linear": wrapped_head,
    "a hook": hooked_head,
    "sample_head": lambda: ssx.sample_head(tiny("cohere")),
}


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("name", TEACHERS)
def test_with_every_pick_it_holds_the_teachers_softmax(name):
    teacher, documents = TEACHERS[name](), some(7, 1, 12, 11)
    cache = write(teacher, documents, k=V + 3, temperature=1.5, shard_tokens=8)
    assert teacher.training and len(cache) == 4
    for tokens, item in zip(documents, cache, strict=True):
        p = (logits_of(teacher, tokens) / 1.5).softmax(-1)
        assert [*item] == ["input_ids", "indices", "weights", "entropy", "temperature"]
        assert item["input_ids"].tolist() == tokens and item["indices"].shape[1] == V + 3
        torch.testing.assert_close(spread(item), p)
        torch.testing.assert_close(
            item["entropy"], torch.special.entr(p).sum(-1), rtol=0, atol=1e-4
        )


def test_its_picks_are_those_of_targets_at_the_tokens_place():
    teacher, documents = tiny("llama"), some(30, 50, 20)
    cache = write(teacher, documents, k=5, seed=9, shard_tokens=40, batch_tokens=64)
    logits = torch.cat([logits_of(teacher, tokens) for tokens in documents])
    expected, found = sst.targets(logits, 5, seed=9), cache.rows(0, 100)
    torch.testing.assert_close(
        [found[name] for name in expected._fields], [*expected], rtol=0, atol=1e-4
    )


def nearest(weights, unit, _uniforms):
    ends = np.rint(np.cumsum(weights, -1) * unit)
    return np.diff(ends, prepend=0).astype(np.uint32)


@pytest.mark.parametrize("bits, rounding", [(None, None), (3, None), (3, nearest)])
def test_after_a_round_trip_the_loss_and_its_gradient_are_right_on_average(
    monkeypatch, bits, rounding
):
    """Three bits make a rounding's bias plain. Rounding to the nearest is the control."""
    monkeypatch.setattr(_shards, "_MOST_WEIGHT_BITS", bits or 24)
    monkeypatch.setattr(_shards, "round_weights", rounding or _shards.round_weights)
    teacher, draws = tiny("llama", vocab_size=9), 20000
    rows = write(teacher, [[4]] * draws, k=4, temperature=2).rows(0, draws)
    weight, one = torch.randn(9, 5), torch.randn(1, 5, requires_grad=True)
    p, q = ((z / 2).log_softmax(-1) for z in (logits_of(teacher, [4]), one @ weight.T))
    true = (p.exp() * (p - q)).sum(-1)
    expected, x = (
        (true, *torch.autograd.grad(true, one)),
        one.detach().repeat(draws, 1).requires_grad_(),
    )
    how = {"temperature": 2, "reduction": "none"}
    for loss in (
        sst.kl_div(x @ weight.T, rows, **how),
        sst.linear_kl_div(x, weight, rows, k=3, **how),
    ):
        verdicts = [
            bool(((got.mean(0) - want).abs() < 6 * got.std(0) / draws**0.5 + 1e-5).all())
            for got, want in zip((loss, *torch.autograd.grad(loss.sum(), x)), expected, strict=True)
        ]
        assert all(verdicts) == (rounding is None)


def test_rounding_keeps_the_sum_and_a_tiny_weight():
    """Evenly spaced shifts give the expectation itself."""
    weights, unit = np.array([1 - 5e-6, 2e-6, 0, 3e-6]), (1 << 14) - 1
    counts = _shards.round_weights(
        np.tile(weights, (10**5, 1)), unit, (np.arange(10**5) + 0.5) / 1e5
    )
    assert (counts.sum(-1) == unit).all() and not counts[:, 2].any()
    np.testing.assert_allclose(counts.mean(0) / unit, weights, rtol=1e-3)


class Largest(TorchDispatchMode):
    elements = 0

    def __torch_dispatch__(self, function, _types, arguments=(), named=None):
        result = function(*arguments, **named or {})
        self.elements = max(self.elements, result.numel() if torch.is_tensor(result) else 0)
        return result


def test_at_the_largest_vocabulary_a_token_takes_4k_and_8_bytes_and_few_logits_are_held():
    classes, k = 1 << 18, 6
    teacher, documents = tiny("phi", vocab_size=classes), some(*[50] * 60, vocabulary=classes)
    teacher.lm_head.bias.data[-1], documents[0][0] = 30, classes - 1
    with Largest() as largest:
        cache = write(teacher, documents, k=k)
    assert largest.elements <= 3000 * classes / 10
    assert cache.bytes == sum(map(len, files().values())) <= 3000 * (4 * k + 8)
    first = cache[0]
    assert first["input_ids"][0] == classes - 1 and (first["indices"] == classes - 1).any(-1).all()
    p = logits_of(teacher, documents[0]).softmax(-1)
    torch.testing.assert_close(spread(first, classes)[:, -1], p[:, -1], rtol=0, atol=1e-4)


def test_documents_have_any_length():
    teacher, documents = tiny("gpt2", n_positions=8), some(0, 0, 8, 45, 0, 1, 190, 0)
    cache = write(teacher, iter(documents), k=V, shard_tokens=40)
    assert [item["input_ids"].tolist() for item in cache] == documents
    assert cache[-1]["weights"].shape == (0, V) and cache.tokens == 244
    windows = [logits_of(teacher, documents[3][at : at + 8]) for at in range(0, 45, 8)]
    torch.testing.assert_close(spread(cache[3]), torch.cat(windows).softmax(-1))
    with pytest.raises(IndexError, match="has 8 documents"):
        cache[8]


def test_only_the_rows_before_taught_tokens_are_stored():
    teacher, tokens, mask = tiny("llama"), [5, 6, 7, 8, 9, 10], [1, 0, 1, 1, 0, 0]
    marked = [
        {"input_ids": tokens, "labels": [5, -100, 7, 8, -100, -100]},
        {"input_ids": np.array(tokens), "taught": np.array(mask, bool)},
        {"input_ids": tokens, "completion_mask": mask},
        {
            "input_ids": torch.tensor([0, *tokens]),
            "assistant_masks": [0, *mask],
            "attention_mask": [0] + [1] * 6,
        },
    ]
    cache = write(teacher, [*marked, {"input_ids": tokens, "labels": [-100] * 6}], k=V, context=5)
    expected = logits_of(teacher, tokens).softmax(-1) * torch.tensor([0, 1, 1, 0, 0, 0])[:, None]
    for number in range(4):
        assert cache[number]["input_ids"].tolist() == tokens
        torch.testing.assert_close(spread(cache[number]), expected)
    assert not cache[4]["weights"].any() and not cache[4]["entropy"].any()
    assert len(load_file("c/shard-000000.safetensors")["picks"]) == 8
    assert ssx.collate([cache[0]])["labels"].tolist() == [[-100, -100, 7, 8, -100, -100]]


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_data_loaders_workers_read_it(start):
    cache = write(tiny("llama"), some(3, 9, 4, 6), k=4, shard_tokens=5)
    expected = [ssx.collate([cache[i], cache[i + 1]]) for i in (0, 2)]
    how = {"num_workers": 1, "multiprocessing_context": start, "collate_fn": ssx.collate}
    torch.testing.assert_close([*torch.utils.data.DataLoader(cache, 2, **how)], expected)


def test_a_stored_cache_of_format_1_still_opens(root):
    """The numbers were read from the shards without the package, by doc/manual/formats.md."""
    folder = root / "tests/python/stored/cache-1"
    cache, expected = ssx.Cache(folder), json.loads((folder / "documents.json").read_text())
    for item, fields in zip(cache, expected, strict=True):
        for name, values in fields.items():
            np.testing.assert_allclose(item[name].flatten(), values, rtol=1e-6)


# ---- Interruptions and faults ----

SMALL = {"k": 4, "shard_tokens": 20}


def stopping_after(documents, count):
    yield from documents[:count]
    raise KeyboardInterrupt


@pytest.fixture
def begun():
    """The teacher and the documents of a cache that has two of its four shards."""
    teacher, documents = tiny("llama"), some(*[10] * 8)
    with pytest.raises(KeyboardInterrupt):
        write(teacher, stopping_after(documents, 5), **SMALL)
    assert len([*Path("c").glob("*.safetensors")]) == 2
    return teacher, documents


@pytest.fixture
def whole(begun):
    write(*begun, **SMALL)
    return begun


def test_it_goes_on_where_it_stopped_and_shows_how_far_it_is(begun, capsys):
    with pytest.raises(ValueError, match="c is unfinished"):
        ssx.Cache("c")
    first = Path("c/shard-000000.safetensors").stat()
    Path("c/.shard-000002.safetensors.0.part").write_text("as a kill leaves it")
    write(*begun, **SMALL, progress=True)
    assert "100%" in capsys.readouterr().err
    write(*begun, "at once", **SMALL)
    assert files() == files("at once") and len(files()) == 5
    assert Path("c/shard-000000.safetensors").stat().st_mtime_ns == first.st_mtime_ns


@contextlib.contextmanager
def refused(words, kind=ValueError):
    before = files()
    with pytest.raises(kind, match=re.escape(words)):
        yield
    assert files() | {".locks": b""} == before | {".locks": b""}


@pytest.mark.parametrize("state", ["begun", "whole"])
def test_other_settings_or_documents_are_named_and_nothing_changes(request, state, tiny_model):
    teacher, documents = request.getfixturevalue(state)
    tokenizer = transformers.AutoTokenizer.from_pretrained(tiny_model)
    for words, change in {
        "k = 4, not 5": {"k": 5},
        "temperature = 1.0, not 2.0, and seed = 0, not 3": {"temperature": 2, "seed": 3},
        "variant = deville, not pivotal": {"variant": "pivotal"},
        "context = 2048, not 5": {"context": 5},
        "shard_tokens = 20, not 30": {"shard_tokens": 30},
        "no tokenizer": {"tokenizer": tokenizer},
    }.items():
        with refused(f"c was written with {words}"):
            write(teacher, documents, **SMALL | change)
    with refused("another teacher"):
        write(tiny("llama"), documents, **SMALL)
    retuned = copy.deepcopy(teacher)
    retuned.config.rms_norm_eps = 0.1
    with refused("another teacher"):
        write(retuned, documents, **SMALL)
    edited = [*documents[:3], documents[3][::-1], *documents[4:]]
    marked = [{"input_ids": documents[0], "taught": [0] * 10}, *documents[1:]]
    for shard, others in (1, edited), (1, documents[:2]), (0, marked):
        with refused(f"other documents: they differ in shard {shard}"):
            write(teacher, others, **SMALL)
    if state == "whole":
        with refused("other documents: they differ in shard 4"):
            write(teacher, documents + documents, **SMALL)


def test_a_gap_is_not_left_filled_from_other_documents(begun):
    teacher, documents = begun
    Path("c/shard-000000.safetensors").unlink()
    with refused("other documents: they differ in shard 1"):
        write(teacher, [documents[0][::-1], *documents[1:]], **SMALL)


def test_a_damaged_shard_is_named_and_can_be_remade(whole):
    good, path, opened = files(), Path("c/shard-000001.safetensors"), ssx.Cache("c")
    os.truncate(path, 500)
    for attempt in lambda: ssx.Cache("c"), lambda: opened[2], lambda: write(*whole, **SMALL):
        with refused(f"{path} is cut short"):
            attempt()
    path.write_bytes(good[path.name][:-200] + bytes(200))
    with refused(f"{path} is damaged"):
        opened[3]
    shutil.copy("c/shard-000000.safetensors", path)
    with refused(f"{path} belongs to another cache"):
        opened[3]
    path.unlink()
    with refused(f"{path} is missing", FileNotFoundError):
        ssx.Cache("c")
    write(*whole, **SMALL)
    assert files() == good


def test_any_flipped_bit_of_a_shards_data_is_noticed():
    cache, path = write(tiny("llama"), some(2, 3), k=2), Path("c/shard-000000.safetensors")
    good = path.read_bytes()
    for bit in range(8 * (8 + int.from_bytes(good[:8], "little")), 8 * len(good)):
        path.write_bytes((int.from_bytes(good, "little") ^ 1 << bit).to_bytes(len(good), "little"))
        with pytest.raises(ValueError, match="is damaged"):
            list(cache)


@pytest.mark.parametrize(
    "words, edit",
    [
        ("has format version 2, from a later softsample", lambda s: s.replace('"format": 1', '"format": 2')),
        ("is cut short or damaged", lambda s: s[:100]),
        ("does not describe a cache", lambda _: "[]"),
        ('is damaged: its "k"', lambda s: s.replace('"k": 4', '"k": "4"')),
        ('is damaged: its "shards"', lambda s: s.replace('"mark"', '"m"')),
    ],
)  # fmt: skip
def test_a_description_that_cannot_be_read_is_named(whole, words, edit):
    path = Path("c/cache.json")
    path.write_text(edit(path.read_text()))
    for attempt in lambda: ssx.Cache("c"), lambda: write(*whole, **SMALL):
        with refused(f"{path} {words}"):
            attempt()


def test_a_folder_of_something_else_is_left_alone():
    teacher = tiny("llama")
    teacher.save_pretrained("c")
    with refused("c holds model.safetensors but no cache.json", FileExistsError):
        write(teacher, some(3))
    with refused("c is not a cache: it has no cache.json", FileNotFoundError):
        ssx.Cache("c")


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_full_disk_leaves_no_draft_and_a_lack_of_locks_does_not_matter(begun, monkeypatch):
    with monkeypatch.context() as patch, refused("on device: 'c/shard-000002", OSError):
        patch.setattr(os, "fsync", failing(errno.ENOSPC))
        write(*begun, **SMALL)
    monkeypatch.setattr(fcntl, "lockf", failing(errno.ENOSYS))
    assert len(write(*begun, **SMALL)) == 8


def test_another_tokenizer_is_named_but_added_tokens_may_differ(tiny_model):
    def tokenizer(*added):
        loaded = transformers.AutoTokenizer.from_pretrained(tiny_model)
        loaded.add_tokens([*added])
        return loaded

    teacher = transformers.AutoModelForCausalLM.from_pretrained(tiny_model)
    shutil.copytree(tiny_model, "swapped")
    stored = json.loads(Path("swapped/tokenizer.json").read_text())
    numbers = stored["model"]["vocab"]
    numbers["a"], numbers["b"] = numbers["b"], numbers["a"]
    Path("swapped/tokenizer.json").write_text(json.dumps(stored))
    write(teacher, some(5))
    with refused("c was written with another tokenizer: they have as many tokens"):
        ssx.Cache("c", transformers.AutoTokenizer.from_pretrained("swapped"))
    write(teacher, some(5), "d", tokenizer=tokenizer("<a>"))
    assert len(ssx.Cache("d", tokenizer())) == len(ssx.Cache("d", tokenizer("<a>", "<pad>"))) == 1
    with pytest.raises(ValueError, match="token 256 is '<a>' in the cache's, and '<b>' here"):
        ssx.Cache("d", tokenizer("<b>"))


@pytest.mark.parametrize(
    "words, documents",
    [
        ("documents must be a list of lists", "text"),
        ("documents must be a list of lists", {"input_ids": [[1]]}),
        ("document 0 is text", ["text"]),
        ("document 0 must be a flat list of integers, but is of type int", [1, 2]),
        ("document 1 must be a flat list of integers, but has shape (1, 2)", [[1], [[1, 2]]]),
        ("document 0 must hold integers, not float64", [[1.5]]),
        ("document 1 has 61 at place 2, but the teacher's tokens are from 0 to 60", [[1], [1, 2, V]]),
        ("document 0 has -100 at place 0", [[-100]]),
        ('document 0 has no "input_ids"', [{"text": "a"}]),
        ('document 0: "labels" has 1 entries for 2 tokens', [{"input_ids": [1, 2], "labels": [1]}]),
        ("with no shift", [{"input_ids": [1, 2], "labels": [2, -100]}]),
        ("the documents hold no tokens", [[]]),
        ("no token of the first 100 documents is taught", [{"input_ids": [1, 2], "taught": [0, 0]}] * 999),
        ("no token of the first 1 documents is taught", [{"input_ids": [1, 2], "labels": [1, -100]}]),
        ('document 0 has "pixel_values"', [{"input_ids": [1], "pixel_values": [[0.5]]}]),
        ('document 0 has "label_mask"', [{"input_ids": [1], "label_mask": [1]}]),
    ],
)  # fmt: skip
def test_a_bad_document_is_named(words, documents):
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        write(tiny("llama"), documents)
    assert not Path("c").exists()


def test_a_model_that_cannot_teach_is_refused():
    masked = transformers.AutoModelForMaskedLM.from_config(
        transformers.BertConfig(
            vocab_size=V, hidden_size=12, num_hidden_layers=1, initializer_range=0.4
        )
    )
    overflowing = tiny("llama")
    overflowing.get_input_embeddings().weight.data[50] = torch.inf
    for words, teacher in {
        "it is not causal": masked,
        "it is not a causal language model": tiny("llama").model,
        "logits for document 1 are not finite": overflowing,
    }.items():
        with pytest.raises(ValueError, match=words):
            write(teacher, [[1, 2], [3, 50]])
    assert not [*Path().glob("c/*.safetensors"), *Path().glob("c/*.json")]


def test_a_function_resumes_its_own_cache_and_no_other_of_its_name():
    def of_the_first(count):
        def mine(magnitudes, k, rng):
            return np.arange(count), np.ones(count)

        return mine

    teacher, documents = tiny("gpt2"), some(5)
    cache = write(teacher, documents, k=3, variant=of_the_first(2))
    assert (spread(cache[0])[0, :3] - torch.tensor([0.5, 0.5, 0])).abs().max() < 1e-3
    write(teacher, documents, k=3, variant=of_the_first(2))
    with pytest.raises(ValueError, match="was written with variant = mine"):
        write(teacher, documents, k=3, variant=of_the_first(3))
