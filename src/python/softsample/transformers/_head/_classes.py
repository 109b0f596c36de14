"""Gives one module more methods, by a subclass that can be copied and pickled."""

import functools
from collections.abc import Callable
from typing import Any

from torch import nn


def _for_a_head(_base: Any) -> dict[str, Any]:
    """Stored pickles name it. The output layer that they hold opens with its own class."""
    return {}


def _rebuild(base: type, *additions: Callable[[Any], dict[str, Any]]) -> Any:
    kept = (each for each in additions if each is not _for_a_head)
    return object.__new__(functools.reduce(_subclass, kept, base))


@functools.cache
def _subclass(base: type, additions: Callable[[Any], dict[str, Any]]) -> type:
    """It has the base's name, by which Transformers saves a model and looks up its settings."""

    recipe = (*vars(base).get("_recipe", [base]), additions)

    def reduce(self: Any, _protocol: int) -> tuple[Any, ...]:
        return _rebuild, recipe, self.__getstate__()

    names = {"__module__": base.__module__, "__qualname__": base.__qualname__, "_recipe": recipe}
    return type(base.__name__, (base,), additions(base) | names | {"__reduce_ex__": reduce})


def _change_class(module: nn.Module, kind: Any) -> None:
    """Accelerate keeps the forward method that it found, and leaves it on the object afterwards."""
    former = type(module).forward
    module.__class__ = kind
    for name in "forward", "_old_forward":
        if getattr(vars(module).get(name), "__func__", None) is former:
            setattr(module, name, kind.forward.__get__(module))


def extend(module: nn.Module, additions: Callable[[Any], dict[str, Any]]) -> None:
    """Unlike hooks or patches on the object, these methods follow it into copies and replicas, and
    serve a wrapper that calls `forward` itself."""
    base: Any = type(module)
    _change_class(module, _subclass(base, additions))


def retract(module: nn.Module, additions: Callable[[Any], dict[str, Any]]) -> None:
    """Undoes `extend`, unless the class has been extended again since."""
    if vars(type(module)).get("_recipe", [None])[-1] is additions:
        _change_class(module, type(module).__base__)
