"""The ways to train an output layer that the study `output-layer` compares.

Each takes the hidden states, the weight and the labels, and returns a number whose gradient is the
method's. The rivals keep their logits in a reused buffer, as `linear_cross_entropy` does.
"""

import functools
import math
from collections.abc import Callable, Iterator

import torch
from torch import Tensor
from torch.nn import functional

import softsample.torch as sst

Loss = Callable[[Tensor, Tensor, Tensor], Tensor]

DENSE, INDEPENDENT, CUT, SAMPLED_SOFTMAX = "dense", "independent", "cut", "sampled softmax"

# Cut Cross-Entropy's tiles, and its threshold for bfloat16.
TILE, LEAST_GRADIENT = 128, 2.0**-12


@functools.cache
def _buffer(classes: int) -> Tensor:
    """The logits of a tile's tokens, padded to whole tiles with -inf."""
    return torch.full((TILE, -(-classes // TILE) * TILE), -math.inf)


def _logits_by_tile(hidden: Tensor, weight: Tensor) -> Iterator[tuple[slice, Tensor]]:
    for start in range(0, len(hidden), TILE):
        rows = hidden[start : start + TILE].detach()
        logits = _buffer(len(weight))[: len(rows)]
        torch.mm(rows, weight.detach().T, out=logits[:, : len(weight)])
        yield slice(start, start + TILE), logits


def dense(hidden: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    return functional.cross_entropy(hidden @ weight.T, labels)


def independent(k: int, hidden: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    """k draws with replacement. Each draws a block and then a class in it, which is as exact as
    torch.multinomial and far quicker."""
    draws = []
    for _, logits in _logits_by_tile(hidden, weight):
        blocks = logits.view(len(logits), -1, TILE)
        chances = sst.select(blocks, 1, return_logsumexp=True)[2].softmax(-1)
        chosen = chances.multinomial(k, replacement=True)
        within = sst.select(blocks[torch.arange(len(blocks))[:, None], chosen], 1)[0][..., 0]
        draws.append(chosen * TILE + within)
    rows = functional.embedding(torch.cat([labels[:, None], torch.cat(draws)], 1), weight)
    logits = (rows * hidden[:, None]).sum(-1)
    return (logits[:, 1:].mean(1) - logits[:, 0]).mean()


def cut(hidden: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    """Skips each tile of the logits' gradient that has nothing above the threshold. The vocabulary
    is first put in the order of its mean logits, so that small entries lie together."""
    with torch.no_grad():
        order = (weight @ hidden.mean(0)).argsort(descending=True)
        hidden_grad, weight_grad = torch.empty_like(hidden), torch.zeros_like(weight)
        for at, logits in _logits_by_tile(hidden, weight):
            slopes = logits[:, : len(weight)].softmax(-1)
            slopes[torch.arange(len(slopes)), labels[at]] -= 1
            largest = torch.maximum(slopes.amax(0), -slopes.amin(0))[order]
            tiles = functional.pad(largest, (0, -len(order) % TILE)).view(-1, TILE).amax(1)
            kept = order[(tiles >= LEAST_GRADIENT).repeat_interleave(TILE)[: len(order)]]
            slopes = slopes.index_select(1, kept) / len(hidden)
            hidden_grad[at] = slopes @ weight[kept]
            weight_grad.index_add_(0, kept, slopes.T @ hidden[at])
    return _WithGradients.apply(hidden, weight, hidden_grad, weight_grad)  # type: ignore[no-any-return]


class _WithGradients(torch.autograd.Function):
    """A loss of 0 with given gradients. It must be the root of the backward pass."""

    @staticmethod
    def forward(ctx, hidden: Tensor, _weight: Tensor, *grads: Tensor) -> Tensor:  # type: ignore[no-untyped-def]
        ctx.grads = grads
        return hidden.new_zeros(())

    @staticmethod
    def backward(ctx, _one: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[no-untyped-def]
        return *ctx.grads, None, None


def sampled_softmax(
    count: int, proposal: Tensor, hidden: Tensor, weight: Tensor, labels: Tensor
) -> Tensor:
    """A softmax over the label and `count` draws that the batch shares. Each draw's logit is
    corrected by the logarithm of its expected count, so that they estimate the other classes' sum."""
    drawn = proposal.multinomial(count, replacement=True)
    rows = functional.embedding(torch.cat([labels, drawn]), weight)
    own = (hidden * rows[: len(labels)]).sum(-1, keepdim=True)
    others = hidden @ rows[len(labels) :].T - (count * proposal[drawn]).log()
    others = others.masked_fill(drawn == labels[:, None], -math.inf)
    return functional.cross_entropy(torch.cat([own, others], 1), torch.zeros_like(labels))


def loss_of(method: str, k: int, counts: Tensor) -> Loss:
    """`counts` are those of the training text's tokens."""
    if method == SAMPLED_SOFTMAX:
        # As in word2vec, and with a chance for the tokens that the text lacks.
        proposal = (counts + 1.0) ** 0.75
        return functools.partial(sampled_softmax, k, proposal / proposal.sum())
    if method == INDEPENDENT:
        return functools.partial(independent, k)
    ours = functools.partial(sst.linear_cross_entropy, k=k, variant=method)
    return {DENSE: dense, CUT: cut}.get(method, ours)
