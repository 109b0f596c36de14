"""sample_head on tiny random models, against each model's own loss."""

import copy
import pickle

import pytest
import torch
import transformers
from tiny_models import FAMILIES, V, tiny

import softsample.transformers as ssx


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def batch():
    tokens = torch.randint(3, V, (3, 7))
    return {"input_ids": tokens, "labels": tokens.masked_fill(torch.rand(3, 7) < 0.2, -100)}


def loss_and_gradients(model, **given):
    loss = model(**given)[0]
    return [loss, *torch.autograd.grad(loss, list(model.parameters()), materialize_grads=True)]


def same(got, expected):
    torch.testing.assert_close(got, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_loss_is_the_models_and_with_every_pick_so_is_the_gradient(family):
    model, given = tiny(family), batch()
    ways = [{}, {"num_items_in_batch": torch.tensor(50)}, {"return_dict": False}]
    ways.append({"shift_labels": given["labels"].flip(0)})
    expected = [loss_and_gradients(model, **given, **way) for way in ways]
    names, before = list(model.state_dict()), torch.get_rng_state()
    assert ssx.sample_head(model, k=V) is model
    assert torch.equal(torch.get_rng_state(), before) and list(model.state_dict()) == names
    assert all(module.training for module in model.modules())
    same([loss_and_gradients(model, **given, **way) for way in ways], expected)
    assert model(**given).logits is None
    sampled = loss_and_gradients(ssx.sample_head(model, k=2), **given)
    same(sampled[0], expected[0][0])
    assert not torch.allclose(sampled[-1], expected[0][-1], atol=1e-3)


def test_every_other_use_is_as_it_was(tmp_path):
    model, given = tiny("gemma2"), batch()
    logits = model(given["input_ids"]).logits
    ssx.sample_head(model)
    assert torch.equal(model(given["input_ids"]).logits, logits)
    assert len(model(**given, output_hidden_states=True).hidden_states) == 2
    assert torch.equal(model.eval()(**given).logits, logits)
    assert model.generate(given["input_ids"], max_new_tokens=2, min_new_tokens=2).shape == (3, 9)
    model.save_pretrained(tmp_path)
    loaded = transformers.AutoModelForCausalLM.from_pretrained(tmp_path)
    assert loaded.config.architectures == ["Gemma2ForCausalLM"]
    assert torch.equal(loaded.train()(**given).logits, logits)
    assert torch.equal(ssx.sample_head(model.train(), None)(**given).logits, logits)


def test_it_follows_copies_a_new_vocabulary_and_the_meta_device():
    model, given = ssx.sample_head(tiny("llama"), k=99), batch()
    expected = loss_and_gradients(model, **given)
    with torch.device("meta"):
        empty = ssx.sample_head(tiny("llama"), k=99)
    empty.to_empty(device="cpu").load_state_dict(model.state_dict())
    empty.model.rotary_emb = model.model.rotary_emb
    for other in copy.deepcopy(model), pickle.loads(pickle.dumps(model)), empty:
        same(loss_and_gradients(other, **given), expected)
        assert other.forward(**given).logits is None
    model.resize_token_embeddings(V + 9)
    same(model(**given).loss, model.eval()(**given).loss)


def test_it_works_in_bfloat16_with_checkpointing_and_compiled():
    model, given = tiny("cohere"), batch()
    expected = loss_and_gradients(model, **given)
    ssx.sample_head(model, k=V)
    same(loss_and_gradients(torch.compile(model, backend="aot_eager"), **given), expected)
    model.gradient_checkpointing_enable()
    same(loss_and_gradients(model, **given), expected)
    with torch.autocast("cpu"):
        assert model(**given).loss.item() == pytest.approx(expected[0].item(), 0.02)
    narrow = ssx.sample_head(model.bfloat16())
    assert narrow(**given).loss.item() == pytest.approx(expected[0].item(), 0.02)


def test_the_trainer_accumulates_to_the_same_weights(tmp_path):
    rows = [batch() for _ in range(8)]
    data = [{name: x[0] for name, x in row.items()} for row in rows]
    settings = {"per_device_train_batch_size": 2, "gradient_accumulation_steps": 2, "optim": "sgd"}
    settings |= {"learning_rate": 0.3, "max_steps": 3, "use_cpu": True, "save_strategy": "no"}

    def trained(model):
        arguments = transformers.TrainingArguments(tmp_path, report_to=[], **settings)
        trainer = transformers.Trainer(model, arguments, train_dataset=data, eval_dataset=data)
        loss = trainer.train().training_loss
        return [loss, trainer.evaluate()["eval_loss"], *model.parameters()]

    model = tiny("llama", tie_word_embeddings=True)
    sampled = ssx.sample_head(copy.deepcopy(model), k=V)
    calls = []
    sampled.register_forward_hook(lambda _, _given, output: calls.append(output.logits is None))
    same(trained(sampled), trained(model))
    assert calls.count(True) == 6


def changed(change):
    model = tiny("llama")
    change(model)
    return model


class WithZLoss(transformers.LlamaForCausalLM):
    def forward(self, **given):
        output = super().forward(**given)
        output.loss = output.loss + 1e-4 * output.logits.logsumexp(-1).square().mean()
        return output


def seq2seq():
    sizes = {"vocab_size": V, "d_model": 8, "d_kv": 4, "d_ff": 8, "num_layers": 1, "num_heads": 2}
    return transformers.T5ForConditionalGeneration(transformers.T5Config(**sizes))


REFUSED = [
    ("not that of a causal language model", seq2seq),
    ("not that of a causal language model", lambda: transformers.LlamaForSequenceClassification(tiny("llama").config)),
    ("not that of a causal language model", lambda: changed(lambda m: setattr(m, "loss_function", print))),
    ("no output layer", lambda: tiny("llama").model),
    ("not a plain nn.Linear", lambda: changed(lambda m: setattr(m, "lm_head", torch.nn.Sequential(m.lm_head)))),
    ("more than a scale and a soft cap", lambda: changed(lambda m: m.lm_head.register_forward_hook(lambda *x: x[2].relu()))),
    ("on a trial its loss is", lambda: changed(lambda m: m.lm_head.register_forward_hook(lambda *x: 2 * x[2]))),
    ("another term that needs all the logits", lambda: WithZLoss(tiny("llama").config)),
    ("one call of its loss_function", lambda: tiny("bart", decoder_attention_heads=2, decoder_layers=1, decoder_ffn_dim=8)),
]  # fmt: skip


@pytest.mark.parametrize("words, make", REFUSED)
def test_a_model_whose_loss_would_change_is_refused(words, make):
    model = make()
    with pytest.raises(ValueError, match=f"would change the loss of .*{words}"):
        ssx.sample_head(model)
    assert not getattr(model, "_sampled_head", None)


def test_a_function_makes_the_picks():
    lengths = []

    def mine(magnitudes, k, rng):
        lengths.append(len(magnitudes))
        return [0], [magnitudes.sum()]

    model, tokens = (
        ssx.sample_head(tiny("gpt2"), 2, variant=mine).train(),
        torch.tensor([[1, 2, 3]]),
    )
    lengths.clear()
    model(tokens, labels=tokens).loss.backward()
    assert lengths == [V, V]
