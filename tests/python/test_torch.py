"""The operators and the layer, inside PyTorch's machinery."""

import copy
import warnings

import pytest
import torch
from torch.library import opcheck
from torch.utils.checkpoint import checkpoint

import softsample.torch as sst

OPS = torch.ops.softsample


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    torch.compiler.reset()


def step(function, *inputs):
    """The output and the gradients, from one state of the generator."""
    torch.manual_seed(1)
    out = function(*inputs)
    return [out, *torch.autograd.grad(out.float().square().sum(), inputs)]


def inputs(rows=6, dtype=torch.float32):
    return [torch.randn(size, dtype=dtype, requires_grad=True) for size in [(rows, 2, 9), (81, 4)]]


def everything(x, bank, **how):
    indices, weights = sst.select(x, 3, axes=2, **how)
    picked = (weights[..., None] * bank[indices]).sum(-2)
    return picked + sst.lookup(x, bank, 3, **how) + sst.sample(x.flatten(1), 4, **how)[1]


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float64])
def test_opcheck(dtype):
    x, bank = inputs(dtype=dtype)
    stream = ("deville", torch.tensor(5), 2, 0)
    opcheck(OPS.select.default, (x, 3, 1, *stream))
    opcheck(OPS.select.default, (x, 3, 2, *stream))
    options = (torch.tensor(0.7, dtype=torch.float64), torch.arange(6) % 3 > 0)
    opcheck(OPS.select_with_logsumexp.default, (x, 3, 2, *stream, *options))
    opcheck(OPS.lookup.default, (x, bank, 3, *stream, False, *options))
    opcheck(OPS.sample.default, (x, 3, *stream))
    opcheck(OPS.lookup.default, (x, bank, 3, *stream, False))
    x, bank = x.detach(), bank.detach()
    indices, weights = sst.select(x, 3)
    out, reads = OPS.lookup(x, bank, 3, *stream, False)
    opcheck(OPS.select_backward.default, (x, indices, weights, weights + 1, 1, 0))
    opcheck(OPS.lookup_backward.default, (x, bank, reads, out, 0))
    opcheck(OPS.bank_backward.default, (bank, reads, out, 0))
    opcheck(OPS.rows_backward.default, (bank, reads, out, 0))


def test_compiled_whole_it_gives_the_same_as_sizes_and_seeds_change():
    compiled = torch.compile(everything, fullgraph=True)
    for rows, seed in (6, 1), (11, 2), (40, 2**64 - 1):
        if seed >= 2**63 and torch.__version__ < "2.5":
            torch.compiler.reset()  # it takes such a number only as a constant
        given, how = inputs(rows), {"seed": seed, "first_row": rows}
        expected = step(lambda *x, how=how: everything(*x, **how), *given)
        torch.testing.assert_close(step(lambda *x, how=how: compiled(*x, **how), *given), expected)


@pytest.mark.parametrize("compiled", [False, True])
def test_the_generator_governs_the_picks(compiled):
    def twice(x):
        return torch.stack([sst.select(x, 4)[0], sst.select(x, 4)[0]])

    draw, x = torch.compile(twice, fullgraph=True) if compiled else twice, torch.zeros(500)
    torch.manual_seed(3)
    first, second = draw(x), draw(x)
    torch.manual_seed(3)
    assert torch.equal(draw(x), first)
    assert not torch.equal(first, second) and not torch.equal(*first)


def test_a_given_seed_leaves_the_generator_alone():
    given, before = inputs(), torch.get_rng_state()
    everything(*given, seed=1)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("reentrant", [False, True])
def test_checkpointing_repeats_the_picks(reentrant):
    given = inputs()
    expected = step(everything, *given)
    torch.manual_seed(1)
    checkpoint(everything, *given, use_reentrant=reentrant).square().sum().backward()
    torch.testing.assert_close([x.grad for x in given], expected[1:])


def test_autocast_takes_the_narrow_logits_and_leaves_the_bank():
    (x, bank), mix = inputs(), torch.randn(9, 9)
    expected = step(lambda x, b: sst.lookup(x.bfloat16() @ mix.bfloat16(), b, 3), x, bank)
    got = step(torch.autocast("cpu")(lambda x, b: sst.lookup(x @ mix, b, 3)), x, bank)
    torch.testing.assert_close(got, expected)


def test_views_give_what_their_copies_give_and_storage_stays_resizable():
    x = torch.randn(9, 2, 6)
    for view in x.permute(2, 1, 0), x[2:, :, ::2], x[:1].expand(4, 2, 6), torch._neg_view(x):
        torch.testing.assert_close(sst.select(view, 2, seed=1), sst.select(view.clone(), 2, seed=1))
    assert x.untyped_storage().resizable()


def test_threads_follow_pytorch(python):
    script = """
import os, torch, softsample.torch as sst
x = torch.zeros(1000, 1000)
for threads in 1, 1, 5:
    torch.set_num_threads(threads)
    before = len(os.listdir("/proc/self/task"))
    sst.select(x, 4)
    print(len(os.listdir("/proc/self/task")) - before)
"""
    assert python("-c", script).split()[1:] == ["0", "4"]


@pytest.mark.skipif(
    torch.__version__ < "2.5", reason="its lazy device crashes on any custom operator"
)
def test_another_device_goes_through_the_host_only_if_asked_and_with_one_warning():
    import torch._lazy.ts_backend

    torch._lazy.ts_backend.init()
    given = inputs()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        moved = [x.detach().to("lazy").requires_grad_() for x in given]
        own = step(lambda x, bank: sst.lookup(x, bank, 3), *moved)
        assert not any("through the host" in str(w.message) for w in caught)
        got = step(lambda x, bank: sst.lookup(x, bank, 3, backend="library"), *moved)
    assert sum("through the host" in str(w.message) for w in caught) == 1
    assert all(x.device.type == "lazy" for x in got)
    expected = step(lambda x, bank: sst.lookup(x, bank, 3), *given)
    torch.testing.assert_close([x.cpu() for x in got], expected)
    expected = step(lambda x, bank: sst.lookup(x, bank, 3, backend="operators"), *given)
    torch.testing.assert_close([x.cpu() for x in own], expected)


def dense_memory(layer, x, keep=None):
    logits = layer.logits(x)
    scores = (logits[..., 0, :, None] + logits[..., 1, None, :]).flatten(-2)
    if keep:
        scores = scores.masked_fill(scores < scores.topk(keep).values[..., -1:], -torch.inf)
    return (scores.softmax(-1) @ layer.values.weight).sum(-2)


@pytest.mark.parametrize("variant, k", [("topk", 5), ("topk", 36), ("deville", 36)])
def test_memory_equals_its_dense_formula(variant, k):
    layer, x = sst.Memory(7, 6, 2, k, variant=variant).eval(), torch.randn(3, 4, 7)
    given = [layer.keys, layer.values.weight, layer.query.weight]
    expected = step(lambda *_: dense_memory(layer, x, k), *given)
    torch.testing.assert_close(step(lambda *_: layer(x), *given), expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("variant", ["deville", "topk"])
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float64])
@pytest.mark.parametrize("shape", [(8,), (0, 8), (2, 3, 8)])
def test_memory_keeps_the_shape_and_the_type(variant, dtype, shape):
    layer = sst.Memory(8, 5, 2, 3, variant=variant).to(dtype)
    x = torch.randn(shape, dtype=dtype, requires_grad=True)
    with torch.autocast("cpu", enabled=dtype == torch.float32):
        out, grad = step(layer, x)
    assert (out.shape, out.dtype, grad.dtype) == (shape, dtype, dtype)


@pytest.mark.parametrize("variant", ["deville", "topk"])
@pytest.mark.parametrize("sparse", [False, True])
def test_memory_compiles_and_learns(variant, sparse):
    layer = sst.Memory(8, 16, 2, 8, variant=variant, sparse=sparse, query_norm="batch")
    layer = copy.deepcopy(layer)
    compiled = torch.compile(layer, fullgraph=not sparse)
    x, target = torch.randn(2, 32, 8)
    optimiser = torch.optim.Adagrad(layer.parameters(), 0.2)
    for _ in range(150):
        optimiser.zero_grad()
        loss = (compiled(x) - target).square().mean()
        loss.backward()
        optimiser.step()
    assert layer.values.weight.grad.is_sparse == sparse
    assert loss < 0.1 * target.var()


def test_without_pytorchs_private_names_the_results_are_the_same(python):
    script = """
import sys, torch
names = "_has_storage", "_is_tracing", "_dynamo", "_are_functorch_transforms_active"
lacking = [(torch._C, name) for name in names] + [(torch, "_assert_async")]
hidden = [(owner, name, getattr(owner, name)) for owner, name in lacking if sys.argv[1:]]
for owner, name, _ in hidden:
    delattr(owner, name)
import softsample.torch as sst
for owner, name, thing in hidden:  # since this PyTorch itself still needs them
    setattr(owner, name, thing)
torch.manual_seed(0)
x, weight = torch.randn(3, 8, requires_grad=True), torch.randn(8, 8)
weights = sst.select(x, 2)[1]
loss = sst.linear_cross_entropy(x, weight, torch.arange(3), k=2) + weights[:, 0].sum()
(loss + sst.lookup(x[:, None], weight, 2).sum()).backward()
print(type(weights.grad_fn).__name__, x.grad.tolist())
"""
    fast, slow = (python("-c", script, *how).split(" ", 1) for how in ([], ["hidden"]))
    assert fast[0] == "SoftsampleSelectBackward" != slow[0] and fast[1] == slow[1]


@pytest.mark.parametrize("rows", [3, 1 << 17])
def test_a_result_of_any_size_may_be_changed_in_place(rows):
    x, bank = torch.zeros(rows, 1, 2), torch.ones(2, 8, requires_grad=True)
    sst.lookup(x, bank, 2).mul_(2).sum().backward()
    torch.testing.assert_close(bank.grad, torch.full((2, 8), float(rows)))
