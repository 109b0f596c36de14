"""Sees that the auxiliary loss of a model's memory layers counts once in each step."""

from typing import Any

import torch
from torch import Tensor

from ...torch._memory import Memory, auxiliary_loss
from ...torch._private import after_this_backward_pass, tree_leaves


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


def _losses_that_teach(model: Any) -> list[Tensor]:
    layers = (m for m in model.modules() if isinstance(m, Memory) and m.keys.requires_grad)
    return [m.auxiliary_loss for m in layers if m.auxiliary_loss is not None]


def _count_gradients(model: Any) -> None:
    def count(grad: Tensor | None) -> None:
        model._auxiliary_gradients += grad is not None

    for loss in _losses_that_teach(model):
        if loss.requires_grad:
            loss.register_hook(count)


@torch.compiler.disable  # type: ignore[untyped-decorator]
def _insist_on_it(model: Any, output: Any) -> None:
    """Only a backward pass shows what the caller's loss was made of. We cannot add to it there,
    since the factors of accumulation, of ranks and of a gradient scaler are not known."""
    before = model._auxiliary_gradients

    def check() -> None:
        if model._auxiliary_gradients == before:
            raise RuntimeError(
                f"{type(model).__name__} was trained without labels, as under the Trainer's "
                "label_smoothing_factor or compute_loss_func, by a loss that lacks its memory's "
                "auxiliary loss; add softsample.torch.auxiliary_loss(model) to a loss of your own, "
                "or set the memory's balance and sharpness to 0"
            )

    _count_gradients(model)
    for tensor in tree_leaves(output):
        if isinstance(tensor, Tensor) and tensor.grad_fn:
            tensor.register_hook(lambda _: after_this_backward_pass(check))


def with_auxiliary_loss(model: Any, given: dict[str, Any], output: Any) -> Any:
    """The output of a call in training. If that has no loss, the caller must add this one."""
    if given.get("labels") is None:
        if torch.is_grad_enabled() and _losses_that_teach(model):
            _insist_on_it(model, output)
        return output
    if not torch.compiler.is_compiling():
        _count_gradients(model)  # the step may have other calls, without labels
    loss = output[0]
    loss = loss + (auxiliary_loss(model) * _share_of_the_step(model, given)).to(loss.device)
    if isinstance(output, tuple):
        return (loss, *output[1:])
    output["loss"] = loss
    return output
