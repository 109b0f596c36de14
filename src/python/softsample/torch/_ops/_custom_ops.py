"""The custom ops of selection, sampling and the lookup, with their gradients and a rule for vmap.

`threads` is 0 for PyTorch's own number. The seed and the temperature are tensors: the second on the
host, and the first there or on the logits' device.
"""

import math
from functools import partial
from typing import Any

import torch
from torch import Tensor

from ..._native import leading_of_lookup, leading_of_selection
from .. import _cuda
from .._types import wide_type
from . import _bank, _kernels
from ._dispatch import CustomOp, Gradients
from ._kernels import Selection
from ._registry import register_vmap
from ._tensors import on_device

_DRAWING = "str variant, Tensor seed, SymInt first_row, SymInt threads"
_OPTIONS = "Tensor? temperature=None, Tensor? where=None"
_OF_BANK = "Tensor bank, Tensor reads, Tensor out_grad, SymInt threads"


def _define(schema: str, kernel: Any, fake: Any, **backward: Any) -> CustomOp[Selection]:
    return CustomOp(Selection, schema, partial(on_device, kernel), fake, **backward)


def _fake_picks(x: Tensor, shape: tuple[int, ...], dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    return x.new_empty(shape, dtype=dtype), x.new_empty(shape, dtype=torch.int64)


# ---- Selection ----


def _fake_select(s: Selection, with_logsumexp: bool = False) -> tuple[Tensor, ...]:
    leading = leading_of_selection(tuple(s.logits.shape), s.axes)
    weights, indices = _fake_picks(s.logits, (*leading, s.k), torch.float32)
    return (weights, indices, weights.new_empty(leading)) if with_logsumexp else (weights, indices)


select_backward = _define(
    "select_backward(Tensor logits, Tensor indices, Tensor weights, Tensor? weights_grad, "
    f"SymInt axes, SymInt threads, {_OPTIONS}, Tensor? logsumexp_grad=None, "
    "Tensor? logsumexp=None) -> Tensor",
    _kernels.select_backward,
    lambda s: s.logits.new_empty(s.logits.shape),
)
select, select_with_logsumexp = (
    _define(
        f"{name}(Tensor logits, SymInt k, SymInt axes, {_DRAWING}, {_OPTIONS}) "
        f"-> (Tensor weights, Tensor indices{more})",
        partial(_kernels.select, with_logsumexp=bool(more)),
        partial(_fake_select, with_logsumexp=bool(more)),
        gradient=lambda s, _: {"logits": select_backward.run(s)},
        saves="logits temperature where indices weights logsumexp",
    )
    for name, more in [("select", ""), ("select_with_logsumexp", ", Tensor logsumexp")]
)

# ---- Sampling ----


def _sample_gradient(s: Selection, _needs: set[str]) -> Gradients:
    """As for dropout, a weight is its value times a factor that counts as given."""
    factors = s.weights / s.values.gather(-1, s.indices)
    terms = torch.where(s.weights == 0, 0, s.weights_grad * factors).to(s.values.dtype)
    return {"values": torch.zeros_like(s.values).scatter_add(-1, s.indices, terms)}


sample = _define(
    f"sample(Tensor values, SymInt k, {_DRAWING}) -> (Tensor weights, Tensor indices)",
    _kernels.sample,
    lambda s: _fake_picks(s.values, (*s.values.shape[:-1], s.k), wide_type(s.values.dtype)),
    gradient=_sample_gradient,
    saves="values indices weights",
)

# ---- The lookup ----


def _fake_rows_backward(s: Selection) -> tuple[Tensor, Tensor]:
    count, bank = torch.library.get_ctx().new_dynamic_size(), s.bank
    return bank.new_empty((1, count), dtype=torch.int64), bank.new_empty((count, bank.shape[1]))


lookup_backward = _define(
    f"lookup_backward(Tensor logits, {_OF_BANK}, {_OPTIONS}) -> Tensor",
    _kernels.lookup_backward,
    lambda s: s.logits.new_empty(s.logits.shape),
)
bank_backward = _define(
    f"bank_backward({_OF_BANK}) -> Tensor",
    _bank.bank_backward,
    lambda s: s.bank.new_empty(s.bank.shape),
)
rows_backward = _define(
    f"rows_backward({_OF_BANK}) -> (Tensor, Tensor)", _bank.rows_backward, _fake_rows_backward
)


def _fake_lookup(s: Selection) -> tuple[Tensor, Tensor]:
    leading = leading_of_lookup(tuple(s.logits.shape), tuple(s.bank.shape))
    out = s.logits.new_empty((*leading, s.bank.shape[1]), dtype=torch.float32)
    return out, s.logits.new_empty((*leading, s.k), dtype=torch.int64)


def _sparse_gradient(s: Selection) -> Tensor:
    """On a GPU it has a row for each read, as nn.Embedding's has. To count them would be to wait."""
    on_gpu = _cuda.is_on_gpu(s.bank)
    slots, rows = _bank.terms_of_reads(s.reads, s.out_grad) if on_gpu else rows_backward.run(s)
    parts = slots.view(1, -1), rows.to(s.bank.dtype), s.bank.shape
    return torch.sparse_coo_tensor(*parts, is_coalesced=not on_gpu, check_invariants=False)


def _lookup_gradient(s: Selection, needs: set[str]) -> Gradients:
    s.out_grad = s.out_grad.contiguous()
    of_bank = _sparse_gradient if s.sparse else bank_backward.run
    return {
        "logits": lookup_backward.run(s) if "logits" in needs else None,
        "bank": of_bank(s) if "bank" in needs else None,
    }


lookup = _define(
    f"lookup(Tensor logits, Tensor bank, SymInt k, {_DRAWING}, bool sparse, {_OPTIONS}) "
    "-> (Tensor out, Tensor reads)",
    _kernels.lookup,
    _fake_lookup,
    gradient=_lookup_gradient,
    saves="logits bank temperature where reads",
)

# ---- vmap ----


def _over_examples(
    custom: CustomOp[Selection], info: Any, in_dims: tuple[Any, ...], *arguments: Any
) -> Any:
    """The picks of the batched call, or with randomness="same", the same random numbers for all."""
    given, rows = dict(zip(custom.names, arguments, strict=False)), custom.names[0]
    batched = {name for name, dim in zip(given, in_dims, strict=False) if dim is not None}
    for name, dim in zip(given, in_dims, strict=False):
        if dim is not None:
            given[name] = given[name].movedim(dim, 0)
        elif name in (rows, "where") and given[name] is not None:
            given[name] = given[name].expand(info.batch_size, *given[name].shape)
            batched.add(name)
    if info.randomness != "same" and batched <= {rows, "where", "seed"}:
        # Rows have their own random numbers, so one seed serves them all.
        given["seed"] = given["seed"][0] if "seed" in batched else given["seed"]
        results = custom.op(**given)
        return results, (0,) * len(results)
    examples, first_row = [], given["first_row"]
    for i in range(info.batch_size):
        own = {name: x[i] if name in batched else x for name, x in given.items()}
        examples.append(custom.op(**own | {"first_row": first_row}))
        first_row += 0 if info.randomness == "same" else math.prod(examples[-1][0].shape[:-1])
    return tuple(map(torch.stack, zip(*examples, strict=True))), (0,) * len(examples[0])


for _custom in select, select_with_logsumexp, sample, lookup:
    register_vmap(_custom.name, partial(_over_examples, _custom))
