"""An output layer by the library, on the CPU or on CUDA: a call for each tile and for each gradient."""

import contextlib
import ctypes
from typing import Any

import torch
from torch import Tensor

from ..._native import (
    MAX_DIMS,
    UNSUPPORTED,
    Function,
    Handle,
    OutputBatch,
    addresses_of,
    fail,
    library,
    resolve,
    threads_for,
)
from .. import _cuda, _ops
from .._ops import TYPES, address, empty, packed, zeros
from . import _tiles
from ._tiles import Backward, Drawing, Kept, Layer, Summary, Tokens

_PLACE = "the output layer"


def serves(weight: Tensor, dtype: torch.dtype, backend: str) -> bool:
    """Whether the library takes such a layer. Its kernels may yet refuse a variant, or a large k."""
    if backend == "operators" or dtype == torch.float64:
        return False
    if not weight.numel() or weight.shape[1] > MAX_DIMS:
        return False
    return _cuda.has_kernels(weight.device) if _cuda.is_on_gpu(weight) else weight.is_cpu


class _Layer:
    """A handle, and the CUDA stream on which its calls are queued, if any."""

    def __init__(self, handle: Handle, stream: int | None) -> None:
        self.handle, self.address, self.stream = handle, handle.address, stream
        self.span: int = library.ss_output_span(self.address)

    def check(self, status: int) -> None:
        if status:
            fail(status, _PLACE, library.ss_output_error(self.address))

    def tile(self, batch: OutputBatch) -> int:
        if self.stream is None:
            return int(library.ss_output_tile(self.address, ctypes.byref(batch)))
        return int(library.ss_output_tile_cuda(self.address, ctypes.byref(batch), self.stream))

    def backward(self, batch: OutputBatch, near: Tensor) -> None:
        given, needed = ctypes.byref(batch), ctypes.c_size_t()
        if self.stream is None:
            self.check(library.ss_output_backward(self.address, given))
            return
        self.check(
            library.ss_output_backward_workspace_cuda(self.address, given, ctypes.byref(needed))
        )
        workspace = near.new_empty(needed.value, dtype=torch.uint8)
        batch.workspace, batch.workspace_bytes = workspace.data_ptr(), needed.value
        self.check(library.ss_output_backward_cuda(self.address, given, self.stream))


def _create(variant: int, weight: Tensor, k: int) -> Handle:
    create, destroy = library.ss_output_create, library.ss_output_destroy
    return Handle(create, destroy, _PLACE, variant, *weight.shape, k)


def _open(stack: contextlib.ExitStack, weight: Tensor, k: int, variant: str, work: int) -> _Layer:
    """It lasts as long as the stack. `work` is about the number of floats that a CPU would read."""
    resolved, on_gpu = resolve(variant), _cuda.is_on_gpu(weight)
    (sampler,) = stack.enter_context(addresses_of(resolved))
    stream = stack.enter_context(_cuda.stream_of(weight.device)) if on_gpu else None
    layer = _Layer(_create(sampler, weight, k), stream)
    if not on_gpu and not isinstance(resolved, Function):
        threads = threads_for(_ops.threads_of(0), work)
        layer.check(library.ss_output_set_threads(layer.address, threads))
    return layer


def _batch(wanted: Tensor, kept: Kept, **fields: Any) -> OutputBatch:
    return OutputBatch(
        size=ctypes.sizeof(OutputBatch),
        tokens=kept.classes.shape[0],
        where=wanted.data_ptr(),
        columns=kept.classes.shape[1],
        kept_classes=kept.classes.data_ptr(),
        kept_weights=kept.weights.data_ptr(),
        kept_logits=kept.logits.data_ptr(),
        **fields,
    )


def _run_tiles(
    c: _Layer, batch: OutputBatch, tokens: Tokens, layer: Layer, summary: Summary, learns: bool
) -> None:
    x, classes, chosen = tokens.x, layer.weight.shape[0], None
    # To count the wanted tokens would be to wait for a GPU, so there only the kernel skips the rest.
    if c.stream is None and not tokens.wanted.all():
        chosen = tokens.wanted.nonzero()[:, 0].contiguous()
        _tiles.clear(summary)
    if not (count := len(x if chosen is None else chosen)):
        return
    row_bytes = library.ss_output_tile_workspace(c.address, 1)
    held_bytes = sum(t.nbytes for t in (*summary[:3], *summary.kept))
    product = _tiles.Product(x, layer, count, c.span, row_bytes, held_bytes, learns)
    workspace = x.new_empty(row_bytes * product.rows, dtype=torch.uint8)
    batch.workspace, batch.workspace_bytes = workspace.data_ptr(), workspace.nbytes
    for batch.first_token in range(0, count, product.rows):
        at = slice(batch.first_token, batch.first_token + product.rows)
        rows = (x[at] if chosen is None else x[chosen[at]]).to(layer.dtype)
        batch.tile_tokens = None if chosen is None else chosen[at].data_ptr()
        for batch.span, first in enumerate(range(0, classes, c.span)):
            tile = product.tile(rows, range(first, min(classes, first + c.span)))
            batch.tile, batch.tile_rows, batch.tile_pitch = (
                tile.data_ptr(),
                len(rows),
                tile.stride(0),
            )
            c.check(c.tile(batch))


def summarise(tokens: Tokens, layer: Layer, drawing: Drawing, with_mean: bool) -> Summary | None:
    """The tokens' tensors, but for `x`, are packed. None if a GPU has no kernel for this drawing."""
    summary = _tiles.new_summary(tokens, layer, drawing.k, with_mean)
    bias = None if layer.bias is None else packed(layer.bias.to(layer.dtype))
    work = len(tokens.x) * len(layer.weight)
    with contextlib.ExitStack() as stack:
        c = _open(stack, layer.weight, drawing.k, drawing.variant, work)
        batch = _batch(
            tokens.wanted,
            summary.kept,
            bias=address(bias),
            bias_type=TYPES[layer.dtype],
            tile_type=TYPES[layer.dtype],
            scale=layer.scale,
            softcap=layer.softcap,
            labels=tokens.labels.data_ptr(),
            label_count=tokens.labels.shape[1],
            first_class=layer.first_class,
            all_classes=layer.all_classes,
            first_row=drawing.first_row,
            row_numbers=address(tokens.numbers),
            log_probs=summary.log_probs.data_ptr(),
            log_sum_exp=summary.logsumexp.data_ptr(),
            mean_log_prob=summary.mean_log_prob.data_ptr() if with_mean else None,
        )
        batch.seed, batch.seed_at = _ops.seed_fields(drawing.seed, tokens.x, c.stream)
        # A tile of no rows is only checked.
        status = c.tile(batch) if batch.tokens else 0
        if status == UNSUPPORTED:
            _cuda.warn_of_operators(library.ss_output_error(c.address).decode())
            return None
        c.check(status)
        _run_tiles(c, batch, tokens, layer, summary, drawing.learns)
    return summary


def gradients(
    b: Backward, for_input: bool, for_weight: bool, bias_dtype: torch.dtype | None
) -> list[Tensor | None]:
    """The tensors, but for `x` and the weight, are packed. Those two are copied only when needed."""

    def new_batch(**fields: Any) -> OutputBatch:
        return _batch(
            b.wanted,
            b.kept,
            hidden_type=TYPES[b.x.dtype],
            weight_type=TYPES[b.weight.dtype],
            scale=b.scale,
            softcap=b.softcap,
            label_count=b.labels,
            log_prob_grad=address(b.log_prob_grad),
            log_sum_exp_grad=address(b.logsumexp_grad),
            mean_log_prob_grad=address(b.mean_grad),
            **fields,
        )

    x_grad = weight_grad = bias_grad = None
    work = b.kept.classes.numel() * b.x.shape[1] + for_weight * b.weight.numel()
    with contextlib.ExitStack() as stack:
        c = _open(stack, b.weight, b.picks, "deville", work)
        if for_input:
            x_grad, weight = empty(b.x.shape, b.x.dtype, b.x), packed(b.weight)
            c.backward(new_batch(weight=weight.data_ptr(), hidden_grad=x_grad.data_ptr()), b.x)
            del weight
        if for_weight or bias_dtype:
            batch = new_batch(weight_grad_is_zero=c.stream is None)
            if for_weight:
                make = zeros if batch.weight_grad_is_zero else empty
                weight_grad, x = make(b.weight.shape, b.weight.dtype, b.x), packed(b.x)
                batch.weight_grad, batch.hidden = weight_grad.data_ptr(), x.data_ptr()
            if bias_dtype:
                bias_grad = empty(b.weight.shape[:1], bias_dtype, b.x)
                batch.bias_grad, batch.bias_type = bias_grad.data_ptr(), TYPES[bias_dtype]
            c.backward(batch, b.x)
    return [x_grad, weight_grad, bias_grad]
