"""What the package uses of softsample.h. ctypes releases the interpreter lock for each call."""

import contextlib
import ctypes
import functools
import re
from collections.abc import Iterator
from ctypes import c_char_p as text
from ctypes import c_double as double
from ctypes import c_int as enum
from ctypes import c_size_t as size
from ctypes import c_uint32 as u32
from ctypes import c_uint64 as u64
from ctypes import c_void_p as ptr
from importlib import resources
from typing import Any, NoReturn

import numpy as np

Shape = tuple[int, ...]

BAD_ARGUMENT, BAD_VALUE, TOO_LARGE, NO_MEMORY, EMPTY, UNSUPPORTED, BROKEN_VARIANT = range(1, 8)
FLOAT32, FLOAT16, BFLOAT16, FLOAT64 = range(4)
WEIGHTS, LOGITS = range(2)
PROPERTIES = ("unbiased", "distinct", "keeps_total", "optimal")  # a bit each
UNBIASED = 1
VARIANT_VERSION = 1

MAX_LENGTH = 1 << 31
MAX_PICKS = 1 << 28
MAX_READS = 1 << 20
MAX_DIMS = 1 << 24
MAX_COMPARED_SLOTS = 1 << 26
MAX_AXES = 31
MAX_THREADS = 1024
MAX_NGRAM = 8
MAX_CANDIDATES = 1 << 26  # in one stage of a lookup


def _fields(*groups: tuple[Any, str]) -> list[tuple[str, Any]]:
    """With the header's names. The tests hold every struct of the package to `offsetof`."""
    return [(name, kind) for kind, names in groups for name in names.split()]


class Rng(ctypes.Structure):
    _fields_ = _fields((u64, "seed stream block"), (u32, "used filled"), (u32 * 64, "words"))


class Descriptor(ctypes.Structure):
    """An ss_variant."""

    _fields_ = _fields(
        (u32, "version properties"), (text, "name summary"), (ptr, "workspace sample")
    )


class SamplerCall(ctypes.Structure):
    """An ss_call."""

    _fields_ = _fields(
        (ptr, "context magnitudes"),
        (size, "n k"),
        (ptr, "rng picks"),
        (size, "count"),
        (ctypes.c_char * 200, "error"),
    )


class Selection(ctypes.Structure):
    __slots__ = ()  # so that a misspelt field is an error
    _fields_ = _fields(
        (size, "size"),
        (double, "temperature"),
        (ptr, "logits"),
        (enum, "logit_type"),
        (size, "batch"),
        (ctypes.c_ssize_t, "axis_stride row_stride"),
        (size, "sequence_rows"),
        (ctypes.c_ssize_t, "sequence_stride"),
        (ptr, "where"),
        (u64, "seed first_row"),
        (ptr, "row_numbers reads slots weights log_sum_exp bank out"),
        (ptr, "weight_grad log_sum_exp_grad out_grad logit_grad bank_grad seed_at"),
        (ptr, "typed_logit_grad"),
    )


class OutputBatch(ctypes.Structure):
    __slots__ = ()
    _fields_ = _fields(
        (size, "size tokens"),
        (ptr, "hidden weight bias"),
        (enum, "hidden_type weight_type bias_type"),
        (double, "scale softcap"),
        (ptr, "labels"),
        (size, "label_count first_class all_classes"),
        (ptr, "where"),
        (u64, "seed first_row"),
        (ptr, "row_numbers seed_at log_probs log_sum_exp mean_log_prob"),
        (size, "columns"),
        (ptr, "kept_classes kept_weights kept_logits tile"),
        (enum, "tile_type"),
        (size, "tile_rows tile_pitch first_token"),
        (ptr, "tile_tokens"),
        (size, "span"),
        (ptr, "log_prob_grad log_sum_exp_grad mean_log_prob_grad"),
        (ptr, "hidden_grad weight_grad bias_grad"),
        (enum, "weight_grad_is_zero"),
        (ptr, "workspace"),
        (size, "workspace_bytes"),
        (ptr, "entropy log_sum_squares mean_logit max_logit argmax entropy_grad"),
    )


class FindingStruct(ctypes.Structure):
    _fields_ = _fields(
        (text, "variant verdict timed"),
        (size, "place k l draws"),
        (enum, "recommended in_python highlighted"),
        (double, "variance variance_ratio ratio_margin bias_z z_limit resolution output_square"),
        (double, "output_error output_margin output_bias output_bias_margin gradient_error"),
        (double, "gradient_margin ns_per_sample ns_low ns_high gpu_ns gpu_ns_low gpu_ns_high"),
        (ctypes.c_char * 200, "gpu"),
    )


class ResultsStruct(ctypes.Structure):
    _fields_ = _fields((ptr, "findings"), (size, "count vectors length axes width"), (text, "name"))


FORMS = (
    "TEXT_TABLE",
    "HTML_TABLE",
    "LATEX_TABLE",
    "FIGURE_JSON",
    "FIGURE_FOOTNOTE",
    "LATEX_CAPTION",
)

# Each function's result, and then its arguments.
_EMBEDDER: dict[str, tuple[Any, ...]] = {
    "ss_embedder_create": (enum, size, size, size, u64, ptr),
    "ss_embed_texts": (enum, ptr, ptr, ptr, size, size, ptr, ptr),
    "ss_embedder_destroy": (None, ptr),
}
FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "ss_status_text": (text, enum),
    "ss_version": (text,),
    "ss_default_threads": (size,),
    "ss_enter_default_float_mode": (None, ptr),
    "ss_restore_float_mode": (None, ptr),
    "ss_rng_make": (Rng, u64, u64),
    "ss_rng_word": (u32, ptr),
    "ss_rng_below": (u64, ptr, u64),
    "ss_variant_at": (ptr, size),
    "ss_variant_create": (enum, text, u32, ptr, ptr, ptr),
    "ss_variant_destroy": (None, ptr),
    "ss_promise_text": (text, size),
    "ss_variant_check": (enum, ptr, size, size, u64, ptr),
    "ss_sampler_create": (enum, ptr, size, size, ptr),
    "ss_sampler_draw_rows": (enum, ptr, ptr, enum, size, u64, u64, size, ptr, ptr),
    "ss_sampler_merge": (enum, ptr, ptr, size, u64, u64, ptr),
    "ss_sampler_error": (text, ptr),
    "ss_sampler_destroy": (None, ptr),
    "ss_comparison_create": (enum, ptr, size, size, size, size, size, u64, ptr),
    "ss_comparison_set_bank": (enum, ptr, ptr, size),
    "ss_comparison_add": (enum, ptr, ptr, enum, size),
    "ss_comparison_cancel": (None, ptr),
    "ss_comparison_create_lookup": (enum, ptr, size, size, size, size, size, size, size, u64, ptr),
    "ss_comparison_time": (enum, ptr),
    "ss_comparison_read": (enum, ptr, ptr),
    "ss_results_write": (size, ptr, enum, ptr, size),
    "ss_comparison_error": (text, ptr),
    "ss_comparison_destroy": (None, ptr),
    "ss_flexle_create": (enum, ptr, size, ptr),
    "ss_flexle_set": (enum, ptr, size, double),
    "ss_flexle_get": (enum, ptr, size, ptr),
    "ss_flexle_push": (enum, ptr, double),
    "ss_flexle_remove": (enum, ptr, size),
    "ss_flexle_size": (size, ptr),
    "ss_flexle_total": (double, ptr),
    "ss_flexle_draw": (enum, ptr, ptr, size, ptr),
    "ss_flexle_destroy": (None, ptr),
    "ss_lookup_create": (enum, ptr, size, size, size, size, size, ptr),
    "ss_lookup_set_bank_type": (enum, ptr, enum),
    "ss_lookup_set_threads": (enum, ptr, size),
    "ss_lookup_set_backend": (enum, ptr, enum),
    "ss_lookup_backend": (enum, ptr),
    "ss_lookup_select_arrays": (enum, ptr, ptr, enum, size, u64, u64, ptr, ptr),
    "ss_cuda_unavailable": (text,),
    "ss_cuda_use_device": (text, enum),
    "ss_select_cuda": (enum, ptr, ptr, ptr),
    "ss_select_backward_cuda": (enum, ptr, ptr, ptr),
    "ss_lookup_error": (text, ptr),
    "ss_lookup_destroy": (None, ptr),
    "ss_output_create": (enum, ptr, size, size, size, ptr),
    "ss_output_set_threads": (enum, ptr, size),
    "ss_output_span": (size, ptr),
    "ss_output_set_span": (enum, ptr, size),
    "ss_output_tile": (enum, ptr, ptr),
    "ss_output_tile_workspace": (size, ptr, size),
    "ss_output_backward": (enum, ptr, ptr),
    "ss_output_tile_cuda": (enum, ptr, ptr, ptr),
    "ss_output_backward_cuda": (enum, ptr, ptr, ptr),
    "ss_output_backward_workspace_cuda": (enum, ptr, ptr, ptr),
    "ss_output_error": (text, ptr),
    "ss_output_destroy": (None, ptr),
    "ss_sketch_create": (enum, size, size, enum, enum, u64, ptr),
    "ss_sketch_layout": (enum, ptr),
    "ss_sketch_block": (enum, ptr, size, size, size, size, ptr, enum, size),
    "ss_sketch_destroy": (None, ptr),
    **_EMBEDDER,
}


def _load(name: str, functions: dict[str, tuple[Any, ...]]) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(resources.files("softsample") / f"lib{name}.so"))
    for function, (result, *arguments) in functions.items():
        getattr(loaded, function).restype = result
        getattr(loaded, function).argtypes = arguments
    return loaded


library = _load("softsample", FUNCTIONS)
VERSION: str = library.ss_version().decode()


@functools.cache
def embedder_library() -> ctypes.CDLL:
    """The one that knows Unicode, if it was built and utf8proc is here."""
    try:
        return _load("softsample_unicode", _EMBEDDER)
    except OSError:
        return library


@contextlib.contextmanager
def default_float_mode() -> Iterator[None]:
    """For NumPy's share of the arithmetic, which must not feel the caller's mode either."""
    callers = (u64 * 16)()
    try:
        library.ss_enter_default_float_mode(callers)
        yield
    finally:
        library.ss_restore_float_mode(callers)


class BrokenVariant(RuntimeError):
    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message)
        self.place = place


def fail(status: int, place: str, cause: bytes | None = None) -> NoReturn:
    """Raises a status as the exception that suits it."""
    message = f"{place}: {(cause or library.ss_status_text(status)).decode(errors='replace')}"
    if status == BROKEN_VARIANT:
        row = re.match(rb"row \d+", cause or b"")
        raise BrokenVariant(message, f"{place}: {row[0].decode()}" if row else place)
    if status == NO_MEMORY:
        raise MemoryError(message)
    if status == UNSUPPORTED:
        raise NotImplementedError(message)
    raise (ValueError if status <= EMPTY else RuntimeError)(message)


def fail_in_rows(status: int, name: str, leading: Shape, cause: bytes) -> NoReturn:
    """The library counts rows straight through. With several leading axes, this adds the index."""
    row = re.match(rb"row (\d+)", cause)
    if row and len(leading) > 1:
        name += f"[{', '.join(map(str, np.unravel_index(int(row[1]), leading)))}]"
    fail(status, name, cause)


class Handle:
    """Owns one of the library's objects. Its errors begin with `place`."""

    __slots__ = ("_destroy", "_place", "address")

    def __init__(self, create: Any, destroy: Any, place: str, *arguments: Any) -> None:
        self.address, self._destroy, self._place = ptr(), destroy, place
        if status := create(*arguments, ctypes.byref(self.address)):
            fail(status, place)

    def call(self, function: Any, *arguments: Any, leading: Shape = (), place: str = "") -> None:
        """Calls one of the object's functions, and raises its error if that fails."""
        if status := function(self.address, *arguments):
            explain = getattr(library, self._destroy.__name__.replace("destroy", "error"), None)
            cause = explain(self.address) if explain else b""
            fail_in_rows(status, place or self._place, leading, cause)

    def __del__(self) -> None:
        self._destroy(self.address)
