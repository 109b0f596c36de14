"""Mean gradients under a linear loss, against PyTorch's own gradient of the dense formula.

A mean passes within six standard errors: a false alarm in 2e-9 of the comparisons.
"""

import pytest
import torch

import softsample
import softsample.torch as sst

GROUPS, ROWS, M, D, K = 400, 50, 5, 3, 3


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def joint(logits):
    p = logits.softmax(-1)
    return (p[..., 0, :, None] * p[..., 1, None, :]).flatten(-2)


def gradients(loss, inputs):
    return torch.cat([grad.flatten() for grad in torch.autograd.grad(loss, inputs)])


def agrees(sampled, dense, *inputs):
    """Each function takes its first input with ROWS copies in front."""
    inputs = [x.requires_grad_() for x in inputs]

    def gradient_of(function):
        rows = inputs[0].expand(ROWS, *inputs[0].shape)
        return gradients(function(rows, *inputs[1:]).mean(), inputs)

    means = torch.stack([gradient_of(sampled) for _ in range(GROUPS)])
    errors = means.std(0) / GROUPS**0.5
    return ((means.mean(0) - gradient_of(dense)).abs() < 6 * errors + 1e-6).all()


@pytest.mark.parametrize("variant", softsample.variants)
def test_the_lookup_is_right_on_average_unless_it_is_topk(variant):
    slope = torch.randn(D)
    assert agrees(
        lambda x, bank: sst.lookup(x, bank, K, variant=variant) @ slope,
        lambda x, bank: joint(x) @ bank @ slope,
        torch.rand(2, M),
        torch.randn(M * M, D),
    ) == (variant != "topk")


@pytest.mark.parametrize("variant", ["deville", "multinomial", "topk"])
@pytest.mark.parametrize("kind", ["one axis", "two axes", "signed values"])
def test_picks_are_right_on_average_unless_they_are_topk(variant, kind):
    pick, how, dense, x = {
        "one axis": (sst.select, {}, lambda x: x.softmax(-1), torch.rand(M * M).double()),
        "two axes": (sst.select, {"axes": 2}, joint, torch.rand(2, M)),
        "signed values": (sst.sample, {}, lambda x: x, torch.arange(M * M) - 12.5),
    }[kind]
    slopes = torch.randn(M * M, dtype=x.dtype)

    def sampled(x):
        indices, weights = pick(x, K, variant=variant, **how)
        return (weights * slopes[indices]).sum(-1)

    assert agrees(sampled, lambda x: dense(x) @ slopes, x) == (variant != "topk")


def test_topk_has_the_exact_gradient_of_its_own_output():
    x, bank = torch.randn(7, 2, M, requires_grad=True), torch.randn(M * M, D, requires_grad=True)
    best, slots = joint(x).topk(K)
    exact = ((best / best.sum(-1, keepdim=True))[..., None] * bank[slots]).sum(-2)
    expected = gradients(exact.square().sum(), [x, bank])
    indices, weights = sst.select(x, K, axes=2, variant="topk")
    for out in sst.lookup(x, bank, K, variant="topk"), (weights[..., None] * bank[indices]).sum(-2):
        torch.testing.assert_close(gradients(out.square().sum(), [x, bank]), expected)


def test_unused_places_add_nothing_even_where_the_slope_is_infinite():
    x = torch.tensor([0.0, -torch.inf, 1], requires_grad=True)
    expected = gradients(x[[0, 2]].softmax(-1).sqrt().sum(), x)
    torch.testing.assert_close(gradients(sst.select(x, 5)[1].sqrt().sum(), x), expected)
    torch.testing.assert_close(
        gradients(sst.sample(v := x.exp(), 5)[1].sqrt().sum(), v),
        torch.tensor([0.5, 0, 0.5 / torch.e**0.5]),
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16, torch.float64])
@pytest.mark.parametrize("rows", [0, 1, 60])
def test_the_sparse_gradient_is_the_dense_one(dtype, rows):
    x, bank = torch.randn(rows, 2, 30), torch.randn(900, D).to(dtype).requires_grad_()
    x[:1, :, 1:] = -torch.inf
    slope = torch.randn(rows, D)
    dense, sparse = (
        torch.autograd.grad(sst.lookup(x, bank, K, seed=1, sparse=flag), bank, slope)[0]
        for flag in (False, True)
    )
    indices, weights = sst.select(x, K, axes=2, seed=1)
    terms = (weights[..., None] * slope[:, None]).flatten(0, 1)
    torch.testing.assert_close(
        dense,
        torch.zeros(900, D).index_add(0, indices.flatten(), terms).to(dtype),
        atol=1e-6,
        rtol=1e-2,
    )
    assert torch.equal(sparse.to_dense(), dense)
    assert torch.equal(sparse._indices()[0], indices.unique())


@pytest.mark.parametrize("variant", softsample.variants)
def test_an_entropy_of_too_few_entries_has_a_finite_gradient(variant):
    x = torch.tensor([0.0, -torch.inf, 1], requires_grad=True)
    weights = sst.select(x, 5, variant=variant)[1]
    got = gradients(torch.xlogy(weights, weights).sum(), x)
    assert got.isfinite().all()
    if variant in ("deville", "topk"):
        p = x[[0, 2]].softmax(-1)
        torch.testing.assert_close(got, gradients(torch.xlogy(p, p).sum(), x))
