"""The hooks that make a head's logits lazy, and notice a training step that goes round the head.

They are on the model's parts, since PEFT, TRL and accelerate each replace or bypass its own call.
"""

import contextlib
import dataclasses
import functools
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import torch
import transformers
from torch import Tensor, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from ..._native import Variant
from ...torch import _private
from . import _trl
from ._lazy import can_defer, defer

_HOOKS = "_sampled_hooks"
_GOES_ROUND = (
    "the loss is made without calling the output layer, as Liger's is, and that of a version of "
    "TRL that softsample does not know"
)
_EVALUATES = "the model is in evaluation mode; call its train() first"


@dataclasses.dataclass(eq=False)
class Settings:
    k: int
    variant: Variant
    subject: str = "sample_head"
    has_warned: bool = False
    products: int = 0
    """Counts the calls of the output layer, whether they are sampled or not."""
    unchecked: int | None = None
    """That count at a pass whose gradient could not be watched."""

    def sampler(self) -> dict[str, Any]:
        return {"k": self.k, "variant": self.variant}

    def warn(self, why: str) -> None:
        if not self.has_warned:
            self.has_warned = True
            message = f"{self.subject} cannot do without the dense logits, since {why}"
            warnings.warn(f"{message}. Training is still right, but it saves less", stacklevel=2)


_OF_ONE_GRAPH = Settings(1, "deville")
"""The compiler hands over no objects, so that warning is given once for all models."""


class _Call(NamedTuple):
    settings: Settings | None
    """None leaves the logits dense."""
    is_brief: bool
    """Whether the logits are done with before the weights can change."""


class _Thread(threading.local):
    call: _Call | None = None
    mode: "_DeferredProduct | None" = None


_thread = _Thread()


@contextlib.contextmanager
def deferring(settings: Settings | None, is_brief: bool) -> Iterator[None]:
    """Has this thread's hooks use these settings, even in evaluation. The outermost use counts."""
    former = _thread.call
    _thread.call = former or _Call(settings, is_brief)
    try:
        yield
    finally:
        _thread.call = former


def is_deferring() -> bool:
    return _thread.call is not None


class _DeferredProduct(TorchFunctionMode):
    """Is on while a head runs, and finds its product inside whatever wraps it."""

    def __init__(self, head: Any, settings: Settings, is_brief: bool) -> None:
        super().__init__()
        self.head, self.settings, self.is_brief = head, settings, is_brief
        self.has_grad, self.has_deferred = torch.is_grad_enabled(), False

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def __torch_function__(
        self, function: Any, kinds: Any, arguments: Any = (), named: Any = None
    ) -> Any:
        named = named or {}
        if function is functional.linear and self.has_grad == torch.is_grad_enabled():
            bound = dict(zip(("input", "weight", "bias"), arguments, strict=False)) | named
            x, weight, bias = given = [bound.get(name) for name in ("input", "weight", "bias")]
            classes = getattr(self.head, "out_features", None)
            if can_defer(x, weight, bias) and classes in (None, len(weight)):
                trains = any(p is not None and p.requires_grad for p in (weight, bias))
                copies = (trains and not self.is_brief) or _private.is_under_fsdp(self.head)
                self.has_deferred = True
                return defer(given, copies, self.settings.sampler(), self.settings.warn)
        return function(*arguments, **named)


@_private.constant
def _needs_one_graph(trains: bool) -> bool:
    """The compiler calls this while it traces, and keeps only the answer."""
    is_whole = _private.is_compiling_one_graph()
    if is_whole and trains:
        _OF_ONE_GRAPH.warn("torch.compile has fullgraph=True")
    return is_whole


def stands_aside(module: nn.Module) -> bool:
    """Lazy logits cannot be traced, and so break the compiler's graph, where it allows that."""
    return torch.compiler.is_dynamo_compiling() and _needs_one_graph(module.training)


def _uncompiled(method: Callable[..., None]) -> Callable[..., None]:
    eager = torch.compiler.disable(method)

    @functools.wraps(method)
    def run(self: Any, module: nn.Module, *others: Any) -> None:
        if not stands_aside(module):
            eager(self, module, *others)

    return run


@dataclasses.dataclass(eq=False)
class _Hooks:
    settings: Settings
    handles: list[Any] = dataclasses.field(default_factory=list)

    def _call(self, module: nn.Module) -> _Call:
        trains = module.training and torch.is_grad_enabled()
        return _thread.call or _Call(self.settings if trains else None, False)

    @_uncompiled
    def before_the_head(self, head: nn.Module, _given: Any) -> None:
        _trl.forget()
        settings, is_brief = self._call(head)
        if not settings or _thread.mode or torch.is_inference_mode_enabled():
            return
        settings.products += 1
        if _private.is_under_a_transform():
            settings.warn("the model runs under torch.func")
        elif any(map(_private.is_under_zero3, head.parameters())):
            settings.warn(_trl.ZERO3)
        else:
            _thread.mode = _DeferredProduct(head, settings, is_brief).__enter__()  # type: ignore[no-untyped-call]

    @_uncompiled
    def after_the_head(self, head: nn.Module, _given: Any, output: Any) -> None:
        if (mode := _thread.mode) and mode.head is head:
            _thread.mode = None
            mode.__exit__(None, None, None)  # type: ignore[no-untyped-call]
            if output is not None and mode.has_grad and not mode.has_deferred:
                kind = type(head).__name__
                mode.settings.warn(f"the output layer, a {kind}, makes no plain call of `linear`")

    @_uncompiled
    def after_the_backbone(self, backbone: nn.Module, _given: Any, output: Any) -> None:
        _trl.forget()
        hidden = next((x for x in _private.tree_leaves(output) if isinstance(x, Tensor)), None)
        settings = _thread.call.settings if _thread.call else self.settings
        if not settings or hidden is None:
            return
        if backbone.training:
            _trl.expect(settings, hidden)
        if not torch.is_grad_enabled():
            return
        products, why = settings.products, _GOES_ROUND if backbone.training else _EVALUATES

        def check(_grad: Any = None) -> None:
            if settings.products == products:
                settings.warn(why)

        if hidden.requires_grad:
            hidden.register_hook(check)
        elif backbone.training:  # only the head trains, so the next pass must tell
            if settings.unchecked == products:
                check()
            settings.unchecked = products


def _backbone_of(model: Any) -> Any:
    """T5 is its own base model, and its decoder is the part that comes before the head."""
    if model.base_model is not model:
        return model.base_model
    parts = [part for part in model.children() if isinstance(part, transformers.PreTrainedModel)]
    return parts[-1] if parts else None


def _unhook(module: nn.Module) -> None:
    for handle in vars(module).pop(_HOOKS).handles if _HOOKS in vars(module) else ():
        handle.remove()


def unhook(model: nn.Module) -> None:
    """From all its parts, since PEFT may have copied the head."""
    for module in model.modules():
        _unhook(module)


@torch.compiler.disable  # type: ignore[untyped-decorator]
def hook(model: Any, settings: Settings) -> list[nn.Module]:
    """Hooks those of the model's present parts that lack it, and returns them."""
    head, backbone = model.get_output_embeddings(), _backbone_of(model)
    # A checkpoint around the head calls only its child again, which must do the same the second time.
    classes = getattr(head, "out_features", None)
    inner = head.children() if classes else ()
    parts = head, backbone, *(x for x in inner if getattr(x, "out_features", None) == classes)
    bare = [part for part in parts if part is not None and _HOOKS not in vars(part)]
    for part in bare:
        hooks = vars(part)[_HOOKS] = _Hooks(settings)
        if part is not backbone:
            hooks.handles += [
                part.register_forward_pre_hook(hooks.before_the_head),
                part.register_forward_hook(hooks.after_the_head, prepend=True, always_call=True),
            ]
        else:
            hooks.handles.append(part.register_forward_hook(hooks.after_the_backbone))
    return bare


@contextlib.contextmanager
def hooked(model: Any, settings: Settings) -> Iterator[None]:
    """The model ends as it began."""
    parts = hook(model, settings)
    try:
        yield
    finally:
        for part in parts:
            _unhook(part)
