"""The ways to keep a few entries of a softmax, for the study `distillation`, and their losses."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

import softsample.torch as sst

TOP, BUCKET, LABEL = "topk", "topk and a bucket", "topk and the label"
TAIL, DRAWN, DEVILLE = "topk and a sampled tail", "multinomial", "deville"
TRUNCATED = "topk, not rescaled"
CUT = (TOP, BUCKET, LABEL)  # all three read the cache of the top k's true probabilities
SAMPLED = (TAIL, DRAWN, DEVILLE)
REVERSE = (TOP, TRUNCATED, *SAMPLED)
BY_HAND = (*CUT, TRUNCATED, TAIL, DRAWN)  # the others are samplers that the package knows


class Softmaxes:
    """Rows, laid out so that one running sum serves draws from below any of the top `most`."""

    def __init__(self, logits: Tensor, temperature: float, most: int) -> None:
        self.logits, self.temperature = logits, temperature
        self.logs = (logits / temperature).log_softmax(-1)
        self.p = self.logs.exp()
        self.top, self.top_indices = self.p.topk(most)
        line = torch.cat([self.p, self.top.flip(-1)], -1).scatter_(-1, self.top_indices, 0)
        self._ends = torch.from_numpy(np.cumsum(line.numpy(), -1, np.float64))

    def exact_and_drawn(self, exact: int, draws: int, rng: torch.Generator) -> tuple[Tensor, ...]:
        """The top `exact`, and independent draws from the rest. A repeated draw takes one place."""
        classes, last = self.p.shape[1], self._ends.shape[1] - 1 - exact
        rest = self._ends[:, last, None]
        points = rest * torch.rand(len(rest), draws, generator=rng, dtype=torch.float64)
        places = torch.searchsorted(self._ends, points, right=True).clamp(max=last).sort().values
        counts = torch.searchsorted(places, places, right=True) - torch.arange(draws)
        counts[:, 1:] *= places[:, 1:] != places[:, :-1]
        of_top = self.top_indices.flip(-1).gather(-1, (places - classes).clamp(min=0))
        indices = [self.top_indices[:, :exact], torch.where(places < classes, places, of_top)]
        weights = [self.top[:, :exact], (counts * rest / draws).float()]
        return torch.cat(indices, -1), torch.cat(weights, -1)

    def best_split(self, method: str, k: int) -> tuple[int, int]:
        """How many a rival keeps exactly, and how often it draws."""
        if method == TAIL:  # the split with the least variance
            before = [
                torch.nn.functional.pad((self.top[:, : k - 1] ** n).cumsum(-1), (1, 0))
                for n in (1, 2)
            ]
            squares = self.p.square().sum(-1, keepdim=True) - before[1]
            exact = int((((1 - before[0]) ** 2 - squares).mean(0) / (k - torch.arange(k))).argmin())
            return exact, k - exact
        if method == DRAWN:  # as many as hit k distinct entries, on average
            missed = 1 - self.p
            never, distinct = missed.clone(), [0.0]
            while distinct[-1] < k and len(distinct) < 100 * k:
                distinct.append(never.shape[1] - float(never.sum(dtype=torch.float64)) / len(never))
                never.mul_(missed).clamp_(min=1e-30)
            return 0, int(np.abs(np.array(distinct) - k).argmin())
        return k, 0

    def picks(
        self, method: str, split: tuple[int, int], seed: int, first_row: int
    ) -> tuple[Tensor, ...]:
        if method not in BY_HAND:
            how: dict[str, Any] = {"variant": method, "seed": seed, "first_row": first_row}
            return sst.targets(self.logits, split[0], self.temperature, **how)[:2]
        rng = torch.Generator().manual_seed(hash((seed, first_row)) % 2**32)
        return self.exact_and_drawn(*split, rng)


class Stored(NamedTuple):
    """The targets that one method keeps, as a cache would hold them."""

    method: str
    k: int
    temperature: float
    seed: int

    @staticmethod
    def of(method: str, k: int, heat: float, seed: int) -> "Stored":
        return Stored(TOP, k, heat, 0) if method in CUT else Stored(method, k, heat, seed)

    def targets(self, rows: Softmaxes, split: tuple[int, int], first_row: int) -> list[Tensor]:
        indices, weights = rows.picks(self.method, split, self.seed, first_row)
        entropy = -(weights * rows.logs.gather(-1, indices)).sum(-1)
        return [indices.int(), weights, entropy]

    def path(self, root: Path) -> Path:
        return root / "caches" / "_".join(map(str, self))

    def save(self, root: Path, tiles: list[list[Tensor]], windows: int) -> None:
        columns = [torch.cat(each).unflatten(0, (windows, -1)) for each in zip(*tiles, strict=True)]
        torch.save(columns, self.path(root))

    def load(self, root: Path, windows: Any = ...) -> sst.Targets:
        indices, weights, entropy = (t[windows] for t in torch.load(self.path(root), mmap=True))
        return sst.Targets(indices.long(), weights, entropy)


def forward_loss(
    method: str,
    hidden: Tensor,
    head: Any,
    stored: sst.Targets,
    next_tokens: Tensor,
    temperature: float,
    k: int,
) -> Tensor:
    """For a batch of the method's targets. `k` picks stand for the student's softmax."""
    indices, weights, entropy = stored[:3]
    missing = (1 - weights.sum(-1, keepdim=True)).clamp(min=0)
    if method == BUCKET:
        # The first entry's log-probability gives the others', by the differences of their logits.
        x, bias = hidden / temperature, head.bias / temperature
        how: dict[str, Any] = {"linear_bias": bias, "reduction": "none", "k": k}
        first = -sst.linear_cross_entropy(x, head.weight, indices[..., 0], **how)
        logits = (head.weight[indices] * x[..., None, :]).sum(-1) + bias[indices]
        logs: Tensor = first[..., None] + logits - logits[..., :1]
        rest = (1 - logs.exp().sum(-1, keepdim=True)).clamp(min=1e-6)
        return -((weights * logs).sum(-1, keepdim=True) + missing * rest.log()).mean()
    if method == TOP:
        weights = weights / (1 - missing)
    if method == LABEL:
        indices = torch.cat([indices, next_tokens[..., None]], -1)
        weights = torch.cat([weights, missing], -1)
    targets = sst.Targets(indices, weights, entropy)
    return sst.linear_kl_div(
        hidden, head.weight, targets, linear_bias=head.bias, temperature=temperature, k=k
    )


def reverse_loss(
    method: str, split: tuple[int, int], logits: Tensor, rows: Softmaxes, teacher: Tensor
) -> Tensor:
    """It has the method's gradient. `rows` are the student's, and `teacher` its log-probabilities."""
    if method not in BY_HAND:
        return sst.reverse_kl_div(
            logits, lambda indices: teacher.gather(-1, indices), split[0], variant=method
        )
    indices, weights = rows.exact_and_drawn(*split, torch.default_generator)
    asked = teacher.gather(-1, indices)
    if method == TOP:
        own = logits.gather(-1, indices).log_softmax(-1)
        return (own.exp() * (own - asked.log_softmax(-1))).sum(-1).mean()
    own = logits.log_softmax(-1).gather(-1, indices)
    return (weights * (own - asked).detach() * own).sum(-1).mean()
