"""The KL losses against PyTorch's own, on the whole softmaxes.

A mean passes within six standard errors: a false alarm in 2e-9 of the comparisons.
"""

import itertools
import re

import pytest
import torch
from torch.library import opcheck
from torch.nn import functional

import softsample.torch as sst

V, D, DRAWS = 23, 5, 20000


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    torch.compiler.reset()


def dense(of, to, temperature=1):
    """KL(of ‖ to) for each row of logits."""
    logs = [(x / temperature).log_softmax(-1) for x in (to, of)]
    return functional.kl_div(*logs, log_target=True, reduction="none").sum(-1)


def asking(logits, temperature=1):
    return lambda indices: (logits / temperature).log_softmax(-1).gather(-1, indices)


def with_gradients(loss, *inputs):
    slopes = torch.linspace(-1, 2, loss.numel() + 1)[1:].view(loss.shape).to(loss.dtype)
    return [loss, *torch.autograd.grad(loss, inputs, slopes)]


def close(got, expected):
    torch.testing.assert_close(got, expected, rtol=1e-4, atol=2e-5)


def right_on_average(estimate, exact):
    """Of the value and of the gradient. Both take a batch of hidden states, and give a loss each."""
    one = torch.randn(1, D, generator=torch.Generator().manual_seed(1), requires_grad=True)
    many = one.detach().repeat(DRAWS, 1).requires_grad_()
    pairs = [
        (loss, *torch.autograd.grad(loss.sum(), x))
        for loss, x in [(estimate(many), many), (exact(one), one)]
    ]
    return [
        bool(((got.mean(0) - true).abs() < 6 * got.std(0) / DRAWS**0.5 + 1e-5).all())
        for got, true in zip(*pairs, strict=True)
    ]


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_with_every_pick_each_loss_and_its_gradient_are_the_dense_ones(dtype):
    layer = [
        torch.randn(size, dtype=dtype, requires_grad=True) for size in [(3, 4, D), (V, D), (V,)]
    ]
    teacher, where = 2 * torch.randn(3, 4, V, dtype=dtype), torch.rand(3, 4) < 0.7
    for heat, reduction, cap in itertools.product([1, 2.5], ["mean", "sum", "none"], [None, 2.0]):

        def logits(cap=cap):
            scaled = 0.7 * functional.linear(*layer)
            return cap * torch.tanh(scaled / cap) if cap else scaled

        def expected(rows, reduction=reduction):
            loss = {"mean": rows[where].mean(), "sum": rows[where].sum(), "none": rows * where}
            return with_gradients(loss[reduction], *layer)

        how = {"temperature": heat, "reduction": reduction}
        targets = sst.targets(teacher, V, heat, where=where)
        forward = expected(dense(teacher, logits(), heat))
        close(with_gradients(sst.kl_div(logits(), targets, **how), *layer), forward)
        more = {"linear_bias": layer[2], "softcap": cap, "logit_scale": 0.7, "k": V}
        close(
            with_gradients(sst.linear_kl_div(*layer[:2], targets, **how, **more), *layer), forward
        )
        reverse = sst.reverse_kl_div(logits(), asking(teacher, heat), V, where=where, **how)
        close(with_gradients(reverse, *layer), expected(dense(logits(), teacher, heat)))


@pytest.mark.parametrize("heat", [1, 2])
@pytest.mark.parametrize("variant", ["deville", "multinomial", "topk"])
def test_the_forward_kl_is_right_on_average_unless_its_targets_are_the_top_k(variant, heat):
    weight, teacher = torch.randn(V, D) / 2, 1.5 * torch.randn(1, V)
    targets = sst.targets(teacher.expand(DRAWS, V), 3, heat, variant=variant)
    how = {"temperature": heat, "reduction": "none"}
    for estimate in (
        lambda x: sst.kl_div(x @ weight.T, targets, **how),
        lambda x: sst.linear_kl_div(x, weight, targets, k=3, **how),
    ):
        verdicts = right_on_average(estimate, lambda x: dense(teacher, x @ weight.T, heat))
        assert verdicts == [variant != "topk"] * 2


@pytest.mark.parametrize("k, heat", [(1, 1), (3, 1), (3, 2)])
def test_the_reverse_kl_is_right_on_average_and_two_natural_ways_are_not(k, heat):
    weight, teacher = torch.randn(V, D) / 2, 1.5 * torch.randn(1, V)
    ask = asking(teacher.expand(DRAWS, V), heat)

    def verdicts(estimate):
        return right_on_average(
            lambda x: estimate(x @ weight.T), lambda x: dense(x @ weight.T, teacher, heat)
        )

    def by_the_weights_logarithm(logits):
        indices, weights = sst.select(logits, k, temperature=heat)
        return (weights * (weights.log() - ask(indices))).sum(-1)

    def detached(logits):
        indices, weights = sst.select(logits.detach(), k, temperature=heat)
        return (weights * (asking(logits, heat)(indices) - ask(indices))).sum(-1)

    how = {"temperature": heat, "reduction": "none"}
    assert verdicts(lambda logits: sst.reverse_kl_div(logits, ask, k, **how)) == [True, True]
    assert verdicts(by_the_weights_logarithm) == [False, False]
    assert verdicts(detached) == [True, False]


def test_the_chapters_example():
    p, q = torch.tensor([0.5, 0.3, 0.1, 0.1]), torch.tensor([0.4, 0.4, 0.1, 0.1])
    targets = sst.targets(p.log().expand(99, 4), 2)
    losses = sst.kl_div(q.log().expand(99, 4), targets, reduction="none")
    found = dict(zip(targets.indices[:, 1].tolist(), losses.tolist(), strict=True))
    assert found == pytest.approx({1: -0.032, 2: 0.112, 3: 0.112}, abs=5e-4)
    assert dense(p.log(), q.log()).item() == pytest.approx(0.025, abs=5e-4)


def test_a_perfect_student_has_no_loss_whatever_is_picked():
    logits = (3 * torch.randn(50, 1000) - 100).requires_grad_()
    losses = sst.kl_div(logits, sst.targets(logits, 4), reduction="none")
    close(losses, torch.zeros(50))
    reverse = sst.reverse_kl_div(logits, asking(logits.detach()), 4, reduction="none")
    close(with_gradients(reverse, logits), [torch.zeros(50), torch.zeros(50, 1000)])


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("taught", [[True, False], [False, False]])
def test_masked_logits_and_rows_that_are_left_out_spoil_nothing(taught):
    where, weight, bias = torch.tensor(taught), torch.randn(V, D), torch.randn(V)
    x = torch.cat([torch.randn(1, D), torch.full((1, D), torch.nan)]).requires_grad_()
    teacher = torch.randn(2, V)
    teacher[1], teacher[:, 2:], bias[2:] = torch.nan, -torch.inf, -torch.inf
    targets, logits = sst.targets(teacher, 5, where=where), functional.linear(x, weight, bias)
    padded = targets._replace(indices=torch.where(targets.weights == 0, -100, targets.indices))
    pair = teacher[0, :2], logits[0, :2]
    for loss, true in [
        (sst.kl_div(logits, padded), dense(*pair)),
        (sst.linear_kl_div(x, weight, padded, linear_bias=bias), dense(*pair)),
        (sst.reverse_kl_div(logits, asking(teacher), 5, where=where), dense(*pair[::-1])),
    ]:
        found, expected = (
            [y, *torch.autograd.grad(y, x, retain_graph=True)] for y in (loss, true * taught[0])
        )
        close(found, expected)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_narrow_logits_give_a_float32_loss(dtype):
    x, weight = (torch.randint(-8, 9, size).div(8).to(dtype) for size in [(6, 2), (V, 2)])
    teacher, logits = torch.randn(6, V).to(dtype), x @ weight.T
    targets, wide = sst.targets(teacher, V), (teacher.float(), logits.float())
    close(sst.kl_div(logits, targets), dense(*wide).mean())
    close(sst.linear_kl_div(x, weight, targets), dense(*wide).mean())
    close(sst.reverse_kl_div(logits, asking(wide[0]), V), dense(*wide[::-1]).mean())


def test_they_compile_whole():
    x, weight, teacher = torch.randn(6, D, requires_grad=True), torch.randn(V, D), torch.randn(6, V)

    def losses(x):
        targets, logits = sst.targets(teacher, 4, 2.0, seed=1), x @ weight.T
        return torch.stack([
            sst.kl_div(logits, targets, 2.0),
            sst.linear_kl_div(x, weight, targets, temperature=2.0, k=3, seed=2),
            sst.reverse_kl_div(logits, asking(teacher), 4, seed=3),
        ])  # fmt: skip

    compiled = torch.compile(losses, fullgraph=True, backend="aot_eager")
    close(with_gradients(compiled(x), x), with_gradients(losses(x), x))
    opcheck(torch.ops.softsample.taught_rows.default, (*sst.targets(teacher, 4)[:2], V))


def test_a_loss_at_another_temperature_than_its_targets_is_refused():
    x, weight = torch.randn(6, D), torch.randn(V, D)
    targets = sst.targets(x @ weight.T, 4, 2.0)
    with pytest.raises(ValueError, match=r"give it temperature=2\.0"):
        sst.kl_div(x @ weight.T, targets)
    with pytest.raises(ValueError, match=r"give it temperature=2\.0"):
        sst.linear_kl_div(x, weight, targets._asdict(), temperature=3)
    batch = targets._asdict() | {"temperature": torch.full([6], 2.0)}
    compiled = torch.compile(sst.linear_kl_div, fullgraph=True, backend="aot_eager")
    close(compiled(x, weight, batch, temperature=2.0), torch.tensor(0.0))
    with pytest.raises(RuntimeError, match="temperature must be given"):
        compiled(x, weight, batch)


GOOD = sst.Targets(torch.zeros(2, 3).long(), torch.ones(2, 3) / 3, torch.zeros(2))
REFUSALS = [
    (TypeError, "targets must be indices, weights and entropy", GOOD[:2]),
    (TypeError, "targets must be indices, weights and entropy", torch.zeros(3, 9)),
    (TypeError, "targets.indices must hold integers", GOOD._replace(indices=GOOD.weights)),
    (IndexError, "targets.indices[0, 0] is 9, but must be from 0 to 8", GOOD._replace(indices=GOOD.indices + 9)),
    (ValueError, "targets.weights[0, 0] is -1.0, but must not be negative", GOOD._replace(weights=-torch.ones(2, 3))),
    (ValueError, "targets.indices has shape (1, 3), but", sst.Targets(*(t[1:] for t in GOOD))),
    (ValueError, "targets.entropy has shape (2, 1), but", GOOD._replace(entropy=torch.zeros(2, 1))),
    (ValueError, "is on cpu, but targets.weights is on meta", GOOD._replace(weights=GOOD.weights.to("meta"))),
]  # fmt: skip


@pytest.mark.parametrize("kind, words, targets", REFUSALS)
def test_bad_targets_are_named(kind, words, targets):
    with pytest.raises(kind, match=re.escape(words)):
        sst.kl_div(torch.zeros(2, 9), targets)
    with pytest.raises(kind, match=re.escape(words)):
        sst.linear_kl_div(torch.zeros(2, 4), torch.zeros(9, 4), targets)


@pytest.mark.parametrize(
    "words, teacher, variant",
    [
        ("must be a function of the indices", torch.zeros(2, 9), "deville"),
        ("teacher(indices) has shape (2, 9)", lambda _: torch.zeros(2, 9), "deville"),
        ("must be a log-probability", lambda _: torch.full((2, 3), 0.5), "deville"),
        ('"topk" is biased', asking(torch.zeros(2, 9)), "topk"),
    ],
)
def test_a_bad_teacher_is_named(words, teacher, variant):
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        sst.reverse_kl_div(torch.zeros(2, 9), teacher, 3, variant=variant)
