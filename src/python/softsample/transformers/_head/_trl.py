"""TRL's trainers call a model's backbone, and then a chunked function of their own in place of its
head. For a model with a sampled head, `linear_log_probs` takes the place of that one function."""

import functools
import inspect
import sys
import threading
import weakref
from typing import Any

import torch
from torch import Tensor

from ...torch import _devices, _private
from ...torch._output_layer import linear_log_probs

_MODULE, _FUNCTION = "trl.trainer.utils", "_ChunkedLogProbFunction"
_STATISTICS = {
    "entropy": "entropy",
    "log_sum_sq_probs": "log_sum_squares",
    "mean_logits": "mean_logit",
    "is_top1": "argmax",
}
"""TRL's names in the order of its results, and ours."""
_UNSUPPORTED = "support_ids", "score_ids"
ZERO3 = "DeepSpeed's ZeRO-3 frees the output layer's weight before the backward pass"


class _Thread(threading.local):
    def __init__(self) -> None:
        self.expected: Any = None, None
        self.awaited: list[Any] = []
        """The settings of a sampled call, until its backward pass."""


_thread = _Thread()


def _log_probs(
    sampler: dict[str, Any],
    hidden: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    targets: Tensor,
    temperature: float,
    chunk_size: int,
    final_logit_softcapping: float | None = None,
    logit_scale: float = 1.0,
    outputs: tuple[str, ...] = tuple(_STATISTICS),
    support_ids: None = None,
    score_ids: None = None,
    vocab_size: int | None = None,
) -> tuple[Tensor | None, ...]:
    """After `sampler`, it has the arguments and the results of TRL's function."""

    def as_used(parameter: Tensor) -> Tensor:
        rows = parameter if vocab_size is None else parameter[:vocab_size]
        return rows if _devices.is_autocast_on(hidden.device) else rows.to(hidden.dtype)

    out = linear_log_probs(
        hidden,
        as_used(weight),
        targets,
        linear_bias=None if bias is None else as_used(bias),
        temperature=temperature,
        softcap=final_logit_softcapping,
        logit_scale=logit_scale,
        also=tuple(ours for theirs, ours in _STATISTICS.items() if theirs in outputs),
        **sampler,
    )
    is_top1 = None if out.argmax is None else out.argmax == targets
    return out.log_probs, out.entropy, out.log_sum_squares, out.mean_logit, is_top1, None


@functools.cache
def _is_known(function: Any) -> bool:
    """Whether TRL's function takes our arguments, and gives our results and gradients on a small
    example. That tells more than its version's number, which changes every few weeks."""
    theirs, ours = (list(inspect.signature(f).parameters) for f in (function.forward, _log_probs))
    if theirs[1:] != ours[1 : len(theirs)]:  # TRL 1.20 lacks the last
        return False

    def results(run: Any) -> list[Any]:
        numbers = torch.arange(55, dtype=torch.float32, device="cpu").square().sin()
        hidden, weight, bias = layer = [x.requires_grad_() for x in numbers.split([20, 28, 7])]
        targets = torch.arange(5, device="cpu")
        options = 0.7, 4, 2.0, 1.5, tuple(_STATISTICS), None, None, 6
        arguments = hidden.view(5, 4), weight.view(7, 4), bias, targets, *options
        out = run(*arguments[: len(theirs) - 1])
        return [*out, *torch.autograd.grad((out[0] * out[1]).sum(), layer)]

    try:
        with torch.inference_mode(False), torch.enable_grad(), torch.autocast("cpu", enabled=False):
            sampled = results(functools.partial(_log_probs, {"k": 7, "seed": 0}))
            torch.testing.assert_close(results(function.apply), sampled, rtol=1e-3, atol=1e-3)
    except Exception:  # noqa: BLE001 - whatever an unknown version raises, it is not ours to replace
        return False
    return True


class _StandIn:
    """Any call that is not a sampled model's goes to TRL's function."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        return getattr(self._function, name)

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def apply(self, *arguments: Any, **named: Any) -> Any:
        settings, hidden = forget()
        if named:
            return self._function.apply(*arguments, **named)
        settings = settings if settings and hidden() is not None else None
        if not torch.is_grad_enabled():
            return self._values(settings or next(iter(_thread.awaited), None), arguments)
        awaited = _thread.awaited = []
        if not settings:
            return self._function.apply(*arguments)
        settings.products += 1
        if why := self._why_dense(arguments):
            settings.warn(why)
            return self._function.apply(*arguments)
        results: Any = _log_probs(settings.sampler(), *arguments)
        if results[0].requires_grad:
            awaited.append(settings)
            results[0].register_hook(lambda _: awaited.clear())
        return results

    def _values(self, settings: Any, arguments: tuple[Any, ...]) -> Any:
        """DPO's reference must round as its policy did, or their first rewards would not tie. The
        last bit depends on `k`, which a call with no gradient lowers. The generator stays still."""
        if not settings or self._why_dense(arguments):
            return self._function.apply(*arguments)
        detached: Any = [x.detach() if isinstance(x, Tensor) else x for x in arguments]
        with torch.enable_grad():
            return _log_probs(settings.sampler() | {"seed": 0}, *detached)

    def _why_dense(self, arguments: tuple[Any, ...]) -> str | None:
        if not _is_known(self._function):
            return "this version of TRL computes its log-probabilities in a way that is not known"
        given = inspect.signature(_log_probs).bind({}, *arguments).arguments
        unknown = [name for name in _UNSUPPORTED if given.get(name) is not None]
        unknown += {*given.get("outputs", ())} - {"log_probs", *_STATISTICS}
        if unknown:
            return f"TRL asks for {unknown[0]}"
        return ZERO3 if _private.is_under_zero3(given["weight"]) else None


def expect(settings: Any, hidden: Tensor) -> None:
    """A sampled model's backbone has given `hidden`. If TRL's function is next, it is that model's."""
    module = sys.modules.get(_MODULE)
    function = getattr(module, _FUNCTION, None)
    if function is not None:
        _thread.expected = settings, weakref.ref(hidden)
        if not isinstance(function, _StandIn):
            setattr(module, _FUNCTION, _StandIn(function))


def forget() -> Any:
    """Returns what was expected."""
    expected, _thread.expected = _thread.expected, (None, None)
    return expected
