"""Runs a teacher up to its output layer, and takes picks from there a tile at a time."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any, NoReturn

import torch
from torch import Tensor

from ..._native import whole
from ...torch import _devices, _output_layer
from ...torch._memory import Memory
from ...torch._ops import is_sharded
from .._head import (
    LogitTransform,
    context_of,
    inner_model,
    is_plain_linear,
    known_logits,
    transform_between,
)
from .._memory import RECORD
from ._description import MOST_CLASSES
from ._fingerprint import fingerprint, sampled_fingerprint

_TRIAL_TOKENS = 8
_MOST_ROWS, _MOST_LOGITS = 512, 1 << 25  # at once, from a layer that must be called as it is


@contextlib.contextmanager
def evaluating(model: Any) -> Iterator[None]:
    modes = [(module, module.training) for module in model.modules()]
    model.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for module, training in modes:
            module.training = training


def check_vocabulary(size: int) -> None:
    whole("the teacher's vocabulary", size, 1, MOST_CLASSES)


def _turning_lengths(config: Any) -> set[int]:
    """LongRoPE encodes all the positions of a batch in another way if it is longer than this."""
    if not isinstance(config, dict):
        return set()
    own = config.get("original_max_position_embeddings")
    return ({own} if own else set()).union(*map(_turning_lengths, config.values()))


def _picks_of_layer(b: _output_layer.Batch, x: Tensor, numbers: Tensor) -> list[Tensor]:
    b.input, b.numbers, b.labels = x, numbers.long(), numbers.new_empty((len(x), 0))
    b.wanted = torch.ones_like(numbers, dtype=torch.bool)
    found = _output_layer.summarise(b)
    indices = torch.where(found.kept_classes < 0, found.kept_classes[:, :1], found.kept_classes)
    return [indices, found.kept_weights.float(), found.kept_logits - found.logsumexp[:, None]]


class Teacher:
    """A causal language model. Make and use it inside `evaluating`."""

    def __init__(self, model: Any) -> None:
        self.inner = inner_model("teacher", model)
        is_replica = isinstance(model, torch.nn.parallel.DistributedDataParallel)
        self.model = model.module if is_replica else model
        self.head = self.inner.get_output_embeddings()
        if self.head is None or self.inner.config.is_encoder_decoder:
            self._refuse("it is not a causal language model")
        if any(is_sharded(p) for p in self.inner.parameters()):
            self._refuse("its weights are sharded, but each rank needs a whole teacher")
        config = self.inner.config.to_dict()
        if RECORD in config and not any(isinstance(m, Memory) for m in self.inner.modules()):
            self._refuse(
                "it was saved with a memory layer, which is missing; "
                "load it by softsample.transformers.from_pretrained"
            )
        self.turning_lengths = sorted(_turning_lengths(config))
        embeddings = self.inner.get_input_embeddings().weight
        self.device = torch.device("cpu") if embeddings.is_meta else embeddings.device
        self.vocabulary: int = embeddings.shape[0]
        check_vocabulary(max(self.vocabulary, getattr(self.head, "out_features", 0)))
        self.context = context_of(self.inner)
        count = min(_TRIAL_TOKENS, self.context or _TRIAL_TOKENS)
        tokens = torch.arange(3, 3 + count).repeat(2, 1)
        tokens[1, -1] += 1  # which must change no earlier prediction
        tokens %= self.vocabulary
        hidden, logits = self._run(tokens, is_whole=True)
        self.classes: int = logits.shape[-1]
        check_vocabulary(self.classes)
        self.rows_at_once = max(1, min(_MOST_ROWS, _MOST_LOGITS // self.classes))
        self.transform = self._find_transform(tokens[:1, :2])
        self.is_plain = self._try_the_layer(hidden, logits.float())

    def describe(self, stored: str | None) -> dict[str, str]:
        """`stored` is the fingerprint of a cache that has been begun, whose kind is kept."""
        if stored is None or stored != sampled_fingerprint(self.inner, self.transform):
            stored = fingerprint(self.model, self.inner.config, self.transform)
        return {
            "name": str(self.inner.name_or_path or type(self.inner).__name__),
            "dtype": str(self.inner.dtype).removeprefix("torch."),
            "fingerprint": stored,
        }

    def logits_of(self, hidden: Tensor) -> Tensor:
        """For at most `rows_at_once` rows of `hidden`."""
        return self.transform.of(self.head(hidden[None])[0].float())

    def rounding_in(self, logits: Tensor) -> float:
        """By how much two ways to compute them may differ."""
        narrow = self.inner.dtype.itemsize < 4 or _devices.is_autocast_on(self.device)
        return (3e-2 if narrow else 1e-4) * float(logits.nan_to_num(0, 0, 0).abs().max())

    def hidden(self, tokens: Tensor) -> Tensor:
        """The output layer's input. The layer itself gets next to nothing, and the model finishes."""
        return self._run(tokens, is_whole=False)[0]

    def picks(
        self, hidden: Tensor, numbers: Tensor, drawing: _output_layer.Batch, temperature: float
    ) -> list[Tensor]:
        """The indices, weights and log-probabilities for some rows of `hidden`."""
        if self.is_plain:
            b, weight = copy.copy(drawing), self.head.weight
            b.weight, b.bias, b.dtype = weight, self.head.bias, weight.dtype
            b.logit_scale, b.softcap = self.transform.logit_scale, self.transform.softcap
            b.temperature = temperature
            return _picks_of_layer(b, hidden.to(weight.device), numbers.to(weight.device))
        step, results = self.rows_at_once, []
        for rows, at in zip(hidden.split(step), numbers.split(step), strict=True):
            logits = self.logits_of(rows) / temperature
            sound, at = logits.amax(1).isfinite(), at.to(logits.device)
            weights, indices, log_sums = _output_layer.pick(logits, sound, at, drawing)
            results.append((indices, weights, logits.gather(1, indices) - log_sums[:, None]))
        return [torch.cat(each) for each in zip(*results, strict=True)]

    def _refuse(self, why: str) -> NoReturn:
        raise ValueError(f"{type(self.inner).__name__} cannot be cached as a teacher: {why}")

    def _logits(self, tokens: Tensor) -> Tensor:
        tokens = tokens.to(self.device)
        given = {"attention_mask": torch.ones_like(tokens), "use_cache": False, "return_dict": True}
        logits: Tensor = self.model(input_ids=tokens, **given).logits
        return logits

    def _run(self, tokens: Tensor, is_whole: bool) -> tuple[Tensor, Tensor]:
        """The output layer's input, and the logits."""
        caught = []

        def catch(_head: Any, given: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
            caught.append(given[0])
            # Even one token would read all the weight, but another kind of layer may refuse none.
            return given if is_whole else (given[0][:1, : int(not self.is_plain)], *given[1:])

        with self.head.register_forward_pre_hook(catch, prepend=True):
            logits = self._logits(tokens)
        if len(caught) != 1 or caught[0].shape[:-1] != tokens.shape:
            self._refuse("it does not make its logits by one call of its output layer")
        return caught[0], logits

    def _find_transform(self, tokens: Tensor) -> LogitTransform:
        known = known_logits((*tokens.shape, self.classes), self.device)
        with self.head.register_forward_hook(lambda *call: known.to(call[2].device, copy=True)):
            transform = transform_between(known, self._logits(tokens))
        if transform is None:
            self._refuse("its logits are more than a scale and a soft cap from its output layer's")
        return transform

    def _try_the_layer(self, hidden: Tensor, logits: Tensor) -> bool:
        """Whether the layer is no more than its weight and bias, so that we can make the product."""
        if logits.isnan().any():
            self._refuse("on a trial its logits hold NaN")
        tolerance = self.rounding_in(logits)

        def agree(found: Tensor, expected: Tensor) -> bool:
            found, expected = found.float().cpu(), expected.cpu()
            return found.shape == expected.shape and found.allclose(expected, 0, tolerance)

        if not agree(logits[1, :-1], logits[0, :-1]):
            self._refuse(
                "it is not causal, since its predictions change with later tokens, or at random"
            )
        if is_plain_linear(self.head) and not self.head.weight.is_meta:
            weight = self.head.weight
            product = torch.nn.functional.linear(hidden.to(weight), weight, self.head.bias)
            if agree(self.transform.of(product), logits):
                return True
        if not agree(self.transform.of(self.head(hidden)), logits):
            self._refuse("on a trial its output layer does not give its logits")
        return False
