"""A temperature, a mask, a view and the log-sum-exp, against copies and PyTorch's own formulas."""

import tracemalloc

import numpy as np
import pytest
import torch

import softsample
import softsample.torch as sst

VIEWS = {
    "shifted": lambda x: x[:, :-1],
    "cut": lambda x: x[..., :701],
    "both": lambda x: x[1:, 1:, 3:],
    "transposed": lambda x: x.swapaxes(0, 1),
    "every other": lambda x: x[:, ::2],
    "one": lambda x: x[2, 3, :500],
    "columns apart": lambda x: x[..., ::2],
    "three strides": lambda x: x.reshape(2, 3, 9, -1)[:, :2, :8],
}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float64])
@pytest.mark.parametrize("view", VIEWS)
def test_options_give_the_picks_of_a_divided_copy(view, dtype):
    x = VIEWS[view]((3 * torch.randn(6, 9, 800)).to(dtype))
    where = torch.rand(x.shape[:-1]) < 0.7
    divided = x.to(torch.promote_types(dtype, torch.float32)).numpy() / 0.7
    indices, weights = map(torch.tensor, softsample.select(divided.copy(), 5, seed=3))
    expected = [indices * where[..., None], weights * where[..., None]]
    x[~where] = torch.nan
    how = {"temperature": 0.7, "seed": 3, "return_logsumexp": True}
    *got, log_sums = sst.select(x, 5, where=where, **how)
    torch.testing.assert_close(got, expected, rtol=0, atol=0)
    exact = torch.tensor(divided).double().logsumexp(-1) * where
    torch.testing.assert_close(log_sums, exact.float(), rtol=2e-7, atol=4e-6)
    if dtype != torch.bfloat16:
        of_numpy = softsample.select(x.numpy(), 5, where=where.numpy(), **how)
        torch.testing.assert_close([*map(torch.tensor, of_numpy)], [*got, log_sums], rtol=0, atol=0)


def test_a_slice_is_read_where_it_lies():
    x, where = np.zeros((4, 9, 30000), np.float32), np.ones((4, 8), bool)
    views = x[:, :-1, :29000], x[::-1, 1:], np.broadcast_to(x[0, 0], (4, 8, 30000))
    tracemalloc.start()
    for view in views:
        softsample.select(view, 2, temperature=2, where=where)
    peak = tracemalloc.get_traced_memory()[1]
    softsample.select(x[..., ::2], 2)
    assert peak < x.nbytes / 20 < tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with torch.profiler.profile() as seen:
        sst.select(torch.from_numpy(x)[:, :-1, :29000], 2, temperature=2.0)
    assert not {"aten::clone", "aten::copy_", "aten::div"} & {e.name for e in seen.events()}


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("variant", ["deville", "systematic", "topk"])
def test_with_every_pick_the_gradients_are_the_dense_ones(variant, compiled):
    x, slopes = torch.randn(3, 5, 9, requires_grad=True), torch.randn(7)
    where = torch.rand(3, 4) < 0.6

    def sampled(x):
        how = {"temperature": 1.7, "where": where, "variant": variant, "return_logsumexp": True}
        indices, weights, log_sums = sst.select(x[:, :-1, :7], 7, **how)
        return (weights * slopes[indices]).sum() + log_sums.square().sum()

    z = (x[:, :-1, :7] / 1.7)[where]
    dense = (z.softmax(-1) @ slopes).sum() + z.logsumexp(-1).square().sum()
    loss = (torch.compile(sampled, fullgraph=True, backend="aot_eager") if compiled else sampled)(x)
    got, expected = ([y, *torch.autograd.grad(y, x)] for y in (loss, dense))
    torch.testing.assert_close(got, expected)


def test_the_log_sum_exp_alone_has_its_exact_gradient():
    x = (4 * torch.randn(5, 2, 300)).requires_grad_()
    got = sst.select(x, 1, axes=2, temperature=0.5, return_logsumexp=True)[2]
    exact, slopes = (2 * x).logsumexp(-1).sum(-1), torch.randn(5)
    torch.testing.assert_close(*([y, *torch.autograd.grad(y, x, slopes)] for y in (got, exact)))


@pytest.mark.parametrize("variant", ["deville", "topk"])
def test_a_masked_lookup_is_the_plain_one_on_its_rows(variant):
    x, bank = torch.randn(40, 2, 9), torch.randn(81, 4, requires_grad=True)
    where = torch.arange(40) % 3 > 0
    spoilt = x.masked_fill(~where[:, None, None], torch.nan).requires_grad_()
    got = sst.lookup(spoilt, bank, 3, temperature=2, where=where, seed=1, variant=variant)
    plain = sst.lookup(x.requires_grad_() / 2, bank, 3, seed=1, variant=variant) * where[:, None]
    how = {"temperature": 2, "where": where.numpy(), "seed": 1, "variant": variant}
    of_numpy = softsample.lookup(spoilt.detach().numpy(), bank.detach().numpy(), 3, **how)
    assert torch.equal(got, plain) and np.array_equal(of_numpy, got.detach())
    torch.testing.assert_close(
        torch.autograd.grad(got.square().sum(), [spoilt, bank]),
        torch.autograd.grad(plain.square().sum(), [x, bank]),
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.float64])
def test_the_shortcut_the_direct_call_and_the_operator_agree(dtype):
    x, slopes = torch.randn(3, 50).to(dtype).requires_grad_(), torch.randn(3, 4)

    def run(**how):
        torch.manual_seed(1)
        indices, weights = sst.select(x, 4, temperature=0.6, first_row=7, **how)
        return [indices, weights, *torch.autograd.grad(weights, x, slopes), torch.rand(1)]

    expected = run()
    torch.testing.assert_close(run(threads=1), expected, rtol=0, atol=0)
    with torch.device("cpu"):  # any mode sends a call through the dispatcher
        torch.testing.assert_close(run(), expected, rtol=0, atol=0)
    with torch.autograd.graph.saved_tensors_hooks(torch.clone, lambda saved: saved):
        torch.testing.assert_close(run(), expected, rtol=0, atol=0)
