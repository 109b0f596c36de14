"""Runs a model's own forward pass with its output layer and its loss replaced.

No model's code is copied. The layer is still called as a module, so hooks that gather its weight,
as FSDP's do, run as usual.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor, nn


def _rebuild(base: type, *additions: Callable[[Any], dict[str, Any]]) -> Any:
    return object.__new__(functools.reduce(_subclass, additions, base))


@functools.cache
def _subclass(base: type, additions: Callable[[Any], dict[str, Any]]) -> type:
    """It has the base's name, by which Transformers saves a model and looks up its settings."""

    recipe = (*vars(base).get("_recipe", [base]), additions)

    def reduce(self: Any, _protocol: int) -> tuple[Any, ...]:
        return _rebuild, recipe, self.__getstate__()

    names = {"__module__": base.__module__, "__qualname__": base.__qualname__, "_recipe": recipe}
    return type(base.__name__, (base,), additions(base) | names | {"__reduce_ex__": reduce})


def extend(module: nn.Module, additions: Callable[[Any], dict[str, Any]]) -> None:
    """Gives a module more methods. Unlike hooks or patches on the object, these follow it into
    copies and replicas, and serve a wrapper that calls `forward` itself."""
    base: Any = type(module)
    module.__class__ = _subclass(base, additions)
    # Accelerate, to place a module on its device, keeps the forward method that it found.
    if "_old_forward" in vars(module):
        module._old_forward = type(module).forward.__get__(module)


class Detour:
    """What stands in for the layer, for the logits that the model then sees, and for the loss."""

    def layer(self, head: Any, hidden: Tensor) -> Tensor:
        raise NotImplementedError

    def logits(self, head: Any, output: Tensor) -> Tensor:
        return output

    def loss(self, logits: Tensor, labels: Tensor, *more: Any, **named: Any) -> Tensor:
        raise NotImplementedError


class LossInTheLayer(Detour):
    """The layer gives each token's loss, the model gets no logits, and its loss adds them up."""

    def logits(self, head: Any, output: Tensor) -> Tensor:
        self.losses = output
        return torch.empty((0, 0, head.out_features), device=output.device)


def _for_a_head(base: Any) -> dict[str, Any]:
    def forward(self: Any, input: Tensor) -> Any:
        return self._detour.layer(self, input) if self._detour else base.forward(self, input)

    def call(self: Any, *arguments: Any, **named: Any) -> Any:
        output = base.__call__(self, *arguments, **named)
        return self._detour.logits(self, output) if self._detour else output

    return {"_detour": None, "forward": forward, "__call__": call}


def why_not_plain(head: Any) -> str | None:
    if head is None:
        return "it has no output layer"
    if hasattr(head, "_detour"):
        return None
    patched = "forward" in vars(head) and "_old_forward" not in vars(head)
    if not isinstance(head, nn.Linear) or type(head).forward is not nn.Linear.forward or patched:
        return f"its output layer is a {type(head).__name__} that is not a plain nn.Linear"
    return None


@contextlib.contextmanager
def restoring(head: Any) -> Iterator[None]:
    """Undoes what `taking` leaves on a layer, for tools that know a layer by its exact class."""
    if head is None or hasattr(head, "_detour"):
        yield
        return
    kind, forward = type(head), vars(head).get("_old_forward")
    try:
        yield
    finally:
        head.__class__ = kind
        vars(head).pop("_detour", None)
        if forward:
            head._old_forward = forward


@contextlib.contextmanager
def with_loss_function(function: Callable[..., Tensor], model: Any) -> Iterator[None]:
    had_own, own = "_loss_function" in vars(model), vars(model).get("_loss_function")
    model._loss_function = function
    try:
        yield
    finally:
        if had_own:
            model._loss_function = own
        else:
            del model._loss_function


@contextlib.contextmanager
def taking(detour: Detour, model: Any, head: Any) -> Iterator[None]:
    if not hasattr(head, "_detour"):
        extend(head, _for_a_head)
    head._detour = detour
    try:
        with with_loss_function(detour.loss, model):
            yield
    finally:
        head._detour = None
