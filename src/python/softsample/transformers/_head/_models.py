"""What can be asked of any Transformers model."""

import math
from typing import Any, NamedTuple

import torch
import transformers
from torch import Tensor, nn

# Logits at which any cap is still a straight line, and at which it has been reached.
_SMALL, _LARGE = 2.0**-12, 2.0**20


class LogitTransform(NamedTuple):
    """What the model does to its output layer's logits."""

    logit_scale: float
    softcap: float | None

    def of(self, logits: Tensor) -> Tensor:
        scaled = self.logit_scale * logits
        return self.softcap * torch.tanh(scaled / self.softcap) if self.softcap else scaled


def inner_model(name: str, model: Any) -> Any:
    """The Transformers model, from inside any wrapper."""
    modules = model.modules() if isinstance(model, torch.nn.Module) else ()
    inner = next((m for m in modules if isinstance(m, transformers.PreTrainedModel)), None)
    if inner is None:
        raise TypeError(f"{name} must be a Transformers model, not {type(model).__name__}")
    return inner


def context_of(model: Any) -> int | None:
    """The most tokens that it can read at once, if it says."""
    config = model.config.get_text_config()
    limits = (getattr(config, name, None) for name in ("max_position_embeddings", "max_seq_len"))
    return next((limit for limit in limits if isinstance(limit, int) and limit > 0), None)


def known_logits(shape: tuple[int, ...], device: torch.device) -> Tensor:
    ramp = torch.linspace(-90, 100, math.prod(shape), dtype=torch.float32, device=device)
    ramp[0], ramp[1] = _SMALL, _LARGE
    return ramp.view(shape)


def transform_between(known: Tensor, logits: Tensor) -> LogitTransform | None:
    """What a model made of `known_logits`, unless it did more than scale and cap them."""
    known, logits = known.cpu().double(), logits.cpu().double()
    small, large = logits.flatten()[:2].tolist()
    scale = small / _SMALL
    cap = large if 0 < large < 0.99 * scale * _LARGE else None
    transform = LogitTransform(1.0 if abs(scale - 1) < 1e-6 else scale, cap)
    fits = 0 < scale < math.inf and torch.allclose(
        logits, transform.of(known), rtol=1e-5, atol=1e-6
    )
    return transform if fits else None


def is_plain_linear(head: Any) -> bool:
    patched = "forward" in vars(head) and "_old_forward" not in vars(head)
    return isinstance(head, nn.Linear) and type(head).forward is nn.Linear.forward and not patched
