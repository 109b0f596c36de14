"""linear_log_probs, and the losses' options that stand on it, against PyTorch on the whole logits.

A mean passes within six standard errors: a false alarm in 2e-9 of the comparisons, and so in under
1e-5 of the runs of this file.
"""

import itertools
import re

import pytest
import torch
from spans import spans_of
from torch.nn import functional

import softsample.torch as sst

V, D = 23, 5
ALL = ("entropy", "argmax", "mean_logit", "log_sum_squares")
BENT = {"softcap": 2.0, "logit_scale": 0.6, "temperature": 0.7}
BACKENDS = pytest.mark.parametrize("backend", ["library", "operators"])


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    torch.compiler.reset()


def layer(leading=(3, 4), labels=(), dtype=torch.float32):
    given = [torch.randn(size).to(dtype).requires_grad_() for size in [(*leading, D), (V, D), (V,)]]
    target = torch.randint(V, (*leading, *labels))
    target.view(-1)[1::5] = target.view(-1, *labels)[-1] = -100
    return *given, target


def logits_of(x, weight, linear_bias=None, softcap=None, logit_scale=1, temperature=1):
    logits = logit_scale * functional.linear(x, weight, linear_bias)
    return (softcap * torch.tanh(logits / softcap) if softcap else logits) / temperature


def dense(x, weight, target, **how):
    logits = logits_of(x, weight, **how)
    logs, labels = logits.log_softmax(-1), target if target.ndim == x.ndim else target[..., None]
    others = [
        logits.logsumexp(-1),
        torch.distributions.Categorical(logits=logits).entropy(),
        logits.argmax(-1),
        logits.detach().mean(-1),
        logs.detach().exp().square().sum(-1).log(),
    ]
    own = torch.where(labels >= 0, logs.gather(-1, labels.clamp(min=0)), 0).view(target.shape)
    return sst.LogProbs(own, *(torch.where((labels >= 0).any(-1), t, 0) for t in others))


def dense_loss(x, matrix, target, weight, reduction, label_smoothing=0, z_loss=0, **how):
    logits, labels = logits_of(x, matrix, **how).flatten(0, -2), target.flatten()
    how = {"reduction": "none", "label_smoothing": label_smoothing}
    losses = functional.cross_entropy(logits, labels, weight, **how)
    losses = losses + z_loss * (labels >= 0) * logits.logsumexp(1).square()
    count = (labels >= 0).sum() if weight is None else weight[labels[labels >= 0]].sum()
    return {"none": losses.view(target.shape), "sum": losses.sum(), "mean": losses.sum() / count}[
        reduction
    ]


def gradients(results, *inputs):
    loss = sum((t * torch.linspace(-1, 2, t.numel() + 1)[1:].view(t.shape)).sum() for t in results)
    return torch.autograd.grad(loss, inputs)


def assert_same(got, expected, *inputs, room=2e-5):
    got, expected = ([*out, *gradients(out[:3], *inputs)] for out in (got, expected))
    torch.testing.assert_close(got, expected, rtol=room, atol=room)


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("labels", [(), (1,), (3,)])
@pytest.mark.parametrize("how", [{}, {"temperature": 2.0}, BENT])
def test_every_result_is_exact_and_with_every_pick_so_is_the_gradient(dtype, labels, how):
    x, weight, bias, target = layer(labels=labels, dtype=dtype)
    how = how | {"linear_bias": bias} if how else how
    got = sst.linear_log_probs(x, weight, target, also=ALL, k=V, **how)
    assert [t.requires_grad for t in got] == [True] * 3 + [False] * 3
    assert_same(got, dense(x, weight, target, **how), x, weight, *[bias] * bool(how))
    with torch.no_grad():
        unsampled = sst.linear_log_probs(x, weight, target, also=ALL, k=1, **how)
    torch.testing.assert_close(unsampled, got)


@BACKENDS
def test_only_what_is_named_is_made_and_it_changes_no_pick(backend):
    x, weight, _, target = layer()
    expected, how = dense(x, weight, target), {"k": 2, "seed": 1, "backend": backend}
    plain = sst.linear_cross_entropy(x, weight, target, reduction="none", **how)
    plain = gradients([-plain], x, weight)
    for also in (), *ALL:
        got = sst.linear_log_probs(x, weight, target, also=also, **how)
        for name in ALL:
            wanted = getattr(expected, name) if name == also else None
            torch.testing.assert_close(getattr(got, name), wanted)
        torch.testing.assert_close(gradients(got[:1], x, weight), plain, rtol=0, atol=0)


@pytest.mark.parametrize("longest, backend", [(V, "library"), (6, "library"), (V, "operators")])
@pytest.mark.parametrize("how", [{}, BENT])
@pytest.mark.parametrize("result", ["log_probs", "logsumexp", "entropy"])
def test_each_mean_gradient_is_the_dense_one_unless_it_is_topks(
    result, how, longest, backend, monkeypatch
):
    """The weight is the identity, so each copy of a token gets its logits' gradient."""
    monkeypatch.setattr("softsample._native._variants._unclaimed", set())
    copies = 10000
    x, target = torch.randn(V).repeat(copies, 1).requires_grad_(), torch.tensor([3, 7])

    def gradient(function, x, **more):
        found = function(x, torch.eye(V), target.expand(len(x), 2), **how, **more)
        return torch.autograd.grad(getattr(found, result).sum(), x)[0]

    for variant in "deville", "topk":
        with spans_of(longest):
            more = {"also": ["entropy"], "k": 3, "variant": variant, "backend": backend}
            got = gradient(sst.linear_log_probs, x, **more)
        errors = (got.mean(0) - gradient(dense, x[:1])[0]).abs()
        assert (errors < 6 * got.std(0) / copies**0.5 + 1e-6).all() == (variant == "deville")


@BACKENDS
def test_a_real_vocabulary_with_ties_masks_and_sure_tokens(backend):
    x, weight = (torch.randint(-8, 9, size).div(8) for size in [(6, 2), (450001, 2)])
    x[0], x[1], weight[300000] = 0, 40, 2
    bias = torch.zeros(len(weight)).masked_fill(torch.arange(len(weight)) % 7 == 0, -torch.inf)
    target, how = torch.ones(6).long(), {"also": ALL, "backend": backend}
    got = sst.linear_log_probs(x, weight, target, linear_bias=bias, **how)
    expected = dense(x.double(), weight.double(), target, linear_bias=bias.double())
    room = 2e-6 if backend == "library" else 1e-3  # PyTorch's own float32 softmax is that coarse
    torch.testing.assert_close(got, expected, rtol=room, atol=room, check_dtype=False)
    assert got.argmax[:2].tolist() == [1, 300000] and 0 <= got.entropy[1] < 1e-6


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
@pytest.mark.parametrize("autocast", [False, True])
def test_narrow_types_give_float32(dtype, autocast):
    x, weight, _, target = layer(dtype=torch.float32 if autocast else dtype)
    x.data, weight.data = (t.data.mul(2).round().div(2) for t in (x, weight))  # exact products
    with torch.autocast("cpu", dtype, enabled=autocast):
        got = sst.linear_log_probs(x, weight, target, also=ALL, k=V)
    expected = dense(x.float(), weight.float(), target)
    torch.testing.assert_close(got, expected)
    assert_same(got, expected, x, weight, room=torch.finfo(dtype).eps)


@BACKENDS
def test_a_token_that_overflows_or_is_ignored_spoils_no_other(backend):
    x, weight, _, target = layer((5,))
    x.data[1:3] = torch.nan
    got = sst.linear_log_probs(x, weight, target, also=ALL, backend=backend)
    for name, values in got._asdict().items():
        assert values[1] == 0 and values[[0, 3]].isfinite().all()
        assert values[2] == 0 if name == "argmax" else values[2].isnan()


@BACKENDS
def test_no_tokens_or_no_labels(backend):
    x, weight, _, target = layer()
    how = {"also": ALL, "backend": backend, "k": V}
    got = sst.linear_log_probs(x[:0], weight, target[:0], sparse=True, **how)
    assert all(t.shape == (0, 4) for t in got)
    assert not gradients(got[:3], weight)[0].to_dense().any()
    got = sst.linear_log_probs(x, weight, torch.zeros(3, 4, 0).long(), **how)
    expected = dense(x, weight, target.clamp(min=0))
    assert_same(got, expected._replace(log_probs=x[..., :0]), x, weight)


def test_a_result_may_be_changed_in_place():
    x, weight, _, target = layer()
    got = sst.linear_log_probs(x, weight, target, also=ALL, k=V)
    expected = [2 * t for t in dense(x, weight, target)]
    assert_same([t.mul_(2) for t in got], expected, x, weight)


def test_it_compiles_whole():
    x, weight, bias, target = layer(labels=(2,))
    scale = torch.tensor(0.8, requires_grad=True)

    def results(x, target):
        how = BENT | {"linear_bias": bias, "logit_scale": scale}
        return sst.linear_log_probs(x, weight, target, also=ALL, k=3, seed=1, **how)

    compiled = torch.compile(results, fullgraph=True, backend="aot_eager")
    assert_same(compiled(x, target), results(x, target), x, weight, bias, scale)


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_class_weights_and_the_z_loss_with_every_other_option(dtype):
    x, matrix, bias, target = layer(dtype=dtype)
    choices = {
        "weight": [None, torch.rand(V).to(dtype).mul(3).index_fill(0, target[0, 0], 0)],
        "z_loss": [0, 0.1],
        "label_smoothing": [0, 0.2],
        "softcap": [None, 2.0],
        "reduction": ["mean", "sum", "none"],
    }
    for values in itertools.product(*choices.values()):
        how = dict(zip(choices, values, strict=True), linear_bias=bias, logit_scale=0.6)
        spoilt = x.masked_fill(target[..., None] < 0, torch.nan)
        got = sst.linear_cross_entropy(spoilt, matrix, target, k=V, **how)
        assert_same([got], [dense_loss(x, matrix, target, **how)], x, matrix, bias)
    weight = choices["weight"][1]
    torch.testing.assert_close(
        sst.linear_cross_entropy(x, matrix, target, weight=weight, label_smoothing=0.2),
        functional.cross_entropy((x @ matrix.T).mT, target, weight, label_smoothing=0.2),
    )


@pytest.mark.parametrize("softcap", [None, 2.0])
def test_they_compile_whole(softcap):
    x, matrix, _, target = layer()
    how = {"weight": torch.rand(V), "label_smoothing": 0.2, "z_loss": 0.1, "softcap": softcap}
    compiled = torch.compile(sst.linear_cross_entropy, fullgraph=True, backend="aot_eager")
    expected = dense_loss(x, matrix, target, reduction="mean", **how)
    assert_same([compiled(x, matrix, target, k=V, **how)], [expected], x, matrix)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("shape", [(), (1,)])
def test_a_tensor_as_the_scale_gets_its_gradient(shape, sparse):
    """Neither an ignored token that is NaN nor a masked class may spoil it."""
    x, weight, bias, target = layer()
    scale, target = torch.full(shape, 1.7, requires_grad=True), target.clamp(max=V - 2)
    masked = bias.detach().index_fill(0, torch.tensor(V - 1), -torch.inf).requires_grad_()
    spoilt = x.masked_fill(target[..., None] < 0, torch.nan)
    how = {"linear_bias": masked, "logit_scale": scale, "also": ALL, "k": V, "sparse": sparse}
    got = sst.linear_log_probs(spoilt, weight, target, **how)
    expected = dense(x, weight[:-1], target, linear_bias=masked[:-1], logit_scale=scale)
    torch.testing.assert_close(got[:4], expected[:4])
    got, expected = (gradients(out[:3], x, weight, masked, scale) for out in (got, expected))
    assert got[1].is_sparse == got[2].is_sparse == sparse and not got[3].is_sparse
    torch.testing.assert_close([t.to_dense() for t in got], expected, rtol=2e-5, atol=2e-5)


@pytest.mark.usefixtures("tiles")
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float64])
@pytest.mark.parametrize("k", [1, 5, 2 * V])
def test_a_sparse_gradient_is_the_dense_one_with_only_the_rows_that_are_used(dtype, k):
    x, weight, bias, target = layer((3,), (2,), dtype)
    how = BENT | {"linear_bias": bias, "also": ["entropy"], "k": k, "seed": 4}
    got, expected = (
        gradients(sst.linear_log_probs(x, weight, target, sparse=s, **how)[:3], x, weight, bias)
        for s in (True, False)
    )
    assert [t.is_sparse for t in got] == [False, True, True]
    assert got[1].indices()[0].equal(expected[1].any(1).nonzero()[:, 0])
    torch.testing.assert_close([t.to_dense() for t in got], expected, rtol=0, atol=0)


@pytest.mark.parametrize("compiled", [False, True])
def test_sparse_adam_moves_a_few_rows_of_a_catalogue_and_nothing_dense_is_made(compiled):
    x, items = torch.randn(4, 16, requires_grad=True), torch.randn(50000, 16, requires_grad=True)
    before, optimiser = items.detach().clone(), torch.optim.SparseAdam([items])

    def loss_of(x):
        return sst.linear_cross_entropy(x.sin(), items, torch.arange(4), sparse=True, z_loss=1e-4)

    loss = (torch.compile(loss_of, backend="aot_eager") if compiled else loss_of)(x)
    with torch.profiler.profile(profile_memory=True) as seen:
        loss.backward()
    optimiser.step()
    assert 0 < max(e.cpu_memory_usage for e in seen.events()) < items.nbytes / 100
    assert 16 < (items != before).any(1).sum() <= 4 * 17


X, W, Y = torch.zeros(2, 3, 4), torch.zeros(9, 4), torch.zeros(2, 3).long()
LOSS, LOGS = sst.linear_cross_entropy, sst.linear_log_probs
REFUSALS = [
    (LOGS, ValueError, 'no statistic "entropi"; did you mean "entropy"?', {"also": ["entropi"]}),
    (LOGS, ValueError, "needs (2, 3), or that and one more axis", {"target": Y.T}),
    (LOGS, IndexError, "target[0, 0, 1] is 9", {"target": torch.stack([Y, Y + 9], 2)}),
    (LOGS, ValueError, "temperature must be positive", {"temperature": 0}),
    (LOGS, ValueError, "out of float32's range", {"temperature": 1e-40}),
    (LOGS, ValueError, "scale the input", {"logit_scale": torch.ones(2, 3, 1)}),
    (LOGS, TypeError, "sparse must be True or False", {"sparse": "yes"}),
    (LOSS, ValueError, "needs (2, 3)", {"target": Y[..., None]}),
    (LOSS, ValueError, "needs sparse=False", {"sparse": True, "label_smoothing": 0.1}),
    (LOSS, ValueError, "weight has shape (9, 4), but must be (9,)", {"weight": W}),
    (LOSS, ValueError, "z_loss must be finite and not negative", {"z_loss": -1}),
]


@pytest.mark.parametrize("function, kind, words, change", REFUSALS)
def test_a_refusal_names_the_place(function, kind, words, change):
    with pytest.raises(kind, match=re.escape(words)):
        function(**{"input": X, "linear_weight": W, "target": Y} | change)
