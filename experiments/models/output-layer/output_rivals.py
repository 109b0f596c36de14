"""The losses that the study `output-layer` compares. Each takes the hidden states, the weight and
the labels."""

import functools
import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

import softsample.torch as sst

Loss = Callable[[Tensor, Tensor, Tensor], Tensor]

DENSE, SAMPLED_SOFTMAX = "dense", "sampled softmax"


def dense(hidden: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    return functional.cross_entropy((hidden @ weight.T).float(), labels)


class DenseInChunks(torch.autograd.Function):
    """The same loss and gradients, from a few tokens' logits at a time, which stay in the cache."""

    @staticmethod
    def forward(ctx: Any, chunk: int, hidden: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
        hidden_grads, weight_grad, losses = [], torch.zeros_like(weight, dtype=torch.float32), []
        for h, y in zip(hidden.split(chunk), labels[:, None].split(chunk), strict=True):
            p = (h @ weight.T).softmax(-1, dtype=torch.float32)
            of_label = p.gather(1, y)
            losses.append(-of_label.log())
            slopes = p.scatter_(1, y, of_label - 1).to(h.dtype)
            hidden_grads.append(slopes @ weight)
            weight_grad += slopes.T @ h
        ctx.save_for_backward(torch.cat(hidden_grads), weight_grad)
        return torch.cat(losses).mean()

    @staticmethod
    def backward(ctx: Any, of_loss: Tensor) -> tuple[Tensor | None, ...]:
        hidden_grad, weight_grad = ctx.saved_tensors
        share = of_loss / len(hidden_grad)
        return None, hidden_grad * share, weight_grad * share, None


def softmax_over_draws(
    hidden: Tensor, weight: Tensor, labels: Tensor, drawn: Tensor, expected: Tensor
) -> Tensor:
    """Each draw counts as one over the number of times that its class is `expected`, so together
    they estimate the sum over the classes other than the label."""
    own = (hidden.float() * functional.embedding(labels, weight)).sum(-1)
    others = (hidden @ functional.embedding(drawn, weight).T).float() - expected.log()
    others = others.masked_fill(drawn == labels[:, None], -math.inf)
    return (torch.logaddexp(own, others.logsumexp(-1)) - own).mean()


def loss_of(method: str, k: int, counts: Tensor, compiles: bool = False) -> Loss:
    """`k` is the number of picks for a token, of sampled softmax's draws for a whole batch, or of
    tokens in a chunk of the dense loss, where 0 is all. `counts` are the training text's."""
    if method == DENSE and k:
        return functools.partial(DenseInChunks.apply, k)
    if method == DENSE:
        return torch.compile(dense, dynamic=False, disable=not compiles)
    if method != SAMPLED_SOFTMAX:
        return functools.partial(sst.linear_cross_entropy, k=k, variant=method)
    # As in word2vec, and with a chance for the tokens that the text lacks.
    proposal = functional.normalize((counts + 1.0) ** 0.75, 1, 0)
    over_draws = torch.compile(softmax_over_draws, dynamic=False, disable=not compiles)

    def sampled_softmax(hidden: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
        drawn = proposal.multinomial(k, replacement=True)
        return over_draws(hidden, weight, labels, drawn, k * proposal[drawn])

    return sampled_softmax
