"""The memory layer: its normalisation, its auxiliary loss, its masks, and its files."""

import copy
import errno
import json
import math
import pickle
import re
import resource
import signal

import pytest
import scipy.stats
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils.checkpoint import checkpoint

import softsample.torch as sst
from softsample.torch._memory import _slots

VARIANTS = ["topk", "deville"]
NORMS = ["layer", "causal", "batch", "none"]


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def small(**settings):
    return sst.Memory.tuned(8, 6, 2, 5, **settings)


def one_step(layer, x, run=None, **named):
    """The output, the auxiliary loss, the gradients and the moments that it leaves."""
    torch.manual_seed(1)
    layer.zero_grad()
    out = (run or layer)(x, **named)
    extra = sst.auxiliary_loss(layer)
    (out.square().sum() + extra).backward()
    return out, extra, [p.grad for p in layer.parameters()], [b.clone() for b in layer.buffers()]


def test_with_its_defaults_it_memorises_what_a_plainly_sampled_layer_cannot():
    x, target = torch.randn(2, 256, 16)

    def error_of(layer):
        slots, routing = [layer.values.weight], [layer.keys, *layer.query.parameters()]
        optimiser = torch.optim.Adam([{"params": routing}, {"params": slots, "lr": 0.1}], 0.01)
        for _ in range(100):
            optimiser.zero_grad()
            ((layer(x) - target).square().mean() + sst.auxiliary_loss(layer)).backward()
            optimiser.step()
        return (layer.eval()(x) - target).square().mean()

    plain = sst.Memory(16, 32, 1, 4, variant="deville", query_norm="layer", balance=0, sharpness=0)
    assert error_of(sst.Memory(16, 32, 1, 4)) < 0.1 < error_of(plain)
    for how in {}, {"variant": "deville"}:
        assert sst.Memory(8, 6, **how).settings() == sst.Memory.tuned(8, 6, **how).settings()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("norm", ["causal", "batch"])
def test_only_batch_norm_lets_a_position_see_later_ones(variant, norm):
    layer, x = small(variant=variant, query_norm=norm), torch.randn(2, 9, 8)
    one_step(layer, x)
    changed = torch.cat([x[:, :4], 5 * torch.randn(2, 5, 8)], 1)
    first, second = (one_step(copy.deepcopy(layer), y)[0][:, :4] for y in (x, changed))
    (grad,) = torch.autograd.grad(layer(x.requires_grad_())[:, :4].sum(), x)
    assert torch.equal(first, second) == (not grad[:, 4:].any()) == (norm == "causal")


def test_the_causal_moments_are_those_of_a_mixture_of_the_earlier_batches():
    layer, batches = small(), [3 * torch.randn(n, 8) + n for n in (1, 2, 4)]
    width = len(layer.norm.weight)
    for x in batches:
        one_step(layer, x)
    # With a momentum of a half, each row of these has the same share as the start, N(0, 1).
    start = torch.tensor([[1.0], [-1.0]]).expand(2, width)
    rows = torch.cat([start, layer.query(torch.cat(batches)).repeat(2, 1)])
    torch.testing.assert_close(layer.norm.running_mean, rows.mean(0))
    torch.testing.assert_close(layer.norm.running_var, rows.var(0, correction=0))
    before = copy.deepcopy(layer.norm.state_dict())
    layer(batches[0]), one_step(layer.eval(), batches[0]), one_step(layer.train(), batches[0][:0])
    one_step(layer, batches[1], where=torch.tensor([False, False]))
    one_step(layer, torch.full((2, 8), torch.inf))
    torch.testing.assert_close(layer.norm.state_dict(), before, atol=0, rtol=0)


@pytest.mark.parametrize("variant", VARIANTS)
def test_checkpoints_change_nothing_even_with_two_calls_in_a_step(variant):
    def twice(layer, call):
        return one_step(layer, x, lambda y: call(layer, y) + call(layer, 2 * y + 1))

    layer, x = small(variant=variant), torch.randn(7, 8, requires_grad=True)
    expected = twice(copy.deepcopy(layer), lambda f, y: f(y))
    got = twice(layer, lambda f, y: checkpoint(f, y, use_reentrant=False))
    torch.testing.assert_close(got, expected)
    checkpoint(layer, x, use_reentrant=True)
    with pytest.raises(RuntimeError, match="use_reentrant=False"):
        sst.auxiliary_loss(layer)


@pytest.mark.parametrize("variant", VARIANTS)
def test_compiled_whole_it_takes_the_same_steps(variant):
    layer, where = small(variant=variant), torch.arange(7) < 5
    layer.k = 36  # which leaves nothing to chance
    twin = copy.deepcopy(layer)
    compiled = torch.compile(twin, fullgraph=True)
    for x in torch.randn(3, 7, 8):
        got, expected = one_step(twin, x, compiled, where=where), one_step(layer, x, where=where)
        torch.testing.assert_close(got, expected, atol=1e-4, rtol=1e-4)


def test_torch_func_gives_the_gradient_of_the_default_layer_and_leaves_its_moments():
    layer, x = sst.Memory(8, 6, 2, 5), torch.randn(7, 8)
    found = torch.func.grad(lambda y: layer(y).square().sum())(x)
    assert not layer.norm.running_mean.any()
    layer(x.requires_grad_()).square().sum().backward()
    torch.testing.assert_close(found, x.grad)


def test_the_auxiliary_loss_is_scipys_entropies():
    layers = torch.nn.ModuleList([small(balance=2, sharpness=0), small(balance=0, sharpness=3)])
    x = torch.randn(3, 4, 8)
    first, second = (m.logits(x).softmax(-1).flatten(0, 1).detach().numpy() for m in layers)
    unevenness = math.log(6) - scipy.stats.entropy(first.mean(0), axis=-1)
    entropy = scipy.stats.entropy(second, axis=-1).mean(0)
    assert sst.auxiliary_loss(layers) == 0
    layers[0](x), layers[1](x)
    expected = (2 * unevenness + 3 * entropy).sum(-1).mean()
    assert sst.auxiliary_loss(layers).item() == pytest.approx(expected, rel=1e-4)
    assert pickle.loads(pickle.dumps(layers))[0].auxiliary_loss is None
    layers.eval()[0](x), layers[1](x)
    assert sst.auxiliary_loss(layers) == 0


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("norm", NORMS)
def test_padding_changes_nothing_else(variant, norm):
    layer, x = small(variant=variant, query_norm=norm), torch.randn(2, 5, 8)
    padded = torch.cat([x, torch.full((2, 5, 8), torch.nan)])
    out, *rest = one_step(copy.deepcopy(layer), padded, where=padded.isfinite().all(-1))
    torch.testing.assert_close((out[:2], *rest), one_step(layer, x), atol=1e-4, rtol=1e-4)
    assert not out[2:].any()


def test_a_sampled_layer_can_be_evaluated_by_top_k():
    layer, x = small(variant="deville", eval_variant="topk"), torch.randn(40, 8)
    by_top_k = small()
    by_top_k.load_state_dict(layer.state_dict())
    assert not torch.equal(layer(x), layer(x))
    assert torch.equal(layer.eval()(x), by_top_k(x))


@pytest.mark.parametrize("norm", NORMS)
def test_built_on_the_meta_device_and_reset_from_the_top_it_starts_as_usual(norm):
    layer = sst.Memory(64, 50, query_norm=norm, device="meta", dtype=torch.bfloat16)
    assert all(p.is_meta and p.dtype == torch.bfloat16 for p in layer.parameters())
    for module in layer.modules():
        module.to_empty(device="cpu", recurse=False)
        getattr(module, "reset_parameters", lambda: None)()
    assert layer.values.weight.std().item() == pytest.approx(64**-0.5, rel=0.03)
    assert layer.keys.std().item() == pytest.approx(32**-0.5, rel=0.05)
    assert layer(torch.randn(5, 64).bfloat16()).isfinite().all()


@pytest.mark.parametrize("variant", VARIANTS)
def test_slots_that_are_offloaded_come_back_for_each_read(variant):
    import accelerate

    layer, x = small(variant=variant).eval(), torch.randn(5, 8)
    offloaded = copy.deepcopy(layer)
    accelerate.cpu_offload(offloaded.values, torch.device("cpu"))
    assert offloaded.values.weight.is_meta
    outputs = [(torch.manual_seed(1), each(x))[1] for each in (layer, offloaded)]
    assert torch.equal(*outputs)


SHARDED_SLOTS = """
import copy, os, torch, torch.distributed as dist, softsample.torch as sst
from torch.distributed.fsdp import fully_shard

dist.init_process_group("gloo")
mesh = dist.init_device_mesh("cpu", (2,))

def backward(layer, seed):
    torch.manual_seed(seed)
    (layer(torch.randn(20, 8)).square().sum() + sst.auxiliary_loss(layer)).backward()

for variant in "deville", "topk":
    for whole in False, True:
        torch.manual_seed(9)
        layer = sst.Memory.tuned(8, 10, 2, 4, variant=variant)
        twins = [copy.deepcopy(layer) for _ in range(2)]
        fully_shard(layer if whole else layer.values, mesh=mesh, reshard_after_forward=True)
        backward(layer, dist.get_rank()), backward(twins[0], 0), backward(twins[1], 1)
        for name in ["values.weight", "keys"][: 1 + whole]:
            got, first, second = (m.get_parameter(name).grad for m in (layer, *twins))
            torch.testing.assert_close(2 * got.full_tensor(), first + second, atol=1e-4, rtol=1e-4)
print("agreed", flush=True)
dist.barrier()
# A mesh keeps gloo's threads alive, and they can abort an interpreter that is shutting down.
os._exit(0)
"""


@pytest.mark.skipif(torch.__version__ < "2.6", reason="FSDP2 is not public yet")
def test_the_slots_or_the_layer_can_be_sharded(torchrun, tmp_path):
    (tmp_path / "train.py").write_text(SHARDED_SLOTS)
    assert torchrun(2, "train.py").count("agreed") == 2


class OldCuda(TorchDispatchMode):
    """As before PyTorch 2.16."""

    def __torch_dispatch__(self, function, types, arguments=(), named=None):
        if "per_sample_weights_backward" in str(function):
            raise RuntimeError("not implemented for 'BFloat16'")
        return function(*arguments, **(named or {}))


def test_top_k_trains_in_bfloat16_where_embedding_bag_cannot(monkeypatch):
    layer, x = small(dtype=torch.bfloat16), torch.randn(30, 8).bfloat16()
    expected = one_step(copy.deepcopy(layer), x)
    elsewhere = small(dtype=torch.bfloat16, device="meta")
    monkeypatch.setattr(_slots, "_BAGS_LACK_BFLOAT16", False)
    with OldCuda(), pytest.raises(RuntimeError, match="BFloat16"):
        one_step(elsewhere, x.to("meta"))
    monkeypatch.setattr(_slots, "_BAGS_LACK_BFLOAT16", True)
    with OldCuda():
        one_step(elsewhere, x.to("meta"))
    monkeypatch.setattr(_slots, "_lacks_weights_gradient", lambda _: True)
    torch.testing.assert_close(one_step(layer, x), expected, atol=0.05, rtol=0.05)


def test_the_slots_are_a_bag_and_a_stored_plain_bag_becomes_slots():
    layer, x = small().eval(), torch.randn(5, 8)
    torch.testing.assert_close(
        layer.values(torch.tensor([[1, 2]]))[0], layer.values.weight[1:3].sum(0)
    )
    expected = layer(x)
    layer.values = torch.nn.EmbeddingBag.from_pretrained(layer.values.weight, mode="sum")
    assert torch.equal(pickle.loads(pickle.dumps(layer))(x), expected)


@pytest.mark.parametrize("norm", NORMS)
def test_a_saved_layer_comes_back_whole(norm, tmp_path):
    layer = sst.Memory(8, 6, 2, 5, key_dim=5, query_norm=norm, sparse=True, dtype=torch.float64)
    one_step(layer, x := torch.randn(5, 8).double())
    layer.variant, layer.eval_variant, layer.k, layer.balance = "topk", "heap", 3, 0.5
    layer.save(tmp_path / "m.pt")
    loaded = sst.Memory.load(tmp_path / "m.pt")
    assert repr(loaded) == repr(layer) and "variant=topk, eval_variant=heap" in repr(loaded)
    torch.testing.assert_close(one_step(loaded, x), one_step(layer, x), atol=0, rtol=0)
    assert repr(sst.Memory(**json.loads(json.dumps(layer.settings())))) == repr(layer)


def test_the_first_format_of_the_file_still_opens(root):
    layer = sst.Memory.load(root / "tests/python/stored/memory-1.pt")
    assert (layer.variant, layer.eval_variant, layer.k, layer.sharpness) == (
        "heap",
        "topk",
        4,
        0.25,
    )
    assert layer.norm.running_mean.tolist() == [1, 2] and layer.values.weight.sum() == 28


def test_a_function_is_stored_by_name_and_must_be_given_again(python, tmp_path):
    def largest(magnitudes, k, rng):
        return [magnitudes.argmax()], [1.0]

    small(variant=largest).save(tmp_path / "m.pt")
    assert sst.Memory.load(tmp_path / "m.pt", variant=largest).variant is largest
    load = (
        "import softsample.torch as t\ntry: t.Memory.load('m.pt')\nexcept ValueError as e: print(e)"
    )
    assert python("-c", load).startswith('m.pt: no variant "largest"')


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file's code was run",)


@pytest.mark.parametrize(
    "change, words",
    [
        (lambda stored: stored["state"], "give a state dict to load_state_dict"),
        (lambda stored: stored | {"softsample_memory": 2}, "has format 2"),
        (lambda stored: stored | {"state": None}, 'has no "state"'),
        (lambda stored: stored | {"state": {}}, "Missing key(s)"),
        (lambda stored: stored | {"settings": stored["settings"] | {"dim": 9}}, "size mismatch"),
        (lambda stored: stored | {"settings": stored["settings"] | {"k": 0}}, "k must be from 1"),
        (lambda stored: stored | {"settings": Trap()}, "is damaged"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(change, words, tmp_path):
    small().save(path := tmp_path / "m.pt")
    torch.save(change(torch.load(path)), path)
    with pytest.raises(ValueError, match=f"m.pt.*{re.escape(words)}"):
        sst.Memory.load(path)


def test_a_cut_file_is_refused_and_a_failed_save_keeps_the_old_one(tmp_path):
    small().save(path := tmp_path / "m.pt")
    whole, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100000, limits[1]))
    try:
        with pytest.raises(OSError, match="m.pt") as raised:
            sst.Memory(64, 64).save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits), signal.signal(signal.SIGXFSZ, handler)
    assert raised.value.errno == errno.EFBIG
    assert path.read_bytes() == whole and list(tmp_path.iterdir()) == [path]
    for length in range(0, len(whole), 499):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="m.pt is damaged"):
            sst.Memory.load(path)


@pytest.mark.parametrize(
    "words, call",
    [
        ("balance must be finite and not negative", lambda: small(balance=-1)),
        ('did you mean "causal"', lambda: small(query_norm="casual")),
        ('did you mean "topk"', lambda: small(eval_variant="top-k")),
        ("dtype must be float16", lambda: small(dtype=torch.int32)),
        ("must be (3,)", lambda: small()(torch.ones(3, 8), torch.ones(3, 1, dtype=torch.bool))),
        ("a mask of booleans", lambda: small()(torch.ones(3, 8), torch.ones(3))),
    ],
)
def test_a_bad_setting_is_named(words, call):
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        call()
