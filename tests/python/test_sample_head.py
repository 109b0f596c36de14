"""sample_head on tiny random models, against each model's own loss."""

import concurrent.futures
import copy
import pickle
import threading

import accelerate
import peft
import pytest
import torch
import transformers
from tiny_models import FAMILIES, MASKED, SEQ2SEQ, V, tiny
from torch.distributed.algorithms._checkpoint.checkpoint_wrapper import checkpoint_wrapper
from torch.nn import functional
from torch.nn.utils import parametrizations, parametrize

import softsample.transformers as ssx

pytestmark = pytest.mark.filterwarnings("error:sample_head")


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def batch():
    tokens = torch.randint(3, V, (3, 7))
    return {"input_ids": tokens, "labels": tokens.masked_fill(torch.rand(3, 7) < 0.2, -100)}


def with_gradients(model, loss):
    trained = [p for p in model.parameters() if p.requires_grad]
    grads = torch.autograd.grad(loss, trained, materialize_grads=True)
    return loss, torch.cat([grad.flatten() for grad in grads])


def loss_and_gradients(model, **given):
    torch.manual_seed(1)  # for dropout
    return with_gradients(model, model(**given)[0])


def same(got, expected):
    torch.testing.assert_close(got, expected, rtol=1e-4, atol=1e-5)


def check_sampled(model, step, expected):
    """The model has every class picked. With one pick, only its loss may stay."""
    same(step(model), expected)
    loss, gradient = step(ssx.sample_head(model, k=1))
    same(loss, expected[0])
    assert not torch.allclose(gradient, expected[1], atol=1e-3)


def check_dense(model, step, expected, why):
    with pytest.warns(UserWarning) as caught:
        same([step(model), step(model)], [expected] * 2)
    assert [why in str(w.message) for w in caught if "sample_head" in str(w.message)] == [True]


@pytest.mark.parametrize("family", FAMILIES | MASKED | SEQ2SEQ)
def test_the_loss_is_the_models_and_with_every_pick_so_is_the_gradient(family):
    model, given = tiny(family), batch()
    ways = [{}, {"return_dict": False}]
    if family in FAMILIES:
        ways += [
            {"num_items_in_batch": torch.tensor(50)},
            {"shift_labels": given["labels"].flip(0)},
        ]
    expected = [loss_and_gradients(model, **given, **way) for way in ways]
    names, before = list(model.state_dict()), torch.get_rng_state()
    assert ssx.sample_head(model, k=V) is model
    assert torch.equal(torch.get_rng_state(), before) and list(model.state_dict()) == names
    assert all(module.training for module in model.modules())
    same([loss_and_gradients(model, **given, **way) for way in ways], expected)
    assert model(**given).logits is None
    check_sampled(model, lambda m: loss_and_gradients(m, **given), expected[0])


def test_every_other_use_is_as_it_was(tmp_path):
    model, given = tiny("gemma2"), batch()
    logits = model(given["input_ids"]).logits
    ssx.sample_head(model)
    with torch.no_grad():
        assert torch.equal(model(given["input_ids"]).logits, logits)
    with pytest.warns(UserWarning, match="they are given to `equal`"):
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
    compiled = torch.compile(model, backend="aot_eager")
    check_sampled(compiled, lambda m: loss_and_gradients(m, **given), expected)
    ssx.sample_head(model, k=V)
    model.gradient_checkpointing_enable()
    same(loss_and_gradients(model, **given), expected)
    with torch.autocast("cpu"):
        assert model(**given).loss.item() == pytest.approx(expected[0].item(), 0.02)
    narrow = ssx.sample_head(model.bfloat16())
    assert narrow(**given).loss.item() == pytest.approx(expected[0].item(), 0.02)


def test_a_whole_graph_is_dense_and_right_with_one_warning():
    def step(model):
        return loss_and_gradients(model, **given)

    model, given = tiny("llama"), batch()
    expected = step(model)
    compiled = torch.compile(ssx.sample_head(model, 1), backend="eager", fullgraph=True)
    torch.compiler.reset()
    check_dense(compiled, step, expected, "fullgraph=True")


def own_loss(output, labels, num_items_in_batch):
    logits, labels = output.logits[:, :-1].mT, labels[:, 1:]
    return functional.cross_entropy(logits, labels, reduction="sum") / num_items_in_batch


def trained(model, folder, compute_loss_func=None, **settings):
    torch.manual_seed(0)
    data = [{name: x[0] for name, x in batch().items()} for _ in range(8)]
    settings |= {"per_device_train_batch_size": 2, "gradient_accumulation_steps": 2, "optim": "sgd"}
    settings |= {"learning_rate": 0.3, "max_steps": 2, "use_cpu": True, "save_strategy": "no"}
    arguments = transformers.TrainingArguments(folder, report_to=[], **settings)
    trainer = transformers.Trainer(
        model, arguments, train_dataset=data, eval_dataset=data, compute_loss_func=compute_loss_func
    )
    losses = trainer.train().training_loss, trainer.evaluate()["eval_loss"]
    return losses, torch.cat([p.flatten() for p in model.parameters()])


@pytest.mark.parametrize(
    "family, settings",
    [
        ("llama", {}),
        ("phi", {"label_smoothing_factor": 0.2}),
        ("gemma2", {"label_smoothing_factor": 0.2}),
        ("granite", {"compute_loss_func": own_loss}),
        ("modernbert", {"label_smoothing_factor": 0.2}),
        ("t5", {}),
    ],
)
def test_the_trainer_accumulates_to_the_same_weights(family, settings, tmp_path):
    model = tiny(family, tie_word_embeddings=True, dropout_rate=0.0)
    whole, single = (ssx.sample_head(copy.deepcopy(model), k) for k in (V, 1))
    calls = []
    whole.register_forward_hook(lambda _, _given, output: calls.append(output.logits is None))
    expected = trained(model, tmp_path, **settings)
    same(trained(whole, tmp_path, **settings), expected)
    assert not torch.allclose(trained(single, tmp_path, **settings)[1], expected[1], atol=1e-3)
    assert calls.count(True) == (0 if settings else 4)


def test_k_changes_after_training_in_bfloat16(tmp_path):
    model, given = ssx.sample_head(tiny("llama"), 1), batch()
    trained(model, tmp_path, bf16=True)
    expected = loss_and_gradients(ssx.sample_head(model.train(), None), **given)[1]
    for k in 1, V:
        error = loss_and_gradients(ssx.sample_head(model, k), **given)[1] - expected
        assert (error.norm() < 0.03 * expected.norm()) == (k == V)


def replace_the_forward(model):
    head = model.lm_head
    head.forward = lambda x: 0.5 * functional.linear(x.sin(), head.weight)


def with_lora(**more):
    config = peft.LoraConfig(r=2, init_lora_weights=False, **{"target_modules": ["v_proj"]} | more)
    return lambda model: peft.get_peft_model(model, config)


def remove_a_hook(model):
    for module in model, model.lm_head:
        accelerate.hooks.add_hook_to_module(module, accelerate.hooks.ModelHook())
        accelerate.hooks.remove_hook_from_module(module)


def wrap_the_head(wrap):
    return lambda model: setattr(model, "lm_head", wrap(model.lm_head))


def after_the_head(function):
    return lambda model: model.lm_head.register_forward_hook(lambda *call: function(call[2]))


def both_ways(change, is_first, k):
    """A changed model's own loss and gradients, and the same model with a sampled head."""
    models, given = [], batch()
    for is_sampled in False, True:
        torch.manual_seed(0)
        model = tiny("gemma2")
        if is_sampled and not is_first:
            ssx.sample_head(model, k)
        changed = change(model)
        models.append(changed if isinstance(changed, peft.PeftModel) else model)
    if is_first:
        ssx.sample_head(models[1], k)

    def step(model):
        return loss_and_gradients(model, **given)

    return models[1], step, step(models[0])


SAMPLED = {
    "a hook that halves the logits": after_the_head(lambda z: z / 2),
    "a replaced forward": replace_the_forward,
    "another cap": lambda model: setattr(model.config, "final_logit_softcapping", 0.7),
    "modules_to_save": with_lora(modules_to_save=["lm_head"]),
    "trainable tokens": with_lora(trainable_token_indices=[3, 4, 5]),
    "a checkpoint": wrap_the_head(checkpoint_wrapper),
    "a Sequential": wrap_the_head(torch.nn.Sequential),
    "a parametrization": lambda model: parametrizations.weight_norm(model.lm_head, dim=1),
    "a removed hook": remove_a_hook,
}


@pytest.mark.filterwarnings("ignore::UserWarning:peft")
@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize("name", SAMPLED)
def test_a_change_to_the_model_is_followed(name, is_first):
    check_sampled(*both_ways(SAMPLED[name], is_first, V))


class Twice(torch.autograd.Function):
    @staticmethod
    def forward(ctx, z):
        return 2 * z

    @staticmethod
    def backward(ctx, grad):
        return 2 * grad


def change_a_view(z):
    earlier = z * 3
    z[:, 1:].zero_()
    return z + earlier


def change_the_gradient(z):
    z.register_hook(lambda grad: grad.clamp(min=0))


def go_round_the_head(model):
    def forward(input_ids, labels):
        logits = model.model(input_ids)[0] @ model.lm_head.weight.T
        return (functional.cross_entropy(logits.mT, labels),)

    model.forward = forward


def go_round_with_the_rest_frozen(model):
    model.lm_head.weight = torch.nn.Parameter(model.lm_head.weight.clone())
    model.model.requires_grad_(False)
    go_round_the_head(model)


def multiply_by_hand(model):
    model.lm_head.forward = lambda x: x @ model.lm_head.weight.T


def mark_as_deepspeeds(model):
    model.lm_head.weight.ds_id = 0


def with_a_checkpointed_adapter(model):
    adapted = with_lora(target_modules=["v_proj", "lm_head"])(model)
    model.lm_head = checkpoint_wrapper(model.lm_head)
    return adapted


DENSE = [
    ("`relu`", after_the_head(torch.relu)),
    ("`mul`", after_the_head(lambda z: -2 * z)),
    ("`mul`", after_the_head(lambda z: Twice.apply(z / 3 + torch.arange(V)))),
    ("`zero_`", after_the_head(change_a_view)),
    ("`register_hook`", after_the_head(change_the_gradient)),
    ("`__getitem__`", after_the_head(lambda z: z[..., torch.arange(V).flip(0)])),
    ("`add`", with_lora(target_modules=["lm_head"])),
    ("`add`", with_a_checkpointed_adapter),
    ("evaluation mode", lambda model: model.eval()),
    ("ZeRO-3", mark_as_deepspeeds),
    ("no plain call of `linear`", multiply_by_hand),
    ("without calling the output layer", go_round_the_head),
    ("without calling the output layer", go_round_with_the_rest_frozen),
]


@pytest.mark.filterwarnings("ignore::UserWarning:peft")
@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize("why, change", DENSE)
def test_what_needs_the_logits_is_dense_and_right_with_one_warning(why, change, is_first):
    check_dense(*both_ways(change, is_first, 1), why)


def test_a_term_that_needs_the_logits_is_added_to_the_sampled_loss():
    class WithZLoss(transformers.LlamaForCausalLM):
        def forward(self, **given):
            output = super().forward(**given)
            output.loss = output.loss + 0.1 * output.logits.logsumexp(-1).square().mean()
            return output

    def step(model):
        return loss_and_gradients(model, **given)

    model, given = WithZLoss(tiny("llama").config), batch()
    expected = step(model)
    check_dense(ssx.sample_head(model, V), step, expected, "`logsumexp`")


OWN_LOSSES = {
    "flattened": lambda z, y: functional.cross_entropy(z.flatten(0, 1), y.flatten()),
    "masked": lambda z, y: functional.cross_entropy(z[y > 9] / 0.7, y[y > 9], label_smoothing=0.1),
    "weighted": lambda z, y: torch.nn.CrossEntropyLoss(torch.arange(V) / V)(z.permute(0, 2, 1), y),
    "last": lambda z, y: functional.cross_entropy(z[:, -1], y[:, -1], reduction="none").sum(),
    "gathered": lambda z, y: z.log_softmax(-1).gather(2, torch.stack([y, y // 2], 2)).exp().sum(),
}


@pytest.mark.parametrize("name", OWN_LOSSES)
def test_a_loss_of_ones_own_is_sampled(name):
    def step(model):
        return with_gradients(model, OWN_LOSSES[name](model(tokens).logits, tokens.flip(1)))

    model, tokens = tiny("phi"), batch()["input_ids"]
    expected = step(model)
    check_sampled(ssx.sample_head(model, V), step, expected)


def test_logits_that_are_read_after_the_optimisers_step_are_those_from_before_it():
    model, tokens = tiny("phi"), batch()["input_ids"]
    expected = model(tokens).logits
    logits = ssx.sample_head(model)(tokens).logits
    functional.cross_entropy(logits.mT, tokens).backward()
    torch.optim.SGD(model.parameters(), 1.0).step()
    with pytest.warns(UserWarning, match="`equal`"):
        assert torch.equal(logits, expected)
    model.lm_head.requires_grad_(False)
    logits = model(tokens).logits
    model.lm_head.weight.zero_()
    with pytest.raises(RuntimeError, match="frozen weight has been changed in place"):
        logits.max()


def test_a_thread_may_call_the_model_while_another_is_inside_its_head():
    def wait(*_):
        if torch.is_grad_enabled():
            meeting.wait(), meeting.wait()

    model, given, meeting = tiny("llama"), batch(), threading.Barrier(2, timeout=60)
    expected = model(given["input_ids"]).logits, loss_and_gradients(model, **given)
    ssx.sample_head(model, V).lm_head.register_forward_pre_hook(wait)
    with concurrent.futures.ThreadPoolExecutor() as pool, torch.no_grad():
        step = pool.submit(loss_and_gradients, model, **given)
        meeting.wait()
        logits = model(given["input_ids"]).logits
        meeting.wait()
    same((logits, step.result()), expected)


def test_the_model_is_not_run_until_it_trains():
    """A short input would switch this one to full attention for good."""
    model = tiny("big_bird", is_decoder=True, attention_type="block_sparse")
    kind = model.bert.attention_type
    model.bert.register_forward_pre_hook(lambda *_: pytest.fail("the model was run"))
    assert ssx.sample_head(model).bert.attention_type == kind


def test_undoing_it_leaves_the_model_as_it_was():
    model, given = tiny("llama"), batch()
    kind, names = type(model), [set(vars(module)) for module in model.modules()]
    parametrizations.weight_norm(model.lm_head)
    ssx.sample_head(model)(**given)
    parametrize.remove_parametrizations(model.lm_head, "weight")
    assert model(**given).logits is None
    ssx.sample_head(model, None)
    assert (type(model), type(model.lm_head)) == (kind, torch.nn.Linear)
    assert [set(vars(module)) for module in model.modules()] == names
    assert type(model(**given).logits) is torch.Tensor


@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize("place", ["cpu", "disk"])
def test_offloaded_weights_are_sampled(place, is_first, tmp_path):
    def offload(model):
        if place == "cpu":
            accelerate.cpu_offload(model, "cpu")
        else:
            accelerate.disk_offload(model, tmp_path, "cpu")

    def step(model):
        loss = model(inputs_embeds=embedded, labels=labels).loss
        return loss, *torch.autograd.grad(loss, embedded)

    embedded, labels = torch.randn(3, 7, 16, requires_grad=True), batch()["labels"]
    model = tiny("llama")
    expected, actions = step(model), [offload, lambda model: ssx.sample_head(model, V)]
    for action in actions if is_first else reversed(actions):
        action(model)
    check_sampled(model, step, expected)


def test_the_default_type_may_be_bfloat16():
    torch.set_default_dtype(torch.bfloat16)
    try:
        model, given = tiny("gemma2"), batch()
        expected = model(**given).loss.item()
        output = ssx.sample_head(model)(**given)
        output.loss.backward()
    finally:
        torch.set_default_dtype(torch.float32)
    assert output.logits is None and output.loss.item() == pytest.approx(expected, 0.01)


def test_a_model_with_no_head_is_refused():
    config = tiny("llama").config
    for model in transformers.LlamaModel(config), transformers.LlamaForTokenClassification(config):
        with pytest.raises(ValueError, match="has no output layer over a vocabulary"):
            ssx.sample_head(model)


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


def test_sharded_and_parallel_models_on_two_ranks(torchrun, root, tmp_path):
    assert torchrun(2, root / "tests/python/ranks_of_a_head.py", tmp_path).count("agree") == 2
