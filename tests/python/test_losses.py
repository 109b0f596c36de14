"""linear_cross_entropy against PyTorch's own loss on the whole logits.

A mean passes within six standard errors: a false alarm in 2e-9 of the comparisons.
"""

import itertools
import math
import re

import pytest
import torch
from spans import spans_of
from torch.library import opcheck
from torch.nn import functional
from torch.utils.checkpoint import checkpoint

import softsample.torch as sst
from softsample.torch._output_layer import Batch, _fallback, _tiles
from softsample.torch._output_layer._custom_ops import linear_summary

V, D = 23, 5


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    torch.compiler.reset()


def dense(x, weight, target, linear_bias=None, softcap=None, logit_scale=1, **how):
    logits = logit_scale * functional.linear(x, weight, linear_bias)
    logits = softcap * torch.tanh(logits / softcap) if softcap else logits
    loss = functional.cross_entropy(logits.reshape(-1, len(weight)), target.flatten(), **how)
    return loss.view(target.shape) if loss.ndim else loss


def layer(leading=(3, 4), dtype=torch.float32, ignored=-100):
    given = [torch.randn(size).to(dtype).requires_grad_() for size in [(*leading, D), (V, D), (V,)]]
    target = torch.randint(V, leading)
    target.view(-1)[1::5] = ignored
    return *given, target


def with_gradients(loss, *inputs):
    slopes = torch.linspace(-1, 2, loss.numel() + 1)[1:].view(loss.shape).to(loss.dtype)
    return [loss, *torch.autograd.grad(loss, [x for x in inputs if x is not None], slopes)]


OPTIONS = [
    {"reduction": reduction, "label_smoothing": smoothing, "softcap": cap, "logit_scale": scale}
    for reduction, smoothing, cap, scale in itertools.product(
        ["mean", "sum", "none"], [0, 0.2], [None, 2.0], [1, 0.6]
    )
]


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("has_bias, ignored", [(True, -100), (False, 3)])
def test_the_value_is_exact_and_with_every_pick_so_is_the_gradient(dtype, has_bias, ignored):
    x, weight, bias, target = layer(dtype=dtype, ignored=ignored)
    bias = bias if has_bias else None
    for options in OPTIONS:
        how = options | {"linear_bias": bias, "ignore_index": ignored}
        expected = with_gradients(dense(x, weight, target, **how), x, weight, bias)
        got = with_gradients(
            sst.linear_cross_entropy(x, weight, target, k=V, **how), x, weight, bias
        )
        torch.testing.assert_close(got, expected, rtol=1e-5, atol=1e-5)
        torch.testing.assert_close(
            sst.linear_cross_entropy(x, weight, target, k=2, **how), expected[0]
        )
        with torch.no_grad():
            torch.testing.assert_close(
                sst.linear_cross_entropy(x, weight, target, **how), expected[0]
            )


def test_a_catalogue_is_cut_into_spans():
    x, weight = torch.randn(7, 4, requires_grad=True), torch.randn(450001, 4, requires_grad=True)
    target = torch.tensor([0, 225023, 225024, 93334, 450000, -100, 5])
    expected = with_gradients(dense(x.double(), weight.double(), target), x, weight)
    got = with_gradients(sst.linear_cross_entropy(x, weight, target, k=450001), x, weight)
    torch.testing.assert_close(got, expected, rtol=1e-5, atol=1e-5, check_dtype=False)
    assert (
        torch.autograd.grad(sst.linear_cross_entropy(x, weight, target, k=4), weight)[0]
        .any(1)
        .sum()
        <= 30
    )


def test_the_usual_types_never_reach_the_fallback(monkeypatch):
    monkeypatch.setattr(_fallback, "summarise", None)
    monkeypatch.setattr(_fallback, "gradients", None)
    for dtype in torch.float32, torch.float16, torch.bfloat16:
        x, weight, bias, target = layer(dtype=dtype)
        how = {"linear_bias": bias, "softcap": 3.0, "label_smoothing": 0.1, "logit_scale": 2}
        sst.linear_cross_entropy(x, weight, target, **how).backward()
    with pytest.raises(TypeError, match="not callable"):
        sst.linear_cross_entropy(x, weight, target, backend="operators")


@pytest.mark.parametrize("backend", ["library", "operators"])
def test_large_logits_and_confident_tokens_keep_their_digits(backend):
    x, weight, _, target = layer((6,))
    bias, target = torch.full([V], 1e6), target.clamp_min(0)
    got = sst.linear_cross_entropy(x, weight, target, linear_bias=bias, backend=backend)
    torch.testing.assert_close(got, dense(x, weight, target, bias))
    for shift in 0, -100:
        logits = torch.tensor([[0.0] + [math.log(1e-6 / 9)] * 9]) + shift
        loss = sst.linear_cross_entropy(logits, torch.eye(10), torch.tensor([0]), backend=backend)
        assert loss.item() == pytest.approx(1e-6, abs=2e-7)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_any_layout_and_any_number_of_threads_give_the_same_bits(dtype):
    x, weight = (torch.randint(-8, 9, size).div(8).to(dtype) for size in [(900, 24), (300, 24)])
    target = torch.randint(3, [900])

    def results(x, weight, threads):
        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        loss = sst.linear_cross_entropy(x.requires_grad_(), weight.requires_grad_(), target, seed=1)
        found = with_gradients(loss, x, weight)
        torch.set_num_threads(before)
        return found

    transposed = (t.T.contiguous().T for t in (x, weight))
    torch.testing.assert_close(
        results(*transposed, 3)[1:], results(x, weight, 1)[1:], rtol=0, atol=0
    )


def mean_gradient_is_dense(loss_of, how):
    x, weight, bias, target = layer((4,))
    copies = 300

    def gradient(function):
        many = (x.expand(copies, -1, -1), weight, target.expand(copies, -1))
        grads = torch.autograd.grad(function(*many, linear_bias=bias, **how), [x, weight, bias])
        return torch.cat([grad.flatten() for grad in grads])

    means = torch.stack([gradient(loss_of) for _ in range(200)])
    # A class that is picked only a few times in all has no usable standard error.
    return ((means.mean(0) - gradient(dense)).abs() < 6 * means.std(0) / 200**0.5 + 2e-4).all()


@pytest.mark.parametrize("longest", [V, 6])
@pytest.mark.parametrize("how", [{}, {"label_smoothing": 0.5, "softcap": 1.5, "logit_scale": 0.7}])
@pytest.mark.parametrize("variant", ["deville", "multinomial", "topk"])
def test_the_mean_gradient_is_the_dense_one_unless_it_is_topks(variant, how, longest, monkeypatch):
    monkeypatch.setattr("softsample._native._variants._unclaimed", set())

    def sampled(*given, **how):
        return sst.linear_cross_entropy(*given, k=2, variant=variant, **how)

    with spans_of(longest):
        assert mean_gradient_is_dense(sampled, how) == (variant != "topk")


def test_so_is_the_fallbacks_with_smoothing_under_a_cap():
    def sampled(*given, **how):
        return sst.linear_cross_entropy(
            *(t.double() for t in given[:2]),
            given[2],
            k=2,
            **how | {"linear_bias": how["linear_bias"].double()},
        )

    assert mean_gradient_is_dense(sampled, {"label_smoothing": 0.5, "softcap": 1.5})


def test_spans_cost_no_noise():
    """The weights of the picks are those of the threshold over the whole vocabulary."""
    x, weight = torch.eye(V, requires_grad=True)[:1], torch.eye(V)
    bias = (2 * torch.randn(V)).requires_grad_()
    whole = sst.select(x[0] + bias, 4)[1].sort().values
    with spans_of(6):
        loss = sst.linear_cross_entropy(x, weight, torch.tensor([0]), linear_bias=bias, k=4)
    picks = torch.autograd.grad(loss, bias)[0] + x[0]
    torch.testing.assert_close(picks.sort().values[-4:], whole)


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
@pytest.mark.parametrize("autocast", [False, True])
@pytest.mark.parametrize("how", [{}, {"label_smoothing": 0.1, "softcap": 3.0}])
def test_narrow_types_are_summed_in_float32(dtype, autocast, how):
    x, weight, bias, target = layer((40,), torch.float32 if autocast else dtype)
    wide = [t.to(dtype).float() for t in (x, weight, bias)]
    expected = with_gradients(dense(*wide[:2], target, wide[2], **how), x, weight, bias)
    with torch.autocast("cpu", dtype, enabled=autocast):
        loss = sst.linear_cross_entropy(x, weight, target, linear_bias=bias, k=V, **how)
    room = torch.finfo(dtype).eps
    torch.testing.assert_close(
        with_gradients(loss, x, weight, bias), expected, atol=room, rtol=2 * room
    )


def test_many_small_terms_of_a_bfloat16_gradient_are_not_lost():
    x, weight = torch.ones(4096, 1).bfloat16(), torch.zeros(2, 1).bfloat16().requires_grad_()
    sst.linear_cross_entropy(x, weight, torch.zeros(4096).long(), reduction="sum").backward()
    assert weight.grad.flatten().tolist() == [-2048, 2048]


@pytest.mark.usefixtures("tiles")
def test_a_token_keeps_its_picks_however_the_batch_is_cut_or_masked():
    x, weight, _, target = layer((30,))
    # Eighths make the product exact, so its order of addition cannot matter.
    x, weight = ((8 * t.detach()).round().div(8).requires_grad_() for t in (x, weight))

    def gradient(target, start=0):
        how = {"reduction": "sum", "k": 2, "seed": 5, "first_row": 100 + start}
        loss = sst.linear_cross_entropy(x[start : start + len(target)], weight, target, **how)
        return torch.autograd.grad(loss, x)[0]

    whole = gradient(target)
    torch.testing.assert_close(gradient(target[:13]) + gradient(target[13:], 13), whole)
    torch.testing.assert_close(gradient(target.clamp_min(0)) * (target >= 0)[:, None], whole)


def test_ignored_tokens_are_not_multiplied_and_no_tile_holds_the_batch(monkeypatch):
    monkeypatch.setattr(_tiles, "_MOST_ROWS_ON_HOST", 8)
    x, weight, _, target = layer((100,))
    x = x.detach().masked_fill(target[:, None] < 0, torch.nan).requires_grad_()
    with torch.profiler.profile(record_shapes=True) as seen:
        loss = sst.linear_cross_entropy(x, weight, target, label_smoothing=0.1)
        results = with_gradients(loss, x, weight)
    rows = [e.input_shapes[0][0] for e in seen.events() if e.name in ("aten::mm", "aten::addmm")]
    assert sum(rows) == 80 and max(rows) == 8
    assert all(t.isfinite().all() for t in results)


@pytest.mark.parametrize("leading", [(), (0,), (2, 0), (2,)])
@pytest.mark.parametrize("reduction", ["mean", "sum", "none"])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_no_tokens_or_one_give_what_pytorch_gives(leading, reduction, dtype):
    x, weight, _, target = layer(leading, dtype)
    target = target.fill_(-100) if leading else target
    got, expected = (
        with_gradients(f(x, weight, target, reduction=reduction), x, weight)
        for f in (lambda *given, **how: sst.linear_cross_entropy(*given, k=V, **how), dense)
    )
    torch.testing.assert_close(got, expected, equal_nan=True)


def test_without_gradients_a_users_sampler_is_not_called():
    x, weight, _, target = layer()

    def refusing(magnitudes, k, rng):
        raise ZeroDivisionError

    with torch.inference_mode():
        sst.linear_cross_entropy(x, weight, target, k=2, variant=refusing)
    with pytest.raises(ZeroDivisionError):
        sst.linear_cross_entropy(x, weight.detach(), target, k=2, variant=refusing)


@pytest.mark.parametrize("reentrant", [True, False])
@pytest.mark.parametrize("frozen", [True, False])
def test_under_a_checkpoint_each_step_draws_afresh_and_as_without_one(reentrant, frozen):
    x, weight, _, target = layer()

    def loss_of(x):
        head = weight.detach() if frozen else weight
        losses = sst.linear_cross_entropy(x.sin(), head, target, k=2, reduction="none")
        return functional.dropout(losses).sum()

    def two_steps(run):
        torch.manual_seed(1)
        given = [x.detach().requires_grad_() for _ in range(2)]
        losses = [run(each) for each in given]
        sum(losses).backward()
        return [*losses, *(each.grad for each in given)]

    got = two_steps(lambda x: checkpoint(loss_of, x, use_reentrant=reentrant))
    torch.testing.assert_close(got, two_steps(loss_of))
    assert not torch.equal(*got[2:])


@pytest.mark.filterwarnings("ignore:There is a performance drop")
@pytest.mark.parametrize("is_frozen", [False, True])
def test_vmap_has_the_gradient_or_says_what_it_needs(is_frozen):
    x, weight, _, target = layer()
    weight, trained = (weight.detach(), [x]) if is_frozen else (weight, [x, weight])

    def loss_of(x, target):
        return sst.linear_cross_entropy(x, weight, target, k=V)

    expected = torch.stack([dense(rows, weight, own) for rows, own in zip(x, target, strict=True)])
    got = torch.vmap(loss_of, randomness="different")(x, target)
    torch.testing.assert_close(*(with_gradients(loss, *trained) for loss in (got, expected)))
    with pytest.raises(RuntimeError, match="randomness"):
        torch.vmap(loss_of)(x, target)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
@pytest.mark.parametrize("backend", ["library", "operators"])
def test_an_empty_batch_has_zeros_for_gradients(dtype, backend):
    x, weight, bias, target = layer((0,), dtype)
    how = {"linear_bias": bias, "reduction": "sum", "label_smoothing": 0.1, "backend": backend}
    got = with_gradients(sst.linear_cross_entropy(x, weight, target, **how), x, weight, bias)
    torch.testing.assert_close(got[1:], [torch.zeros_like(t) for t in (x, weight, bias)])


@pytest.mark.parametrize("variant", ["priority", "deville"])
def test_one_seed_may_serve_the_targets_and_the_loss(variant):
    """A student that equals its teacher would otherwise pick as it did, and so have no gradient."""
    logits = torch.linspace(0, 2, 6).repeat(20000, 1).requires_grad_()
    targets = sst.targets(logits, 2, variant=variant, seed=5)
    how = {"k": 2, "variant": variant, "seed": 5, "reduction": "sum"}
    (grad,) = torch.autograd.grad(sst.linear_kl_div(logits, torch.eye(6), targets, **how), logits)
    teachers = torch.zeros(20000, 6).scatter_add(1, *targets[:2])
    students = (grad + teachers) / teachers.sum(1, keepdim=True)
    pairs = (teachers - teachers.mean(0)) * (students - students.mean(0))
    assert (pairs.mean(0).abs() < 6 * pairs.std(0) / 20000**0.5).all()
    assert (grad.mean(0).abs() < 6 * grad.std(0) / 20000**0.5).all()


@pytest.mark.parametrize("backend", ["library", "operators"])
def test_a_frozen_head_costs_no_gradient(backend):
    x, weight = torch.randn(2, 64, requires_grad=True), torch.randn(5000, 64)
    loss = sst.linear_cross_entropy(x, weight, torch.tensor([0, 1]), backend=backend)
    with torch.profiler.profile(profile_memory=True) as seen:
        loss.backward()
    assert 0 < max(e.cpu_memory_usage for e in seen.events()) < weight.nbytes / 10


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_bias_may_mask_classes(dtype):
    x, weight, bias, target = layer(dtype=dtype)
    bias = bias.detach().masked_fill(torch.arange(V) > 9, -torch.inf).requires_grad_()
    target = target.clamp_max(9)
    expected = with_gradients(dense(x, weight, target, bias), x, weight, bias)
    loss = sst.linear_cross_entropy(x, weight, target, linear_bias=bias, k=V)
    torch.testing.assert_close(with_gradients(loss, x, weight, bias), expected)
    with torch.no_grad():
        torch.testing.assert_close(
            sst.linear_cross_entropy(x, weight, target, linear_bias=bias), loss
        )


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("fault", [6e4, torch.nan])
@pytest.mark.parametrize("backend", ["library", "operators"])
def test_an_overflow_spoils_only_its_token_and_a_scaler_skips_the_step(fault, backend):
    x, weight, _, target = layer((9,))
    x.data[2] = fault
    optimiser, scaler = torch.optim.SGD([weight], 1), torch.amp.GradScaler("cpu", 4)
    before = weight.detach().clone()
    with torch.autocast("cpu", torch.float16):
        losses = sst.linear_cross_entropy(x, weight, target, reduction="none", backend=backend)
        expected = dense(x, weight, target, reduction="none").isfinite()
        with torch.no_grad():
            unsampled = sst.linear_cross_entropy(
                x, weight, target, reduction="none", backend=backend
            )
    assert (
        not expected[2]
        and losses.isfinite().equal(expected)
        and unsampled.isfinite().equal(expected)
    )
    scaler.scale(losses.mean()).backward()
    scaler.step(optimiser), scaler.update()
    assert torch.equal(weight, before) and scaler.get_scale() == 2


@pytest.mark.parametrize("way", ["checkpoint", "reentrant", "compiled", "budget"])
def test_pytorchs_machinery_changes_nothing(way):
    x, weight, bias, target = layer()

    def loss_of(x, weight, bias):
        how = {"linear_bias": bias, "k": 3, "softcap": 4.0, "label_smoothing": 0.1}
        return sst.linear_cross_entropy(x.sin(), weight, target[: len(x)], seed=seed, **how)

    seed = 3 if way in ("compiled", "budget") else None
    other = {
        "checkpoint": lambda *given: checkpoint(loss_of, *given, use_reentrant=False),
        "reentrant": lambda *given: checkpoint(loss_of, *given, use_reentrant=True),
    }.get(way, torch.compile(loss_of, fullgraph=True))
    with torch._functorch.config.patch(activation_memory_budget=0 if way == "budget" else 1):
        for rows in 3, 2:
            results = []
            for function in loss_of, other:
                torch.manual_seed(1)
                given = [t.detach().requires_grad_() for t in (x[:rows], weight, bias)]
                (loss := function(*given)).backward()
                results.append([loss, *(t.grad for t in given)])
            torch.testing.assert_close(*results)


def test_compiled_it_draws_afresh_and_names_a_bad_label():
    x, weight, _, target = layer()
    compiled = torch.compile(sst.linear_cross_entropy, fullgraph=True, backend="aot_eager")
    first, second = (torch.autograd.grad(compiled(x, weight, target, k=2), x)[0] for _ in range(2))
    assert not torch.equal(first, second)
    with pytest.raises(IndexError, match=re.escape("target[0, 0] is 99")):
        compiled(x, weight, torch.full_like(target, 99), k=2)


def test_opcheck():
    x, weight, bias, target = layer((6,))
    tokens = (target[:, None], target >= 0, torch.arange(6))
    options = {"logit_scale": 1.0, "softcap": 2.0, "temperature": 1.0, "k": 3}
    options["also"] = "mean_log_prob entropy argmax"
    given = vars(Batch(dtype=torch.float32, learns=True, **options))
    settings = [given[name] for name in linear_summary.names[7:]]
    opcheck(linear_summary.op, (x, weight, bias, *tokens, torch.tensor(1), *settings))


X, W, Y = torch.zeros(2, 3, 4), torch.zeros(9, 4), torch.zeros(2, 3).long()
REFUSALS = [
    (IndexError, "target[1, 0] is 9, but must be from 0 to 8, or the ignore_index -100", {"target": Y + torch.tensor([[0], [9]])}),
    (IndexError, "target[0, 0] is -1", {"target": Y - 1}),
    (ValueError, "target has shape (3, 2), but input of shape (2, 3, 4) needs (2, 3)", {"target": Y.T}),
    (ValueError, "input has shape (2, 3, 4), but linear_weight of shape (4, 9) needs (..., 9)", {"linear_weight": W.T}),
    (ValueError, "linear_bias has shape (4,), but linear_weight of shape (9, 4) needs (9,)", {"linear_bias": W[0]}),
    (ValueError, "linear_weight has shape (4,)", {"linear_weight": W[0]}),
    (ValueError, "input is on cpu, but target is on meta", {"target": Y.to("meta")}),
    (TypeError, "as integers, not torch.float32", {"target": Y.float()}),
    (TypeError, "input is torch.float32, but linear_weight is torch.float16", {"linear_weight": W.half()}),
    (ValueError, 'no reduction "means"; did you mean "mean"?', {"reduction": "means"}),
    (ValueError, "label_smoothing must be from 0 to 1", {"label_smoothing": 1.5}),
    (ValueError, "softcap must be positive and finite", {"softcap": 0}),
    (ValueError, "within float32's range", {"softcap": 1e-40, "backend": "operators"}),
    (ValueError, "k must be from 1", {"k": 0}),
    (ValueError, '"topk" is biased', {"variant": "topk"}),
]  # fmt: skip


@pytest.mark.parametrize("kind, words, change", REFUSALS)
def test_a_refusal_names_the_place(kind, words, change):
    with pytest.raises(kind, match=re.escape(words)):
        sst.linear_cross_entropy(**{"input": X, "linear_weight": W, "target": Y} | change)
