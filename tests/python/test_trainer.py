"""DistillationTrainer, against a step that is taken by hand with the teacher's whole softmax."""

import copy
import re

import peft
import pytest
import torch
import transformers
from tiny_models import V, tiny
from torch.nn import functional
from torch.utils.data import ConcatDataset, Subset

import softsample.torch as sst
import softsample.transformers as ssx

LENGTHS, RATE = (9, 3, 12, 1, 6, 7), 0.1
ONE_AT_A_TIME = {"per_device_train_batch_size": 1}
# This model computes its loss without its loss_function.
TROCR = {"decoder_ffn_dim": 24, "dropout": 0, "init_std": 0.4}


@pytest.fixture(autouse=True)
def seeded(tmp_path, monkeypatch):
    torch.manual_seed(0)
    monkeypatch.chdir(tmp_path)


def documents():
    """The first has a prompt of four tokens."""
    plain = [torch.randint(V, [n]) for n in LENGTHS]
    return [{"input_ids": plain[0], "taught": torch.arange(LENGTHS[0]) >= 4}, *plain[1:]]


def cache_of(teacher, given, folder="c", **how):
    return ssx.write_cache(teacher, given, folder, **{"k": V + 11, "progress": False} | how)


def trainer_of(student, data, settings=(), **how):
    """One step takes all the documents, in batches of unequal sizes."""
    usual = {"per_device_train_batch_size": 2, "gradient_accumulation_steps": 3, "max_steps": 1}
    usual |= {"logging_steps": 1}
    usual |= {"optim": "sgd", "learning_rate": RATE, "max_grad_norm": 0, "use_cpu": True}
    usual |= {"save_strategy": "no", "report_to": [], "disable_tqdm": True}
    arguments = transformers.TrainingArguments("out", **usual | dict(settings))
    return ssx.DistillationTrainer(student, arguments, train_dataset=data, **{"k": 99} | how)


def by_hand(teacher, student, given, heat=1, label_weight=0):
    """The loss, and the weights after a step."""
    student, kls, errors = copy.deepcopy(student), [], []
    for document in given:
        is_marked = isinstance(document, dict)
        tokens = document["input_ids"] if is_marked else document
        rows = slice(3, -1) if is_marked else slice(None)
        logits = student(tokens[None]).logits[0, -len(tokens) :]
        p = (teacher.eval()(tokens[None]).logits[0].detach() / heat).softmax(-1)
        p = functional.pad(p, (0, logits.shape[1] - p.shape[1]))
        kls.append(
            functional.kl_div((logits / heat).log_softmax(-1), p, reduction="none")[rows].sum(-1)
        )
        errors.append(
            functional.cross_entropy(logits[:-1], tokens[1:], reduction="none")[rows.start :]
        )
    loss = (1 - label_weight) * heat**2 * torch.cat(kls).mean() + label_weight * torch.cat(
        errors
    ).mean()
    return after_a_step(student, loss)


def after_a_step(model, loss):
    loss.backward()
    return [loss.item(), *(w if w.grad is None else w - RATE * w.grad for w in model.parameters())]


def check(trainer, expected):
    found = [trainer.train().training_loss, *trainer.model.parameters()]
    torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("heat, label_weight", [(1, 0), (1, 0.3), (2, 0), (2, 0.3), (2, 1)])
@pytest.mark.parametrize("family", ["gpt2", "phi", "gemma2", "cohere"])
def test_a_step_is_the_dense_one_and_makes_no_logits(family, heat, label_weight):
    teacher, student, given = tiny("llama"), tiny(family), documents()
    expected, logits = by_hand(teacher, student, given, heat, label_weight), []
    student.register_forward_hook(lambda *call: logits.append(call[2].logits))
    check(
        trainer_of(student, cache_of(teacher, given, temperature=heat), label_weight=label_weight),
        expected,
    )
    assert [z._tape.is_computed for z in logits] == [False] * 3
    assert type(student.lm_head) is torch.nn.Linear and not student.lm_head._forward_hooks


@pytest.mark.parametrize("of_teacher, of_student", [(V, V + 3), (V + 11, V)])
def test_the_vocabularies_may_be_padded_differently(of_teacher, of_student):
    teacher, student = tiny("phi", vocab_size=of_teacher), tiny("llama", vocab_size=of_student)
    teacher.lm_head.bias.data[V:] = -12
    given = documents()
    cache = cache_of(teacher, given)
    assert (cache[2]["weights"][cache[2]["indices"] >= V] > 0).any() == (of_teacher > V)
    check(trainer_of(student, cache), by_hand(teacher, student, given))


def hold_the_logits(model):
    model.get_output_embeddings().register_forward_hook(lambda *call: +call[2])


def test_it_works_with_sample_head_checkpointing_workers_and_a_model_that_needs_its_logits():
    teacher, student, given = tiny("llama"), tiny("llama"), documents()
    cache, expected = cache_of(teacher, given), by_hand(teacher, student, given)
    for settings in {"gradient_checkpointing": True}, {"dataloader_num_workers": 1}:
        check(trainer_of(ssx.sample_head(copy.deepcopy(student)), cache, settings), expected)
    check(
        trainer_of(None, [*cache], temperature=1, model_init=lambda: copy.deepcopy(student)),
        expected,
    )
    compiled = {"torch_compile": True, "torch_compile_backend": "aot_eager"}
    check(trainer_of(copy.deepcopy(student), cache, compiled), expected)
    narrow = trainer_of(copy.deepcopy(student), cache, {"bf16": True})
    assert narrow.train().training_loss == pytest.approx(expected[0], 0.02)
    hold_the_logits(student)
    with pytest.warns(UserWarning, match="DistillationTrainer cannot do without .* `positive`"):
        check(trainer_of(student, cache), expected)


def with_auxiliary_loss(kind):
    if kind == "jetmoe":
        sizes = {"num_local_experts": 4, "kv_channels": 8, "num_experts_per_tok": 1}
        return tiny(kind, **sizes, output_router_logits=True, aux_loss_coef=0.5)
    model = tiny(kind) if kind != "trocr" else tiny(kind, **TROCR)
    if kind != "mixtral":
        block = "model.decoder.layers.0" if kind == "trocr" else 0
        memory = ssx.add_memory(model, block, num_keys=6, k=4, balance=5, query_norm="layer")
        torch.nn.init.normal_(memory.values.weight)
    return model


def step_with_auxiliary_loss(teacher, student, given):
    """Each document is a batch, whose auxiliary loss is weighed by its tokens."""
    student, loss = copy.deepcopy(student), 0
    for tokens in given:
        output = student(input_ids=tokens[None], labels=tokens[None])
        if hasattr(output, "aux_loss"):
            extra = 0.5 * output.aux_loss
        else:
            extra = sst.auxiliary_loss(student)
        p = teacher(tokens[None]).logits.detach().softmax(-1)
        kl = functional.kl_div(output.logits.log_softmax(-1), p, reduction="sum")
        loss = loss + (kl + len(tokens) * extra) / sum(map(len, given))
        assert extra > 0.1
    return after_a_step(student, loss)


@pytest.mark.filterwarnings("ignore:the student's", "ignore:DistillationTrainer")
@pytest.mark.parametrize("is_held", [False, True])
@pytest.mark.parametrize("kind", ["mixtral", "jetmoe", "llama", "trocr"])
def test_an_auxiliary_loss_counts_once_in_a_step(kind, is_held):
    teacher, student = tiny("llama"), with_auxiliary_loss(kind)
    given = [torch.randint(3, V, [n]) for n in (9, 3, 6)]
    if is_held:
        hold_the_logits(student)
    expected = step_with_auxiliary_loss(teacher, student, given)
    check(trainer_of(student, cache_of(teacher, given), ONE_AT_A_TIME), expected)


@pytest.mark.parametrize("config", [peft.PromptTuningConfig, peft.PrefixTuningConfig])
def test_a_student_may_learn_a_prompt(config):
    teacher, given = tiny("llama"), documents()
    prompt = config(task_type="CAUSAL_LM", num_virtual_tokens=3)
    student, cache = peft.get_peft_model(tiny("llama"), prompt), cache_of(teacher, given)
    expected = by_hand(teacher, student, given, label_weight=0.3)
    trainer = trainer_of(student, cache, label_weight=0.3)
    predicted = trainer.predict(cache)
    assert predicted.metrics["test_loss"] == pytest.approx(expected[0], 1e-4)
    assert predicted.predictions.shape == (6, 12, V)
    check(trainer, expected)
    with pytest.raises(ValueError, match="read 12 tokens at once, but the student reads 11"):
        trainer_of(peft.get_peft_model(tiny("gpt2", n_positions=14), prompt), cache)


def test_a_student_reads_all_that_the_teacher_had_read():
    given = [list(range(30)), [], list(range(40, 45)), list(range(50, 59))]
    teacher = tiny("llama")
    cache = cache_of(teacher, given, context=16)

    def pieces(data, **how):
        return [
            item["input_ids"].tolist() for item in trainer_of(teacher, data, **how).train_dataset
        ]

    assert pieces(cache) == [given[0][:16], given[0][16:], given[2], given[3]]
    assert [len(item["entropy"]) for item in cache.pieces()] == [16, 14, 5, 9]
    for data in cache, cache.pieces(), Subset(cache.pieces(), range(4)):
        with pytest.warns(UserWarning, match="max_length=8 keeps 29 of 44 tokens"):
            starts = pieces(data, max_length=8)
        assert starts == [given[0][:8], given[0][16:24], given[2], given[3][:8]]
    assert pieces(cache.pieces(8)) == starts
    mixed = Subset(ConcatDataset([Subset(cache, [3, 0]), cache]), [4, 0])
    assert pieces(mixed, max_length=5) == [given[2], given[3][:5]]
    for how in {}, {"max_length": 8}:
        loss = trainer_of(teacher, cache, **how).evaluate(cache)["eval_loss"]
        assert loss == pytest.approx(0, abs=1e-3)
    short = tiny("gpt2", n_positions=8)
    assert trainer_of(short, cache, max_length=8).train().training_loss > 0
    for words, attempt in {
        "read 16 tokens at once, but the student reads 8": lambda: trainer_of(short, cache),
        "read 9 tokens at once, but the student reads 8": lambda: trainer_of(short, [cache[3]], temperature=1).train(),
        "9 tokens, but max_length is 8": lambda: trainer_of(teacher, [cache[3]], temperature=1, max_length=8).train(),
    }.items():  # fmt: skip
        with pytest.raises(ValueError, match=words):
            attempt()


def test_classes_that_the_student_lacks_are_found_in_any_batch():
    teacher, student = tiny("llama", vocab_size=V + 11), tiny("llama")
    items = [*cache_of(teacher, documents())]
    harmless = [item | {"indices": item["indices"] % V} for item in items]
    trainer = trainer_of(student, harmless, {"per_device_eval_batch_size": 6}, temperature=1)
    trainer.train()
    with pytest.raises(ValueError, match="lies beyond the student's 61 classes"):
        trainer.evaluate(harmless + items)


@pytest.mark.parametrize("heat", [1, 2])
def test_evaluation_gives_the_mean_over_tokens_and_a_prediction_the_logits(heat):
    teacher, student, given = tiny("llama"), tiny("gemma2"), documents()
    cache = cache_of(teacher, given, temperature=heat)
    trainer = trainer_of(
        student,
        cache,
        {"per_device_eval_batch_size": 4},
        eval_dataset={"held": cache},
        label_weight=0.3,
    )
    expected = pytest.approx(by_hand(teacher, student, given, heat, 0.3)[0], 1e-4)
    assert trainer.evaluate()["eval_held_loss"] == expected
    assert trainer.evaluate(cache)["eval_loss"] == expected
    predicted = trainer.predict(cache)
    assert predicted.metrics["test_loss"] == expected and predicted.predictions.shape == (6, 12, V)


def test_what_cannot_be_right_is_refused(tiny_model):
    teacher = transformers.AutoModelForCausalLM.from_pretrained(tiny_model)
    cache, hot = (cache_of(teacher, [[1, 2, 200]], str(t), temperature=t) for t in (1, 2))
    tokenizer = transformers.AutoTokenizer.from_pretrained(tiny_model)
    tokenizer.train_new_from_iterator(["a b ab"], 257).save_pretrained("other")
    teacher.save_pretrained("other")
    other = transformers.AutoModelForCausalLM.from_pretrained("other")
    for words, attempt in {
        "1 was written with another tokenizer": lambda: trainer_of(other, cache),
        "2 was written at the temperature 2.0, but": lambda: trainer_of(teacher, cache, eval_dataset=hot),
        "but this trainer has 3.0": lambda: trainer_of(teacher, cache, temperature=3),
        "give its temperature": lambda: trainer_of(teacher, [*cache]),
        "is 2.0, but this trainer has 1.0": lambda: trainer_of(teacher, [*hot], temperature=1).train(),
        "label_weight must be from 0 to 1": lambda: trainer_of(teacher, cache, label_weight=2),
        "no label_smoothing_factor": lambda: trainer_of(teacher, cache, {"label_smoothing_factor": 0.1}),
        "is 200, but the student has only 61 tokens": lambda: trainer_of(tiny("gpt2"), cache, check_tokenizer=False).train(),
    }.items():  # fmt: skip
        with pytest.raises(ValueError, match=re.escape(words)):
            attempt()
    small = tiny("gpt2", vocab_size=201)
    arguments = trainer_of(small, cache, check_tokenizer=False).args
    with pytest.raises(ValueError, match="lies beyond the student's 201 classes"):
        ssx.DistillationTrainer(small, arguments, None, cache, check_tokenizer=False).train()
    with pytest.warns(UserWarning, match="tokenizer is not known"):
        trainer_of(tiny("gpt2", vocab_size=256), cache)


def test_two_ranks_take_the_step_of_one_and_evaluate_as_one(torchrun):
    assert torchrun(2, __file__).count("agree") == 2


if __name__ == "__main__":
    torch.manual_seed(0)
    models, texts = (tiny("llama"), tiny("gpt2")), documents()
    shared, step = cache_of(models[0], texts, shard_tokens=5), by_hand(*models, texts, 1, 0.3)
    check(trainer_of(models[1], shared, ONE_AT_A_TIME, label_weight=0.3), step)
    for size in 1, 2, 8:
        both = trainer_of(models[1], shared, {"per_device_eval_batch_size": size}, label_weight=0.3)
        found = both.evaluate(Subset(shared, range(3)))["eval_loss"]
        assert found == pytest.approx(by_hand(*models, texts[:3], 1, 0.3)[0], 1e-4)
    models, texts = (models[0], with_auxiliary_loss("llama")), [*texts[1:3], *texts[4:]]
    step = step_with_auxiliary_loss(*models, texts)
    check(trainer_of(models[1], Subset(shared, [1, 2, 4, 5]), ONE_AT_A_TIME), step)
    torch.distributed.destroy_process_group()
    print("agree")
