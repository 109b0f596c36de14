"""An output layer by the library, on the CPU or on CUDA: a call for each tile and for each gradient."""

from contextlib import ExitStack
from ctypes import byref, c_size_t, sizeof

import torch
from torch import Tensor, float32, int64

from ... import _native
from ..._native import MAX_DIMS, Handle, OutputBatch, library, resolve, threads_for, whole
from .. import _cuda
from .._ops import Pointers, empty, threads_of, zeros
from .._types import TYPES
from ._batch import STATISTICS, Batch, Summary, clear, new_summary
from ._tiles import Product


def serves(b: Batch) -> bool:
    """Whether the library takes such a layer. Its kernels may yet refuse a variant, or a large k."""
    if b.backend == "operators" or b.dtype == torch.float64:
        return False
    if not b.weight.numel() or b.weight.shape[1] > MAX_DIMS:
        return False
    return _cuda.has_kernels(b.input.device) if _cuda.is_on_gpu(b.input) else b.input.is_cpu


def _create(variant: int, weight: Tensor, k: int) -> Handle:
    create, destroy = library.ss_output_create, library.ss_output_destroy
    classes, width = weight.shape
    return Handle(create, destroy, "the output layer", variant, classes, width, k)


def _open(stack: ExitStack, b: Batch, variant: str, work: int) -> tuple[Handle, int | None]:
    """A handle and any CUDA stream, which last as long as the stack. `work` is about the number of
    floats that a CPU would read."""
    resolved, on_gpu = resolve(variant), _cuda.is_on_gpu(b.input)
    (sampler,) = stack.enter_context(_native.addresses_of(resolved))
    stream = stack.enter_context(_cuda.stream_of(b.input.device)) if on_gpu else None
    layer = _create(sampler, b.weight, b.picks())
    if not on_gpu and isinstance(resolved, int):
        layer.call(library.ss_output_set_threads, threads_for(threads_of(0), work))
    return layer, stream


def _describe(b: Batch, kept: Summary | Batch) -> Pointers:
    """The fields that both passes read. This is where an option reaches the library."""
    shape = tokens, columns = len(b.input), kept.kept_classes.shape[-1]
    struct = OutputBatch(size=sizeof(OutputBatch), tokens=tokens, columns=columns)
    struct.scale, struct.softcap = b.scale_and_cap()
    struct.label_count = whole("labels", columns - b.drawn_columns(), 0, columns)
    pointers = Pointers(struct, b.input)
    pointers.give("where", b.wanted, (tokens,), torch.bool)
    pointers.give("kept_classes", kept.kept_classes, shape, torch.int32)
    pointers.give("kept_weights", kept.kept_weights, shape, float32)
    pointers.give("kept_logits", kept.kept_logits, shape, float32)
    return pointers


def _tile(layer: Handle, struct: OutputBatch, stream: int | None) -> None:
    if stream is None:
        layer.call(library.ss_output_tile, byref(struct))
    else:
        layer.call(library.ss_output_tile_cuda, byref(struct), stream)


def _run_tiles(
    b: Batch, summary: Summary, layer: Handle, struct: OutputBatch, stream: int | None
) -> None:
    x, classes, chosen = b.input, len(b.weight), None
    # To count the wanted tokens would be to wait for a GPU, so there only the kernel skips the rest.
    if stream is None and not b.wanted.all():
        chosen = b.wanted.nonzero()[:, 0].contiguous()
        clear(summary)
    if not (count := len(x if chosen is None else chosen)):
        return
    span = library.ss_output_span(layer.address)
    row_bytes = library.ss_output_tile_workspace(layer.address, 1)
    product = Product(b, count, span, row_bytes, sum(t.nbytes for t in summary))
    workspace = x.new_empty(row_bytes * product.rows, dtype=torch.uint8)
    struct.workspace, struct.workspace_bytes = workspace.data_ptr(), workspace.nbytes
    for struct.first_token in range(0, count, product.rows):
        at = slice(struct.first_token, struct.first_token + product.rows)
        rows = (x[at] if chosen is None else x[chosen[at]]).to(b.dtype)
        struct.tile_rows = len(rows)
        struct.tile_tokens = None if chosen is None else chosen[at].data_ptr()
        for struct.span, first in enumerate(range(0, classes, span)):
            tile = product.tile(rows, range(first, min(classes, first + span)))
            struct.tile, struct.tile_pitch = tile.data_ptr(), tile.stride(0)
            _tile(layer, struct, stream)


def summarise(b: Batch) -> Summary | None:
    """None if a GPU has no kernel for this variant or this k."""
    summary, tokens = new_summary(b), len(b.input)
    pointers = _describe(b, summary)
    struct = pointers.struct
    pointers.give("bias", b.bias, (len(b.weight),), b.dtype)
    pointers.give("labels", b.labels, (tokens, struct.label_count), int64)
    pointers.give("row_numbers", b.numbers, (tokens,), int64)
    struct.bias_type = struct.tile_type = TYPES[b.dtype]
    struct.first_class, struct.all_classes = b.first_class, b.all_classes
    struct.first_row = b.first_row
    struct.log_probs = summary.log_probs.data_ptr()
    struct.log_sum_exp = summary.logsumexp.data_ptr()
    for name in filter(b.wants, STATISTICS):
        setattr(struct, name, getattr(summary, name).data_ptr())
    with ExitStack() as stack:
        layer, stream = _open(stack, b, b.variant, tokens * len(b.weight))
        pointers.give_seed(b.seed, stream)
        try:
            if tokens:
                _tile(layer, struct, stream)  # it has no rows yet, so it is only checked
        except NotImplementedError as error:
            _cuda.warn_of_operators(str(error))
            return None
        _run_tiles(b, summary, layer, struct, stream)
    return summary


def _describe_backward(b: Batch) -> Pointers:
    pointers, tokens = _describe(b, b), len(b.input)
    struct = pointers.struct
    struct.hidden_type, struct.weight_type = TYPES[b.input.dtype], TYPES[b.weight.dtype]
    pointers.give("log_prob_grad", b.log_probs_grad, (tokens, struct.label_count), float32)
    pointers.give("log_sum_exp_grad", b.logsumexp_grad, (tokens,), float32)
    pointers.give("mean_log_prob_grad", b.mean_log_prob_grad, (tokens,), float32)
    pointers.give("entropy_grad", b.entropy_grad, (tokens,), float32)
    pointers.give("entropy", b.entropy, (tokens,), float32)
    pointers.give("log_sum_exp", b.logsumexp, (tokens,), float32)
    return pointers


def _backward(layer: Handle, pointers: Pointers, stream: int | None) -> None:
    struct, needed = pointers.struct, c_size_t()
    if stream is None:
        return layer.call(library.ss_output_backward, byref(struct))
    layer.call(library.ss_output_backward_workspace_cuda, byref(struct), byref(needed))
    workspace = pointers.make("workspace", (needed.value,), torch.uint8)
    struct.workspace_bytes = workspace.nbytes
    layer.call(library.ss_output_backward_cuda, byref(struct), stream)


def gradients(b: Batch) -> list[Tensor | None]:
    """In two calls, so that a packed copy of the weight is gone before its gradient comes."""
    x, weight, (classes, width) = b.input, b.weight, b.weight.shape
    x_grad = weight_grad = bias_grad = None
    work = b.kept_classes.numel() * width + b.for_weight * weight.numel()
    with ExitStack() as stack:
        layer, stream = _open(stack, b, "deville", work)
        if b.for_input:
            pointers = _describe_backward(b)
            x_grad = pointers.make("hidden_grad", (len(x), width), x.dtype)
            pointers.give("weight", weight, weight.shape, weight.dtype)
            _backward(layer, pointers, stream)
        pointers = _describe_backward(b)
        if b.for_weight:
            pointers.struct.weight_grad_is_zero = stream is None
            fill = zeros if stream is None else empty
            weight_grad = pointers.make("weight_grad", weight.shape, weight.dtype, fill)
            pointers.give("hidden", x, (len(x), width), x.dtype)
        if b.for_bias:
            pointers.struct.bias_type = TYPES[b.bias_dtype]
            bias_grad = pointers.make("bias_grad", (classes,), b.bias_dtype)
        if b.for_weight or b.for_bias:
            _backward(layer, pointers, stream)
    return [x_grad, weight_grad, bias_grad]
