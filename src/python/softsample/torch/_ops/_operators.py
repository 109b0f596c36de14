"""The operators in torch.ops.softsample, each with its fake kernel, gradient and rule for vmap.

`threads` is 0 for PyTorch's own number. The seed and the temperature are tensors: the second on the
host, and the first there or beside the logits.
"""

import functools
import math
from typing import Any

import torch
from torch import Tensor
from torch.library import get_ctx

from ..._native import leading_of_lookup, leading_of_selection
from .. import _cuda
from . import _bank, _kernels
from ._dispatch import Operator, are_plain
from ._seeds import temperature_tensor
from ._tensors import on_device, wide_type

Grads = tuple[Tensor | None, ...]

_STREAM = "str variant, Tensor seed, SymInt first_row, SymInt threads"
_OPTIONS = "Tensor? temperature=None, Tensor? where=None"
_OF_BANK = "Tensor bank, Tensor reads, Tensor out_grad, SymInt threads"


def _fake_picks(x: Tensor, shape: tuple[int, ...], dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    return x.new_empty(shape, dtype=dtype), x.new_empty(shape, dtype=torch.int64)


def _fake_gradient(of: Tensor, *_: Any) -> Tensor:
    return of.new_empty(of.shape)


def _keep(ctx: Any, tensors: tuple[Tensor, ...], temperature: Any, where: Tensor | None) -> None:
    is_tensor = isinstance(temperature, Tensor)
    ctx.temperature = None if is_tensor else temperature
    ctx.save_for_backward(*tensors, temperature if is_tensor else None, where)


def _kept_temperature(ctx: Any, saved: Tensor | None, plain: bool) -> Tensor | float | None:
    """A forward pass that went straight to its kernel may have a backward pass that is watched."""
    if ctx.temperature is None:
        return saved
    number: float = ctx.temperature
    return number if plain else temperature_tensor(number)


# ---- Selection ----

select_backward = Operator(
    "select_backward(Tensor logits, Tensor indices, Tensor weights, Tensor? weight_grad, "
    f"SymInt axes, SymInt threads, {_OPTIONS}, Tensor? logsumexp_grad=None) -> Tensor",
    functools.partial(on_device, _kernels.select_backward),
    _fake_gradient,
)


def _fake_select(logits: Tensor, k: int, axes: int, *_: Any) -> tuple[Tensor, Tensor]:
    return _fake_picks(logits, (*leading_of_selection(tuple(logits.shape), axes), k), torch.float32)


def _fake_select_with_logsumexp(*arguments: Any) -> tuple[Tensor, Tensor, Tensor]:
    weights, indices = _fake_select(*arguments)
    return weights, indices, weights.new_empty(weights.shape[:-1])


def _keep_selection(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
    logits, _, ctx.axes, _, _, _, ctx.threads, temperature, where = inputs
    ctx.set_materialize_grads(False)
    _keep(ctx, (logits, output[1], output[0]), temperature, where)


def _select_gradient(ctx: Any, weight_grad: Any, _: Any, logsumexp_grad: Any = None) -> Grads:
    if weight_grad is None and logsumexp_grad is None:
        return ()
    logits, indices, weights, temperature, where = ctx.saved_tensors
    plain = are_plain(logits, weight_grad, logsumexp_grad)
    settings = (ctx.axes, ctx.threads, _kept_temperature(ctx, temperature, plain), where)
    run = select_backward.direct if plain else select_backward.op
    return (run(logits, indices, weights, weight_grad, *settings, logsumexp_grad),)


_SELECT = f"(Tensor logits, SymInt k, SymInt axes, {_STREAM}, {_OPTIONS})"
select = Operator(
    f"select{_SELECT} -> (Tensor, Tensor)",
    functools.partial(on_device, _kernels.select),
    _fake_select,
    _keep_selection,
    _select_gradient,
)
select_with_logsumexp = Operator(
    f"select_with_logsumexp{_SELECT} -> (Tensor, Tensor, Tensor)",
    functools.partial(on_device, functools.partial(_kernels.select, with_logsumexp=True)),
    _fake_select_with_logsumexp,
    _keep_selection,
    _select_gradient,
)

# ---- Sampling ----


def _fake_sample(values: Tensor, k: int, *_: Any) -> tuple[Tensor, Tensor]:
    dtype = wide_type(values.dtype)
    return _fake_picks(values, (*values.shape[:-1], k), dtype)


def _keep_sample(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
    ctx.save_for_backward(inputs[0], *output)


def _sample_gradient(ctx: Any, weight_grad: Tensor, _: Tensor) -> Grads:
    """As for dropout, a weight is its value times a factor that counts as given."""
    values, weights, indices = ctx.saved_tensors
    terms = torch.where(weights == 0, 0, weight_grad * (weights / values.gather(-1, indices)))
    return (torch.zeros_like(values).scatter_add(-1, indices, terms.to(values.dtype)),)


sample = Operator(
    f"sample(Tensor values, SymInt k, {_STREAM}) -> (Tensor, Tensor)",
    functools.partial(on_device, _kernels.sample),
    _fake_sample,
    _keep_sample,
    _sample_gradient,
)

# ---- The lookup ----


def _fake_rows_backward(bank: Tensor, *_: Any) -> tuple[Tensor, Tensor]:
    count = get_ctx().new_dynamic_size()
    return bank.new_empty((1, count), dtype=torch.int64), bank.new_empty((count, bank.shape[1]))


lookup_backward = Operator(
    f"lookup_backward(Tensor logits, {_OF_BANK}, {_OPTIONS}) -> Tensor",
    functools.partial(on_device, _kernels.lookup_backward),
    _fake_gradient,
)
bank_backward = Operator(
    f"bank_backward({_OF_BANK}) -> Tensor", _bank.bank_backward, _fake_gradient
)
rows_backward = Operator(
    f"rows_backward({_OF_BANK}) -> (Tensor, Tensor)", _bank.rows_backward, _fake_rows_backward
)


def _fake_lookup(logits: Tensor, bank: Tensor, k: int, *_: Any) -> tuple[Tensor, Tensor]:
    leading = leading_of_lookup(tuple(logits.shape), tuple(bank.shape))
    out = logits.new_empty((*leading, bank.shape[1]), dtype=torch.float32)
    return out, logits.new_empty((*leading, k), dtype=torch.int64)


def _keep_reads(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
    logits, bank, *_, ctx.threads, ctx.sparse, temperature, where = inputs
    _keep(ctx, (logits, bank, output[1]), temperature, where)


def _sparse_gradient(
    plain: bool, bank: Tensor, reads: Tensor, out_grad: Tensor, threads: int
) -> Tensor:
    if _cuda.is_on_gpu(bank):
        # A row for each read, as nn.Embedding gives. To count the distinct ones would be to wait.
        slots, rows = _bank.terms_of_reads(reads, out_grad)
        return torch.sparse_coo_tensor(
            slots[None], rows.to(bank.dtype), bank.shape, check_invariants=False
        )
    slots, rows = (rows_backward.direct if plain else rows_backward.op)(
        bank, reads, out_grad, threads
    )
    return torch.sparse_coo_tensor(
        slots, rows, bank.shape, is_coalesced=True, check_invariants=False
    )


def _lookup_gradient(ctx: Any, out_grad: Tensor, _: Tensor) -> Grads:
    logits, bank, reads, temperature, where = ctx.saved_tensors
    plain = are_plain(logits, bank, out_grad)
    given = (bank, reads, out_grad.contiguous(), ctx.threads)
    logit_grad = bank_grad = None
    if ctx.needs_input_grad[0]:
        run = lookup_backward.direct if plain else lookup_backward.op
        logit_grad = run(logits, *given, _kept_temperature(ctx, temperature, plain), where)
    if ctx.needs_input_grad[1] and ctx.sparse:
        bank_grad = _sparse_gradient(plain, *given)
    elif ctx.needs_input_grad[1]:
        bank_grad = (bank_backward.direct if plain else bank_backward.op)(*given)
    return logit_grad, bank_grad


lookup = Operator(
    f"lookup(Tensor logits, Tensor bank, SymInt k, {_STREAM}, bool sparse, {_OPTIONS})"
    " -> (Tensor, Tensor)",
    functools.partial(on_device, _kernels.lookup),
    _fake_lookup,
    _keep_reads,
    _lookup_gradient,
)

# ---- vmap ----


def _over_examples(operator: Operator, info: Any, in_dims: tuple[Any, ...], *arguments: Any) -> Any:
    """The picks of the batched call, or with randomness="same", the same random numbers for all."""
    names = [argument.name for argument in operator.op._schema.arguments]
    given = dict(zip(names, operator.filled(arguments), strict=True))
    batched = {name for name, dim in zip(names, in_dims, strict=False) if dim is not None}
    for name, dim in zip(names, in_dims, strict=False):
        if dim is not None:
            given[name] = given[name].movedim(dim, 0)
        elif name in (names[0], "where") and given[name] is not None:
            given[name] = given[name].expand(info.batch_size, *given[name].shape)
            batched.add(name)
    if info.randomness != "same" and batched <= {names[0], "where", "seed"}:
        # Rows have their own random numbers, so one seed serves them all.
        given["seed"] = given["seed"][0] if "seed" in batched else given["seed"]
        results = operator.op(*given.values())
        return results, (0,) * len(results)
    examples, first_row = [], given["first_row"]
    for i in range(info.batch_size):
        own = {name: x[i] if name in batched else x for name, x in given.items()}
        examples.append(operator.op(*(own | {"first_row": first_row}).values()))
        first_row += 0 if info.randomness == "same" else math.prod(examples[-1][0].shape[:-1])
    return tuple(map(torch.stack, zip(*examples, strict=True))), (0,) * len(examples[0])


for _operator in select, select_with_logsumexp, sample, lookup:
    _operator.set_vmap_rule(_over_examples)
