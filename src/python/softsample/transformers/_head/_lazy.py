"""Logits that are not yet computed.

They follow the model's own code, through the operations that `_product` has rules for, and become
the sampled loss where they meet a cross-entropy. Any other operation first computes them, by
repeating what was done to them, and so gets PyTorch's own values and gradients.
"""

import dataclasses
import functools
import inspect
import weakref
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ...torch import _devices, _private
from ...torch._ops import is_sharded
from ._product import DTENSOR_RULES, RULES, Product

_ABOUT_THE_SHAPE = {"shape", "size", "dim", "ndim", "numel", "__len__", "dtype", "device", "layout"}
_ABOUT_THE_SHAPE |= {"is_floating_point", "is_complex", "is_cuda", "is_cpu", "is_meta", "__hash__"}
_ABOUT_THE_SHAPE |= {"requires_grad", "grad_fn", "_base"}
_signature = functools.cache(inspect.signature)


class _Inputs(torch.autograd.Function):
    """One node that every gradient of the logits passes through, whether it is dense or sampled."""

    @staticmethod
    def forward(ctx: Any, copies: bool, x: Tensor, *parameters: Tensor) -> tuple[Tensor, ...]:
        outputs = x.view_as(x), *(p.clone() if copies else p.view_as(p) for p in parameters)
        needed = zip(outputs, ctx.needs_input_grad[1:], strict=True)
        ctx.mark_non_differentiable(*(output for output, is_needed in needed if not is_needed))
        ctx.set_materialize_grads(False)
        return outputs

    @staticmethod
    def backward(ctx: Any, *grads: Tensor | None) -> tuple[Tensor | None, ...]:
        return None, *grads


@dataclasses.dataclass
class _Step:
    """One operation, and the formula of its result."""

    product: Product
    parent: "_Step | None"
    repeat: Callable[..., Tensor]
    leaves: tuple[Tensor, ...]
    """Every tensor that it and the steps before it have read."""
    value: Tensor | None = None
    grad_fn: Any = None


class _Tape:
    """The steps from one call of the head. They are computed together and in order, so that views
    share their memory, and a change in place reaches just what it would have reached."""

    def __init__(self, inputs: tuple[Tensor, ...], tell: Callable[[str], None]) -> None:
        self.inputs, self.tell = inputs, tell
        self.versions = [*map(_private.version_of, inputs)]
        self.has_grad, self.is_computed = torch.is_grad_enabled(), False
        self.steps: list[weakref.ref[_Step]] = []

    def check(self) -> None:
        if self.versions != [*map(_private.version_of, self.inputs)]:
            raise RuntimeError(
                "under sample_head, logits are computed when they are first used, but the output "
                "layer's input or frozen weight has been changed in place since; use them earlier"
            )

    def compute(self, name: str) -> None:
        if self.is_computed:
            return
        self.check()
        if self.has_grad:
            self.tell(f"they are given to `{name}`")
        with torch.inference_mode(False), torch.set_grad_enabled(self.has_grad):
            for step in filter(None, [step() for step in self.steps]):
                step.value = step.repeat(*[step.parent.value] if step.parent else [])
                step.parent, step.grad_fn = None, step.value.grad_fn
        self.is_computed = True


class _Node(torch.autograd.Function):
    """Gives the logits a true history. Another autograd Function records them as they are, without
    asking, and so sends its dense gradient here."""

    @staticmethod
    def forward(ctx: Any, tape: _Tape, step: _Step, *_leaves: Tensor) -> Tensor:
        ctx.tape, ctx.step, z = tape, step, step.product
        kind = _ShardedLogits if z.placements else LazyLogits
        logits = _private.tensor_without_data(kind, z.shape, z.dtype, z.x.device)
        vars(logits).update(_tape=tape, _step=step)
        return logits

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        ctx.tape.compute("an autograd Function")
        step, how = ctx.step, {"retain_graph": True, "create_graph": torch.is_grad_enabled()}
        if step.value.grad_fn is not step.grad_fn:
            raise RuntimeError(
                "under sample_head, logits cannot be both changed in place and given to an "
                "autograd Function; change a copy of them"
            )
        wanted = [leaf for leaf in step.leaves if leaf.requires_grad]
        grads = iter(torch.autograd.grad(step.value, wanted, grad, allow_unused=True, **how))
        return None, None, *(next(grads) if leaf.requires_grad else None for leaf in step.leaves)


def _record(tape: _Tape, step: _Step) -> Tensor:
    tape.steps.append(weakref.ref(step))
    return _Node.apply(tape, step, *step.leaves)  # type: ignore[no-any-return]


def _autocast_on(device: torch.device) -> torch.dtype | None:
    return torch.get_autocast_dtype(device.type) if _devices.is_autocast_on(device) else None


def _repeater(function: Any, device: torch.device, arguments: Any, named: Any) -> Any:
    autocast = _autocast_on(device)

    def repeat(*logits: Tensor) -> Any:
        with _devices.precision(device, autocast):
            return function(*logits, *arguments, **named)

    return repeat


def _name_of(function: Any) -> str:
    name = getattr(function, "__name__", str(function))
    return str(getattr(function.__self__, "__name__", name) if name == "__get__" else name)


def _is_pytorchs(function: Any, name: str) -> bool:
    """Another library's operator may have the same name."""
    known = [getattr(home, name, None) for home in (Tensor, torch, functional)]
    return function in known or function == getattr(known[0], "__get__", None)


def _only_waits(hook: Any) -> bool:
    """FSDP's hooks and ours ask when the backward pass arrives, and do not read its gradient."""
    module = getattr(getattr(hook, "func", hook), "__module__", None) or ""
    return module.startswith(("torch.distributed.", "softsample."))


def _computed(tree: Any, name: str) -> Any:
    def value_of(logits: LazyLogits) -> Tensor | None:
        logits._tape.compute(name)
        return logits._step.value

    return _private.tree_map_only(LazyLogits, value_of, tree)


class LazyLogits(Tensor):
    _tape: _Tape
    _step: _Step

    def product(self) -> Product | None:
        """Their formula, if a sampled loss may still be made of it."""
        if self._tape.is_computed or self._tape.has_grad != torch.is_grad_enabled():
            return None
        self._tape.check()
        return self._step.product

    def _follow(self, function: Any, arguments: Any, named: Any) -> Any:
        """The operation's result, or None if that needs the logits."""
        z, name = self.product(), _name_of(function)
        rule = z and (DTENSOR_RULES if z.placements else RULES).get(name)
        if not z or not rule or not (z.placements or _is_pytorchs(function, name)):
            return None
        tensors = [x for x in _private.tree_leaves((arguments, named)) if isinstance(x, Tensor)]
        if any(type(x) not in (Tensor, nn.Parameter) for x in tensors):
            return None
        try:
            _signature(rule).bind(z, *arguments, **named)
        except TypeError:
            return None
        # A step may be repeated after its operands have been changed or freed.
        arguments, named = _private.tree_map_only(Tensor, Tensor.clone, (arguments, named))
        result = rule(z, *arguments, **named)
        if not isinstance(result, Product):
            return result
        read = (x for x in _private.tree_leaves((arguments, named)) if isinstance(x, Tensor))
        repeat = _repeater(function, z.x.device, arguments, named)
        return _record(self._tape, _Step(result, self._step, repeat, (*self._step.leaves, *read)))

    @classmethod
    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def __torch_function__(
        cls, function: Any, kinds: Any, arguments: Any = (), named: Any = None
    ) -> Any:
        name, named, first = _name_of(function), named or {}, arguments[0] if arguments else None
        if isinstance(first, LazyLogits) and not first._tape.is_computed:
            if name in _ABOUT_THE_SHAPE:
                return super().__torch_function__(function, (), arguments, named)  # type: ignore[no-untyped-call]
            if name == "register_hook" and _only_waits(hook := arguments[1]):
                node = next(x.grad_fn for x in first._tape.inputs if x.grad_fn)
                return node.register_prehook(lambda grads: (hook(grads[0]), None)[1])
            has_grad = torch.is_grad_enabled() or (name == "clone" and _private.is_in_ddp_sink())
            with torch.set_grad_enabled(has_grad):
                result = first._follow(function, arguments[1:], named)
            if result is not None:
                return result
        arguments, named = _computed((arguments, named), name)
        return function(*arguments, **named)

    @classmethod
    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def __torch_dispatch__(
        cls, function: Any, kinds: Any, arguments: Any = (), named: Any = None
    ) -> Any:
        """For code in C++, which does not ask `__torch_function__`."""
        arguments, named = _computed((arguments, named or {}), _name_of(function))
        return function(*arguments, **named)


class _ShardedLogits(LazyLogits):
    """Tensor parallelism takes them for the DTensor that it expects, and gathers them."""

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return _private.dtensor_module().DTensor

    def __getattr__(self, name: str) -> Any:
        if name == "placements" and not self._tape.is_computed:
            return self._step.product.placements
        if name in DTENSOR_RULES:
            method = getattr(self.__class__, name)
            return lambda *given, **named: self.__torch_function__(
                method, (), (self, *given), named
            )
        return getattr(_computed(self, name), name)


def can_defer(x: Any, weight: Any, bias: Any) -> bool:
    """Whether the tensors are plain, or else DTensors with the classes alone divided."""
    given = [t for t in (x, weight, bias) if t is not None]
    if all(map(is_sharded, given)):
        fits = all(p.is_replicate() for p in x.placements)
        fits &= all(p.is_shard(0) for p in weight.placements)
    else:
        fits = all(type(t) in (Tensor, nn.Parameter) and t.layout == torch.strided for t in given)
    return (
        fits
        and all(t.is_floating_point() and t.device == x.device and not t.is_meta for t in given)
        and weight.ndim == 2
        and x.shape[-1:] == weight.shape[1:]
        and (bias is None or bias.shape == weight.shape[:1])
        and (_autocast_on(x.device) is not None or len({t.dtype for t in given}) == 1)
    )


def defer(
    given: list[Any], copies: bool, sampler: dict[str, Any], tell: Callable[[str], None]
) -> Tensor:
    """Stands for `linear(*given)`. With `copies`, the parameters may change or be freed afterwards.
    `tell` is given the reason if the logits have to be computed after all."""
    inputs = _Inputs.apply(copies, *(t for t in given if t is not None))
    x, weight, bias = inputs[0], inputs[1], inputs[2] if len(inputs) > 2 else None
    autocast = None if x.dtype == torch.float64 else _autocast_on(x.device)
    z = Product(x, weight, bias, autocast or x.dtype, autocast, sampler)
    if is_sharded(x):
        z.placements = (_private.dtensor_module().Shard(x.ndim - 1),) * len(x.placements)
    step = _Step(z, None, _repeater(functional.linear, x.device, inputs, {}), inputs)
    return _record(_Tape(inputs, tell), step)
