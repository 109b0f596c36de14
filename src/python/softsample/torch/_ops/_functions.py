"""The functions that users call. They check the arguments, draw a seed, and call an operator."""

from collections.abc import Callable
from typing import Any, Literal, overload

import torch
from torch import Tensor

from ..._native import (
    BIASED,
    MAX_AXES,
    MAX_FIRST_ROW,
    MAX_PICKS,
    MAX_READS,
    MAX_SEED,
    MAX_THREADS,
    Variant,
    as_name,
    check_mask,
    flag,
    leading_of_lookup,
    leading_of_selection,
    temperature_of,
    vector_length,
    whole,
)
from .. import portable
from . import _operators, _seeds, _sharded, _shortcut
from ._backends import takes_operators
from ._dispatch import are_plain, is_plain
from ._tensors import type_of

_OPS = torch.ops.softsample
Seed = int | _seeds.Drawn | None


def check_tensor(name: str, tensor: Any, of_floats: bool = True) -> None:
    if not isinstance(tensor, Tensor):
        raise TypeError(f"{name} must be a Tensor, not {type(tensor).__name__}")
    if tensor.layout != torch.strided or tensor.is_nested:
        raise TypeError(f"{name} must be a dense tensor, not a sparse or nested one")
    if of_floats:
        type_of(name, tensor.dtype)


def check_where(where: Any, rows: Tensor, leading: tuple[int, ...], name: str = "logits") -> None:
    if where is not None:
        check_tensor("where", where, of_floats=False)
        check_mask(tuple(where.shape), where.dtype, where.dtype == torch.bool, leading)
        if where.device != rows.device:
            raise ValueError(f"{name} is on {rows.device}, but where is on {where.device}")


def _stream(
    plain: bool, x: Tensor, variant: str, seed: Seed, first_row: int, threads: int | None
) -> tuple[str, Tensor | int, int, int]:
    first_row = whole("first_row", first_row, 0, MAX_FIRST_ROW)
    threads = 0 if threads is None else whole("threads", threads, 1, MAX_THREADS)
    if (
        not plain
        or isinstance(seed, _seeds.Drawn)
        or (seed is None and _seeds.is_drawn_on_device(x))
    ):
        return variant, _seeds.seed_tensor(seed, x), first_row, threads
    seed = _seeds.draw() if seed is None else whole("seed", seed, 0, MAX_SEED)
    return variant, seed, first_row, threads


def _temperature(plain: bool, temperature: float) -> Tensor | float:
    return temperature_of(temperature) if plain else _seeds.temperature_tensor(temperature)


def _as_if_divided(x: Tensor, weights: Tensor) -> Tensor:
    """The same values, with the gradient of x over the weights' sum, which is 1.

    Top-k rescales its picks to that sum. The rule for unbiased samplers would miss this.
    """
    total = weights.sum(-1, keepdim=True)
    return x - x.detach() * (total - total.detach())


def uncompiled_if(sparse: bool, function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiler has no sparse tensors, so it must leave out what has a sparse gradient."""
    if sparse and torch.compiler.is_compiling():
        function = torch.compiler.disable(function)
    return function


@overload
def select(
    logits: Tensor,
    k: int,
    *,
    axes: int = ...,
    temperature: float = ...,
    where: Tensor | None = ...,
    return_logsumexp: Literal[False] = ...,
    variant: Variant = ...,
    seed: int | None = ...,
    first_row: int = ...,
    threads: int | None = ...,
    backend: str = ...,
) -> tuple[Tensor, Tensor]: ...
@overload
def select(
    logits: Tensor,
    k: int,
    *,
    axes: int = ...,
    temperature: float = ...,
    where: Tensor | None = ...,
    return_logsumexp: Literal[True],
    variant: Variant = ...,
    seed: int | None = ...,
    first_row: int = ...,
    threads: int | None = ...,
    backend: str = ...,
) -> tuple[Tensor, Tensor, Tensor]: ...
def select(
    logits: Tensor,
    k: int,
    *,
    axes: int = 1,
    temperature: float = 1.0,
    where: Tensor | None = None,
    return_logsumexp: bool = False,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
    backend: str = "auto",
) -> tuple[Tensor, ...]:
    """`softsample.select` on a tensor. The weights are float32, and carry the gradient to `logits`.

    Under a linear loss, the gradient's expectation is that of the dense softmax. The log-sum-exp
    has its exact gradient, and a row that `where` leaves out has none. `seed=None` draws from
    PyTorch's generator, which for CUDA tensors is their device's, and `threads=None` follows `torch.get_num_threads()`.

    `backend` is "library" for the library's kernels, or "operators" for the same sampler in
    PyTorch's own operators, whose picks differ. "auto" takes those where there is no kernel.
    """
    plain, variant = is_plain(logits), as_name(variant)
    simple = plain and where is None and threads is None and return_logsumexp is False
    simple = simple and backend == "auto"
    if picks := simple and _shortcut.select(logits, k, axes, temperature, variant, seed, first_row):
        return picks
    options = (temperature, where, return_logsumexp, variant, seed, first_row, threads, backend)
    return _select(plain, logits, k, axes, *options)


def _select(
    plain: bool,
    logits: Tensor,
    k: int,
    axes: int,
    temperature: float,
    where: Tensor | None,
    return_logsumexp: bool,
    variant: str,
    seed: Seed,
    first_row: int,
    threads: int | None,
    backend: str,
) -> tuple[Tensor, ...]:
    check_tensor("logits", logits)
    k, axes = whole("k", k, 1, MAX_READS), whole("axes", axes, 1, MAX_AXES)
    if where is not None:
        check_where(where, logits, leading_of_selection(tuple(logits.shape), axes))
        plain = plain and is_plain(where)

    def of_rows(x: Tensor, mask: Any, seed: Seed, first_row: int, _: Any = None) -> Any:
        stream = _stream(plain, x, variant, seed, first_row, threads)
        with_sum = flag("return_logsumexp", return_logsumexp)
        if takes_operators(backend, variant, x, k, axes):
            heat = temperature_of(temperature)
            found = portable.select(x, k, axes, heat, mask, portable.Stream(*stream[:3]))
            weights, indices, *rest = found if with_sum else found[:2]
        else:
            if with_sum:
                run = (
                    _operators.select_with_logsumexp.direct if plain else _OPS.select_with_logsumexp
                )
            else:
                run = _operators.select.direct if plain else _OPS.select
            weights, indices, *rest = run(
                x, k, axes, *stream, _temperature(plain, temperature), mask
            )
        if variant in BIASED and weights.requires_grad:
            # An unused place must not count, even if the loss's slope is infinite there.
            weights = torch.where(weights == 0, 0, _as_if_divided(weights, weights))
        return indices, weights, *rest

    if _sharded.is_sharded(logits):
        leading = leading_of_selection(tuple(logits.shape), axes)
        return _sharded.by_rows(of_rows, logits, leading, where, seed, first_row)
    return of_rows(logits, where, seed, first_row)  # type: ignore[no-any-return]


def sample(
    values: Tensor,
    k: int,
    *,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
) -> tuple[Tensor, Tensor]:
    """`softsample.sample` on a tensor. The weights carry the gradient to the values picked."""
    check_tensor("values", values)
    vector_length("values", tuple(values.shape))
    plain, k, name = is_plain(values), whole("k", k, 1, MAX_PICKS), as_name(variant)

    def of_rows(x: Tensor, _mask: Any, seed: Seed, first_row: int, _: Any = None) -> Any:
        run = _operators.sample.direct if plain else _OPS.sample
        weights, indices = run(x, k, *_stream(plain, x, name, seed, first_row, threads))
        return indices, weights

    if _sharded.is_sharded(values):
        leading = tuple(values.shape[:-1])
        indices, weights = _sharded.by_rows(of_rows, values, leading, None, seed, first_row)
    else:
        indices, weights = of_rows(values, None, seed, first_row)
    return indices, weights


def lookup(
    logits: Tensor,
    bank: Tensor,
    k: int,
    *,
    temperature: float = 1.0,
    where: Tensor | None = None,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
    sparse: bool = False,
    backend: str = "auto",
) -> Tensor:
    """`softsample.lookup` on tensors. The result is float32, with gradients for both.

    With `sparse`, the bank's gradient is a sparse tensor of the rows that were read, as for
    `torch.nn.Embedding`. The other arguments are as for `select`.
    """
    check_tensor("logits", logits)
    check_tensor("bank", bank)
    if logits.device != bank.device:
        raise ValueError(f"logits is on {logits.device}, but bank is on {bank.device}")
    if _sharded.is_sharded(logits) != _sharded.is_sharded(bank):
        raise TypeError("logits and bank must both be DTensors, or neither")
    k = whole("k", k, 1, MAX_READS)
    leading = leading_of_lookup(tuple(logits.shape), tuple(bank.shape))
    check_where(where, logits, leading)
    plain, name = are_plain(logits, bank, where), as_name(variant)

    def of_rows(x: Tensor, mask: Any, seed: Seed, first_row: int, rows: Tensor) -> Any:
        axes = x.shape[-2]
        if takes_operators(backend, name, x, k, axes, rows):
            how = (temperature, mask, False, name, seed, first_row, threads, "operators")
            picks = _select(plain, x.squeeze(-2) if axes == 1 else x, k, axes, *how)
            return (uncompiled_if(sparse, portable.lookup)(*picks, rows, bool(sparse)),)
        stream = _stream(plain, x, name, seed, first_row, threads)
        options = (_temperature(plain, temperature), mask)
        run = _operators.lookup.direct if plain else uncompiled_if(sparse, _OPS.lookup)
        out = run(x, rows, k, *stream, bool(sparse), *options)[0]
        if name in BIASED and x.requires_grad:
            run = _operators.select.direct if plain else _OPS.select
            weights = run(x.squeeze(-2) if axes == 1 else x, k, axes, *stream, *options)[0]
            out = _as_if_divided(out, weights)
        return (out,)

    if _sharded.is_sharded(logits):
        return _sharded.by_rows(of_rows, logits, leading, where, seed, first_row, bank)[0]
    out: Tensor = of_rows(logits, where, seed, first_row, bank)[0]
    return out
