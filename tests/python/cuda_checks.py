"""Holds the operators on CUDA tensors against those on the CPU. Run as a program by test_cuda.py.

With the argument `shim`, the package's library is one whose kernels run on the host, so tensors on
the CPU stand in for those on a device.
"""

import contextlib
import sys
import warnings
from types import SimpleNamespace
from unittest import mock

import torch
from spans import spans_of

import softsample.torch as sst
from softsample._native import Call, library
from softsample.torch import _cuda
from softsample.torch._ops import _functions
from softsample.torch._output_layer import _fallback, _tiles

SHIM = sys.argv[1:] == ["shim"]


@contextlib.contextmanager
def on_device():
    """Gives the device's name. A real one runs on a side stream, and may not synchronise."""
    if SHIM:
        with (
            mock.patch.object(_cuda, "is_on_gpu", lambda _: True),
            mock.patch.object(_functions, "select_quickly", lambda *_: None),
            mock.patch("torch.cuda.device", contextlib.nullcontext),
            mock.patch("torch.cuda.current_stream", lambda _: SimpleNamespace(cuda_stream=0)),
        ):
            yield "cpu"
        return
    with torch.cuda.stream(torch.cuda.Stream()):
        yield "cuda"
    torch.cuda.synchronize()


@contextlib.contextmanager
def without_waiting():
    if not SHIM:
        torch.cuda.set_sync_debug_mode("error")
    yield
    if not SHIM:
        torch.cuda.set_sync_debug_mode("default")


def step(function, inputs, waits=contextlib.nullcontext):
    inputs = [x.detach().requires_grad_() for x in inputs]
    with waits():
        *others, result = function(*inputs)
        result.backward(result.detach() * 3 + 1)
    return [*others, result.detach(), *(x.grad for x in inputs)]


def agree(function, *inputs):
    """The results have the same bits, and the gradients are the same to rounding."""
    expected = step(function, inputs)
    with on_device() as device:
        got = step(function, [x.to(device) for x in inputs], without_waiting)
    for i, (a, b) in enumerate(zip(got, expected, strict=True)):
        is_gradient = i >= len(got) - len(inputs)
        a, b = a.cpu().to_dense(), b.to_dense()
        last_bit = torch.finfo(b.dtype).eps if is_gradient else 0
        # A 16-bit bank's gradient may be summed in its own type.
        slack = is_gradient * (1e-4 if i == len(got) - len(inputs) else max(1e-5, 4 * last_bit))
        torch.testing.assert_close(a, b, rtol=last_bit + slack, atol=slack)


def check_kernels(dtype):
    rows = (3 * torch.randn(2, 3, 5001)).to(dtype)
    rows[0, 0, 2:] = -torch.inf
    agree(lambda x: sst.select(x, 9, seed=2**64 - 1, first_row=4), rows)
    agree(lambda x: sst.select(x[..., ::2], 1, seed=1), rows)
    agree(lambda x: sst.select(x, 4, seed=1), rows[:0])
    where = torch.tensor([[True, False], [True, True]])

    def with_options(x):
        how = {"temperature": 0.7, "where": where.to(x.device, non_blocking=True), "seed": 5}
        return sst.select(x[:, :-1, :999], 9, **how)

    agree(with_options, rows)
    logits, bank = torch.randn(5, 2, 30).to(dtype), torch.randn(900, 12).to(dtype)
    logits[1, :, 1:] = -torch.inf
    agree(lambda x: sst.select(x, 6, axes=2, seed=1, variant="systematic"), logits)
    agree(lambda x, b: [sst.lookup(x, b, 6, variant="topk")], logits, bank)
    agree(lambda x, b: [sst.lookup(x, b, 6, seed=3)], logits, bank)
    agree(lambda x, b: [sst.lookup(x, b, 6, seed=3, sparse=True)], logits, bank)


def check_the_log_sum_exp():
    logits = 3 * torch.randn(4, 3000)
    with on_device() as device:
        got = step(lambda x: sst.select(x, 4, return_logsumexp=True)[2:], [logits.to(device)])
    expected = step(lambda x: [x.logsumexp(-1)], [logits])
    torch.testing.assert_close([x.cpu() for x in got], expected)


def check_one_pass_backward():
    """The kernel is given the forward pass's log-sum-exp, and writes the logits' own type."""
    seen, run = set(), Call.run

    def watch(call, struct, stream=None, backward=False, handle=None):
        if struct.batch:
            seen.add((backward, bool(struct.log_sum_exp), bool(struct.typed_logit_grad)))
        return run(call, struct, stream, backward, handle)

    with on_device() as device, mock.patch.object(Call, "run", watch):
        logits = torch.randn(2, 2000, device=device).bfloat16().requires_grad_()
        sst.select(logits, 4)[1][:, 0].sum().backward()
        assert seen == {(False, True, False), (True, True, True)}
        *_, log_sums = sst.select(logits, 4, return_logsumexp=True)
        log_sums.mul_(2).sum().backward()


def check_determinism():
    """On request, the kernel that adds with atomics is not used."""
    logits, bank = torch.randn(200, 2, 3), torch.randn(9, 12)
    atomics = mock.patch(
        "softsample.torch._ops._bank.sum_bank_gradient", side_effect=AssertionError
    )
    expected = step(lambda x, b: [sst.lookup(x, b, 4, seed=3)], [logits, bank])
    torch.use_deterministic_algorithms(True)
    with on_device() as device, atomics:
        given = [logits.to(device), bank.to(device)]
        got, again = (step(lambda x, b: [sst.lookup(x, b, 4, seed=3)], given) for _ in range(2))
    torch.use_deterministic_algorithms(False)
    assert torch.equal(got[-1], again[-1])
    torch.testing.assert_close(got[-1].cpu(), expected[-1], rtol=1e-4, atol=1e-4)


def check_the_loss(dtype, autocast=None, span=40, **how):
    """In two tiles and several spans, one of them masked, and with an ignored token that is NaN.
    The products are exact, so the gradients have the CPU's bits."""
    x, weight, bias = (
        torch.randint(-8, 9, size).div(8).to(dtype) for size in [(6, 4), (99, 4), (99,)]
    )
    target = torch.tensor([3, -100, 50, 7, 0, 21])
    x[1], bias[66:] = torch.nan, 0 if "label_smoothing" in how else -torch.inf
    how |= {"k": 5, "seed": 2, "reduction": "none"}

    def loss(x, weight, bias):
        labels = target.to(x.device, non_blocking=True)
        with torch.autocast(x.device.type, autocast, enabled=bool(autocast)):
            losses = sst.linear_cross_entropy(x, weight, labels, linear_bias=bias, **how)
        return [losses.detach(), losses - losses.detach()]

    small = mock.patch.object(_tiles, "_BYTES_ON_GPU", 2000)
    never = mock.patch.object(_fallback, "summarise", None)
    with spans_of(span), small, never:
        expected = step(loss, [x, weight, bias])
        with on_device() as device:
            got = step(loss, [t.to(device) for t in (x, weight, bias)], without_waiting)
    torch.testing.assert_close(got[0].cpu(), expected[0])
    torch.testing.assert_close([t.cpu() for t in got[2:]], expected[2:], rtol=0, atol=0)


def check_the_statistics(dtype, span, sparse):
    """Only to count a sparse gradient's rows may the host wait."""
    x, weight = (torch.randint(-8, 9, size).div(8).to(dtype) for size in [(6, 4), (99, 4)])
    target = torch.tensor([[3, 4], [-100, -100], [50, -100], [7, 7], [0, 98], [21, 1]])
    how = {"also": sst.LogProbs._fields[2:], "temperature": 0.7, "seed": 2, "sparse": sparse}

    def results(x, weight):
        out = sst.linear_log_probs(x, weight, target.to(x.device, non_blocking=True), **how)
        return [*(t.detach() for t in out), out.log_probs.sum(1) + out.entropy]

    with spans_of(span), mock.patch.object(_fallback, "summarise", None):
        expected = step(results, [x, weight])
        with on_device() as device:
            waits = contextlib.nullcontext if sparse else without_waiting
            got = step(results, [t.to(device) for t in (x, weight)], waits)
    assert got[-1].is_sparse == sparse
    got, expected = ([t.cpu().to_dense() for t in each] for each in (got, expected))
    torch.testing.assert_close(got[:-2], expected[:-2])
    torch.testing.assert_close(got[-2:], expected[-2:], rtol=torch.finfo(dtype).eps, atol=1e-4)


def check_what_the_layers_kernels_do_not_take():
    """Another sampler and a huge k take the fallback's forward pass, and the kernels' backward pass."""
    x, weight = (torch.randint(-8, 9, size).div(8) for size in [(3, 4), (2000, 4)])
    for how, classes in ({"variant": "systematic"}, 99), ({"k": 4000}, 4000):

        def loss(x, weight, how=how, classes=classes):
            labels = torch.arange(3, device=x.device)
            return [
                sst.linear_cross_entropy(x, weight.repeat(2, 1)[:classes], labels, seed=1, **how)
            ]

        expected = step(loss, [x, weight])
        with on_device() as device, mock.patch.object(_fallback, "gradients", None):
            got = step(loss, [t.to(device) for t in (x, weight)], without_waiting)
        torch.testing.assert_close([t.cpu() for t in got], expected)


def seeded_calls(device):
    """Each gives something that shows its picks."""
    x, weight = torch.randn(3, 8, device=device), torch.randn(999, 8, device=device)
    logits, labels = x @ weight.T, torch.arange(3, device=device)
    x.requires_grad_()
    return [
        lambda: sst.select(logits, 4)[0],
        lambda: sst.select(logits, 4, variant="systematic")[0],
        lambda: sst.lookup(logits[:, None], weight, 4),
        lambda: torch.autograd.grad(sst.linear_cross_entropy(x, weight, labels), x)[0],
    ]


def check_a_captured_graph():
    for call in seeded_calls("cuda"):
        with on_device():
            call()
        graph, replays = torch.cuda.CUDAGraph(), []
        with torch.cuda.graph(graph):
            result = call()
        for seed in 1, None, 1:
            if seed:
                torch.manual_seed(seed)
            graph.replay()
            replays.append(result.clone())
        assert torch.equal(replays[0], replays[2]) and not torch.equal(replays[0], replays[1])


def check_that_the_kernel_reads_the_seed():
    """As in the replay of a graph, the seed's tensor is filled only after the call was described."""
    drawn = torch.zeros((), dtype=torch.int64)

    def late(name, seed):
        queue = getattr(library, name)
        return mock.patch.object(library, name, lambda *x: (drawn.fill_(seed), queue(*x))[1])

    with on_device():
        for call in seeded_calls("cpu"):
            replays = []
            for seed in 1, 2, 1:
                draw = mock.patch("torch.randint", lambda *_, **__: drawn.zero_())
                with draw, late("ss_select_cuda", seed), late("ss_output_tile_cuda", seed):
                    replays.append(call())
            assert torch.equal(replays[0], replays[2]) and not torch.equal(replays[0], replays[1])


def check_the_kls():
    x, weight, teacher = (torch.randint(-8, 9, size).div(8) for size in [(6, 4), (99, 4), (6, 99)])

    def losses(x, weight):
        logits, logs = x @ weight.T, teacher.to(x.device, non_blocking=True) - 6
        targets = sst.targets(logs, 5, 2.0, seed=1)
        return [
            sst.kl_div(logits, targets, 2.0)
            + sst.linear_kl_div(x, weight, targets, temperature=2.0, k=5, seed=2)
            + sst.reverse_kl_div(logits, lambda indices: logs.gather(-1, indices), 5, seed=3)
        ]

    expected = step(losses, [x, weight])
    with on_device() as device:
        got = step(losses, [t.to(device) for t in (x, weight)], without_waiting)
    torch.testing.assert_close([t.cpu() for t in got], expected)


def check_a_bad_row():
    logits = torch.tensor([[0, torch.nan, 1], [0, 1, 2]])
    with on_device() as device:
        indices, weights = sst.select(logits.to(device), 2)
    assert weights.isnan().tolist() == [[True, True], [False, False]] and not indices[0].any()


def check_what_the_kernel_does_not_take():
    """A row that is too long for it, float64 and top-k go by the operators, and not through the host."""
    cases = [(torch.randn(1, 600_000), "deville"), (torch.randn(3, 50).double(), "deville")]
    for logits, variant in [*cases, (torch.randn(3, 9000), "topk")]:
        with on_device() as device:
            given = logits.to(device)
            with without_waiting():
                got = sst.select(given, 4, seed=1, variant=variant)
            expected = sst.select(given, 4, seed=1, variant=variant, backend="operators")
        torch.testing.assert_close(got, expected, rtol=0, atol=0)
    with on_device() as device:
        assert 400_000 < _cuda.longest_row(torch.device(device), "deville", 64, 1, 1) < 500_000


def check_the_way_through_the_host():
    logits = torch.randn(3, 50)
    with warnings.catch_warnings(record=True) as caught, on_device() as device:
        warnings.simplefilter("always")
        got = [sst.select(logits.to(device), 4, seed=1, variant="pivotal")[0] for _ in range(2)]
    assert ["pivotal has no CUDA kernel" in str(w.message) for w in caught].count(True) == 1
    assert torch.equal(got[1].cpu(), sst.select(logits, 4, seed=1, variant="pivotal")[0])


torch.manual_seed(0)
warnings.filterwarnings("error", message=".*through the host")
for each in torch.float32, torch.float16, torch.bfloat16:
    check_kernels(each)
    check_the_loss(each)
    check_the_loss(each, span=99, softcap=2.0, label_smoothing=0.1, logit_scale=0.7)
    check_the_statistics(each, 40 if each == torch.float16 else 99, each == torch.float32)
check_the_loss(torch.float32, autocast=torch.bfloat16, label_smoothing=0.1)
check_what_the_layers_kernels_do_not_take()
check_that_the_kernel_reads_the_seed() if SHIM else check_a_captured_graph()
check_the_kls()
check_the_log_sum_exp()
check_one_pass_backward()
check_determinism()
check_a_bad_row()
check_what_the_kernel_does_not_take()
check_the_way_through_the_host()
print("The operators on the device agree with those on the CPU.")
