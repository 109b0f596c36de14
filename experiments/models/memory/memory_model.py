"""The language model of the study `memory`, and the ways in which it reads its memory."""

import math

import torch
from torch import Tensor, nn

import softsample.torch as sst


class Model(nn.Module):
    """A feed-forward block and then the memory, on the embeddings of the last few bytes.

    An example is a context, and then the byte to predict.
    """

    def __init__(self, context: int, width: int, memory: sst.Memory | None) -> None:
        super().__init__()
        w, self.memory = width, memory
        self.embed = nn.Sequential(nn.Embedding(256, 16), nn.Flatten(), nn.Linear(16 * context, w))
        self.block = nn.Sequential(
            nn.LayerNorm(w), nn.Linear(w, 4 * w), nn.GELU(), nn.Linear(4 * w, w)
        )
        self.norm, self.head = nn.LayerNorm(w), nn.Sequential(nn.LayerNorm(w), nn.Linear(w, 256))

    def features(self, examples: Tensor) -> Tensor:
        x: Tensor = self.embed(examples[:, :-1])
        return torch.add(x, self.block(x))

    def losses(self, x: Tensor, targets: Tensor) -> Tensor:
        log_p = self.head(x).log_softmax(-1)
        return torch.neg(log_p.gather(-1, targets[..., None])[..., 0])

    def forward(self, examples: Tensor) -> Tensor:
        x = self.features(examples)
        if self.memory:
            x = x + self.memory(self.norm(x))
        return self.losses(x, examples[:, -1]).mean()

    def bits(self, examples: Tensor) -> float:
        return float(torch.stack([self(part) for part in examples.chunk(16)]).mean()) / math.log(2)

    def span(self, examples: Tensor) -> float:
        """The exponential of a token's mean entropy: so many equal slots would be as spread out."""
        assert self.memory
        log_p = self.memory.logits(self.norm(self.features(examples))).log_softmax(-1)
        return math.exp(-(log_p.exp() * log_p).sum((-1, -2)).mean())


def _logits(memory: sst.Memory, x: Tensor) -> Tensor:
    """Of the one head, with the auxiliary loss that a call would leave."""
    logits = memory.logits(x)[:, 0]
    log_p = logits.log_softmax(-1)
    entropy, use = -(log_p.exp() * log_p).sum(-1).mean(0), log_p.exp().mean(0)
    unevenness = (use * (use.clamp_min(1e-30) * logits.shape[-1]).log()).sum(-1)
    memory.auxiliary_loss = (memory.sharpness * entropy + memory.balance * unevenness).sum()
    return logits


class DenseMemory(sst.Memory):
    """Reads every slot, unless it has an `eval_variant`. One axis at a time is the quickest way."""

    def forward(self, x: Tensor, where: Tensor | None = None) -> Tensor:
        if self.eval_variant and not self.training:
            return super().forward(x)
        first, second = _logits(self, x).softmax(-1).unbind(1)
        keys = first.shape[-1]
        rows = (first @ self.values.weight.view(keys, -1)).view(len(x), keys, -1)
        return torch.bmm(second[:, None], rows)[:, 0]


def loss_with_priced_noise(model: Model, examples: Tensor) -> Tensor:
    """The sampled loss, with a gradient for the keys that sees what the noise costs.

    The usual one credits a pick with the loss's slope. But a light pick's weight does not move with
    its probability; only its chance of being there does. So it is credited here with the whole
    change in the loss that it makes, which takes another pass through the head for each pick.
    """
    memory, x, targets = model.memory, model.features(examples), examples[:, -1]
    assert memory
    logits = _logits(memory, model.norm(x))
    slots, weights = sst.select(logits, memory.k, axes=2)
    rows = nn.functional.embedding(slots, memory.values.weight)
    x = x + (weights[..., None] * rows).sum(1)
    losses = model.losses(x, targets)
    (slope,) = torch.autograd.grad(losses.sum(), x, retain_graph=True)
    with torch.no_grad():
        keys = logits.shape[-1]
        p = logits.softmax(-1).gather(-1, torch.stack([slots // keys, slots % keys], 1)).prod(1)
        without = model.losses(
            x[:, None] - weights[..., None] * rows, targets[:, None].expand_as(slots)
        )
        surplus = (losses[:, None] - without) / weights - (rows * slope[:, None]).sum(-1)
        # Under a weight of 0.001 the difference is round-off.
        surplus = torch.where((weights > 1.001 * p) & (weights > 1e-3), surplus, 0)
    return losses.mean() + ((weights - weights.detach()) * surplus).sum(-1).mean()
