"""Hashed n-gram embeddings."""

import ctypes
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._native import MAX_DIMS, MAX_NGRAM, Handle, address, seed_of, threads_for, whole


def _encoded(index: int, text: Any) -> bytes:
    if not isinstance(text, str):
        raise TypeError(f"texts[{index}] must be a str, not {type(text).__name__}")
    try:
        return str.encode(text)
    except UnicodeEncodeError as error:
        raise ValueError(f"texts[{index}]: character {error.start} is a lone surrogate") from None


def embed(
    texts: str | Iterable[str],
    dims: int = 256,
    *,
    ngrams: int = 3,
    outputs: int = 1,
    seed: int | None = 0,
    threads: int | None = None,
) -> NDArray[np.float32]:
    """Projects each text's counts of word n-grams to a short vector. There is nothing to fit.

    Args:
        texts: The documents, or one document.
        dims: The length of each projection.
        ngrams: The most words in an n-gram. All widths from 1 to this are counted.
        outputs: The number of independent projections, which are concatenated.
        seed: Chooses the projection, so vectors can be compared only if they share a seed. `None`
            draws a fresh one.
        threads: `None` uses the process's cores.

    Returns:
        An array of shape (len(texts), outputs * dims), or a vector for one document. Each
        projection has L1 norm 1, or is zero for a text without letters or digits.
    """
    if not isinstance(texts, Iterable) or getattr(texts, "ndim", 1) != 1:
        raise TypeError(f"texts must be a str or a list of them, not {type(texts).__name__}")
    encoded = [_encoded(*item) for item in enumerate([texts] if isinstance(texts, str) else texts)]
    dims = whole("dims", dims, 1, MAX_DIMS)
    outputs = whole("outputs", outputs, 1, MAX_DIMS // dims)
    sizes = (dims, outputs, whole("ngrams", ngrams, 1, MAX_NGRAM), seed_of(seed))
    library, count = _native.embedder_library(), len(encoded)
    embedder = Handle(library.ss_embedder_create, library.ss_embedder_destroy, "texts", *sizes)
    lengths = np.fromiter(map(len, encoded), np.uintp, count)
    source = ((ctypes.c_char_p * count)(*encoded), address(lengths), count)
    out = np.empty((count, outputs * dims), np.float32)
    threads = threads_for(threads, out.size + int(lengths.sum()))
    try:
        embedder.call(library.ss_embed_texts, *source, threads, None, address(out))
    except NotImplementedError:
        first = next(i for i, text in enumerate(encoded) if not text.isascii())
        raise RuntimeError(
            f"texts[{first}] goes beyond ASCII, which needs utf8proc. Install libutf8proc-dev and "
            "pkg-config, or your system's packages for them, and then build softsample again."
        ) from None
    return out[0] if isinstance(texts, str) else out
