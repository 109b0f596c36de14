"""How a call gets to its kernel: through an operator, or straight there if nothing would notice.

PyTorch's dispatcher takes several times as long as a short row does. Compilers, tracers, modes and
tensor subclasses need it, but plain eager code does not.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import _C, Tensor
from torch._C import (
    _are_functorch_transforms_active,
    _has_storage,
    _has_torch_function_unary,
    _is_tracing,
    _len_torch_dispatch_stack,
)
from torch.autograd import forward_ad
from torch.compiler import is_dynamo_compiling

_LIBRARY = torch.library.Library("softsample", "DEF")
# A CUDA graph would freeze a given seed and the temperature, which are read on the host, or capture
# a copy to the host.
_TAGS = tuple(
    getattr(torch.Tag, name)
    for name in ("pt2_compliant_tag", "cudagraph_unsafe")
    if hasattr(torch.Tag, name)
)
_PLAIN_TYPES = (Tensor, torch.nn.Parameter)


def is_plain(tensor: Any) -> bool:
    """Whether this is a dense tensor with memory of its own, and nothing is watching its use."""
    return (
        not is_dynamo_compiling()
        and type(tensor) in _PLAIN_TYPES
        and not _has_torch_function_unary(tensor)
        and not _len_torch_dispatch_stack()
        and not _are_functorch_transforms_active()
        and not _is_tracing()
        and forward_ad._current_level < 0
        and _has_storage(tensor)
        and (tensor.is_cpu or tensor.is_cuda)
    )


def are_plain(first: Any, *others: Any) -> bool:
    """The others may be None. A kernel checks their devices itself."""
    if not is_plain(first):
        return False
    for x in others:
        if x is not None and not (type(x) in _PLAIN_TYPES and _has_storage(x)):
            return False
    return True


def _needs_gradient(arguments: tuple[Any, ...]) -> bool:
    if torch.is_grad_enabled():
        for x in arguments:
            if getattr(x, "requires_grad", False):
                return True
    return False


def _refuse_tangents(name: str, arguments: tuple[Any, ...]) -> None:
    for x in arguments if forward_ad._current_level >= 0 else ():
        if isinstance(x, Tensor) and forward_ad.unpack_dual(x).tangent is not None:
            raise NotImplementedError(f"softsample's {name} has no forward-mode derivative")


def _keep_nothing(_ctx: Any, _inputs: tuple[Any, ...], _output: Any) -> None:
    pass


def _no_gradient(_ctx: Any, *_grads: Tensor | None) -> tuple[Tensor | None, ...]:
    raise RuntimeError("softsample's operators have no second derivative")


class Operator:
    """One of torch.ops.softsample. Its optional arguments come last, and are None by default.

    `keep` saves what `gradient` needs, and that gives the gradients of the first few arguments.
    """

    def __init__(
        self,
        schema: str,
        kernel: Callable[..., Any],
        fake: Callable[..., Any],
        keep: Callable[[Any, tuple[Any, ...], Any], None] = _keep_nothing,
        gradient: Callable[..., tuple[Tensor | None, ...]] = _no_gradient,
        is_random: bool = False,
    ) -> None:
        self.name, self.kernel = schema.partition("(")[0], kernel
        _LIBRARY.define(schema, tags=_TAGS + (torch.Tag.nondeterministic_seeded,) * is_random)
        self.op = getattr(torch.ops.softsample, self.name).default
        self._count = count = len(self.op._schema.arguments)

        def forward(ctx: Any, *arguments_and_run: Any) -> Any:
            arguments, run = arguments_and_run[:-1], arguments_and_run[-1]
            output = run(*arguments)
            keep(ctx, arguments, output)
            return output

        def backward(ctx: Any, *grads: Tensor | None) -> tuple[Tensor | None, ...]:
            given = gradient(ctx, *grads)
            return given + (None,) * (count + 1 - len(given))

        methods = {"forward": staticmethod(forward), "backward": staticmethod(backward)}
        title = "Softsample" + self.name.title().replace("_", "")
        recorded: Any = type(title, (torch.autograd.Function,), methods)
        self._apply = recorded.apply
        # Function.apply wraps this in what only torch.func needs, which takes as long again.
        self._apply_plainly = super(torch.autograd.Function, recorded).apply  # type: ignore[misc]
        _LIBRARY.impl(self.name, lambda *x: kernel(*self.filled(x)), "CompositeExplicitAutograd")
        _LIBRARY.impl(self.name, self._with_autograd, "Autograd")
        torch.library.register_fake(self.op, fake, lib=_LIBRARY)

    def filled(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        """The dispatcher leaves out the last arguments if they have their defaults."""
        return arguments + (None,) * (self._count - len(arguments))

    def _below_autograd(self, *arguments: Any) -> Any:
        with _C._AutoDispatchBelowAutograd():
            return self.op(*arguments)

    def _with_autograd(self, *arguments: Any) -> Any:
        _refuse_tangents(self.name, arguments)
        if _needs_gradient(arguments):
            return self._apply(*self.filled(arguments), self._below_autograd)
        return self._below_autograd(*arguments)

    def direct(self, *arguments: Any) -> Any:
        """For tensors that are all plain. It takes every argument."""
        if _needs_gradient(arguments):
            return self._apply_plainly(*arguments, self.kernel)
        return self.kernel(*arguments)

    def set_vmap_rule(self, rule: Callable[..., Any]) -> None:
        """The rule's first argument is this operator."""

        def refuse(*_: Any) -> None:
            raise NotImplementedError(f"vmap of softsample's {self.name} needs PyTorch 2.5")

        if hasattr(torch.library, "register_vmap"):
            torch.library.register_vmap(self.op, lambda *x: rule(self, *x), lib=_LIBRARY)
        else:
            _LIBRARY.impl(self.name, refuse, "FuncTorchBatched")
