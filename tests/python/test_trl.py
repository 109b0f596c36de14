"""TRL's trainers with a sampled head, against the same trainers without it."""

import importlib

import peft
import pytest
import torch
import transformers
from tiny_models import tiny

import softsample.transformers as ssx

trl, datasets = pytest.importorskip("trl"), pytest.importorskip("datasets")
pytestmark = pytest.mark.filterwarnings("error:sample_head")

CLASSES = 257
TEXTS = ["a cat", "the dog ran", "so", "on a mat it sat"]
ROWS = {
    "SFT": {"prompt": TEXTS, "completion": TEXTS[::-1]},
    "DPO": {"prompt": TEXTS, "chosen": TEXTS[::-1], "rejected": TEXTS},
    "GRPO": {"prompt": TEXTS},
}
SETTINGS = {"max_steps": 1, "optim": "sgd", "learning_rate": 0.3, "logging_steps": 1}
SETTINGS |= {"per_device_train_batch_size": 2, "gradient_accumulation_steps": 2, "bf16": False}
SETTINGS |= {"use_cpu": True, "save_strategy": "no", "report_to": [], "disable_tqdm": True}
OF_GRPO = {"num_generations": 2, "max_completion_length": 4, "temperature": 0.8, "beta": 0.1}
LORA = {"r": 2, "target_modules": ["v_proj"], "task_type": "CAUSAL_LM"}


def reward(completion_ids, **_):
    return [float(sum(ids)) for ids in completion_ids]


@pytest.fixture
def train(tiny_model, tmp_path):
    tokenizer = transformers.AutoTokenizer.from_pretrained(tiny_model, eos_token="<end>")
    ends = dict.fromkeys(("eos_token_id", "pad_token_id"), tokenizer.eos_token_id)

    def run(kind, k, is_first=True, family="llama", lora=None, **settings):
        """What the step logs, and how it changes the weights."""
        torch.manual_seed(0)
        tiny(family, vocab_size=CLASSES, **ends).save_pretrained(tmp_path / "model")
        model = transformers.AutoModelForCausalLM.from_pretrained(tmp_path / "model")
        more = {"reward_funcs": reward} if kind == "GRPO" else {}
        settings = SETTINGS | (OF_GRPO if more else {}) | settings
        trainer = getattr(trl, f"{kind}Trainer")(
            ssx.sample_head(model, k) if is_first else model,
            args=getattr(trl, f"{kind}Config")(tmp_path, **settings),
            train_dataset=datasets.Dataset.from_dict(ROWS[kind]),
            processing_class=tokenizer,
            peft_config=None if lora is None else peft.LoraConfig(**LORA | lora),
            **more,
        )
        if not is_first:
            ssx.sample_head(trainer.model, k)
        before = torch.nn.utils.parameters_to_vector(trainer.model.parameters())
        trainer.train()
        logs = {name: x for name, x in trainer.state.log_history[0].items() if "time" not in name}
        return logs, torch.nn.utils.parameters_to_vector(trainer.model.parameters()) - before

    return run


def check_same(got, expected, room=1e-3):
    assert got[0] == pytest.approx(expected[0], rel=room, abs=room / 10)
    assert (got[1] - expected[1]).norm() < room * expected[1].norm()


CASES = [
    ("SFT", {}),
    ("SFT", {"family": "gemma2", "lora": {"modules_to_save": ["lm_head"]}}),
    ("SFT", {"family": "mixtral", "label_smoothing_factor": 0.2}),
    ("DPO", {"family": "phi"}),
    ("DPO", {"lora": {}, "use_weighting": True}),
    ("GRPO", {"family": "granite"}),
    ("GRPO", {"lora": {}}),
]


@pytest.mark.parametrize("kind, how", CASES)
def test_every_pick_gives_the_unpatched_step_and_one_pick_only_its_logs(train, kind, how):
    logs, change = expected = train(kind, None, **how)
    assert "entropy" in logs
    check_same(train(kind, CLASSES, "lora" in how, **how), expected)
    for is_first in True, False:
        noisy_logs, noisy = train(kind, 1, is_first, **how)
        assert noisy_logs | {"grad_norm": 0} == pytest.approx(logs | {"grad_norm": 0}, abs=1e-4)
        assert (noisy - change).norm() > 0.05 * change.norm()


def test_bfloat16_is_sampled(train):
    expected = train("SFT", None, bf16=True)
    check_same(train("SFT", CLASSES, bf16=True), expected, 0.03)
    assert (train("SFT", 1, bf16=True)[1] - expected[1]).norm() > 0.05 * expected[1].norm()


def test_a_version_that_computes_something_else_is_dense_with_one_warning(train, monkeypatch):
    class Warmer(importlib.import_module("trl.kernels").ChunkedLogProbFunction):
        @classmethod
        def apply(cls, hidden, *others):
            return trl.kernels.ChunkedLogProbFunction.apply(hidden / 2, *others)

    monkeypatch.setattr(trl.trainer.utils, "_ChunkedLogProbFunction", Warmer)
    with pytest.warns(UserWarning, match="this version of TRL") as caught:
        check_same(train("SFT", 1), train("SFT", None))
    assert sum("sample_head" in str(w.message) for w in caught) == 1


def test_smollm2_trains_with_lora_and_never_holds_the_logits(tmp_path):
    name, tokens = "HuggingFaceTB/SmolLM2-135M-Instruct", torch.arange(1024).view(8, 128)
    try:
        model = transformers.AutoModelForCausalLM.from_pretrained(name, dtype=torch.float32)
    except OSError as error:
        pytest.skip(f"{name} cannot be downloaded: {error}")
    model.model.layers = model.model.layers[:2]  # the others would only take time
    settings = SETTINGS | {"max_steps": 2, "per_device_train_batch_size": 8}
    trainer = trl.SFTTrainer(
        ssx.sample_head(model),
        trl.SFTConfig(tmp_path, **settings | {"gradient_accumulation_steps": 1}),
        train_dataset=datasets.Dataset.from_dict({"input_ids": tokens.tolist()}),
        peft_config=peft.LoraConfig(**LORA),
    )
    with torch.profiler.profile(profile_memory=True) as profile:
        trainer.train()
    largest = max(event.self_cpu_memory_usage for event in profile.events())
    assert 0 < largest < tokens.numel() * model.config.vocab_size * 4 / 3
    assert trainer.state.log_history[1]["loss"] < trainer.state.log_history[0]["loss"]


def test_a_trainer_that_reads_the_logits_gets_them(tmp_path):
    """As the SFTTrainer of TRL 1.0 does."""

    class Reading(transformers.Trainer):
        def compute_loss(self, model, inputs, **named):
            loss, output = super().compute_loss(model, inputs, return_outputs=True, **named)
            with torch.no_grad():
                predictions.append(output.logits.argmax(-1))
            return loss

    def trained(k):
        torch.manual_seed(0)
        model, rows = ssx.sample_head(tiny("llama"), k), torch.arange(3, 35).view(4, 8)
        arguments = transformers.TrainingArguments(tmp_path, **SETTINGS)
        Reading(
            model, arguments, train_dataset=[{"input_ids": x, "labels": x} for x in rows]
        ).train()
        return model.lm_head.weight

    predictions = []
    with pytest.warns(UserWarning, match="`argmax`"):
        assert not torch.allclose(trained(None), trained(1), atol=1e-3)
    torch.testing.assert_close(predictions[:2], predictions[2:])
