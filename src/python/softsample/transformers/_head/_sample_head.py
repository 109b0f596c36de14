"""A causal language model that trains through `linear_cross_entropy`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..._native import MAX_READS, Variant, unbiased_name, whole
from ...torch._output_layer import DEFAULT_K, linear_cross_entropy
from ._detour import LossInTheLayer, extend, taking
from ._probe import Bend, check_loss_function, head_of, inner_model, probe, refuse

Model = TypeVar("Model", bound=torch.nn.Module)


@dataclasses.dataclass
class Settings:
    k: int
    variant: Variant
    bend: Bend | None = None
    """None until the model has been tried."""
    paused: bool = False


class _SampledLoss(LossInTheLayer):
    def __init__(self, model: Any, settings: Settings, bend: Bend, given: dict[str, Any]) -> None:
        self.model, self.settings, self.bend = model, settings, bend
        self.shifted, self.ignored = given.get("shift_labels"), given.get("ignore_index", -100)
        self.targets: Tensor = (
            torch.nn.functional.pad(given["labels"][..., 1:], (0, 1), value=self.ignored)
            if self.shifted is None
            else self.shifted
        )

    def layer(self, head: Any, hidden: Tensor) -> Tensor:
        targets = self.targets.to(hidden.device)
        if targets.numel() == hidden.shape[:-1].numel():
            targets = targets.reshape(hidden.shape[:-1])
        return linear_cross_entropy(
            hidden,
            head.weight,
            targets,
            linear_bias=head.bias,
            reduction="none",
            ignore_index=self.ignored,
            k=self.settings.k,
            softcap=self.bend.softcap,
            logit_scale=self.bend.logit_scale,
            variant=self.settings.variant,
        )

    def loss(
        self,
        logits: Tensor,
        labels: Tensor,
        vocab_size: int | None = None,
        num_items_in_batch: Any = None,
        ignore_index: int = -100,
        shift_labels: Tensor | None = None,
        **_: Any,
    ) -> Tensor:
        if ignore_index != self.ignored or (shift_labels is None) != (self.shifted is None):
            refuse(self.model, "it does not pass shift_labels and ignore_index on to its loss")
        count = num_items_in_batch
        if count is None:
            count = (self.targets != self.ignored).sum()
        total = self.losses.sum()
        return total / (count.to(total.device) if isinstance(count, Tensor) else count)


def _without_logits(output: Any) -> Any:
    """The loss comes first in a tuple, and the logits are then the only tensor with no elements."""
    if isinstance(output, tuple):
        return tuple(None if isinstance(x, Tensor) and not x.numel() else x for x in output)
    return type(output)(**{name: x for name, x in output.items() if name != "logits"})


def _sampled_pass(
    model: Any, settings: Settings, run: Callable[[], Any], bend: Bend, given: dict[str, Any]
) -> Any:
    check_loss_function(model)
    with taking(_SampledLoss(model, settings, bend, given), model, head_of(model)):
        return _without_logits(run())


@torch.compiler.disable  # type: ignore[untyped-decorator]
def try_model(model: Any, settings: Settings, run: Callable[..., Any]) -> Bend:
    def sampled(bend: Bend, tokens: Tensor) -> Any:
        given = {"input_ids": tokens, "labels": tokens, "return_dict": True}
        return _sampled_pass(model, settings, lambda: run(**given), bend, given)

    settings.paused = True
    try:
        settings.bend = probe(model, run, sampled)
    finally:
        settings.paused = False
    return settings.bend


def _for_a_model(base: Any) -> dict[str, Any]:
    names = list(inspect.signature(base.forward).parameters)[1:]

    @functools.wraps(base.forward)
    def forward(self: Any, *arguments: Any, **named: Any) -> Any:
        given, settings = dict(zip(names, arguments, strict=False)) | named, self._sampled_head
        if given.get("labels") is None or not self.training or not settings or settings.paused:
            return base.forward(self, *arguments, **named)
        bend = settings.bend or try_model(self, settings, functools.partial(base.forward, self))
        run = functools.partial(base.forward, self, *arguments, **named)
        return _sampled_pass(self, settings, run, bend, given)

    return {"forward": forward, "_sampled_head": None}


def sample_head(model: Model, k: int | None = DEFAULT_K, *, variant: Variant = "deville") -> Model:
    """Makes a causal language model train through `softsample.torch.linear_cross_entropy`.

    In training mode, a call with `labels` then gives the same loss, with a sampled gradient and
    `logits=None`. Any other call is as it was, and so are the model's weights and checkpoints.

    The model is first tried on a few tokens, to learn its logits' scale and cap. If its loss would
    change, a `ValueError` says why. On the meta device, that waits for the first training step.

    Args:
        model: A Transformers model, or a wrapper such as PEFT's around one. It is changed in place.
        k: The picks for each token. Call again to change it, or with `None` to stop sampling.
        variant: An unbiased sampler: a name, or a function.
    """
    inner = inner_model("model", model)
    if k is None:
        if hasattr(inner, "_sampled_head"):
            inner._sampled_head = None
        return model
    unbiased_name(variant)
    settings = Settings(whole("k", k, 1, MAX_READS), variant)
    check_loss_function(inner)
    head_of(inner)
    if "forward" in vars(inner) and "_old_forward" not in vars(inner):
        refuse(inner, "something has replaced its forward method; call sample_head first")
    if not hasattr(inner, "_sampled_head"):
        extend(inner, _for_a_model)
    inner._sampled_head = settings
    if not any(p.is_meta for p in inner.parameters()):
        try:
            try_model(inner, settings, inner)
        except BaseException:
            inner._sampled_head = None
            raise
    return model
