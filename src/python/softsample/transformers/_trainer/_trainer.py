"""Transformers' Trainer, for a student that learns from a cache."""

import copy
import sys
import warnings
from typing import Any

import torch
import transformers

from ..._native import MAX_READS, flag, positive, real, whole
from ...torch._distillation import STUDENT_K
from .._adapters import virtual_tokens
from .._cache import caches_in, check_context, collate, in_windows
from .._head import context_of, inner_model
from .._tokenizers import tokenizer_of
from ._student import Overlap, Recipe, Student, counts_of


def _temperature_for(data: Any, given: float | None) -> float:
    """The picks are of the teacher at one temperature, and cannot be turned into another's."""
    source, found = "this trainer", given
    for cache in caches_in(data):
        if found not in (None, cache.settings.temperature):
            raise ValueError(
                f"{cache.folder} was written at the temperature {cache.settings.temperature}, "
                f"but {source} has {found}"
            )
        source, found = str(cache.folder), cache.settings.temperature
    if found is None:
        raise ValueError(
            "train_dataset must be a Cache, as in Cache(folder); for another data set of a cache's "
            "items, give its temperature"
        )
    return found


class DistillationTrainer(transformers.Trainer):
    """Trains a causal language model on a `Cache`. It takes the Trainer's arguments, and these.

    With the cache's temperature T, the loss is
    `(1 - label_weight) * T**2 * KL + label_weight * CE`. KL is the divergence from the teacher, and
    CE the cross-entropy with the text's own next tokens. Each is a mean over all of a step's tokens
    that have targets. In training, any auxiliary loss of the student's own is added once in a step.

    The student's logits are not kept, unless a prediction needs them. If something else forces them
    to be kept, one warning says what.

    Args:
        label_weight: The share of CE in the loss.
        k: The number of picks of the student's softmax, for the backward pass. It is not the
            cache's `k`.
        max_length: Keeps only this many tokens from the start of each window that the teacher read.
        temperature: The temperature of the targets. It is needed only if the data set is not made
            of caches.

    The student's tokenizer is `processing_class`, or else the one saved with the model. It must be
    the teacher's, unless `check_tokenizer` is false. The two vocabularies may be padded to
    different sizes.
    """

    def __init__(
        self,
        *arguments: Any,
        label_weight: float = 0.0,
        k: int = STUDENT_K,
        max_length: int | None = None,
        temperature: float | None = None,
        check_tokenizer: bool = True,
        **named: Any,
    ) -> None:
        label_weight, k = real("label_weight", label_weight), whole("k", k, 1, MAX_READS)
        if not 0 <= label_weight <= 1:
            raise ValueError(f"label_weight must be from 0 to 1, not {label_weight}")
        longest = sys.maxsize if max_length is None else whole("max_length", max_length, 1, 1 << 62)
        given = None if temperature is None else positive("temperature", temperature)
        self._checks_tokenizer = flag("check_tokenizer", check_tokenizer)
        if len(arguments) > 2:  # the third is the collator
            arguments = (*arguments[:2], arguments[2] or collate, *arguments[3:])
        else:
            named["data_collator"] = named.get("data_collator") or collate
        super().__init__(*arguments, **named)
        if self.compute_loss_func or self.label_smoother:
            raise ValueError(
                "DistillationTrainer has its own loss, and so takes no compute_loss_func and no "
                "label_smoothing_factor"
            )
        # The model's signature does not name the targets, so the Trainer would drop them.
        self.args = copy.copy(self.args)
        self.args.remove_unused_columns = False
        self.model_accepts_loss_kwargs = True  # which says that the loss divides by a whole step
        self.label_names = ["labels"]
        data = {"train": self.train_dataset, "eval": self.eval_dataset}
        self._recipe = Recipe(_temperature_for(data, given), label_weight, k)
        self._student = Student(inner_model("model", self.model), self._recipe)
        context = context_of(self._student.model)
        self._longest, self._context = longest, context and context - virtual_tokens(self.model)
        self._overlap = Overlap()
        self._checked: list[Any] = []
        self._wants_logits = False
        # For each document of the last batch: its sums of the loss's two parts, and their counts.
        self._last_documents = torch.zeros(0, 2, 2)
        self._evaluated: list[Any] = []
        self.train_dataset, self.eval_dataset = self._prepared(data).values()

    def _prepared(self, data: Any) -> Any:
        _temperature_for(data, self._recipe.temperature)
        caches = [c for c in caches_in(data) if c.settings.tokenizer and c not in self._checked]
        if caches and self._checks_tokenizer:
            tokenizer = getattr(self.processing_class, "tokenizer", self.processing_class)
            tokenizer = tokenizer_of(self._student.model) if tokenizer is None else tokenizer
            if tokenizer is None:
                warnings.warn(
                    "the student's tokenizer is not known, so it was not checked against the "
                    "teacher's; give it as processing_class",
                    stacklevel=3,
                )
            for cache in caches if tokenizer is not None else ():
                cache.check_tokenizer(tokenizer)
        self._checked += caches
        return in_windows(data, self._longest, self._context)

    def get_train_dataloader(self) -> Any:
        self.train_dataset = self._prepared(self.train_dataset)
        return super().get_train_dataloader()

    def get_eval_dataloader(self, eval_dataset: Any = None) -> Any:
        return super().get_eval_dataloader(self._prepared(eval_dataset))

    def get_test_dataloader(self, test_dataset: Any) -> Any:
        return super().get_test_dataloader(self._prepared(test_dataset))

    def get_batch_samples(self, *arguments: Any, **named: Any) -> Any:
        """Counts the tokens in all of a step's batches, so that every token has the same weight."""
        batches, items = super().get_batch_samples(*arguments, **named)
        if batches:
            counts = torch.cat([counts_of(batch) for batch in batches]).sum(0)
            if self.args.average_tokens_across_devices and self.args.world_size > 1:
                counts = self.accelerator.reduce(counts.to(self.args.device), "mean")
            for batch in batches:
                batch["counts"] = counts
        return batches, items

    def evaluation_loop(self, *arguments: Any, **named: Any) -> Any:
        """Averages the loss over tokens. The Trainer's own mean is over documents, and would
        depend on the size of a batch."""
        self._evaluated, of_training, self._overlap = [], self._overlap, Overlap()
        try:
            output: Any = super().evaluation_loop(*arguments, **named)
        finally:
            self._overlap = of_training
        if self._evaluated:
            totals = torch.tensor(self._evaluated, dtype=torch.float64).sum(0)
            name = f"{named.get('metric_key_prefix', 'eval')}_loss"
            output.metrics[name] = float((totals[0] / totals[1].clamp(min=1)).sum())
        return output

    def prediction_step(
        self, model: Any, inputs: Any, prediction_loss_only: bool, ignore_keys: Any = None
    ) -> Any:
        self._wants_logits = not prediction_loss_only
        try:
            output = super().prediction_step(model, inputs, prediction_loss_only, ignore_keys)
        finally:
            self._wants_logits = False
        # This leaves out the documents that were repeated to fill the ranks' last batches.
        own = self._last_documents.tolist()
        self._evaluated += self.accelerator.gather_for_metrics(own, use_gather_object=True)
        return output

    def compute_loss(
        self, model: Any, inputs: Any, return_outputs: bool = False, num_items_in_batch: Any = None
    ) -> Any:
        self._check_length(inputs["input_ids"].shape[1])
        counts = inputs["counts"] if "counts" in inputs else counts_of(inputs).sum(0)
        # DataParallel cuts the batch inside the model's call, where the targets cannot follow.
        with_logits = self._wants_logits or isinstance(model, torch.nn.DataParallel)
        student = self._student_in(model)
        loss, parts, logits = student.loss(model, inputs, counts, with_logits, self._overlap)
        if not torch.is_grad_enabled():
            self._last_documents = torch.stack([parts.to(counts) * counts, counts_of(inputs)], 1)
        outputs = {"loss": loss} if logits is None else {"loss": loss, "logits": logits}
        return (loss, outputs) if return_outputs else loss

    def _check_length(self, length: int) -> None:
        if length > self._longest:
            raise ValueError(
                f"a document has {length} tokens, but max_length is {self._longest}; the trainer "
                "cuts only those of a Cache, its pieces, or a Subset or ConcatDataset of these"
            )
        check_context(length, self._context)

    def _student_in(self, model: Any) -> Student:
        inner = inner_model("model", model)
        if inner is not self._student.model:  # `model_init` has made a new one
            self._student = Student(inner, self._recipe)
        return self._student
