"""What a newcomer tries first. The stage `oldest` runs this again, with the oldest dependencies."""

import re

import pytest
import torch
import transformers
from torch.nn.functional import cross_entropy

import softsample.torch as sst
import softsample.transformers as ssx


def test_the_oldest_requirements_are_the_packages_floors(root):
    floors = re.findall(
        r'"(torch|transformers|accelerate)>=([0-9.]+)"', (root / "pyproject.toml").read_text()
    )
    pins = (root / "tests/oldest-requirements.txt").read_text()
    assert len(dict(floors)) == 3
    assert all(re.search(rf"^{name}=={floor}(\.0)*$", pins, re.MULTILINE) for name, floor in floors)


@pytest.mark.documents
@pytest.mark.parametrize("compiled", [False, True])
def test_the_readmes_example(root, monkeypatch, compiled):
    loss, calls = sst.linear_cross_entropy, []
    run = torch.compile(loss, fullgraph=True) if compiled else loss
    monkeypatch.setattr(
        sst, "linear_cross_entropy", lambda *given: calls.append(given) or run(*given)
    )
    names = {}
    exec(re.search(r"```python\n(.*?)```", (root / "README.md").read_text(), re.DOTALL)[1], names)  # noqa: S102
    ((hidden, weight, target),) = calls
    torch.testing.assert_close(names["loss"], cross_entropy(hidden @ weight.T, target))
    # A token's picks weigh 1 in all, as its label does, so the rows' gradients cancel.
    assert weight.grad.abs().max() > 0.01 and weight.grad.sum(0).abs().max() < 1e-5
    assert hidden.grad.any(1).all()


@pytest.mark.parametrize("backend", ["library", "operators"])
@pytest.mark.parametrize("compiled", [False, True])
def test_a_selection_from_a_vocabulary(backend, compiled):
    def select(logits):
        return sst.select(logits, 16, backend=backend, seed=1)

    logits = torch.randn(4, 50257, requires_grad=True)
    logits.data[:, 77] = 20
    run = torch.compile(select, backend="aot_eager", fullgraph=True) if compiled else select
    indices, weights = run(logits)
    torch.testing.assert_close(weights[indices == 77], logits.double().softmax(1)[:, 77].float())
    (grad,) = torch.autograd.grad(weights[indices == 77].sum(), logits)
    assert (grad[:, 77] > 0).all()


def model():
    torch.manual_seed(0)
    still = {"resid_pdrop": 0, "embd_pdrop": 0, "attn_pdrop": 0}
    sizes = {"vocab_size": 40, "n_positions": 16, "n_embd": 8, "n_layer": 1, "n_head": 1}
    return transformers.GPT2LMHeadModel(transformers.GPT2Config(**sizes, **still))


def arguments(folder):
    how = {"max_steps": 1, "optim": "sgd", "learning_rate": 1.0, "report_to": [], "use_cpu": True}
    return transformers.TrainingArguments(folder, save_strategy="no", disable_tqdm=True, **how)


def test_the_trainer_takes_the_dense_step_when_every_class_is_picked(tmp_path):
    rows = [{"input_ids": row, "labels": row} for row in torch.arange(32).reshape(4, 8)]
    dense, sampled = model(), ssx.sample_head(model(), k=40)
    for each in dense, sampled:
        transformers.Trainer(each, arguments(tmp_path), train_dataset=rows).train()
    assert not torch.allclose(dense.lm_head.weight, model().lm_head.weight)
    torch.testing.assert_close(sampled.lm_head.weight, dense.lm_head.weight)


def test_a_teacher_has_nothing_to_learn_from_its_own_whole_cache(tmp_path):
    ssx.write_cache(model().eval(), torch.arange(32).reshape(4, 8).tolist(), tmp_path / "c", k=40)
    cache = ssx.Cache(tmp_path / "c")
    trainer = ssx.DistillationTrainer(model(), arguments(tmp_path), train_dataset=cache)
    assert abs(trainer.train().training_loss) < 1e-3
