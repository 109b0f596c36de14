"""A memory layer inside a Transformers model: added, trained, saved and loaded with it."""

import contextlib
import functools
import inspect
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch
import transformers
from torch import Tensor, nn

from ..._native import whole
from ...tools import write_whole
from ...torch._memory import FORMAT, Memory, check_format
from .._adapters import add_to_weights, has_own_adapters, peft_model_in
from .._head import extend, inner_model
from ._auxiliary import with_auxiliary_loss

RECORD = "softsample_memory"
ADAPTER_RECORD = f"{RECORD}.json"


def _for_a_block(base: Any) -> dict[str, Any]:
    def call(self: Any, *arguments: Any, **named: Any) -> Any:
        """As an argument, the mask is kept for a checkpoint that repeats this call."""
        return base.__call__(self, *arguments, memory_where=self._memory_where, **named)

    @functools.wraps(base.forward)
    def forward(self: Any, *arguments: Any, memory_where: Any = None, **named: Any) -> Any:
        output = base.forward(self, *arguments, **named)
        hidden = output if isinstance(output, Tensor) else output[0]
        where = memory_where
        if where is not None:  # which also covers the tokens in a cache
            where = where[:, -hidden.shape[1] :].to(hidden.device)
            where = where if where.shape == hidden.shape[:-1] else None
        hidden = hidden + self.memory(nn.functional.layer_norm(hidden, hidden.shape[-1:]), where)
        return hidden if isinstance(output, Tensor) else type(output)([hidden, *output[1:]])

    unset = {"_memory_where": None, "_memory_is_of_adapter": False}
    return unset | {"__call__": call, "forward": forward}


def _blocks_with_memory(model: nn.Module) -> Iterator[tuple[str, Any]]:
    return ((name, m) for name, m in model.named_modules() if "_memory_where" in vars(m))


def _record(model: Any) -> None:
    layers = {name: block.memory.settings() for name, block in _blocks_with_memory(model)}
    setattr(model.config, RECORD, {"format": FORMAT, "layers": layers})


def _save_with_adapter(model: Any, folder: Path, state: dict[str, Tensor], is_safe: bool) -> None:
    """An adapter's folder has no config, and none of the weights that PEFT takes for the base's."""
    blocks = {name: b for name, b in _blocks_with_memory(model) if b._memory_is_of_adapter}
    if not blocks:
        return
    own = {key: x for key, x in state.items() if any(f".{b}.memory." in key for b in blocks)}
    add_to_weights(folder, own, is_safe)
    layers = {name: block.memory.settings() for name, block in blocks.items()}
    record = {"format": FORMAT, "layers": layers, "architecture": type(model).__name__}
    write_whole(folder / ADAPTER_RECORD, json.dumps(record, indent=2) + "\n")


def _arguments_of(method: Callable[..., Any], *arguments: Any, **named: Any) -> dict[str, Any]:
    return inspect.signature(method).bind(*arguments, **named).arguments | named


def _for_a_peft_model(base: Any) -> dict[str, Any]:
    @functools.wraps(base.save_pretrained)
    def save_pretrained(self: Any, *arguments: Any, **named: Any) -> None:
        base.save_pretrained(self, *arguments, **named)
        given = _arguments_of(base.save_pretrained, self, *arguments, **named)
        state = given.get("state_dict") or self.state_dict()  # in which every rank may have a part
        if not given.get("is_main_process", True):
            return
        for adapter in given.get("selected_adapters") or self.peft_config:
            folder = Path(given["save_directory"], "" if adapter == "default" else adapter)
            is_safe = given.get("safe_serialization", True)
            _save_with_adapter(self.get_base_model(), folder, state, is_safe)

    return {"_saves_memory": True, "save_pretrained": save_pretrained}


def _check_it_will_be_saved(model: Any, name: str, block: Any) -> None:
    """A layer that is named in PEFT's `modules_to_save` is inside a wrapper of PEFT's."""
    is_of_base = isinstance(block.memory, Memory) and not block._memory_is_of_adapter
    if is_of_base and hasattr(model, "peft_config") and block.memory.values.weight.requires_grad:
        raise ValueError(
            f"the memory of {name} trains, but PEFT would not save it; call add_memory on the PEFT "
            'model itself, or give PEFT modules_to_save=["memory"]'
        )


def _for_a_model(base: Any) -> dict[str, Any]:
    names = list(inspect.signature(base.forward).parameters)[1:]

    @functools.wraps(base.forward)
    def forward(self: Any, *arguments: Any, **named: Any) -> Any:
        given = dict(zip(names, arguments, strict=False)) | named
        mask, blocks = given.get("attention_mask"), dict(_blocks_with_memory(self))
        for name, block in blocks.items():
            if self.training and torch.is_grad_enabled():
                _check_it_will_be_saved(self, name, block)
            block._memory_where = mask != 0 if isinstance(mask, Tensor) and mask.ndim == 2 else None
            for layer in block.memory.modules():  # PEFT may have wrapped it, with a copy
                if isinstance(layer, Memory):
                    layer.auxiliary_loss = None  # a model may skip a block
        try:
            output = base.forward(self, *arguments, **named)
        finally:
            for block in blocks.values():
                block._memory_where = None
        return with_auxiliary_loss(self, given, output) if self.training else output

    @functools.wraps(base.save_pretrained)
    def save_pretrained(self: Any, *arguments: Any, **named: Any) -> Any:
        _record(self)
        result = base.save_pretrained(self, *arguments, **named)
        given = _arguments_of(base.save_pretrained, self, *arguments, **named)
        if has_own_adapters(self) and given.get("is_main_process", True):
            state = given.get("state_dict") or self.state_dict()
            state = {f"base_model.model.{key}": x for key, x in state.items()}
            _save_with_adapter(self, Path(given["save_directory"]), state, True)
        return result

    attributes = {"_has_memory": True, "_auxiliary_gradients": 0}
    return attributes | {"forward": forward, "save_pretrained": save_pretrained}


def _attach(model: Any, block: Any, memory: Memory) -> None:
    """The model may be inside wrappers."""
    inner, wrapper = inner_model("model", model), peft_model_in(model)
    extend(block, _for_a_block)
    block.memory, block._memory_where = memory.train(block.training), None
    block._memory_is_of_adapter = wrapper is not None or has_own_adapters(inner)
    if not hasattr(inner, "_has_memory"):
        extend(inner, _for_a_model)
    if wrapper is not None and not hasattr(wrapper, "_saves_memory"):
        extend(wrapper, _for_a_peft_model)


def _place_of(block: nn.Module) -> dict[str, Any]:
    like = next((p for p in block.parameters() if p.is_floating_point()), None)
    return {} if like is None else {"device": like.device, "dtype": like.dtype}


def _block_of(model: Any, block: int | str) -> Any:
    kind = type(model).__name__
    if isinstance(block, str):
        found = dict(model.named_modules()).get(block)
        if found is None or found is model or isinstance(found, (nn.ModuleList, nn.Sequential)):
            raise ValueError(f'{kind} has no block "{block}"')
        return found
    count = getattr(model.config.get_text_config(), "num_hidden_layers", None)
    modules = model.named_modules()
    lists = {name: m for name, m in modules if isinstance(m, nn.ModuleList) and len(m) == count}
    stacks = [name for name in lists if not name.startswith(tuple(f"{n}." for n in lists))]
    if len(stacks) != 1:
        example = f', such as "{stacks[0]}.0"' if stacks else ""
        raise ValueError(f"{kind} has no one list of blocks; give the block's name{example}")
    blocks = lists[stacks[0]]
    return blocks[whole("block", block, -len(blocks), len(blocks) - 1)]


def add_memory(model: nn.Module, block: int | str, **settings: Any) -> Memory:
    """Adds a memory layer after one block of a Transformers model, and returns the layer.

    The layer's slots start at zero, so the model's output does not change until it trains. The
    attention mask keeps padding out of the layer.

    In training, a call with `labels` adds the layer's auxiliary loss to the model's loss. If you
    compute the loss yourself, you must add `auxiliary_loss(model)`, or the backward pass raises an
    error.

    `save_pretrained` stores the layer with its settings, beside a PEFT model's adapter too. Load
    the model with this module's `from_pretrained`.

    Args:
        model: The model, which is changed in place.
        block: The block's name in the model, or its number. A negative number counts from the end.
        settings: The arguments of `softsample.torch.Memory`, except `dim`.
    """
    inner = inner_model("model", model)
    if inner.config.is_encoder_decoder:
        raise ValueError(f"{type(inner).__name__} has two masks; put a Memory into it yourself")
    found = _block_of(inner, block)
    if hasattr(found, "memory"):
        raise ValueError(f"block {block!r} already has a memory")
    memory = Memory.tuned(inner.config.get_text_config().hidden_size, **_place_of(found) | settings)
    nn.init.zeros_(memory.values.weight)
    for module in memory.modules():
        vars(module)["_is_hf_initialized"] = True
    _attach(model, found, memory)
    _record(inner)
    return memory


def _layers_in(name: object, record: Any) -> dict[str, Any]:
    if type(record) is not dict or type(record.get("layers")) is not dict:
        raise ValueError(f"{name} has no memory layer; Transformers' own from_pretrained loads it")
    check_format(f'{name}: "{RECORD}"', record.get("format"))
    return record["layers"]  # type: ignore[no-any-return]


def _class_named(name: object, architecture: str | None) -> Any:
    found = getattr(transformers, architecture or "", None)
    if found is None:
        raise ValueError(f"{name}: Transformers has no model {architecture}")
    return found


@contextlib.contextmanager
def _blaming(name: object, block: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, TypeError, ValueError) as error:
        raise ValueError(f"{name}: the memory of {block}: {error}") from None


def _from_adapter(
    name: str, record: Any, memory: dict[str, Any], finding: dict[str, Any], options: dict[str, Any]
) -> Any:
    import peft

    layers, kind = _layers_in(name, record), _class_named(name, record.get("architecture"))
    source = peft.PeftConfig.from_pretrained(name, **finding).base_model_name_or_path
    if not source:
        raise ValueError(
            f"{name} is an adapter whose base model has no name; make the PEFT model as before, "
            "call add_memory, and then its load_adapter"
        )
    of_base = {key: x for key, x in options.items() if key not in ("revision", "subfolder")}
    config = transformers.AutoConfig.from_pretrained(source, **_finding(of_base))
    if hasattr(config, RECORD):
        base = from_pretrained(source, memory=memory, **of_base)
    else:
        base = kind.from_pretrained(source, **of_base)
    model = peft.PeftModel.from_pretrained(base, name, **finding)
    weights = peft.load_peft_weights(name, device="cpu", **finding)
    for block, settings in layers.items():
        with _blaming(name, block):
            found, infix = _block_of(base, block), f".{block}.memory."
            state = {key.partition(infix)[2]: x for key, x in weights.items() if infix in key}
            layer = Memory(**settings | memory, **_place_of(found))
            layer.load_state_dict(state)
            _attach(model, found, layer)
    return model.eval()


def _finding(options: dict[str, Any]) -> dict[str, Any]:
    names = {"cache_dir", "local_files_only", "revision", "subfolder", "token"}
    return {key: options[key] for key in names & options.keys()}


def from_pretrained(
    name: str | os.PathLike[str], *, memory: dict[str, Any] | None = None, **options: Any
) -> Any:
    """Loads a model to which `add_memory` added layers, with their weights and their settings.

    Args:
        name: A folder that `save_pretrained` wrote, or its name on a hub. If it holds an adapter,
            the result is a `PeftModel`, on the base model that the adapter names.
        memory: Settings to change in each memory layer. If a layer's sampler is a function, give it
            again here.
        options: The arguments of the model's own `from_pretrained`.
    """
    finding = _finding(options)
    if record_file := transformers.utils.hub.cached_file(
        name,
        ADAPTER_RECORD,
        _raise_exceptions_for_missing_entries=False,
        _raise_exceptions_for_connection_errors=False,
        **finding,
    ):
        record = json.loads(Path(record_file).read_bytes())
        return _from_adapter(os.fspath(name), record, memory or {}, finding, options)
    config = transformers.AutoConfig.from_pretrained(name, **finding)
    layers = _layers_in(name, getattr(config, RECORD, None))
    base = _class_named(name, (config.architectures or [None])[0])

    def build(self: Any, *arguments: Any, **named: Any) -> None:
        self.__class__ = base
        base.__init__(self, *arguments, **named)
        for block, settings in layers.items():
            with _blaming(name, block):
                _attach(self, _block_of(self, block), Memory(**settings | (memory or {})))

    names = {"__module__": base.__module__, "__qualname__": base.__qualname__}
    with_memory: Any = type(base.__name__, (base,), names | {"__init__": build})
    return with_memory.from_pretrained(name, **options)
