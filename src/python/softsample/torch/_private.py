"""The one file that uses PyTorch's private names, and the fast path that they make possible.

PyTorch's dispatcher takes several times as long as a short row does. Compilers, tracers, modes and
tensor subclasses need it, but plain eager code does not. If a release of PyTorch lacks a name, no
tensor counts as plain, and every call goes through the dispatcher.
"""

import ctypes
import functools
import inspect
import math
import pkgutil
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

import torch
import torch.fx.traceback
from torch import Tensor
from torch.autograd import forward_ad
from torch.compiler import is_dynamo_compiling

from .. import _native
from .._native import MAX_FIRST_ROW, MAX_SEED, Call, Shape
from ._types import TYPES

Function = TypeVar("Function", bound=Callable[..., Any])


def _find(name: str, otherwise: Any = None) -> Any:
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return otherwise


# ---- What PyTorch has no public name for ----


def constant(function: Function) -> Function:
    """As torch.compiler.assume_constant_result, which takes seconds to import the compiler."""
    function._dynamo_marked_constant = True  # type: ignore[attr-defined]
    return function


constant(_native.enrol_function)

# Without its name, each of these takes the slow or the cautious way.
_has_kernel = _find("torch._C:_dispatch_has_kernel_for_dispatch_key", lambda *_: False)
_assert_async = _find("torch:_assert_async")
_transforms_are_active = _find("torch._C:_are_functorch_transforms_active")
_empty_strided = _find(
    "torch._C:_dynamo.guards._empty_strided_cpu",  # which takes a quarter of torch.empty's time
    lambda shape, strides, dtype: torch.empty_strided(shape, strides, dtype=dtype, device="cpu"),
)


def has_kernel(operator: str, dispatch_key: str) -> bool:
    return bool(_has_kernel(operator, dispatch_key))


def assert_on_device(holds: Tensor, why: str) -> None:
    if _assert_async:
        _assert_async(holds, why)
    elif not holds:
        raise RuntimeError(why)


@constant
def is_under_a_transform() -> bool:
    return bool(_transforms_are_active and _transforms_are_active())


@constant
def has_memory_budget() -> bool:
    """For the whole program, or for the region that is being traced."""
    meta = torch.fx.traceback.get_current_meta()
    regional = any("memory_budget" in str(key) for key in (*meta, *meta.get("custom", ())))
    return regional or _find("torch._functorch.config:activation_memory_budget", 0) < 1


def is_compiling_one_graph() -> bool:
    """While the compiler traces: whether a break in its graph would be an error."""
    tracer = _find("torch._dynamo.symbolic_convert:InstructionTranslator.current_tx", lambda: None)
    return bool(getattr(tracer(), "one_graph", False))


@functools.lru_cache(maxsize=256)
def strides_of(shape: Shape) -> Shape:
    return tuple(math.prod(max(1, size) for size in shape[i + 1 :]) for i in range(len(shape)))


def empty_on_host(shape: Shape, dtype: torch.dtype) -> Tensor:
    return _empty_strided(tuple(shape), strides_of(shape), dtype)  # type: ignore[no-any-return]


# These have no other way, so they fail when they are used, and not when the package is imported.


def after_this_backward_pass(action: Callable[[], None]) -> None:
    torch.autograd.Variable._execution_engine.queue_callback(action)


class VersionedModule(torch.nn.Module):
    """Its state dict has a version. Before it loads one, it is told the keys and the version."""

    def __init_subclass__(cls, version: int | None = None, **more: Any) -> None:
        super().__init_subclass__(**more)
        cls._version = version or cls._version

    def _before_loading(self, keys: set[str], version: int | None) -> None:
        raise NotImplementedError

    def _save_as_version(self, version: int) -> None:
        self._version = version

    def _load_from_state_dict(self, state: Any, prefix: str, metadata: Any, *more: Any) -> None:
        keys = {key.removeprefix(prefix) for key in state if key.startswith(prefix)}
        self._before_loading(keys, metadata.get("version"))
        super()._load_from_state_dict(state, prefix, metadata, *more)


def own_state(module: torch.nn.Module) -> dict[str, Any]:
    """Its part of a state dict, without its children's."""
    state: dict[str, Any] = {}
    module._save_to_state_dict(state, "", False)
    return state


def tree_leaves(tree: Any) -> list[Any]:
    return torch.utils._pytree.tree_leaves(tree)


def tree_map_only(kind: type, function: Callable[[Any], Any], tree: Any) -> Any:
    return torch.utils._pytree.tree_map_only(kind, function, tree)


def tensor_without_data(
    kind: Any, shape: Shape, dtype: torch.dtype, device: torch.device
) -> Tensor:
    made: Tensor = Tensor._make_wrapper_subclass(kind, shape, dtype=dtype, device=device)
    return made


def version_of(tensor: Tensor) -> int:
    """It counts the changes in place."""
    return tensor._version


def is_in_ddp_sink() -> bool:
    """Whether DistributedDataParallel is copying a model's outputs, to search for unused parameters.
    The copies' backward pass then does nothing, unless its graph is static."""
    sink = _find("torch.nn.parallel.distributed:_DDPSink.forward.__code__")
    callers = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    found = next((f.f_locals.get("ddp_weakref") for f in callers if f.f_code is sink), None)
    return found is not None and not found().static_graph


def is_under_zero3(parameter: Tensor) -> bool:
    """Whether DeepSpeed empties it between calls."""
    return hasattr(parameter, "ds_id")


def is_under_fsdp(module: torch.nn.Module) -> bool:
    """Whether its parameters may be freed after a call."""
    return any(vars(part).get("_is_fsdp_managed_module") for part in module.modules())


def dtensor_module() -> Any:
    """It is slow to import, and some builds lack it. Its name is public from PyTorch 2.5."""
    if torch.__version__ < "2.5":
        import torch.distributed._tensor as earlier

        return earlier
    import torch.distributed.tensor as public

    return public


# ---- Going round the dispatcher ----

_QUESTIONS = (
    _has_storage := _find("torch._C:_has_storage"),
    _has_torch_function := _find("torch._C:_has_torch_function_unary"),
    _count_dispatch_modes := _find("torch._C:_len_torch_dispatch_stack"),
    _is_tracing := _find("torch._C:_is_tracing"),
    _transforms_are_active,
    hasattr(forward_ad, "_current_level"),
)
_PLAIN_TYPES = (Tensor, torch.nn.Parameter) if all(_QUESTIONS) else ()


def is_plain(tensor: Any) -> bool:
    """Whether this is a dense tensor with memory of its own, and nothing is watching its use."""
    return (
        not is_dynamo_compiling()
        and type(tensor) in _PLAIN_TYPES
        and not _has_torch_function(tensor)
        and not _count_dispatch_modes()
        and not _transforms_are_active()
        and not _is_tracing()
        and forward_ad._current_level < 0
        and _has_storage(tensor)
        and (tensor.is_cpu or tensor.is_cuda)
    )


def are_plain(first: Any, *others: Any) -> bool:
    """Those that are no tensors do not count. A kernel checks the devices itself."""
    if not is_plain(first):
        return False
    for x in others:
        if x is None or (type(x) in _PLAIN_TYPES and _has_storage(x)):
            continue
        if isinstance(x, Tensor):
            return False
    return True


def plain_apply(function: type[torch.autograd.Function]) -> Any:
    """Its own `apply` wraps this in what only torch.func needs, which takes as long again."""
    return getattr(super(torch.autograd.Function, function), "apply", function.apply)


# ---- The fast path ----

SEEDS = (1 << 63) - 1
_UNBIASED = frozenset(_native.variants) - frozenset(_native.BIASED)
_MOST_LOGITS = (1 << 15) - 1  # beyond this, threads may be worth waking

# Tensors to draw into, and their numbers. A thread takes one out while it draws.
_spare: list[tuple[Tensor, ctypes.c_int64]] = []


def draw_seed() -> int:
    """The number that torch.randint(SEEDS, ()) would give on the CPU, in a third of the time."""
    try:
        spare = _spare.pop()
    except IndexError:
        with torch.inference_mode(False):
            number = ctypes.c_int64()
            spare = torch.frombuffer(number, dtype=torch.int64), number
    spare[0].random_(SEEDS)
    seed = spare[1].value
    _spare.append(spare)
    return seed


class _Prepared:
    """A call on short rows, and the makers of its tensors."""

    def __init__(self, call: Call, shape: Shape, itemsize: int) -> None:
        def maker(shape: Shape, dtype: torch.dtype) -> Callable[[], Tensor]:
            return functools.partial(_empty_strided, shape, strides_of(shape), dtype)

        self.call, self.itemsize, self.new_grad = call, itemsize, maker(shape, torch.float32)
        self.new_indices = maker(call.shape_of_picks, torch.int64)
        self.new_weights = maker(call.shape_of_picks, torch.float32)


@functools.lru_cache(maxsize=256)
def _prepare(shape: Shape, dtype: torch.dtype, k: int, axes: int, variant: str) -> _Prepared | None:
    if variant not in _UNBIASED or dtype not in TYPES or not 0 < math.prod(shape) <= _MOST_LOGITS:
        return None
    _native.whole("k", k, 1, _native.MAX_READS), _native.whole("axes", axes, 1, _native.MAX_AXES)
    call = _native.prepare(shape, None, 1, TYPES[dtype], k, axes, _native.resolve(variant), 1)
    return _Prepared(call, tuple(shape), dtype.itemsize)


class SoftsampleSelect(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, made: tuple[Any, ...]) -> tuple[Tensor, Tensor]:
        indices, weights, ctx.made = made
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(x, indices, weights)
        return indices, weights

    @staticmethod
    def backward(ctx: Any, _: None, weights_grad: Tensor | None) -> tuple[Tensor | None, None]:
        if weights_grad is None:
            return None, None
        (x, indices, weights), (prepared, temperature, addresses) = ctx.saved_tensors, ctx.made
        # A hook may have moved what was saved, and a second derivative must meet its error.
        if (
            not is_plain(weights_grad)
            or weights_grad.is_neg()
            or torch.is_grad_enabled()
            or (x.data_ptr(), indices.data_ptr(), weights.data_ptr()) != addresses
        ):
            temperature = torch.tensor(temperature, dtype=torch.float64, device="cpu")
            how = {"axes": prepared.call.plan.axes, "threads": 0, "temperature": temperature}
            grad = torch.ops.softsample.select_backward(x, indices, weights, weights_grad, **how)
            return grad, None
        weights_grad, grad = weights_grad.contiguous(), prepared.new_grad()
        selection = prepared.call.describe()
        selection.logits, selection.slots, selection.weights = addresses
        if temperature != 1.0:
            selection.temperature = temperature
        selection.weight_grad, selection.logit_grad = weights_grad.data_ptr(), grad.data_ptr()
        prepared.call.run(selection, None, True)
        return grad, None  # autograd converts it to the logits' type


_record = plain_apply(SoftsampleSelect)


def select_quickly(
    x: Tensor, k: int, axes: int, temperature: float, variant: Any, seed: int | None, first_row: int
) -> tuple[Tensor, Tensor] | None:
    """The commonest selection, or None if it is not that. A short row takes the library half a
    microsecond, and each question put to a tensor a tenth of one. So this asks few."""
    if not (
        is_plain(x)
        and type(k) is type(axes) is type(first_row) is int
        and type(temperature) is float
        and type(variant) is str
        and 0 <= first_row <= MAX_FIRST_ROW
        and (seed is None or (type(seed) is int and 0 <= seed <= MAX_SEED))
        and x.is_cpu
        and not x.is_nested
        and x.is_contiguous()
    ):
        return None
    prepared, logits = _prepare(x.shape, x.dtype, k, axes, variant), x.data_ptr()
    if not prepared or logits % prepared.itemsize or x.is_neg() or not x.untyped_storage().nbytes():
        return None
    indices, weights = prepared.new_indices(), prepared.new_weights()
    selection = prepared.call.describe()
    addresses = logits, indices.data_ptr(), weights.data_ptr()
    selection.logits, selection.slots, selection.weights = addresses
    if temperature != 1.0 or first_row:
        selection.temperature, selection.first_row = temperature, first_row
    selection.seed = draw_seed() if seed is None else seed
    prepared.call.run(selection)
    if x.requires_grad and torch.is_grad_enabled():
        return _record(x, (indices, weights, (prepared, temperature, addresses)))  # type: ignore[no-any-return]
    return indices, weights
