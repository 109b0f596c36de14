"""KL divergences between a teacher and a student, from a few picks of one of them.

A pick's weight is not its probability, so no formula here takes a weight's logarithm.
"""

from __future__ import annotations  # PyTorch 2.4 cannot compile those of an inner function

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.compiler import is_compiling

from ..._native import Variant, positive, unbiased_name
from .. import _devices, _output_layer
from .._ops import check_devices, check_tensor, is_sharded, must_not_wait, opaque, select
from .._output_layer import INTEGERS, Batch, Summary, reduced, refuse_any, weighted_sum
from .._private import is_plain
from .._types import wide_type

STUDENT_K = 64
"""So that the student's picks add little to the noise of a teacher's 16."""

_ROUNDING = 1e-3  # by which a log-probability may be above 0
_MADE_AT = "softsample_temperature"  # noted on the entropy, so that Targets stays three tensors


class Targets(NamedTuple):
    """The picks that stand for a teacher's softmax. A row whose weights are all 0 is ignored."""

    indices: Tensor
    """The picked classes, of shape (..., k)."""
    weights: Tensor
    """Their weights, of shape (..., k). A class's expected weight is its probability."""
    entropy: Tensor
    """The teacher's entropy, of shape (...). It is estimated from the same picks, so that its
    noise cancels much of the noise in a KL."""


GivenTargets = Targets | tuple[Tensor, Tensor, Tensor] | Mapping[str, Tensor]


def _log_probabilities(
    logits: Tensor, indices: Tensor, log_sums: Tensor, temperature: float
) -> Tensor:
    """At the picks, with no gradient."""
    logits = logits.detach()
    if logits.dtype == torch.float64:  # the library's log-sum-exp is a float32
        return (logits / temperature).log_softmax(-1).gather(-1, indices)
    return logits.gather(-1, indices).float() / temperature - log_sums.detach()[..., None]


def _checked(given: Any, name: str, student: Tensor) -> Targets:
    if isinstance(given, Mapping) and all(field in given for field in Targets._fields):
        given = [given[field] for field in Targets._fields]
    if not isinstance(given, (tuple, list)) or len(given) != 3:
        raise TypeError(
            "targets must be indices, weights and entropy, as softsample.torch.targets or a "
            "Cache gives them"
        )
    named = {f"targets.{field}": t for field, t in zip(Targets._fields, given, strict=True)}
    for field, tensor in named.items():
        check_tensor(field, tensor, of_floats=field != "targets.indices")
    indices, weights, entropy = given
    if indices.dtype not in INTEGERS:
        raise TypeError(f"targets.indices must hold integers, not {indices.dtype}")
    leading, k = tuple(student.shape[:-1]), max(1, indices.shape[-1] if indices.ndim else 1)
    for field, shape in zip(named, ((*leading, k), (*leading, k), leading), strict=True):
        if tuple(named[field].shape) != shape:
            raise ValueError(
                f"{field} has shape {tuple(named[field].shape)}, but {name} of shape "
                f"{tuple(student.shape)} needs {shape}"
            )
    check_devices(name, student, named)
    return Targets(indices.long(), weights.detach(), entropy.detach())


def _can_be_read(tensor: Tensor) -> bool:
    if is_compiling() or tensor.is_meta:
        return False
    return not (tensor.is_cuda and torch.cuda.is_current_stream_capturing())


def _temperature_for(targets: Any, given: float | None) -> float:
    """Picks are of the teacher at one temperature, and cannot be turned into another's."""
    heat = 1.0 if given is None else positive("temperature", given)
    is_mapping = isinstance(targets, Mapping)
    if is_mapping and "temperature" in targets:
        own = torch.as_tensor(targets["temperature"])  # which is 0 where a batch is padded
        own = own.to_local() if is_sharded(own) else own  # type: ignore[attr-defined]
        if given is None and own.numel() and _can_be_read(own):
            heat = float(own.max()) or heat
        differs = (own != 0) & (own != torch.full_like(own, heat))
        if is_compiling():
            _devices.require(~differs.any(), "temperature must be given, and be the targets' own")
        else:
            rule = f"must be the loss's temperature, {heat:g}; give the cache's, and mix no others"
            refuse_any(differs, "targets.temperature", own, rule, ValueError)
    elif not is_compiling():
        made_at = getattr(targets["entropy"] if is_mapping else targets[2], _MADE_AT, heat)
        if made_at != heat:
            raise ValueError(
                f"the targets were made at the temperature {made_at}, but the loss has {heat}; "
                f"give it temperature={made_at}"
            )
    return heat


@opaque(
    "taught_rows(Tensor indices, Tensor weights, SymInt classes) -> Tensor",
    lambda indices, *_: indices.new_empty(indices.shape[:-1], dtype=torch.bool),
)
def _taught_rows(indices: Tensor, weights: Tensor, classes: int) -> Tensor:
    used = weights != 0
    refuse_any(weights < 0, "targets.weights", weights, "must not be negative", ValueError)
    rule = f"must be from 0 to {classes - 1}, since the student has {classes} classes"
    beyond = (indices < 0) | (indices >= classes)
    refuse_any(used & beyond, "targets.indices", indices, rule, IndexError)
    return used.any(-1).contiguous()


def _reduced(losses: Tensor, taught: Tensor, reduction: str) -> Tensor:
    return reduced(torch.where(taught, losses, 0), taught, reduction, least_count=1)


def targets(
    teacher_logits: Tensor,
    k: int,
    temperature: float = 1.0,
    *,
    where: Tensor | None = None,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    backend: str = "auto",
) -> Targets:
    """Keeps `k` picks of each row of `softmax(teacher_logits / temperature)`, as `Targets`.

    They have no gradient. A row where `where` is false is not read, and the losses ignore it. The
    other arguments are as for `select`.
    """
    check_tensor("teacher_logits", teacher_logits)
    indices, weights, log_sums = select(
        teacher_logits.detach(),
        k,
        temperature=temperature,
        where=where,
        return_logsumexp=True,
        variant=variant,
        seed=seed,
        first_row=first_row,
        backend=backend,
    )
    logs = _log_probabilities(teacher_logits, indices, log_sums, temperature)
    entropy = weighted_sum(weights, -logs)
    if not is_compiling() and not isinstance(temperature, Tensor):
        setattr(entropy, _MADE_AT, float(temperature))
    return Targets(indices, weights, entropy)


def kl_div(
    student_logits: Tensor,
    targets: GivenTargets,
    temperature: float | None = None,
    *,
    reduction: str = "mean",
) -> Tensor:
    """An unbiased estimate of KL(teacher ‖ student), in nats. Its gradient is unbiased too.

    Args:
        student_logits: Of shape (..., classes).
        targets: The result of `targets`, or an item of a cache.
        temperature: Divides the student's logits, and must be the one at which the targets were
            made. By default it is the temperature of a cache's item or batch, and otherwise 1. The
            loss is not multiplied by its square.
        reduction: "mean", "sum" or "none". The mean is over the rows that have targets, and is 0 if
            none has.

    Returns:
        The loss, in float32, or in float64 if the logits are. The estimate for a single row can be
        below 0.
    """
    check_tensor("student_logits", student_logits)
    if not student_logits.ndim or not student_logits.shape[-1]:
        raise ValueError(
            f"student_logits has shape {tuple(student_logits.shape)}, but must be (..., classes)"
        )
    indices, weights, entropy = _checked(targets, "student_logits", student_logits)
    _output_layer.check_reduction(reduction)
    taught = _taught_rows(indices, weights, student_logits.shape[-1])
    logits = student_logits.to(wide_type(student_logits.dtype))
    logits = (logits / _temperature_for(targets, temperature)).masked_fill_(~taught[..., None], 0)
    logs = logits.log_softmax(-1).gather(-1, torch.where(weights == 0, 0, indices))
    return _reduced(weighted_sum(weights, -logs) - entropy, taught, reduction).to(logs.dtype)


def linear_kl_div(
    input: Tensor,
    linear_weight: Tensor,
    targets: GivenTargets,
    *,
    linear_bias: Tensor | None = None,
    temperature: float | None = None,
    reduction: str = "mean",
    k: int = STUDENT_K,
    softcap: float | None = None,
    logit_scale: float = 1.0,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    backend: str = "auto",
) -> Tensor:
    """`kl_div(linear(input, linear_weight, linear_bias), targets)`, without holding the logits.

    The value is that of `kl_div`. In the backward pass, `k` picks stand for the *student's*
    softmax, as they do in `linear_cross_entropy`. The other arguments are as for that function. The
    temperature divides the logits after any soft cap.
    """
    _output_layer.check_layer(input, linear_weight, linear_bias)
    given, classes = _checked(targets, "input", input), linear_weight.shape[0]

    def divergences(
        summarise: Callable[..., Summary], indices: Tensor, weights: Tensor, entropy: Tensor
    ) -> tuple[Tensor, Tensor]:
        taught = _taught_rows(indices, weights, classes)
        logs = summarise(torch.where(weights == 0, 0, indices), taught).log_probs.view(
            weights.shape
        )
        losses = 0 - weighted_sum(weights.to(logs.dtype), logs) - entropy.to(logs.dtype)
        return torch.where(taught, losses, 0), taught

    batch = Batch(input, linear_weight, linear_bias, logit_scale=logit_scale, softcap=softcap)
    batch.k, batch.variant, batch.seed, batch.first_row = k, variant, seed, first_row
    batch.temperature, batch.backend = _temperature_for(targets, temperature), backend
    return _output_layer.linear_loss(divergences, batch, given, reduction, least_count=1)


def _ask(teacher: Callable[[Tensor], Tensor], indices: Tensor, used: Tensor) -> Tensor:
    name, logs = "teacher(indices)", teacher(indices)
    check_tensor(name, logs)
    if logs.shape != indices.shape:
        raise ValueError(
            f"{name} has shape {tuple(logs.shape)}, but must have that of indices, "
            f"{tuple(indices.shape)}"
        )
    check_devices("student_logits", indices, {name: logs})
    if is_plain(logs) and not must_not_wait(logs):
        rule = "must be a log-probability, not a logit or a probability"
        refuse_any(used & (logs > _ROUNDING), name, logs, rule, ValueError)
    return logs


def reverse_kl_div(
    student_logits: Tensor,
    teacher: Callable[[Tensor], Tensor],
    k: int,
    *,
    temperature: float = 1.0,
    where: Tensor | None = None,
    reduction: str = "mean",
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    backend: str = "auto",
) -> Tensor:
    """An unbiased estimate of KL(student ‖ teacher), from `k` picks of the student's softmax.

    Its gradient is unbiased too.

    Args:
        student_logits: Of shape (..., classes).
        teacher: A function that is called once, with indices of shape (..., k), and returns the
            teacher's log-probabilities of those classes. An example is
            `lambda indices: log_p.gather(-1, indices)`.
        k: The number of classes that the teacher is asked about in each row.
        temperature: Divides the student's logits. The teacher must apply its own.
        where: A row where it is false is not read, and does not count. Its indices are 0.
        reduction: As for `kl_div`. The other arguments are as for `select`.
    """
    check_tensor("student_logits", student_logits)
    if not callable(teacher):
        raise TypeError(
            f"teacher must be a function of the indices, not {type(teacher).__name__}; "
            "for log-probabilities log_p, give lambda indices: log_p.gather(-1, indices)"
        )
    _output_layer.check_reduction(reduction)
    unbiased_name(variant)
    indices, weights, log_sums = select(
        student_logits,
        k,
        temperature=temperature,
        where=where,
        return_logsumexp=True,
        variant=variant,
        seed=seed,
        first_row=first_row,
        backend=backend,
    )
    # The gradient goes through the weights alone. That through the student's logarithm is 0 on
    # average, so it would add only noise.
    own = _log_probabilities(student_logits, indices, log_sums, temperature)
    used = weights != 0
    losses = weighted_sum(weights, own - _ask(teacher, indices, used))
    return _reduced(losses, used.any(-1), reduction)
