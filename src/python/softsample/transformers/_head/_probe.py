"""Finds out what a model does between its output layer and its loss, by trying it."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import torch
import transformers
from torch import Tensor

from ...torch import _devices
from ...torch._ops import is_sharded
from ...torch._private import dtensor_module
from ._detour import Detour, taking, why_not_plain

_TOKENS = 8
# Logits at which any cap is still a straight line, and at which it has been reached.
_SMALL, _LARGE = 2.0**-12, 2.0**20


class Bend(NamedTuple):
    """What the model does to its output layer's logits."""

    logit_scale: float
    softcap: float | None

    def of(self, logits: Tensor) -> Tensor:
        scaled = self.logit_scale * logits
        return self.softcap * torch.tanh(scaled / self.softcap) if self.softcap else scaled


def refuse(model: Any, why: str) -> NoReturn:
    raise ValueError(f"sample_head would change the loss of {type(model).__name__}: {why}")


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


def bend_between(known: Tensor, logits: Tensor) -> Bend | None:
    """What a model made of `known_logits`, unless it did more than scale and cap them."""
    known, logits = known.cpu().double(), logits.cpu().double()
    small, large = logits.flatten()[:2].tolist()
    scale = small / _SMALL
    cap = large if 0 < large < 0.99 * scale * _LARGE else None
    bend = Bend(1.0 if abs(scale - 1) < 1e-6 else scale, cap)
    fits = 0 < scale < math.inf and torch.allclose(logits, bend.of(known), rtol=1e-5, atol=1e-6)
    return bend if fits else None


def head_of(model: Any) -> Any:
    head = model.get_output_embeddings()
    if why := why_not_plain(head):
        refuse(model, why)
    return head


def check_loss_function(model: Any) -> None:
    from transformers.loss.loss_utils import LOSS_MAPPING, ForCausalLMLoss

    # Asking the model itself would print a warning wherever it falls back to the usual loss.
    usual = LOSS_MAPPING.get(getattr(model, "loss_type", None) or "", ForCausalLMLoss)
    function = vars(model).get("_loss_function", usual)
    if model.config.is_encoder_decoder or function is not ForCausalLMLoss:
        refuse(model, "its loss_function is not that of a causal language model")


class _Trial(Detour):
    """Gives the model known logits, and notes what reaches its loss."""

    def __init__(self, size: float) -> None:
        self.size = size
        self.given: list[Tensor] = []
        self.seen: list[tuple[Tensor, Tensor]] = []

    def layer(self, head: Any, hidden: Tensor) -> Any:
        ramp = self.size * known_logits((*hidden.shape[:-1], head.weight.shape[0]), hidden.device)
        self.given.append(ramp.clone())
        if not is_sharded(hidden):
            return ramp
        mesh = hidden.device_mesh  # type: ignore[attr-defined]
        dt = dtensor_module()
        return dt.DTensor.from_local(ramp, mesh, [dt.Replicate()] * mesh.ndim)

    def loss(self, logits: Tensor, labels: Tensor, *_: Any, **_named: Any) -> Tensor:
        self.seen.append((logits.detach(), labels.cpu()))
        return logits.new_ones((), dtype=torch.float32)


@contextlib.contextmanager
def _quietly(model: Any) -> Iterator[None]:
    """The model trains, but its parts neither drop out nor learn, and nothing of this remains."""
    modes = [(module, module.training) for module in model.modules()]
    model.eval()
    model.training = True
    try:
        with torch.no_grad(), torch.random.fork_rng([]):
            yield
    finally:
        for module, training in modes:
            module.training = training
            if hasattr(module, "reshard"):
                module.reshard()


def _bend_in(model: Any, trial: _Trial, labels: Tensor) -> Bend:
    if len(trial.seen) != 1:
        refuse(model, "it does not compute its loss by one call of its loss_function")
    if len(trial.given) != 1:
        refuse(model, "it does not make its logits by one call of its output layer")
    given, (logits, passed) = trial.given[0], trial.seen[0]
    if logits.shape != given.shape or not torch.equal(passed, labels.cpu()):
        refuse(model, "it cuts or moves its logits or its labels on their way to the loss")
    bend = bend_between(given, logits)
    if bend is None:
        refuse(model, "it changes its logits by more than a scale and a soft cap")
    return bend


def probe(model: Any, run: Callable[..., Any], sampled: Callable[[Bend, Tensor], Any]) -> Bend:
    """`run` is the model's own forward pass, and `sampled` gives ours for some tokens."""
    check_loss_function(model)
    head, embeddings = head_of(model), model.get_input_embeddings().weight
    tokens = torch.arange(3, 3 + _TOKENS, device=embeddings.device)[None] % head.weight.shape[0]
    inputs = {"input_ids": tokens, "labels": tokens, "return_dict": True}
    trials, losses = [_Trial(1), _Trial(0)], []
    with _quietly(model):
        for trial in trials:
            torch.default_generator.manual_seed(0)
            with taking(trial, model, head):
                losses.append(getattr(run(**inputs), "loss", None))
        bend = _bend_in(model, trials[0], tokens)
        if losses[0] is None or not torch.allclose(losses[0], losses[1]):  # type: ignore[arg-type]
            refuse(model, "its loss has another term that needs all the logits")
        own, ours = float(run(**inputs).loss), float(sampled(bend, tokens).loss)
    narrow = head.weight.dtype.itemsize < 4 or _devices.is_autocast_on(tokens.device)
    if not abs(own - ours) <= (3e-2 if narrow else 1e-3) * max(1, abs(own)):
        refuse(model, f"on a trial its loss is {own:.4g}, but would be {ours:.4g}")
    return bend
