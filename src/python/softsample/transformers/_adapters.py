"""What is needed of a model under PEFT, which is imported only by those who use it."""

import sys
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn
from transformers.utils.peft_utils import ADAPTER_SAFE_WEIGHTS_NAME, ADAPTER_WEIGHTS_NAME


def peft_model_in(model: nn.Module) -> Any:
    peft = sys.modules.get("peft")
    return peft and next((m for m in model.modules() if isinstance(m, peft.PeftModel)), None)


def has_own_adapters(model: Any) -> bool:
    """Whether Transformers' `add_adapter` or `load_adapter` was used, which make no PeftModel."""
    return bool(getattr(model, "_hf_peft_config_loaded", False))


def virtual_tokens(model: Any) -> int:
    """The positions that a learned prompt or prefix takes from the model's context."""
    wrapper = peft_model_in(model)
    config = wrapper and wrapper.active_peft_config
    return config.num_virtual_tokens if config and config.is_prompt_learning else 0


def add_to_weights(folder: Path, more: dict[str, Tensor], is_safetensors: bool) -> None:
    """PEFT loads every tensor of an adapter's file that the model has a place for."""
    more = {key: tensor.cpu().contiguous() for key, tensor in more.items()}
    if is_safetensors:
        path = folder / ADAPTER_SAFE_WEIGHTS_NAME
        weights = safetensors.torch.load(path.read_bytes())
        safetensors.torch.save_file(weights | more, path, metadata={"format": "pt"})
    else:
        path = folder / ADAPTER_WEIGHTS_NAME
        torch.save(torch.load(path, weights_only=True) | more, path)
