"""Registers a custom op in torch.ops.softsample, through PyTorch's public interface."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd import forward_ad

from .._private import are_plain

# A CUDA graph would freeze a given seed and the temperature, which are read on the host, or capture
# a copy to the host.
_TAGS = tuple(
    getattr(torch.Tag, name)
    for name in ("pt2_compliant_tag", "cudagraph_unsafe")
    if hasattr(torch.Tag, name)
)


class _Library(torch.library.Library):
    def impl(self, op_name: Any, fn: Any, dispatch_key: str = "", **how: Any) -> None:
        """The kernel that `register_autograd` makes would drop a tangent without a word."""

        def without_tangents(*arguments: Any) -> Any:
            for x in arguments:
                if isinstance(x, Tensor) and forward_ad.unpack_dual(x).tangent is not None:
                    raise NotImplementedError(
                        f"softsample's {op_name} has no forward-mode derivative"
                    )
            return fn(*arguments)

        kernel = without_tangents if dispatch_key == "Autograd" else fn
        super().impl(op_name, kernel, dispatch_key, **how)  # type: ignore[no-untyped-call]


_LIBRARY: Any = _Library("softsample", "DEF")  # type: ignore[no-untyped-call]


def no_gradient(*_: Any) -> Any:
    raise RuntimeError("softsample's custom ops have no second derivative")


def register(
    schema: str,
    kernel: Callable[..., Any],
    fake: Callable[..., Any],
    backward: Callable[..., Any] = no_gradient,
    keep: Callable[..., None] | None = None,
    is_random: bool = False,
) -> Any:
    name = schema.partition("(")[0]
    _LIBRARY.define(schema, tags=_TAGS + (torch.Tag.nondeterministic_seeded,) * is_random)
    _LIBRARY.impl(name, kernel, "CompositeExplicitAutograd")
    op = getattr(torch.ops.softsample, name).default
    torch.library.register_fake(op, fake, lib=_LIBRARY)
    torch.library.register_autograd(op, backward, setup_context=keep, lib=_LIBRARY)
    return op


def register_vmap(name: str, rule: Callable[..., Any]) -> None:
    def refuse(*_: Any) -> None:
        raise NotImplementedError(f"vmap of softsample's {name} needs PyTorch 2.5")

    if hasattr(torch.library, "register_vmap"):
        torch.library.register_vmap(f"softsample::{name}", rule, lib=_LIBRARY)
    else:
        _LIBRARY.impl(name, refuse, "FuncTorchBatched")


def opaque(schema: str, fake: Callable[..., Tensor]) -> Callable[[Any], Callable[..., Tensor]]:
    """Makes a function with no gradient into a custom op, whose inside a compiler does not see."""

    def wrap(kernel: Callable[..., Tensor]) -> Callable[..., Tensor]:
        op = register(schema, kernel, fake)
        return lambda *given: kernel(*given) if are_plain(*given) else op(*given)

    return wrap
