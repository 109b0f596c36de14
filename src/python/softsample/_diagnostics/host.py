"""The library on this processor, against the book's scalar code."""

import platform
from pathlib import Path
from typing import Any

import numpy as np

from .. import select
from .._native import FLOAT32, Array, Handle, address, library, resolve
from .results import Finding

VOCABULARY, PICKS = 50257, 16
SHAPES = (20, VOCABULARY), (40, 300)  # which reach both of deville's kernels
_BACKENDS = {1: "scalar code", 2: "AVX2 kernels", 3: "AVX-512 kernels", 4: "NEON kernels"}
_REFERENCE = 1


def processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def logits_of(shape: tuple[int, ...]) -> Array:
    return 3 * np.random.default_rng(0).standard_normal(shape, np.float32)


def _handle(m: int) -> Handle:
    sizes = (resolve("deville"), 1, m, 1, PICKS, PICKS)
    return Handle(library.ss_lookup_create, library.ss_lookup_destroy, "the reference", *sizes)


def path() -> str:
    handle = _handle(1)
    return f"the library's {_BACKENDS[library.ss_lookup_backend(handle.address)]}"


def reference(logits: Array) -> tuple[Array, Array]:
    """The indices and weights of contiguous float32 rows, with the seed 0."""
    handle, shape = _handle(logits.shape[1]), (len(logits), PICKS)
    indices, weights = np.empty(shape, np.int64), np.empty(shape, np.float32)
    job = (address(logits), FLOAT32, len(logits), 0, 0, address(indices), address(weights))
    handle.call(library.ss_lookup_set_backend, _REFERENCE)
    handle.call(library.ss_lookup_select_arrays, *job)
    return indices, weights


def has_the_references_bits(logits: Array, picks: Any) -> bool:
    return all(map(np.array_equal, picks, reference(logits)))


def diagnose_with_numpy(quick: bool) -> Finding:
    finding = Finding("cpu", processor(), path(), quick)
    same = (has_the_references_bits(x, select(x, PICKS, seed=0)) for x in map(logits_of, SHAPES))
    finding.note(all(same), "the library's picks are the reference's, bit for bit")
    x = logits_of((2 if quick else 64, VOCABULARY))
    runners: dict[str, Any] = {
        "numpy.argpartition": lambda: np.argpartition(x, -PICKS),
        "deville": lambda: select(x, PICKS, threads=1),
    }
    about = f"{PICKS} of {VOCABULARY:,} logits; PyTorch is missing"
    finding.race("select", about, len(x), runners)
    return finding
