"""A memory layer inside Transformers' models."""

import copy
import json
import pickle

import pytest
import torch
import transformers
from tiny_models import V, tiny

import softsample.torch as sst
import softsample.transformers as ssx


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def batch_of(*lengths):
    mask = torch.arange(max(lengths)) < torch.tensor(lengths)[:, None]
    tokens = torch.randint(3, V, mask.shape)
    labels = tokens.masked_fill(~mask, -100)
    return {"input_ids": tokens, "attention_mask": mask.long(), "labels": labels}


def with_memory(family="llama", **settings):
    model = tiny(family, num_hidden_layers=2)
    memory = ssx.add_memory(model, 0, num_keys=6, k=4, **settings)
    torch.nn.init.normal_(memory.values.weight)
    return model, memory


def gradients(model, loss):
    return torch.autograd.grad(loss, [p for p in model.parameters()])


@pytest.mark.parametrize("family", ["gpt2", "llama", "gpt_neox", "mixtral"])
def test_a_model_is_as_it_was_and_then_saves_and_loads_whole(family, tmp_path):
    model, batch = tiny(family, num_hidden_layers=2).eval(), batch_of(7, 4)
    before = model(**batch).logits
    memories = [ssx.add_memory(model, at, num_keys=6, variant="deville") for at in (0, -1)]
    assert torch.equal(model(**batch).logits, before)
    for memory in memories:
        torch.nn.init.normal_(memory.values.weight)
        memory.variant, memory.k = "topk", 3
    model.train()(**batch).loss.backward()
    model.eval().save_pretrained(tmp_path)
    expected = model(**batch).logits
    for again in ssx.from_pretrained(tmp_path), copy.deepcopy(model):
        assert torch.equal(again(**batch).logits, expected) and not torch.equal(expected, before)
        losses = [copy.deepcopy(each).train()(**batch).loss for each in (again, model)]
        assert losses[0] == losses[1]
    model.config.output_router_logits = False
    prompt = {"input_ids": batch["input_ids"], "attention_mask": batch["attention_mask"].flip(1)}
    texts = [model.generate(**prompt, max_new_tokens=5, use_cache=c) for c in (True, False)]
    assert torch.equal(*texts)


def test_the_loss_has_the_auxiliary_one_without_the_padding():
    (model, memory), batch = with_memory(balance=5), batch_of(5)
    plain = model.eval()(**batch).loss
    loss, extra = model.train()(**batch).loss, memory.auxiliary_loss
    assert extra > 0.01
    torch.testing.assert_close(loss, plain + extra)
    padded = {name: torch.nn.functional.pad(x, (0, 9)) for name, x in batch.items()}
    padded["labels"][:, 5:] = -100
    torch.testing.assert_close(model(**padded, return_dict=False)[0], loss)
    halved = model(**batch, num_items_in_batch=8).loss
    torch.testing.assert_close(halved, loss / 2)


def test_gradient_checkpointing_keeps_each_calls_own_mask():
    (model, _), batches = with_memory(variant="deville"), [batch_of(7, 2), batch_of(3, 7)]
    results = []
    for each in copy.deepcopy(model), model:
        if each is model:
            each.gradient_checkpointing_enable()
        torch.manual_seed(1)
        results.append(gradients(each, sum(each(**batch).loss for batch in batches)))
    torch.testing.assert_close(*results)


@pytest.mark.parametrize("first", [True, False])
def test_it_works_beside_a_sampled_head(first):
    model, batch = tiny("llama", num_hidden_layers=2), batch_of(7, 4)
    if first:
        ssx.sample_head(model, V)
    ssx.add_memory(model, 0, num_keys=6, k=4)
    model = pickle.loads(pickle.dumps(ssx.sample_head(model, V)))
    output = model(**batch)
    assert output.logits is None
    torch.testing.assert_close(output.loss, ssx.sample_head(model, None)(**batch).loss)


def test_the_trainer_trains_it_and_its_checkpoint_loads(tmp_path):
    (model, memory), batch = with_memory(), batch_of(7, 4)
    before = memory.keys.detach().clone()
    how = {"max_steps": 2, "save_steps": 2, "gradient_accumulation_steps": 2, "use_cpu": True}
    arguments = transformers.TrainingArguments(tmp_path, report_to=[], **how)
    rows = [{name: x[i] for name, x in batch.items()} for i in (0, 1)] * 8
    transformers.Trainer(model, arguments, train_dataset=rows).train()
    assert not torch.equal(memory.keys, before)
    loaded = ssx.from_pretrained(tmp_path / "checkpoint-2")
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), atol=0, rtol=0)


def test_a_loss_that_is_taken_outside_the_model_must_have_the_auxiliary_one(tmp_path):
    (model, memory), batch = with_memory(balance=5, query_norm="layer"), batch_of(7)
    rows = [{name: x[0] for name, x in batch.items()}] * 3
    expected = model(**batch).loss
    expected.backward()  # which excuses no later step
    expected = model(**batch).loss.item()

    def step(model, function=None, **more):
        how = {"max_steps": 1, "per_device_train_batch_size": 1, "gradient_accumulation_steps": 3}
        how |= {"use_cpu": True, "report_to": [], "save_strategy": "no"}
        arguments = transformers.TrainingArguments(tmp_path, **how, **more)
        trainer = transformers.Trainer(model, arguments, None, rows, compute_loss_func=function)
        return trainer.train().training_loss

    def plain(output, labels, num_items_in_batch):
        return model.loss_function(output.logits, labels, V, num_items_in_batch)

    def whole(output, labels, num_items_in_batch):
        share = (labels[:, 1:] != -100).sum() / num_items_in_batch
        return plain(output, labels, num_items_in_batch) + share * sst.auxiliary_loss(model)

    for how in {"label_smoothing_factor": 0.1}, {"function": plain}:
        with pytest.raises(RuntimeError, match="lacks its memory's auxiliary loss"):
            step(copy.deepcopy(model), **how)
    assert step(copy.deepcopy(model)) == pytest.approx(expected, 1e-4)
    assert step(model, whole) == pytest.approx(expected, 1e-4)
    (model(**batch).loss + model(batch["input_ids"]).logits.mean()).backward()
    memory.balance = memory.sharpness = 0
    assert step(model, label_smoothing_factor=0.1) > 0


@pytest.mark.parametrize("norm", ["layer", "causal", "batch"])
def test_a_checkpoint_that_lacks_the_layer_initialises_it_and_one_that_has_it_does_not(
    norm, tmp_path
):
    class Own(transformers.GPT2LMHeadModel):
        def __init__(self, config):
            super().__init__(config)
            self.transformer.h[0].mlp = sst.Memory(16, 64, query_norm=norm)

    tiny("gpt2").save_pretrained(tmp_path / "without")
    torch.use_deterministic_algorithms(True)  # which fills unset memory with NaN
    try:
        model = Own.from_pretrained(tmp_path / "without")
    finally:
        torch.use_deterministic_algorithms(False)
    layer = model.transformer.h[0].mlp
    assert layer.values.weight.std().item() == pytest.approx(16**-0.5, rel=0.03)
    assert layer.logits(torch.randn(999, 16)).std().item() == pytest.approx(0.8, rel=0.4)
    model.save_pretrained(tmp_path / "with")
    again = Own.from_pretrained(tmp_path / "with")
    torch.testing.assert_close(again.state_dict(), model.state_dict(), atol=0, rtol=0)


def test_what_cannot_be_added_or_loaded_is_named(tmp_path):
    model, _ = with_memory()
    for block, words in (
        (2, "block must be from -2 to 1"),
        (0, "already has"),
        ("h", 'no block "h"'),
    ):
        with pytest.raises(ValueError, match=words):
            ssx.add_memory(model, block)
    model.save_pretrained(tmp_path)
    config = json.loads((tmp_path / "config.json").read_text())
    record = config["softsample_memory"]
    for changed, words in [
        (None, "has no memory layer"),
        (record | {"format": 2}, "has format 2"),
        (record | {"layers": {"model.layers.0": {"dim": 0}}}, "model.layers.0: dim must be"),
    ]:
        (tmp_path / "config.json").write_text(json.dumps(config | {"softsample_memory": changed}))
        with pytest.raises(ValueError, match=words):
            ssx.from_pretrained(tmp_path)
