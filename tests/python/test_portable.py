"""The sampler in PyTorch's own operators. A mean passes within six standard errors, which is a false
alarm in 2e-9 of the comparisons."""

import ctypes
import itertools
import math
import re

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import softsample
import softsample.torch as sst
from softsample._native import library
from softsample.torch import portable
from softsample.torch._output_layer import Batch, _fallback
from softsample.torch._output_layer._batch import STATISTICS
from softsample.torch.portable import _philox, _stage

TYPES = [torch.float32, torch.float16, torch.bfloat16]


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def select(logits, k, **how):
    return sst.select(logits, k, **{"backend": "operators", "seed": 1} | how)


def draws(row, k, count, **how):
    """The samples as dense vectors."""
    indices, weights = select(row.expand(count, *row.shape), k, **how)
    slots = row.shape[-1] ** how.get("axes", 1)
    return torch.zeros(count, slots, dtype=torch.float64).scatter_add_(1, indices, weights.double())


def agrees(samples, expected):
    error = samples.double().std(0) / math.sqrt(len(samples))
    floor = 6 * samples.abs().max() / len(samples)  # for what is too rare to have been seen
    return bool(((samples.double().mean(0) - expected).abs() <= 6 * error + floor + 1e-6).all())


def threshold(p, k):
    tails = p.sort().values.cumsum(0)[-k:]
    return (tails / torch.arange(1, len(tails) + 1)).min()


@pytest.mark.parametrize("seed", [0, 7, 2**64 - 1])
def test_the_random_words_are_the_librarys(seed):
    streams = [0, 5, 2**63 - 1]
    signed = torch.tensor(seed - (seed >> 63 << 64))
    for given in seed, signed:
        words = _philox.words(given, torch.tensor(streams), 0, 10).tolist()
        for stream, got in zip(streams, words, strict=True):
            rng = library.ss_rng_make(seed, stream)
            assert got == [library.ss_rng_word(ctypes.byref(rng)) for _ in got]


def test_a_word_scales_to_any_bound():
    for word, bound in itertools.product([0, 1, 2**31, 2**32 - 1], [1, 3, 2**31, 2**61 + 12345]):
        got = _philox.below(torch.tensor(word), torch.tensor(bound)).item()
        assert 0 <= (word * bound >> 32) - got <= 1


ahead = {}


def stage_as_a_function(spoil):
    """The check wants one draw at a time, so each input's draws are made ahead."""

    def operators(magnitudes, k, rng):
        key = magnitudes.tobytes(), k
        if key not in ahead:
            sizes = torch.from_numpy(magnitudes / magnitudes.max()).log().float()
            ahead[key] = [x.numpy() for x in select(sizes.expand(20000, -1), k)]
        indices, weights = ahead[key]
        at = rng.integers(len(indices))
        return indices[at], spoil(weights[at].astype(float)) * magnitudes.sum()

    return operators


@pytest.mark.parametrize("wrong", [False, True])
def test_it_passes_the_contract_check(wrong):
    spoil = (lambda w: (w > 0) / (w > 0).sum()) if wrong else (lambda w: w / w.sum())
    claims = ["distinct", "keeps_total", "optimal"]
    report = softsample.check(stage_as_a_function(spoil), claims=claims, draws=500)
    assert bool(report) != wrong, report


def pivotal_pairs(chances):
    """By enumerating the duels of pivotal sampling, which gives deville's samples."""
    states = {((), 0): 1.0}
    held = chances[0]
    for i, p in enumerate(chances[1:], 1):
        after = {}
        for (kept, survivor), chance in states.items():
            if held + p < 1 - 1e-12:
                ways = [((kept, survivor), held / (held + p)), ((kept, i), p / (held + p))]
            else:
                first = (1 - p) / (2 - held - p)
                ways = [(((*kept, survivor), i), first), (((*kept, i), survivor), 1 - first)]
            for state, share in ways:
                after[state] = after.get(state, 0) + chance * share
        states, held = after, held + p - (held + p >= 1 - 1e-12)
    together = torch.zeros(len(chances), len(chances), dtype=torch.float64)
    for (kept, _), chance in states.items():
        together[np.ix_(kept, kept)] += chance
    return together


def test_the_enumeration_gives_the_books_chances():
    together = pivotal_pairs([0.45, 0.6, 0.75, 0.6, 0.3, 0.3])
    assert [together[2, 3], together[4, 5], together[0, 2]] == pytest.approx([3 / 8, 0, 6 / 19])


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("light, k", [([3, 4, 5, 4, 2, 2], 3), ([9, 8, 9, 8, 9, 7, 9, 9, 8], 7)])
@pytest.mark.parametrize("giant", [None, 0, 3])
def test_pairs_have_the_chances_of_pivotal_sampling(dtype, light, k, giant):
    logits = torch.tensor(light).log().to(dtype)
    together = pivotal_pairs((k * logits.double().softmax(0)).tolist())
    others = [i + (giant is not None and i >= giant) for i in range(len(light))]
    row = torch.full([len(light) + (giant is not None)], 5.0, dtype=dtype)
    row[others] = logits

    def fits(**how):
        kept = draws(row, k + (giant is not None), 40000, **how)[:, others] > 0
        return agrees((kept[:, :, None] & kept[:, None, :]).float(), together)

    assert fits() and not fits(variant="systematic-fixed", backend="library")


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(
    "axes, m, k", [(1, 40, 8), (1, 301, 2), (1, 1100, 2), (2, 12, 5), (3, 5, 3)]
)
def test_it_is_unbiased_and_has_the_least_variance(dtype, axes, m, k):
    row = (2 * torch.randn(axes, m)).to(dtype)
    p = row.double().softmax(-1)
    p = math.prod(p[a].view(-1, *[1] * (axes - 1 - a)) for a in range(axes)).flatten()
    bound = (p * (threshold(p, k) - p).clamp(min=0)).sum()
    row = row.squeeze(0)
    got = draws(row, k, 8000, axes=axes)
    assert agrees(got, p) and agrees((got - p).square().sum(1), bound)
    assert not agrees(draws(row, k, 8000, axes=axes, variant="topk"), p)
    noisier = draws(row, k, 8000, axes=axes, variant="multinomial", backend="library")
    assert not agrees((noisier - p).square().sum(1), bound) or k == 2


@pytest.mark.parametrize("dtype", TYPES)
def test_a_long_tail_beside_a_giant_gets_its_picks(dtype):
    row = torch.full([150001], math.log(1e-12)).to(dtype)
    row[70000] = 0
    indices, weights = select(row.expand(60, -1), 16)
    is_tail = indices != 70000
    assert (is_tail.sum(1) == 15).all()
    share = 10000 * row[0].double().exp()
    torch.testing.assert_close(weights[is_tail].double(), share.expand(900), rtol=1e-5, atol=0)
    tail = (indices - (indices > 70000).long())[is_tail].view(60, 15)
    assert torch.equal(tail // 10000, torch.arange(15).expand(60, -1))
    assert agrees((tail % 10000).flatten().float(), 4999.5)


def awkward_rows(count, m):
    """Ties, sizes a last bit apart, masks, the cut-off, and huge offsets."""
    levels = torch.tensor(
        [0, 0, 1e-7, -0.6931472, -1.0986123, -17, -40, -63.9, -64, -90, -math.inf]
    )
    rows = levels[(torch.rand(count, m) * torch.randint(1, 12, [count, 1])).long()]
    rows[torch.rand(count, m) < torch.rand(count, 1) ** 0.2] = -math.inf
    rows[torch.arange(count), torch.randint(m, [count])] = 0
    return rows + torch.tensor([0, 0, 0, 300, -3e6, 1e30])[torch.randint(6, [count, 1])]


@pytest.mark.parametrize("words", ["random", "extreme"])
@pytest.mark.parametrize("m, k", [(1, 1), (1, 3), (5, 4), (33, 1), (70, 32), (600, 4), (1030, 2)])
def test_any_row_gives_distinct_ascending_picks_with_the_optimal_weights(m, k, words, monkeypatch):
    if words == "extreme":
        real = _philox.words
        monkeypatch.setattr(_philox, "words", lambda *x: real(*x) % 2 * _philox.WORD)
    rows = awkward_rows(400, m)
    indices, weights, log_sums = select(rows, k, return_logsumexp=True)
    shifted = rows.double() - rows.amax(1, keepdim=True)
    p = shifted.masked_fill(shifted <= -64, -math.inf).softmax(1)
    torch.testing.assert_close(log_sums.double(), rows.double().logsumexp(1), rtol=2e-7, atol=4e-6)
    for own, at, got in zip(p, indices, weights.double(), strict=True):
        used = min(k, int((own > 0).sum()))
        assert (at[:used].diff() > 0).all() and (at[used:] == at[0]).all() and not got[used:].any()
        assert (own[at] > 0).all()
        expected = own[at[:used]].clamp(min=threshold(own, k) if used == k else 0)
        torch.testing.assert_close(got[:used], expected, rtol=2e-5, atol=0)


def test_a_rows_picks_depend_on_its_values_its_number_and_the_seed_alone():
    rows = torch.randn(2, 30, 2, 700)
    how = {"axes": 2, "temperature": 0.5}
    whole = select(rows, 4, **how)[0]
    assert torch.equal(select(rows[1, 7:], 4, first_row=37, **how)[0], whole[1, 7:])
    assert torch.equal(select(2 * rows, 4, axes=2)[0], whole)
    assert not torch.equal(select(rows, 4, seed=2, **how)[0], whole)
    first, second = (select(rows, 4, seed=None, **how)[0] for _ in range(2))
    assert not torch.equal(first, second)
    assert select(rows[:0], 4, **how)[0].shape == (0, 30, 4)
    assert select(rows[0, 0, 0], 4)[0].shape == (4,)


@pytest.mark.parametrize("variant", ["deville", "topk"])
@pytest.mark.parametrize("k", [2, 40])
def test_bad_rows_give_nan_and_rows_that_are_left_out_give_zeros(variant, k):
    rows = torch.randn(5, 2, 600)
    rows[0, 1, 7], rows[1, 0, 599], rows[2, 1] = math.nan, math.inf, -math.inf
    how = {"axes": 2, "variant": variant, "return_logsumexp": True}
    indices, weights, log_sums = select(rows.requires_grad_(), k, **how)
    assert weights[:3].isnan().all() and log_sums[:3].isnan().all() and not indices[:3].any()
    kept = select(rows, k, where=torch.arange(5) == 4, **how)
    assert not any(x[:4].any() for x in kept) and torch.equal(kept[0][4], indices[4])
    (grad,) = torch.autograd.grad(kept[1].square().sum() + kept[2].sum(), rows)
    assert not grad[:4].any() and grad[4].isfinite().all() and grad[4].any()


def with_gradients(function, *inputs):
    inputs = [x.detach().requires_grad_() for x in inputs]
    out = function(*inputs)
    slope = torch.linspace(-1, 2, out.numel(), device=out.device).view(out.shape)
    return [out, *torch.autograd.grad((out * slope).sum(), inputs)]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(
    "variant, axes, k", [("deville", 1, 9), ("deville", 3, 216), ("topk", 2, 4)]
)
@pytest.mark.parametrize("sparse", [False, True])
def test_with_nothing_left_to_chance_a_lookup_is_the_librarys(dtype, variant, axes, k, sparse):
    logits = torch.stack([torch.randperm(6) * (0.4 + 0.17 * (i % axes)) for i in range(4 * axes)])
    logits, bank = logits.view(4, axes, 6).to(dtype), torch.randn(6**axes, 3).to(dtype)
    logits[0, 0, 1:] = -math.inf
    how = {"variant": variant, "sparse": sparse, "temperature": 1.5, "where": torch.arange(4) != 2}
    got, expected = (
        with_gradients(lambda x, b, way=way: sst.lookup(x, b, k, backend=way, **how), logits, bank)
        for way in ("operators", "library")
    )
    assert got[2].is_sparse == sparse and got[0].dtype == torch.float32
    room = max(1e-5, 3 * torch.finfo(dtype).eps)
    dense = [[x.to_dense() for x in each] for each in (got, expected)]
    torch.testing.assert_close(*dense, rtol=room, atol=room)


def test_a_lookups_gradient_is_right_on_average():
    logits, bank, slope = torch.randn(2, 5), torch.randn(25, 3), torch.randn(3)
    p = logits.requires_grad_().softmax(-1)
    (expected,) = torch.autograd.grad(torch.outer(*p).flatten() @ bank @ slope, logits)
    for variant in "deville", "topk":
        rows = logits.detach().repeat(20000, 1, 1).requires_grad_()
        (sst.lookup(rows, bank, 3, variant=variant, backend="operators") @ slope).sum().backward()
        assert agrees(rows.grad, expected) == (variant == "deville")


def test_the_losses_have_their_value_and_on_average_their_gradient(tiles):
    x, weight, teacher = torch.randn(4), torch.randn(20, 4), torch.randn(20).log_softmax(0)
    count, how = 12 if tiles == "many tiles" else 1, {"backend": "operators", "reduction": "sum"}
    count = 4000 // count
    log_q = (weight @ x.requires_grad_()).log_softmax(0)
    exact = -log_q[3], teacher.exp() @ (teacher - log_q), log_q.exp() @ (log_q - teacher)
    rows, taught = x.detach().repeat(count, 1).requires_grad_(), teacher.expand(count, -1)
    losses = (
        sst.linear_cross_entropy(rows, weight, torch.full([count], 3), k=3, **how),
        sst.linear_kl_div(rows, weight, sst.targets(taught, 4, backend="operators"), k=3, **how),
        sst.reverse_kl_div(rows @ weight.T, lambda at: taught.gather(-1, at), 3, **how),
    )
    assert losses[0].item() / count == pytest.approx(exact[0].item(), rel=1e-5)
    for loss, value in zip(losses, exact, strict=True):
        (expected,) = torch.autograd.grad(value, x, retain_graph=True)
        (got,) = torch.autograd.grad(loss, rows)
        assert agrees(got, expected) and not agrees(got, 1.2 * expected + 0.1)


class Watch(TorchDispatchMode):
    """Notes the operators that would wait for a device, or that some devices lack."""

    def __init__(self):
        super().__init__()
        self.faults, self.seen = [], set()

    def __torch_dispatch__(self, function, types, arguments=(), named=None):
        result = function(*arguments, **(named or {}))
        flat = torch.utils._pytree.tree_leaves
        inputs, outputs = ([t for t in flat(x) if torch.is_tensor(t)] for x in (arguments, result))
        on_device = any(t.is_meta for t in inputs + outputs)
        crosses = any(t.is_cpu and t.ndim for t in inputs) or any(t.is_cpu for t in outputs)
        if on_device and (crosses or any(t.dtype == torch.float64 for t in inputs + outputs)):
            self.faults.append(function)
        self.seen.add(function.namespace)
        return result


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("variant", ["deville", "topk"])
def test_on_the_meta_device_nothing_is_read_or_copied_to_the_host(dtype, variant):
    logits, bank = (
        torch.empty(s, device="meta", dtype=dtype) for s in [(9, 2, 3000), (9_000_000, 8)]
    )
    how = {"variant": variant, "where": torch.empty(9, device="meta", dtype=torch.bool)}
    with Watch() as watch:
        with_gradients(lambda x: sst.select(x, 4, axes=2, temperature=2, **how)[1], logits)
        with_gradients(lambda x, b: sst.lookup(x, b, 4, **how), logits, bank)
    assert not watch.faults and watch.seen == {"aten"}
    with Watch() as watch:
        logits.double()
    assert watch.faults


@pytest.mark.parametrize("dtype", TYPES)
def test_nor_is_it_inside_the_output_layers_operators(dtype):
    x, weight = (torch.empty(s, device="meta", dtype=dtype) for s in [(50, 8), (70000, 8)])
    labels, wanted = x.new_empty((50, 1), dtype=torch.int64), x.new_empty(50, dtype=torch.bool)
    b = Batch(x, weight, weight[:, 0], labels, wanted, softcap=30, k=4, seed=1)
    b.also = " ".join(STATISTICS)
    b.dtype = b.bias_dtype = dtype
    b.for_input = b.for_weight = b.for_bias = True
    with Watch() as watch:
        summary = _fallback.summarise(b)
        b.log_probs_grad, b.logsumexp_grad, b.mean_log_prob_grad, b.entropy_grad = summary[:4]
        b.logsumexp, b.entropy = summary.logsumexp, summary.entropy
        b.kept_classes, b.kept_weights, b.kept_logits = summary[-3:]
        _fallback.gradients(b)
    assert not watch.faults and watch.seen == {"aten"}


def test_it_compiles_whole_and_serves_any_batch_and_seed():
    def read(logits, bank, seed):
        return sst.lookup(logits, bank, 2, seed=seed, backend="operators")

    bank, compiled = torch.randn(70 * 70, 3), torch.compile(read, fullgraph=True, dynamic=True)
    for rows, seed in (11, 3), (23, 2**63 + 5):
        logits = torch.randn(rows, 2, 70)
        runs = [lambda x, b, f=f, s=seed: f(x, b, s) for f in (compiled, read)]
        torch.testing.assert_close(*(with_gradients(run, logits, bank) for run in runs))


def test_the_rows_may_go_a_few_at_a_time(monkeypatch):
    rows = torch.randn(9, 2000)
    expected = select(rows, 3)
    monkeypatch.setattr(_stage, "_PIECE_ON_HOST", 5000)
    torch.testing.assert_close(select(rows, 3), expected, atol=0, rtol=0)


@pytest.mark.parametrize(
    "words, how",
    [
        ('did you mean "operators"', {"backend": "operator"}),
        ('but not "heap"', {"backend": "operators", "variant": "heap"}),
    ],
)
def test_a_bad_backend_is_named(words, how):
    x = torch.ones(2, 3)
    assert "heap" not in portable.VARIANTS
    for call in (
        lambda: sst.select(x, 2, **how),
        lambda: sst.lookup(x, torch.ones(9, 1), 2, **how),
        lambda: sst.linear_cross_entropy(x, x, torch.tensor([0, 1]), **how),
    ):
        with pytest.raises(ValueError, match=re.escape(words)):
            call()
