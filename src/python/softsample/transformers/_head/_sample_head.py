"""A language model that trains through the sampled output layer."""

import functools
import inspect
import traceback
from typing import Any, TypeVar

import torch

from ..._native import MAX_READS, Variant, unbiased_name, whole
from ...torch._output_layer import DEFAULT_K
from ._classes import extend, retract
from ._hooks import Settings, deferring, hook, is_deferring, stands_aside, unhook
from ._lazy import LazyLogits
from ._models import inner_model

Model = TypeVar("Model", bound=torch.nn.Module)


@torch.compiler.disable  # type: ignore[untyped-decorator]
def _caller_may_read_logits() -> bool:
    """A trainer with a `compute_loss` of its own may, as TRL 1.0's does for the accuracy."""
    return is_deferring() or any(
        frame.f_code.co_name == "compute_loss"
        and frame.f_globals.get("__name__") != "transformers.trainer"
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    )


@torch.compiler.disable  # type: ignore[untyped-decorator]
def _without_logits(output: Any) -> Any:
    """Those that have been computed cost nothing more, and stay."""

    def is_dropped(x: Any) -> bool:
        return isinstance(x, LazyLogits) and x.product() is not None

    if isinstance(output, tuple):
        return tuple(None if is_dropped(x) else x for x in output)
    if isinstance(output, dict) and output.get("loss") is not None:
        return type(output)(**{name: x for name, x in output.items() if not is_dropped(x)})
    return output


def _for_a_model(base: Any) -> dict[str, Any]:
    names = list(inspect.signature(base.forward).parameters)[1:]

    @functools.wraps(base.forward)
    def forward(self: Any, *arguments: Any, **named: Any) -> Any:
        settings = getattr(self, "_sampled_head", None)
        if not settings or not self.training or stands_aside(self):
            return base.forward(self, *arguments, **named)
        hook(self, settings)  # the head may have been replaced
        if (dict(zip(names, arguments, strict=False)) | named).get("labels") is None:
            return base.forward(self, *arguments, **named)
        drops_logits = not _caller_may_read_logits()
        with deferring(settings, is_brief=drops_logits):
            output = base.forward(self, *arguments, **named)
        return _without_logits(output) if drops_logits else output

    return {"forward": forward, "_sampled_head": None}


def sample_head(model: Model, k: int | None = DEFAULT_K, *, variant: Variant = "deville") -> Model:
    """Makes a causal, masked or sequence-to-sequence language model train with a sampled gradient.

    In training mode, the model's loss keeps its value, but is computed as in
    `linear_cross_entropy`, without keeping the logits. So a call with `labels` returns
    `logits=None`. This works under the `Trainer` and TRL's trainers too.

    If a step needs the logits after all, it falls back to the dense loss, and one warning says why.
    Evaluation, generation, the model's weights and its checkpoints do not change.

    Args:
        model: A Transformers model, or a wrapper such as PEFT's around one. It is changed in place.
        k: The number of picks for each token. Call again to change it, or with `None` to stop
            sampling.
        variant: An unbiased sampler: a name, or a function.
    """
    inner = inner_model("model", model)
    if k is None:
        unhook(inner)
        vars(inner).pop("_sampled_head", None)
        retract(inner, _for_a_model)
        return model
    unbiased_name(variant)
    settings = Settings(whole("k", k, 1, MAX_READS), variant)
    if inner.get_output_embeddings() is None:
        raise ValueError(
            f"{type(inner).__name__} has no output layer over a vocabulary; sample_head needs a "
            "language model with its head, such as one from AutoModelForCausalLM"
        )
    if not hasattr(inner, "_sampled_head"):
        extend(inner, _for_a_model)
    inner._sampled_head = settings
    unhook(inner)
    hook(inner, settings)
    return model
