"""A memory layer beside PEFT's adapters."""

import peft
import pytest
import torch
import transformers
from tiny_models import V, tiny

import softsample.transformers as ssx

TOKENS = torch.arange(3, 19).view(2, 8) * 7 % V
SETTINGS = {"num_keys": 6, "k": 4}


@pytest.fixture(autouse=True)
def seeded(tmp_path, monkeypatch):
    torch.manual_seed(0)
    monkeypatch.chdir(tmp_path)
    tiny("llama", num_hidden_layers=2).save_pretrained("base")


def base():
    return transformers.AutoModelForCausalLM.from_pretrained("base")


def lora(**more):
    return peft.LoraConfig(task_type="CAUSAL_LM", r=2, target_modules=["v_proj"], **more)


def adapted(kind):
    if kind == "own":
        (model := base()).add_adapter(lora())
        return model
    prompt = peft.PromptTuningConfig(task_type="CAUSAL_LM", num_virtual_tokens=3)
    return peft.get_peft_model(base(), lora() if kind == "lora" else prompt)


def train(model, checkpoint=None):
    how = {"max_steps": 4, "save_steps": 2, "learning_rate": 0.05, "use_cpu": True}
    arguments = transformers.TrainingArguments("out", report_to=[], **how)
    rows = [{"input_ids": row, "labels": row} for row in TOKENS]
    transformers.Trainer(model, arguments, train_dataset=rows).train(checkpoint)
    return logits_of(model)


def logits_of(model):
    return model.eval()(input_ids=TOKENS).logits


@pytest.mark.parametrize("kind", ["lora", "prompt", "own"])
def test_a_trained_memory_is_saved_with_the_adapter(kind):
    model = adapted(kind)
    memory = ssx.add_memory(model, 1, **SETTINGS)
    expected = train(model)
    assert memory.values.weight.abs().max() > 0.01
    torch.testing.assert_close(logits_of(ssx.from_pretrained("out/checkpoint-4")), expected)
    memory.k = 2
    model.save_pretrained("saved", safe_serialization=kind != "prompt")
    loaded = ssx.from_pretrained("saved")
    torch.testing.assert_close(logits_of(loaded), logits_of(model))
    loaded.save_pretrained("again")
    torch.testing.assert_close(logits_of(ssx.from_pretrained("again")), logits_of(model))


def test_training_resumes_from_a_checkpoint_and_a_merged_model_keeps_the_memory():
    first, second = adapted("lora"), adapted("lora")
    ssx.add_memory(first, 1, **SETTINGS), ssx.add_memory(second, 1, **SETTINGS)
    expected = train(first)
    torch.testing.assert_close(train(second, "out/checkpoint-2"), expected, atol=1e-4, rtol=1e-4)
    first.merge_and_unload().save_pretrained("merged")
    merged = logits_of(ssx.from_pretrained("merged"))
    torch.testing.assert_close(merged, expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("trained", [None, ["memory"]])
def test_a_memory_of_the_base_model_is_frozen_whole_or_else_saved_by_peft(trained):
    model = base()
    torch.nn.init.normal_(ssx.add_memory(model, 1, **SETTINGS).values.weight)
    model.save_pretrained("with-memory")
    model = peft.get_peft_model(ssx.from_pretrained("with-memory"), lora(modules_to_save=trained))
    expected = train(model)
    loaded = peft.PeftModel.from_pretrained(ssx.from_pretrained("with-memory"), "out/checkpoint-4")
    torch.testing.assert_close(logits_of(loaded), expected)


def test_a_memory_that_would_train_and_not_be_saved_is_refused():
    memory = ssx.add_memory(model := base(), 1, **SETTINGS)
    model = peft.get_peft_model(model, lora())
    memory.requires_grad_(True)
    with pytest.raises(ValueError, match="layers.1 trains, but PEFT would not save it"):
        train(model)
    nameless = peft.get_peft_model(tiny("llama"), lora())
    ssx.add_memory(nameless, 0, **SETTINGS), nameless.save_pretrained("nameless")
    with pytest.raises(ValueError, match="nameless is an adapter whose base model has no name"):
        ssx.from_pretrained("nameless")
