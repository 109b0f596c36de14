"""A cache is of one teacher, as it predicts each document alone, and says how it was made."""

import copy
import json
import shutil
from pathlib import Path

import accelerate
import numpy as np
import pytest
import torch
import transformers
from test_cache import SMALL, files, logits_of, refused, seeded, some, spread, write  # noqa: F401
from tiny_models import V, tiny

import softsample.torch as sst
import softsample.transformers as ssx


class Adapted(torch.nn.Module):
    """A layer with two adapters, whose state has the names that PEFT gives it."""

    def __init__(self, base):
        super().__init__()
        self.base, self._active_adapter, self._disable_adapters = base, "a", False
        self.changes = torch.nn.ModuleDict({name: copy.deepcopy(base) for name in "ab"})
        self.scaling = {"a": 1e-9, "b": 2e-9}  # so that no prediction can tell
        self.register_buffer("shift", torch.zeros(()))

    def forward(self, x):
        active = () if self._disable_adapters else self._active_adapter
        return self.base(x) + self.shift + sum(self.scaling[n] * self.changes[n](x) for n in active)


def adapter_of(teacher):
    return teacher.model.layers[0].mlp


CHANGES = {
    "the active adapter": lambda t: setattr(adapter_of(t), "_active_adapter", ["b"]),
    "no adapter": lambda t: setattr(adapter_of(t), "_disable_adapters", True),
    "an adapter's scale": lambda t: adapter_of(t).scaling.update(a=3e-9),
    "a buffer": lambda t: adapter_of(t).shift.add_(1e-9),
    "one number of the head": lambda t: t.lm_head.weight.data[1, 1].add_(1e-6),
    "an unread token's embedding": lambda t: t.model.embed_tokens.weight.data[-1, 1].add_(1),
    "any setting": lambda t: setattr(t.config, "attention_chunk_size", 64),
    "a hook": lambda t: t.model.norm.register_forward_hook(lambda *call: 1.1 * call[2]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_any_change_of_the_teacher_is_refused(change):
    teacher, documents = tiny("llama", vocab_size=2000), some(*[10] * 4)
    teacher.model.layers[0].mlp = Adapted(adapter_of(teacher))
    write(teacher, documents, **SMALL)
    adapter_of(teacher)._active_adapter = ["a"]  # the same, as `set_adapter` leaves it
    write(teacher, documents, **SMALL)
    CHANGES[change](teacher)
    with refused("c was written with another teacher"):
        write(teacher, documents, **SMALL)


@pytest.mark.parametrize("family, dtype", [("gpt2", torch.float32), ("gemma2", torch.bfloat16)])
def test_a_teacher_is_the_same_when_saved_or_offloaded_and_is_still_checked(family, dtype):
    teacher = tiny(family, dtype=dtype)
    marked = {"input_ids": some(30)[0], "taught": [0] * 11 + [1] * 3 + [0] * 16}
    documents, how = [[], marked, *some(9, 9)], SMALL | {"context": 8, "temperature": 0.7}
    write(teacher, documents, **how)
    good = files()
    teacher.save_pretrained("saved")
    loaded = transformers.AutoModelForCausalLM.from_pretrained("saved", use_cache=False)
    write(loaded, documents, **how)
    write(accelerate.cpu_offload(loaded, "cpu"), documents, **how)
    assert files() == good
    teacher.get_input_embeddings().weight.data[-1, 1] += 0.1
    with refused("c was written with another teacher"):
        write(accelerate.cpu_offload(teacher, "cpu"), documents, **how)


def test_a_cache_of_version_1_0_opens_whole_and_goes_on(root):
    """49cf785 wrote it from the teacher beside it, and then read it into documents.json."""
    stored = root / "tests/python/stored/cache-1.0.0"
    expected = json.loads((stored / "documents.json").read_text())
    for item, fields in zip(ssx.Cache(stored), expected, strict=True):
        for name, values in fields.items():
            np.testing.assert_array_equal(item[name].flatten(), np.float32(values))
    teacher = transformers.AutoModelForCausalLM.from_pretrained(stored / "teacher")
    documents = [fields["input_ids"] for fields in expected]
    how = {"k": 3, "temperature": 2, "seed": 5, "context": 6, "shard_tokens": 6}
    shutil.copytree(stored, "c", ignore=shutil.ignore_patterns("teacher", "*1.safetensors"))
    described = json.loads(Path("c/cache.json").read_text())
    Path("c/cache.json").write_text(json.dumps(described | {"shards": None}))
    with teacher.transformer.ln_f.register_forward_hook(lambda *call: 1.1 * call[2]):  # noqa: SIM117
        with refused("c was written with another teacher"):
            write(teacher, documents, **how)
    assert [item["input_ids"].tolist() for item in write(teacher, documents, **how)] == documents
    assert json.loads(Path("c/cache.json").read_text()) == described


def test_a_teacher_that_lost_its_memory_layer_is_refused():
    teacher = tiny("llama")
    ssx.add_memory(teacher, 0, num_keys=4, k=2)
    teacher.save_pretrained("saved")
    with pytest.raises(ValueError, match=r"load it by softsample\.transformers\.from_pretrained"):
        write(transformers.AutoModelForCausalLM.from_pretrained("saved"), some(3))


@pytest.mark.parametrize("default", [torch.bfloat16, torch.float16, torch.float64])
@pytest.mark.parametrize("family", ["granite", "gemma2"])
def test_pytorchs_default_dtype_changes_nothing(family, default):
    teacher, documents = tiny(family, logits_scaling=6.0), some(9, 4)
    write(teacher, documents, "usual")
    torch.set_default_dtype(default)
    try:
        write(teacher, documents)
        write(tiny(family, logits_scaling=6.0), documents, "made under it")
    finally:
        torch.set_default_dtype(torch.float32)
    assert files() == files("usual")


def test_longrope_treats_each_document_as_if_it_were_alone_and_whole():
    rope = {"rope_type": "longrope", "short_factor": [1.0] * 4, "long_factor": [8.0] * 4}
    lengths = {"max_position_embeddings": 64, "original_max_position_embeddings": 12}
    teacher, documents = tiny("phi3", rope_parameters=rope, **lengths), some(13, 12, 5, 20)
    taught_early = {"input_ids": documents[-1], "taught": [1] * 6 + [0] * 14}
    for _ in "written", "and checked":
        cache = write(teacher, [*documents[:-1], taught_early], k=V)
    for tokens, item, rows in zip(documents, cache, (13, 12, 5, 5), strict=True):
        expected = logits_of(teacher, tokens).softmax(-1)
        torch.testing.assert_close(spread(item)[:rows], expected[:rows])


def test_too_many_classes_are_refused_before_the_teacher_runs():
    with torch.device("meta"):
        teacher = tiny("llama", vocab_size=2**23 + 1)
    teacher.register_forward_pre_hook(lambda *_: pytest.fail("it ran"))
    with pytest.raises(ValueError, match="vocabulary must be from 1 to 8388608, not 8388609"):
        write(teacher, some(3))


@pytest.mark.parametrize(
    "key, packed, single",
    [
        ("position_ids", [1, 0, 1, 0], [1, 0, 1, 2]),
        ("seq_lengths", [2, 1], [3]),
        ("cu_seqlens", [0, 1, 2, 3], [0, 3]),
        ("segment_ids", [0, 1, 1, 2], [0, 1, 1, 1]),
    ],
)
def test_a_packed_row_is_refused(key, packed, single):
    teacher, row = tiny("llama"), {"input_ids": [0, 5, 6, 7], "attention_mask": [0, 1, 1, 1]}
    with pytest.raises(ValueError, match=f'document 1 is not one document .* by its "{key}"'):
        write(teacher, [row, row | {key: packed}])
    assert write(teacher, [row | {key: single}])[0]["input_ids"].tolist() == [5, 6, 7]


@pytest.mark.parametrize("heat", [2, 0.7])
def test_the_losses_take_a_caches_own_temperature(heat):
    teacher = tiny("llama").eval()
    cache = write(teacher, some(7, 3), k=4, temperature=heat)
    batch = {name: tensor.clone() for name, tensor in ssx.collate([*cache]).items()}
    hidden, weight = teacher.model(batch["input_ids"]).last_hidden_state, teacher.lm_head.weight
    for loss in (
        lambda **how: sst.kl_div(hidden @ weight.T, batch, **how),
        lambda **how: sst.linear_kl_div(hidden, weight, batch, **how),
    ):
        assert abs(loss()) < 1e-5 and abs(loss(temperature=heat)) < 1e-5
        with pytest.raises(ValueError, match="but must be the loss's temperature, 1;"):
            loss(temperature=1)
    mixed = ssx.collate([cache[0], write(teacher, some(3), "d", k=4)[0]])
    with pytest.raises(ValueError, match="must be the loss's temperature"):
        sst.kl_div(hidden @ weight.T, mixed)
