"""Two ranks against one, in each way to spread an output layer. Run by test_processes.py.

A mean passes within six standard errors: a false alarm in 2e-9 of the comparisons.
"""

import copy
import os
from unittest import mock

import pytest
import torch
import transformers
from torch import distributed
from torch.distributed.fsdp import fully_shard
from torch.distributed.tensor import DTensor, Replicate, Shard, distribute_tensor, init_device_mesh
from torch.distributed.tensor.parallel import ColwiseParallel, parallelize_module
from torch.nn import functional
from torch.nn.parallel import DistributedDataParallel
from torch.utils._python_dispatch import TorchDispatchMode

import softsample.torch as sst
import softsample.transformers as ssx

V, DRAWS = 23, 100
mesh = init_device_mesh("cpu", (2,))
rank = mesh.get_rank()


def whole(x):
    return x.full_tensor() if isinstance(x, DTensor) else x


def flat(tensors):
    return torch.cat([whole(x).flatten() for x in tensors])


def check(step, loss, gradient):
    """`step(k, variant)` gives the loss and the gradient. Top-k is the control, which must fail."""

    def is_right_on_average(variant, draws):
        losses, gradients = map(
            torch.stack, zip(*(step(3, variant) for _ in range(draws)), strict=True)
        )
        torch.testing.assert_close(losses, loss.expand(draws))
        room = 6 * gradients.std(0) / draws**0.5 + 1e-4
        return ((gradients.mean(0) - gradient).abs() < room).all()

    torch.testing.assert_close(step(V, "deville"), (loss, gradient), rtol=1e-4, atol=1e-5)
    assert is_right_on_average("deville", DRAWS)
    with mock.patch("softsample._native._variants._unclaimed", set()):
        assert not is_right_on_average("topk", 2)


def check_a_model(spread, tied, splits_batch=True):
    torch.manual_seed(0)
    sizes = {"hidden_size": 8, "intermediate_size": 8, "num_hidden_layers": 1, "vocab_size": V}
    config = transformers.LlamaConfig(
        **sizes, num_attention_heads=2, tie_word_embeddings=tied, initializer_range=0.3
    )
    one, tokens = transformers.LlamaForCausalLM(config), torch.randint(V, (8, 9))
    model = ssx.sample_head(copy.deepcopy(one))
    wrapped, own = spread(model), tokens.chunk(2)[rank] if splits_batch else tokens
    expected = one(tokens, labels=tokens).loss

    def step(k, variant):
        model._sampled_head.k, model._sampled_head.variant = k, variant
        model.zero_grad()
        output = wrapped(own, labels=own)
        output.loss.backward()
        distributed.all_reduce(loss := output.loss.detach() / 2)
        assert output.logits is None
        return loss, flat(p.grad for p in model.parameters())

    check(step, expected.detach(), flat(torch.autograd.grad(expected, list(one.parameters()))))


def with_its_head_apart(model):
    fully_shard(model.lm_head, mesh=mesh)
    return ssx.sample_head(fully_shard(model, mesh=mesh))


class Traffic(TorchDispatchMode):
    largest = 0

    def __torch_dispatch__(self, function, types, arguments=(), named=None):
        if DTensor in types:
            return NotImplemented
        if "c10d" in function.namespace and function.__name__.startswith(("all_", "reduce_")):
            self.largest = max(self.largest, arguments[0].numel())
        return function(*arguments, **named or {})


def check_dtensors(of_input, of_weight, classes=V):
    torch.manual_seed(0)
    given = [
        torch.randn(size, requires_grad=True) for size in [(20, 5, 4), (classes, 4), (classes,)]
    ]
    target = torch.randint(classes, (20, 5)).masked_fill(torch.rand(20, 5) < 0.2, -100)
    logits = 3 * torch.tanh(functional.linear(*given) / 3)
    expected = functional.cross_entropy(logits.flatten(0, 1), target.flatten(), label_smoothing=0.1)
    x, weight, bias = spread = [
        t if p is None else distribute_tensor(t, mesh, [p])
        for t, p in zip(given, [of_input, of_weight, of_weight], strict=True)
    ]

    def step(k, variant):
        with traffic:
            how = {"linear_bias": bias, "softcap": 3.0, "label_smoothing": 0.1, "k": k}
            loss = sst.linear_cross_entropy(x, weight, target, variant=variant, **how)
            grads = torch.autograd.grad(loss, spread)
        return whole(loss).detach(), flat(grads)

    traffic, gradient = Traffic(), flat(torch.autograd.grad(expected, given))
    torch.manual_seed(rank)
    if classes == V:
        check(step, expected.detach(), gradient)
    else:
        torch.testing.assert_close(step(V, "deville"), (expected.detach(), gradient))
    # The input, padded to equal shards. A rank's logits would be over twice as many.
    assert 0 < traffic.largest <= 20 * 6 * 4


def check_the_statistics(of_input, of_weight, classes=V, masked=0):
    """Against one rank's results, which test_log_probs.py holds to PyTorch's. Halves make ties."""
    torch.manual_seed(0)
    given = [torch.randint(-2, 3, size) / 2 for size in [(4, 5, 2), (classes, 2), (classes,)]]
    given[2][:masked] = -torch.inf
    given = [t.requires_grad_() for t in given]
    target = torch.randint(masked, classes, (4, 5, 2)).masked_fill(torch.rand(4, 5, 2) < 0.4, -100)
    weights, slopes = torch.rand(classes), torch.randn(4, 5)
    spread = [
        t if p is None else distribute_tensor(t, mesh, [p])
        for t, p in zip(given, [of_input, of_weight, of_weight], strict=True)
    ]

    def results(x, weight, bias):
        how, also = {"linear_bias": bias, "k": V}, sst.LogProbs._fields[2:]
        found = [*sst.linear_log_probs(x, weight, target, temperature=2, also=also, **how)]
        for cap in None, 3.0:
            how |= {"weight": weights, "z_loss": 0.1, "label_smoothing": 0 if masked else 0.2}
            how["softcap"] = None if masked else cap
            found.append(sst.linear_cross_entropy(x, weight, target[..., 0], **how))
        found = [whole(t) for t in found]
        loss = (slopes * (found[0].sum(2) + found[1] + found[2])).sum() + sum(found[-2:])
        return *found, flat(torch.autograd.grad(loss, [x, weight, bias]))

    torch.testing.assert_close(results(*spread), results(*given))


def check_a_kl(of_input, of_weight):
    torch.manual_seed(0)
    given = [torch.randn(size, requires_grad=True) for size in [(2, 5, 4), (V, 4)]]
    teacher = torch.randn(2, 5, V)
    p, q = ((z / 2).log_softmax(-1) for z in (teacher, functional.linear(*given)))
    expected = (p.exp() * (p - q)).sum(-1).mean()
    spread = [
        distribute_tensor(t, mesh, [p]) for t, p in zip(given, [of_input, of_weight], strict=True)
    ]
    loss = sst.linear_kl_div(*spread, sst.targets(teacher, V, 2), temperature=2, k=V)
    torch.testing.assert_close(
        (whole(loss), flat(torch.autograd.grad(loss, spread))),
        (expected, flat(torch.autograd.grad(expected, given))),
    )


check_a_kl(Replicate(), Shard(0))
check_a_kl(Shard(1), Replicate())
check_a_model(DistributedDataParallel, tied=True)
check_a_model(lambda model: fully_shard(model, mesh=mesh), tied=True)
check_a_model(with_its_head_apart, tied=False)
by_class = {"lm_head": ColwiseParallel(output_layouts=Replicate())}
check_a_model(lambda m: ssx.sample_head(parallelize_module(m, mesh, by_class)), False, False)
check_dtensors(None, Shard(0))
check_dtensors(Shard(1), Shard(0))
check_dtensors(Shard(1), Replicate())
check_dtensors(Replicate(), Shard(0), classes=1)
check_the_statistics(None, Shard(0))
check_the_statistics(Shard(1), Shard(0), masked=12)
check_the_statistics(Shard(1), Replicate())
check_the_statistics(Replicate(), Shard(0), classes=1)
rows = distribute_tensor(torch.zeros(V, 4), mesh, [Shard(0)])
for kind, words, how in [
    (ValueError, "their targets differ", {}),
    (ValueError, "sparse=True needs plain tensors", {"sparse": True}),
    (TypeError, "scale the input", {"logit_scale": torch.ones(())}),
]:
    with pytest.raises(kind, match=words):
        sst.linear_cross_entropy(torch.zeros(3, 4), rows, torch.full((3,), rank), **how)
distributed.barrier()
print("agree", flush=True)
# A mesh keeps gloo's threads alive, and they can abort an interpreter that is shutting down.
os._exit(0)
