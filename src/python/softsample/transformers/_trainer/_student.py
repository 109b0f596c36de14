"""A student's loss on a batch from a cache."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...torch._distillation import Targets, kl_div, linear_kl_div
from ...torch._memory import auxiliary_loss
from ...torch._output_layer import refuse_any
from .._cache import IGNORED
from .._head import LazyLogits, Settings, deferring, hooked

Batch = dict[str, Tensor]
TEACHER, LABELS = range(2)
Terms = dict[int, tuple[Targets, float]]
"""The loss is the sum of the KLs from these targets, each at its temperature."""

_MOST_BEYOND = 1e-3  # above the share of the classes that pad a large vocabulary


def counts_of(batch: Batch) -> Tensor:
    """For each document: of the rows that have targets, and of those that have a label."""
    counted = (batch["weights"] != 0).any(-1), batch["labels"] != IGNORED
    return torch.stack([rows.sum(-1) for rows in counted], -1).float()


@dataclasses.dataclass(frozen=True)
class Recipe:
    temperature: float
    label_weight: float
    k: int

    def terms(self, batch: Batch, counts: Tensor, classes: int) -> Terms:
        """A label is a target too: one pick of weight 1. Each mean's divisor goes into the weights."""
        of_teacher = (1 - self.label_weight) * self.temperature**2 / counts[0].clamp(min=1e-9)
        of_label = self.label_weight / counts[1].clamp(min=1e-9)
        # Picks beyond the student's classes are of the rows that pad the teacher's vocabulary.
        weights = torch.where(batch["indices"] < classes, of_teacher * batch["weights"], 0)
        soft = Targets(batch["indices"], weights, of_teacher * batch["entropy"])
        labels = pad(batch["labels"][:, 1:], (0, 1), value=IGNORED)[..., None]
        hard = Targets(labels, of_label * (labels != IGNORED), torch.zeros_like(soft.entropy))
        if self.label_weight == 0:
            return {TEACHER: (soft, self.temperature)}
        if self.label_weight == 1:
            return {LABELS: (hard, 1.0)}
        if self.temperature != 1 or not torch.is_grad_enabled():  # an evaluation wants them apart
            return {TEACHER: (soft, self.temperature), LABELS: (hard, 1.0)}
        indices, weights = (torch.cat([soft[i], hard[i]], -1) for i in (0, 1))
        return {TEACHER: (Targets(indices, weights, soft.entropy), 1.0)}  # one product serves both


class Overlap:
    """Checks that what the teacher has beyond the student's classes is no more than padding.

    It keeps totals, since by chance one batch may have far more of that than its share.
    """

    def __init__(self) -> None:
        self._beyond = self._heaviest = self._total = 0.0

    def check(self, batch: Batch, classes: int) -> None:
        lost = torch.where(batch["indices"] >= classes, batch["weights"], 0)
        sums = torch.stack([lost.sum(), lost.max(), batch["weights"].sum()])
        beyond, heaviest, total = sums.tolist()
        self._beyond, self._total = self._beyond + beyond, self._total + total
        self._heaviest = max(self._heaviest, heaviest)
        if self._beyond - self._heaviest > _MOST_BEYOND * self._total:  # one pick proves nothing
            raise ValueError(
                f"{self._beyond / self._total:.1%} of the teacher's probability lies beyond the "
                f"student's {classes} classes; give the student the teacher's vocabulary, as with "
                "resize_token_embeddings"
            )


def _after_any_prompt(rows: Tensor, length: int) -> Tensor:
    """Prompt tuning puts rows of its own before a document's."""
    return rows[:, -length:]


def _kl_from(logits: Tensor) -> Callable[..., Tensor]:
    """Each token's KL from some targets, which is sampled if the logits are not yet computed."""
    product = logits.product() if isinstance(logits, LazyLogits) else None
    if product and product.is_logits:
        return functools.partial(product.apply, linear_kl_div, reduction="none")
    return functools.partial(kl_div, logits, reduction="none")


@contextlib.contextmanager
def _with_loss_function(function: Callable[..., Tensor], model: Any) -> Iterator[None]:
    had_own, own = "_loss_function" in vars(model), vars(model).get("_loss_function")
    model._loss_function = function
    try:
        yield
    finally:
        if had_own:
            model._loss_function = own
        else:
            del model._loss_function


class Result(NamedTuple):
    loss: Tensor
    parts: Tensor
    """Without a gradient: the teacher's share of it and the labels', for each document."""
    logits: Tensor | None


class Student:
    """A causal language model. `run` is the call that trains it, which may be a wrapper's."""

    def __init__(self, model: Any, recipe: Recipe) -> None:
        self.model, self.recipe = model, recipe
        self._settings = Settings(recipe.k, "deville", "DistillationTrainer")

    def loss(
        self, run: Callable[..., Any], batch: Batch, counts: Tensor, dense: bool, overlap: Overlap
    ) -> Result:
        """The batch's part of the loss of a step, which has `counts` in all.

        A model adds its auxiliary losses to a batch's mean. So the batch's loss is made as such a
        mean, and then all of it is weighed by the batch's share of the step.
        """
        self._check(batch)
        share = counts_of(batch)[:, TEACHER].sum() / counts[TEACHER].clamp(min=1e-9)
        given = {field: batch[field] for field in ("input_ids", "attention_mask", "labels")}
        call = functools.partial(run, **given, return_dict=True)
        with contextlib.ExitStack() as stack:
            stack.enter_context(deferring(None if dense else self._settings, is_brief=True))
            if not dense:
                stack.enter_context(hooked(self.model, self._settings))
            logits, loss = self._logits_and_auxiliary_loss(call)
        logits = _after_any_prompt(logits, batch["input_ids"].shape[1])
        classes, device, kl = logits.shape[-1], logits.device, _kl_from(logits)
        if self.recipe.label_weight < 1:
            overlap.check(batch, classes)
        loss, parts = loss.to(device), torch.zeros(len(logits), 2, device=device)
        for kind, (targets, temperature) in self.recipe.terms(
            batch, share * counts, classes
        ).items():
            losses = kl(Targets(*(t.to(device) for t in targets)), temperature=temperature)
            loss, parts[:, kind] = loss + losses.sum(), losses.detach().sum(-1)
        return Result(share.to(device) * loss, parts, logits if dense else None)

    def _logits_and_auxiliary_loss(self, call: Callable[[], Any]) -> tuple[Tensor, Tensor]:
        """The second is whatever the model adds to a main loss of zero."""
        asked = []

        def zero(logits: Tensor, *_: Any, **_named: Any) -> Tensor:
            asked.append(True)
            return torch.zeros((), dtype=torch.float32, device=logits.device)

        with _with_loss_function(zero, self.model):
            output = call()
        if asked:
            return output.logits, output.loss.mean()  # over DataParallel's replicas
        loss, of_router = auxiliary_loss(self.model), getattr(output, "aux_loss", None)
        if isinstance(of_router, Tensor):
            if not hasattr(self.model, "router_aux_loss_coef"):
                raise ValueError(
                    f"{type(self.model).__name__} has an aux_loss but does not call its "
                    "loss_function, so that loss's weight is not known; set it as the model's "
                    "router_aux_loss_coef"
                )
            loss = self.model.router_aux_loss_coef * of_router.mean() + loss.to(of_router.device)
        return output.logits, loss

    def _check(self, batch: Batch) -> None:
        tokens, given = batch["input_ids"], batch.get("temperature")
        if given is not None:  # a collator of one's own may leave it out; padding has 0
            rule = f"this trainer has {self.recipe.temperature}"
            differs = (given != 0) & (given != torch.full_like(given, self.recipe.temperature))
            refuse_any(differs, "the cache's temperature", given, rule, ValueError)
        if known := getattr(self.model.get_input_embeddings(), "num_embeddings", None):
            rule = f"the student has only {known} tokens; does it have another tokenizer?"
            refuse_any(tokens >= known, "input_ids", tokens, rule, ValueError)
