"""The operators under PyTorch's compiler, function transforms and DTensor."""

import contextlib
import random

import pytest
import torch
from torch._dynamo.testing import CompileCounterWithBackend
from torch.autograd import forward_ad
from torch.func import jvp, vmap

import softsample.torch as sst

OPS = torch.ops.softsample
needs_2_5 = pytest.mark.skipif(torch.__version__ < "2.5", reason="PyTorch is too old for this")


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    torch.compiler.reset()


@pytest.mark.parametrize("budget, regional", [(0.5, False), (0, False), (0.0, True)])
def test_under_a_memory_budget_the_gradient_goes_to_the_rows_that_were_read(budget, regional):
    region = getattr(torch.autograd.graph, "region_activation_memory_budget", None)
    if regional and not region:
        pytest.skip("this PyTorch has no budgets for regions")

    def two_reads(x, mix, bank):
        with region(budget) if regional else contextlib.nullcontext():
            return torch.stack([sst.lookup((x @ mix).sin(), bank, 3).sum() for _ in range(2)])

    x = torch.randn(50, 2, 9)
    mix, bank = (torch.randn(size, requires_grad=True) for size in [(9, 30), (900, 4)])
    with torch._functorch.config.patch(activation_memory_budget=1 if regional else budget):
        compiled = torch.compile(two_reads, fullgraph=True)
        first, second = compiled(x, mix, bank), compiled(x, mix, bank)
        first.sum().backward()
    torch.testing.assert_close((bank * bank.grad).sum(), first.sum(), atol=1e-3, rtol=1e-4)
    assert len({*first.tolist(), *second.tolist()}) == 4


@needs_2_5
def test_new_seeds_and_temperatures_need_few_compilations():
    def pick(x, seed, temperature):
        return sst.select(x, 4, seed=seed, first_row=seed // 4, temperature=temperature)

    counter, x, rng = CompileCounterWithBackend("inductor"), torch.randn(50), random.Random(0)
    compiled = torch.compile(pick, fullgraph=True, backend=counter)
    for seed in [rng.getrandbits(64) for _ in range(30)] + [0, 1, 2**63, 2**64 - 1]:
        how = (seed, rng.uniform(0.5, 2))
        torch.testing.assert_close(compiled(x, *how), pick(x, *how), rtol=0, atol=0)
    assert counter.frame_count <= 3
    with pytest.raises(ValueError, match="temperature must be positive"):
        compiled(x, 5, -1.5)


CALLS = {
    "select": lambda x, **how: sst.select(x, 3, **how)[1],
    "sample": lambda x, **how: sst.sample(x, 3, **how)[1],
    "lookup": lambda x, **how: sst.lookup(x, torch.eye(64), 3, **how),
    "indices": lambda x, **how: sst.select(x, 3, axes=2, return_logsumexp=True, **how)[0],
}


@pytest.mark.parametrize("name", ["select", "sample", "lookup", "operator"])
def test_forward_mode_is_refused(name):
    call = CALLS.get(name, lambda x: OPS.select(x, 3, 1, "deville", torch.tensor(0), 0, 0)[0])
    x = torch.randn(4, 2, 8)
    with pytest.raises(NotImplementedError, match="no forward-mode derivative"):
        jvp(call, (x,), (x,))
    with forward_ad.dual_level():
        call(x)
        with pytest.raises(NotImplementedError, match="no forward-mode derivative"):
            call(forward_ad.make_dual(x, x))


@pytest.mark.parametrize("name", ["select", "lookup"])
def test_a_second_derivative_is_refused(name):
    x = torch.randn(4, 2, 8, requires_grad=True)
    (grad,) = torch.autograd.grad(CALLS[name](x).square().sum(), x, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivative"):
        grad.sum().backward()


@needs_2_5
@pytest.mark.parametrize("name", CALLS)
def test_vmap_gives_the_picks_of_the_batched_call(name):
    x, call = torch.randn(3, 5, 4, 2, 8), CALLS[name]
    expected = call(x, seed=1, first_row=2)
    assert torch.equal(vmap(call)(x, seed=1, first_row=2), expected)
    assert torch.equal(vmap(vmap(call))(x, seed=1, first_row=2), expected)
    assert torch.equal(vmap(call, 1)(x.movedim(0, 1), seed=1, first_row=2), expected)


@needs_2_5
def test_vmap_follows_its_randomness():
    x = torch.zeros(6, 500)

    def distinct(randomness, **how):
        picks = vmap(lambda row: sst.select(row, 4, **how)[0], randomness=randomness)(x)
        return len(picks.unique(dim=0))

    assert [distinct("same"), distinct("same", seed=1), distinct("different")] == [1, 1, 6]
    shared = vmap(lambda _: sst.select(x[0], 4)[0], randomness="different")(x)
    assert len(shared.unique(dim=0)) == 6
    with pytest.raises(RuntimeError, match="randomness"):
        distinct("error")


@needs_2_5
def test_vmap_takes_masks_and_banks_and_has_gradients():
    x, banks = torch.randn(3, 4, 2, 8, requires_grad=True), torch.randn(3, 64, 5)
    where = torch.rand(3, 4) < 0.7
    got = vmap(lambda x, bank, where: sst.lookup(x, bank, 3, seed=1, where=where))(x, banks, where)
    indices, weights = sst.select(x, 3, axes=2, seed=1, where=where)
    expected = (weights[..., None] * banks[torch.arange(3)[:, None, None], indices]).sum(-2)
    torch.testing.assert_close(*([y, *torch.autograd.grad(y.sum(), x)] for y in (got, expected)))


@pytest.mark.skipif(not hasattr(torch.Tag, "cudagraph_unsafe"), reason="PyTorch has no such tag")
def test_no_operator_may_be_captured_in_a_cuda_graph():
    names = [n for n in torch._C._dispatch_get_all_op_names() if n.startswith("softsample::")]
    assert len(names) >= 7
    for name in names:
        assert torch.Tag.cudagraph_unsafe in getattr(OPS, name.split("::")[1]).default.tags


@needs_2_5
def test_a_dtensor_gives_the_picks_of_the_whole_tensor(torchrun, tmp_path):
    (tmp_path / "ranks.py").write_text("""
import torch, softsample.torch as sst
import os
from torch.distributed.tensor import Replicate, Shard, distribute_tensor, init_device_mesh
mesh = init_device_mesh("cpu", (2,))
torch.manual_seed(0)
x, bank, where = torch.randn(3, 5, 2, 8), torch.randn(64, 4), torch.rand(3, 5) < 0.7
def everything(x, bank, where):
    how = {"seed": 7, "first_row": 11}
    picks = sst.select(x, 3, axes=2, where=where, temperature=2.0, return_logsumexp=True, **how)
    results = [*picks, *sst.sample(x, 3, **how), sst.lookup(x, bank, 3, where=where, **how)]
    loss = sum(y.square().sum() for y in results if y.requires_grad)
    return [*results, *torch.autograd.grad(loss, [x, bank])]
expected = everything(x.requires_grad_(), bank.requires_grad_(), where)
for placement in Shard(0), Shard(1), Shard(3), Replicate():
    given = distribute_tensor(x, mesh, [placement]), distribute_tensor(bank, mesh, [Shard(0)])
    for mask in where, distribute_tensor(where, mesh, [Shard(0)]):
        torch.testing.assert_close([y.full_tensor() for y in everything(*given, mask)], expected)
one = distribute_tensor(x[:1].detach(), mesh, [Shard(0)])
assert torch.equal(sst.select(one, 3, seed=1)[0].full_tensor(), sst.select(x[:1], 3, seed=1)[0])
torch.manual_seed(mesh.get_rank())
own = sst.select(distribute_tensor(torch.zeros(999), mesh, [Replicate()]), 4)[0].to_local()
both = [own.clone(), own.clone()]
torch.distributed.all_gather(both, own)
assert torch.equal(*both)
torch.distributed.barrier()
print("agree", flush=True)
# A mesh keeps gloo's threads alive, and they can abort an interpreter that is shutting down.
os._exit(0)
""")
    assert torchrun(2, "ranks.py").count("agree") == 2
