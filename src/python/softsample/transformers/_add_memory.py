"""A memory layer inside a Transformers model: added, trained, saved and loaded with it."""

import functools
import inspect
import os
from collections.abc import Iterator
from typing import Any

import torch
import transformers
from torch import Tensor, nn

from .._arguments import whole
from ..torch._memory import Memory, auxiliary_loss
from ..torch._memory_file import FORMAT, check_format
from ._detour import extend
from ._probe import inner_model

_RECORD = "softsample_memory"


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

    return {"_memory_where": None, "__call__": call, "forward": forward}


def _blocks_with_memory(model: nn.Module) -> Iterator[tuple[str, Any]]:
    return ((name, m) for name, m in model.named_modules() if "_memory_where" in vars(m))


def _record(model: Any) -> None:
    layers = {name: block.memory.settings() for name, block in _blocks_with_memory(model)}
    setattr(model.config, _RECORD, {"format": FORMAT, "layers": layers})


def _share_of_the_step(model: Any, given: dict[str, Any]) -> Tensor | float:
    """The Trainer adds up the losses of a step's batches, each weighed by its labels."""
    total, labels = given.get("num_items_in_batch"), given["labels"]
    if total is None:
        return 1.0
    if given.get("shift_labels") is not None:
        labels = given["shift_labels"]
    elif model.can_generate():  # so no token predicts the first
        labels = labels[..., 1:]
    count: Tensor = (labels != given.get("ignore_index", -100)).sum()
    return count / torch.as_tensor(total, device=count.device).clamp_min(1)


def _for_a_model(base: Any) -> dict[str, Any]:
    names = list(inspect.signature(base.forward).parameters)[1:]

    @functools.wraps(base.forward)
    def forward(self: Any, *arguments: Any, **named: Any) -> Any:
        given = dict(zip(names, arguments, strict=False)) | named
        mask, blocks = given.get("attention_mask"), [b for _, b in _blocks_with_memory(self)]
        for block in blocks:
            block._memory_where = mask != 0 if isinstance(mask, Tensor) and mask.ndim == 2 else None
            block.memory.auxiliary_loss = None  # a model may skip a block
        try:
            output = base.forward(self, *arguments, **named)
        finally:
            for block in blocks:
                block._memory_where = None
        if given.get("labels") is None or not self.training:
            return output
        loss = output[0]
        loss = loss + (auxiliary_loss(self) * _share_of_the_step(self, given)).to(loss.device)
        if isinstance(output, tuple):
            return (loss, *output[1:])
        output["loss"] = loss
        return output

    @functools.wraps(base.save_pretrained)
    def save_pretrained(self: Any, *arguments: Any, **named: Any) -> Any:
        _record(self)
        return base.save_pretrained(self, *arguments, **named)

    return {"_has_memory": True, "forward": forward, "save_pretrained": save_pretrained}


def _attach(model: Any, block: Any, memory: Memory) -> None:
    extend(block, _for_a_block)
    block.memory, block._memory_where = memory.train(block.training), None
    if not hasattr(model, "_has_memory"):
        extend(model, _for_a_model)


def _block_of(model: Any, block: int | str) -> Any:
    kind = type(model).__name__
    if isinstance(block, str):
        found = dict(model.named_modules()).get(block)
        if found is None or found is model or isinstance(found, (nn.ModuleList, nn.Sequential)):
            raise ValueError(f'{kind} has no block "{block}"')
        return found
    count = getattr(model.config.get_text_config(), "num_hidden_layers", None)
    lists = {
        name: m
        for name, m in model.named_modules()
        if isinstance(m, nn.ModuleList) and len(m) == count
    }
    stacks = [name for name in lists if not name.startswith(tuple(f"{n}." for n in lists))]
    if len(stacks) != 1:
        example = f', such as "{stacks[0]}.0"' if stacks else ""
        raise ValueError(f"{kind} has no one list of blocks; give the block's name{example}")
    blocks = lists[stacks[0]]
    return blocks[whole("block", block, -len(blocks), len(blocks) - 1)]


def add_memory(model: nn.Module, block: int | str, **settings: Any) -> Memory:
    """Adds a memory layer after one block of a Transformers model, and returns the layer.

    Its slots start at zero, so the model's output is as it was. The attention mask keeps padding
    out of it. In training, a call with `labels` adds the layer's auxiliary loss to the loss.
    `save_pretrained` stores the layer with its settings, and `from_pretrained` here loads both.

    Args:
        model: It is changed in place.
        block: A block's number, from the end if it is negative, or its name in the model.
        settings: Those of `softsample.torch.Memory.tuned`, but for `dim`.
    """
    inner = inner_model("model", model)
    if inner.config.is_encoder_decoder:
        raise ValueError(f"{type(inner).__name__} has two masks; put a Memory into it yourself")
    found = _block_of(inner, block)
    if hasattr(found, "memory"):
        raise ValueError(f"block {block!r} already has a memory")
    like = next((p for p in found.parameters() if p.is_floating_point()), None)
    place = {} if like is None else {"device": like.device, "dtype": like.dtype}
    memory = Memory.tuned(inner.config.get_text_config().hidden_size, **place | settings)
    nn.init.zeros_(memory.values.weight)
    for module in memory.modules():
        vars(module)["_is_hf_initialized"] = True
    _attach(inner, found, memory)
    _record(inner)
    return memory


def from_pretrained(
    name: str | os.PathLike[str], *, memory: dict[str, Any] | None = None, **options: Any
) -> Any:
    """Loads a model to which `add_memory` added layers, with their weights and their settings.

    Args:
        name: What `save_pretrained` wrote: a folder, or a name on a hub.
        memory: Settings to change in each layer. A sampler that is a function is given again here.
        options: Those of the model's own `from_pretrained`.
    """
    finding = {"cache_dir", "local_files_only", "revision", "subfolder", "token"}
    config = transformers.AutoConfig.from_pretrained(
        name, **{key: options[key] for key in finding & options.keys()}
    )
    record = getattr(config, _RECORD, None)
    if type(record) is not dict or type(record.get("layers")) is not dict:
        raise ValueError(f"{name} has no memory layer; Transformers' own from_pretrained loads it")
    check_format(f'{name}: "{_RECORD}"', record.get("format"))
    base = getattr(transformers, (config.architectures or [""])[0], None)
    if base is None:
        raise ValueError(f"{name}: Transformers has no model {config.architectures}")

    def build(self: Any, *arguments: Any, **named: Any) -> None:
        self.__class__ = base
        base.__init__(self, *arguments, **named)
        for block, settings in record["layers"].items():
            try:
                _attach(self, _block_of(self, block), Memory(**settings | (memory or {})))
            except (TypeError, ValueError) as error:
                raise ValueError(f"{name}: the memory of {block}: {error}") from None

    names = {"__module__": base.__module__, "__qualname__": base.__qualname__}
    with_memory: Any = type(base.__name__, (base,), names | {"__init__": build})
    return with_memory.from_pretrained(name, **options)
