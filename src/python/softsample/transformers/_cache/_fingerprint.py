"""Tells whether a teacher is the one that began a cache."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch
from torch import Tensor, nn
from transformers import PreTrainedModel

from ...torch._private import own_state
from .._head import LogitTransform

_CHUNK_BYTES, _THREADS = 1 << 23, 8
# What changes as a model is saved, placed or run, and leaves its logits as they are.
_INCIDENTAL = re.compile(
    r"_.*|training|gradient_checkpointing|.*_cached|use_cache|return_dict|output_(attentions|"
    r"hidden_states|router_logits)|architectures|dtype|transformers_version|name_or_path|.*device.*"
)
_OF_AN_ADAPTER = ("_active_adapter", "_disable_adapters")


def _plain(value: Any) -> Any:
    """The numbers and the words in it that matter, or None."""
    if isinstance(value, dict):
        return {str(key): kept for key, each in value.items() if (kept := _plain(each)) is not None}
    if isinstance(value, (list, tuple)):
        # PEFT holds one active adapter as a name or as a list of it.
        return _plain(value[0]) if len(value) == 1 else [_plain(each) for each in value]
    return value if isinstance(value, (bool, int, float, str)) else None


def _settings(named: dict[str, Any]) -> Any:
    kept = {n: v for n, v in named.items() if n in _OF_AN_ADAPTER or not _INCIDENTAL.fullmatch(n)}
    return _plain(kept)


def _configuration(config: dict[str, Any]) -> Any:
    names = (name for name in config if name.endswith("_config") and type(config[name]) is dict)
    parts = {name: _configuration(config[name]) for name in names}
    return _settings(config | parts)


def _brought_in(module: nn.Module) -> contextlib.AbstractContextManager[Any]:
    """Accelerate may keep a module's weights on a disk between its calls."""
    if not hasattr(module, "_hf_hook"):
        return contextlib.nullcontext()
    from accelerate.utils import align_module_device  # type: ignore[import-untyped]

    return align_module_device(module)  # type: ignore[no-any-return]


def _tensors_in(value: Any) -> Iterator[Tensor]:
    """A quantized weight is made of several."""
    if isinstance(value, (list, tuple)):
        for part in value:
            yield from _tensors_in(part)
    elif hasattr(value, "__tensor_flatten__"):
        yield from _tensors_in([getattr(value, name) for name in value.__tensor_flatten__()[0]])
    elif isinstance(value, Tensor) and not value.is_meta:
        yield value.dequantize() if value.is_quantized else value


def _state(module: nn.Module) -> Iterator[Tensor]:
    """What would be saved, a module at a time."""
    with _brought_in(module):
        own = own_state(module)
        yield from _tensors_in([own[name] for name in sorted(own)])
        for child in module.children():
            yield from _state(child)


def fingerprint(model: nn.Module, config: Any, transform: LogitTransform) -> str:
    """Of every weight, the configuration, and each layer's settings, such as its active adapter."""
    layers = [_settings(vars(m)) for m in model.modules() if not isinstance(m, PreTrainedModel)]
    settings = [transform, _configuration(config.to_dict()), [*filter(None, layers)]]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    with ThreadPoolExecutor(min(_THREADS, torch.get_num_threads())) as pool:
        for tensor in _state(model):
            chunks = tensor.contiguous().view(-1).view(torch.uint8).split(_CHUNK_BYTES)
            hashes = pool.map(lambda c: hashlib.sha256(c.cpu().numpy().data).digest(), chunks)
            digest.update(b"".join(hashes))
    return digest.hexdigest()[:32]


def sampled_fingerprint(model: Any, transform: LogitTransform) -> str:
    """The one in a cache of version 1.0: some settings, and a thousand numbers of each weight."""
    telling = r"rope|rotary|alibi|hidden_act|activation_f|eps|window|scal|cap|heads?$|_per_tok"
    config = model.config.get_text_config().to_dict()
    settings = {name: value for name, value in config.items() if re.search(telling, name)}
    digest = hashlib.sha256(json.dumps([transform, settings], sort_keys=True, default=str).encode())
    for weight in model.parameters():
        if not weight.is_meta:
            step = weight.numel() // 1024 | 1
            digest.update(weight.detach().flatten()[::step].float().cpu().numpy().tobytes())
    return digest.hexdigest()[:32]
