"""The one record that an output layer's passes are given, and what the forward pass gives."""

import dataclasses
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._ops import UNSET, Seed
from .._types import wide_type

DEFAULT_K = 16
"""Chosen from the study `output-layer`."""

OPTIONS = (
    "float logit_scale, float? softcap, float temperature, str also, SymInt k, str variant, "
    "SymInt first_row, str backend, ScalarType dtype, ScalarType bias_dtype, SymInt first_class, "
    "SymInt all_classes, bool learns, bool sparse"
)
"""The fields of a Batch that both passes get, as their custom ops declare them."""


STATISTICS = ("mean_log_prob", "entropy", "log_sum_squares", "mean_logit", "max_logit", "argmax")
"""The results that are made only on request, under their names in ss_output_batch."""


@dataclasses.dataclass
class Batch:
    """Tokens on their way forward and back, as in ss_output_batch."""

    input: Tensor = UNSET
    weight: Tensor = UNSET
    bias: Tensor | None = None
    labels: Tensor = UNSET
    """A row for each token, among the classes of all ranks."""
    wanted: Tensor = UNSET
    numbers: Tensor | None = None
    """By which the random numbers go, unless the tokens are simply in order."""
    seed: Seed = None

    # These two are applied outside the custom op, by PyTorch's own operators.
    learned_scale: Tensor | None = None
    class_weights: Tensor | None = None
    """For all ranks' classes. Each multiplies its logit in `mean_log_prob`."""

    # The OPTIONS.
    logit_scale: Any = 1.0
    softcap: float | None = None
    temperature: float = 1.0
    also: str = ""
    """The STATISTICS that are wanted, with spaces between them."""
    k: int = DEFAULT_K
    variant: Any = "deville"
    first_row: int = 0
    backend: str = "auto"
    dtype: torch.dtype = UNSET
    """Of the product."""
    bias_dtype: torch.dtype = torch.float32
    first_class: int = 0
    all_classes: int = 0
    """These two are 0, unless other ranks hold the rest of the weight."""
    learns: bool = False
    """Whether a backward pass follows."""
    sparse: bool = False

    # For the backward pass.
    kept_classes: Tensor = UNSET
    kept_weights: Tensor = UNSET
    kept_logits: Tensor = UNSET
    logsumexp: Tensor | None = None
    entropy: Tensor | None = None
    log_probs_grad: Tensor | None = None
    logsumexp_grad: Tensor | None = None
    mean_log_prob_grad: Tensor | None = None
    entropy_grad: Tensor | None = None
    for_input: bool = False
    for_weight: bool = False
    for_bias: bool = False

    def wants(self, statistic: str) -> bool:
        return statistic in self.also.split()

    def scale_and_cap(self) -> tuple[float, float]:
        """A logit is `cap * tanh(scale * (input @ weight.T + bias) / cap)`. The cap 0 is none."""
        return self.logit_scale / self.temperature, (self.softcap or 0) / self.temperature

    def picks(self) -> int:
        return torch.sym_min(self.k, self.weight.shape[0])  # type: ignore[return-value]

    def drawn_columns(self) -> int:
        """Those that are kept after a token's labels: any even samples, and then its picks."""
        return self.picks() * (2 if self.wants("mean_log_prob") and self.softcap else 1)


class Summary(NamedTuple):
    """What a loss needs of each token's softmax over this rank's classes. An ignored token has zeros."""

    log_probs: Tensor
    """Of the labels, or 0 where another rank has one."""
    logsumexp: Tensor
    mean_log_prob: Tensor
    """Like the next five, it is empty unless it was asked for."""
    entropy: Tensor
    log_sum_squares: Tensor
    mean_logit: Tensor
    max_logit: Tensor
    argmax: Tensor
    kept_classes: Tensor
    """The class -1 is none."""
    kept_weights: Tensor
    kept_logits: Tensor


_FIELDS = Summary._fields


def changed(summary: Summary, **fields: Tensor) -> Summary:
    """PyTorch 2.4 cannot compile a named tuple's own method for this."""
    return Summary(*[fields.get(name, summary[i]) for i, name in enumerate(_FIELDS)])


def new_summary(b: Batch) -> Summary:
    """Its contents are not set."""
    (tokens, labels), wide, new = b.labels.shape, wide_type(b.dtype), b.input.new_empty
    kept = tokens, labels + b.drawn_columns()
    return Summary(
        log_probs=new((tokens, labels), dtype=wide),
        logsumexp=new(tokens, dtype=wide),
        **{
            name: new(
                tokens if b.wants(name) else 0, dtype=torch.int64 if name == "argmax" else wide
            )
            for name in STATISTICS
        },
        kept_classes=new(kept, dtype=torch.int32),
        kept_weights=new(kept, dtype=wide),
        kept_logits=new(kept, dtype=wide),
    )


def clear(summary: Summary) -> None:
    """Makes every token an ignored one."""
    for tensor in summary:
        tensor.fill_(-1 if tensor is summary.kept_classes else 0)
