"""A call travels as one record, and reaches its kernel through a custom op or straight."""

import functools
import itertools
import re
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

from .._private import are_plain, plain_apply
from ._registry import no_gradient, register
from ._seeds import seed_tensor, temperature_tensor

Record = TypeVar("Record")
Gradients = dict[str, Tensor | None]


class CustomOp(Generic[Record]):
    """The schema's arguments and results are named after fields of the record, a dataclass.

    `kernel` and `fake` take a record. So does `gradient`, with the names of the arguments that need
    one. Its record has the settings, the tensors that `saves` names, and the gradient of each result
    for which there is a field RESULT_grad. It returns the gradients by name.
    """

    def __init__(
        self,
        record: type[Record],
        schema: str,
        kernel: Callable[[Record], Any],
        fake: Callable[[Record], Any],
        gradient: Callable[[Record, set[str]], Gradients] = no_gradient,
        saves: str = "",
    ) -> None:
        self.name, arguments, results = re.split(r"\(|\) -> \(?", schema)
        self.names, self._results = (re.findall(r"[^,] (\w+)", s) for s in (arguments, results))
        self._tensors = re.findall(r"Tensor\?? (\w+)", arguments)
        self._record, self._kernel, self._gradient = record, kernel, gradient
        self._saves, self._grads = saves.split(), [f"{name}_grad" for name in self._results]
        self._settings = [name for name in self.names if name not in self._tensors]
        self._constant = [i for i, name in enumerate(self._grads) if not hasattr(record, name)]
        self.op = register(
            schema,
            lambda *given: kernel(self._record_of(given)),
            lambda *given: fake(self._record_of(given)),
            functools.partial(self._backward, self.names),
            lambda ctx, inputs, output: self._keep(ctx, self._record_of(inputs), output),
        )

        def forward(ctx: Any, record: Record, *_tensors: Any) -> Any:
            self._keep(ctx, record, output := kernel(record))
            return output

        backward = functools.partial(self._backward, ["the record", *self._tensors])
        methods = {"forward": staticmethod(forward), "backward": staticmethod(backward)}
        title = "Softsample" + self.name.title().replace("_", "")
        self._apply = plain_apply(type(title, (torch.autograd.Function,), methods))

    def run(self, record: Record) -> Any:
        tensors = [getattr(record, name) for name in self._tensors]
        if not are_plain(*tensors):
            return self.op(*[self._argument(record, name, tensors[0]) for name in self.names])
        if torch.is_grad_enabled() and any(getattr(x, "requires_grad", False) for x in tensors):
            return self._apply(record, *tensors)
        return self._kernel(record)

    def _argument(self, record: Record, name: str, near: Tensor) -> Any:
        """Where the schema has a tensor, a direct call may have a number: a seed or a temperature."""
        x = getattr(record, name)
        if name in self._tensors and x is not None and not isinstance(x, Tensor):
            return seed_tensor(x, near) if name == "seed" else temperature_tensor(x)
        return x

    def _record_of(self, given: tuple[Any, ...]) -> Record:
        """The dispatcher leaves out the last arguments if they have their defaults."""
        return self._record(**dict(zip(self.names, given, strict=False)))

    def _keep(self, ctx: Any, record: Record, output: Any) -> None:
        known = vars(record) | {name: output[i] for i, name in enumerate(self._results)}
        saved = {name: known[name] for name in self._saves if isinstance(known[name], Tensor)}
        ctx.settings = {n: known[n] for n in self._settings + self._saves if n not in saved}
        ctx.saved_names = list(saved)
        ctx.save_for_backward(*saved.values())
        ctx.set_materialize_grads(False)
        ctx.mark_non_differentiable(*[output[i] for i in self._constant])

    def _backward(self, inputs: list[str], ctx: Any, *grads: Any) -> tuple[Tensor | None, ...]:
        record, found = self._record(**ctx.settings), {}
        vars(record).update(zip(ctx.saved_names, ctx.saved_tensors, strict=True))
        vars(record).update(g for g in zip(self._grads, grads, strict=False) if g[1] is not None)
        if any(grad is not None for grad in grads):
            found = self._gradient(record, set(itertools.compress(inputs, ctx.needs_input_grad)))
        return tuple(map(found.get, inputs))
