"""From a user's documents to the plan of each shard, which needs no teacher."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ..._native import Array
from ._description import Settings

IGNORED = -100
MASKS = ("taught", "completion_mask", "assistant_masks", "assistant_mask", "loss_mask")
_OTHER_MASKS = ("attention_mask", "special_tokens_mask")
_NOT_TOKENS = ("inputs_embeds", "pixel_values", "pixel_values_videos", "input_features")
# The fields that show a row to be packed, and the most distinct entries of a row that is not.
_PACKING = {"cu_seqlens": 2, "cu_seq_lens_q": 2, "document_ids": 1, "segment_ids": 1, "seq_idx": 1}
_MOST_UNTAUGHT = 100  # documents at the start, before that counts as a mistake


def _vector(name: str, given: Any, kinds: str) -> Array:
    if isinstance(given, (str, bytes)):
        raise TypeError(f"{name} is text, but must be token ids; tokenize it first")
    try:
        array = np.asarray(given.detach().cpu() if isinstance(given, Tensor) else given)
    except (ValueError, TypeError):
        raise TypeError(f"{name} must be a flat list of integers") from None
    if array.ndim != 1:
        found = f"has shape {array.shape}" if array.ndim else f"is of type {type(given).__name__}"
        raise TypeError(f"{name} must be a flat list of integers, but {found}")
    if array.size and array.dtype.kind not in kinds:
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    return array.astype(np.int64)


def _refuse_any(bad: Array, name: str, values: Array, rule: str) -> None:
    if bad.any():
        raise ValueError(f"{name} has {values[bad.argmax()]} at place {bad.argmax()}, but {rule}")


def _refuse_if_packed(name: str, document: Mapping[str, Any], count: int, real: Any) -> None:
    """The teacher would read across its documents, and so would a student."""
    for key in "position_ids", "seq_lengths", *_PACKING:
        if document.get(key) is None:
            continue
        values = _vector(f'{name}: "{key}"', document[key], "iu")
        if key == "seq_lengths":
            is_packed = len(values[values != 0]) > 1
        else:
            values = values[real] if len(values) == count and "cu_" not in key else values
            if key == "position_ids":
                is_packed = not np.array_equal(values, np.arange(len(values)))
            else:
                is_packed = len(np.unique(values)) > _PACKING[key]
        if is_packed:
            raise ValueError(
                f'{name} is not one document from its start, by its "{key}"; '
                "give each document by itself, before any packing"
            )


def _unpadded(name: str, document: Mapping[str, Any]) -> tuple[Array, Array | None]:
    """Its tokens without any padding, and which of them are taught, if it says."""
    if "input_ids" not in document:
        raise TypeError(f'{name} has no "input_ids", only {list(document)}')
    for key in document:
        if "mask" in str(key) and key not in MASKS + _OTHER_MASKS:
            raise TypeError(f'{name} has "{key}"; if it marks what is taught, name it "taught"')
        if key in _NOT_TOKENS and document[key] is not None:
            raise TypeError(f'{name} has "{key}", but a cache is of tokens alone')
    tokens, masks = _vector(f'{name}: "input_ids"', document["input_ids"], "iu"), {}
    for key in "labels", "attention_mask", *MASKS:
        if document.get(key) is None:
            continue
        field = f'{name}: "{key}"'
        values = _vector(field, document[key], "iu" if key == "labels" else "iub")
        if len(values) != len(tokens):
            raise ValueError(f"{field} has {len(values)} entries for {len(tokens)} tokens")
        if key == "labels":
            rule = f"a label must be the token at its place, with no shift, or {IGNORED}"
            _refuse_any((values != IGNORED) & (values != tokens), field, values, rule)
        else:
            _refuse_any((values != 0) & (values != 1), field, values, "a mask must be 0 or 1")
        masks[key] = values != (IGNORED if key == "labels" else 0)
    real = masks.pop("attention_mask", slice(None))
    _refuse_if_packed(name, document, len(tokens), real)
    return tokens[real], np.all([*masks.values()], 0)[real] if masks else None


def read_document(name: str, document: Any, vocabulary: int) -> tuple[Array, Array | None]:
    """Its tokens, and which of them are taught, if it says."""
    if isinstance(document, Mapping):
        tokens, taught = _unpadded(name, document)
    else:
        tokens, taught = _vector(name, document, "iu"), None
    rule = f"the teacher's tokens are from 0 to {vocabulary - 1}"
    _refuse_any((tokens < 0) | (tokens >= vocabulary), name, tokens, rule)
    return tokens, taught


def mark_after(before: str, tokens: Array, taught: Array, ends: Array) -> str:
    """A shard's, from that of the shard before it, or of the settings."""
    digest = hashlib.sha256(before.encode())
    for array in np.array([len(tokens)]), tokens, taught, ends:
        digest.update(array.astype("<i4").tobytes())
    return digest.hexdigest()[:16]


class Plan(NamedTuple):
    """One shard's share of the documents."""

    number: int
    first_token: int
    first_document: int
    tokens: Array
    taught: Array
    """Whether the row after each token has picks."""
    ends: Array
    """Of the documents that end here."""
    windows: list[range]
    """The teacher reads each afresh."""
    mark: str

    def document_at(self, place: int) -> int:
        return self.first_document + int(np.searchsorted(self.ends, place, "right"))


class Planner:
    """Cuts documents into windows, and gathers windows into shards, holding one at a time."""

    def __init__(self, settings: Settings, vocabulary: int) -> None:
        self.settings, self.vocabulary = settings, vocabulary
        self.documents_read = self.tokens_read = 0
        self._first = (0, 0, 0)  # the next plan's number, token and document
        self._mark = settings.as_text()

    def plans(self, documents: Iterable[Any]) -> Iterator[Plan]:
        context, any_taught, size = self.settings.context, False, 0
        windows: list[tuple[Array, Array]] = []
        ends: list[int] = []
        for number, document in enumerate(documents):
            tokens, mask = read_document(f"document {number}", document, self.vocabulary)
            # A token is taught by the row before it.
            taught = np.ones(len(tokens), bool) if mask is None else np.append(mask, False)[1:]
            any_taught = any_taught or bool(taught.any())
            if not any_taught and size and number == _MOST_UNTAUGHT:
                break
            self.documents_read, self.tokens_read = number + 1, self.tokens_read + len(tokens)
            for start in range(0, len(tokens), context):
                if size >= self.settings.shard_tokens:
                    yield self._plan(windows, np.array(ends, np.int64))
                    windows, ends, size = [], [], 0
                windows.append((tokens[start : start + context], taught[start : start + context]))
                size += len(windows[-1][0])
            ends.append(size)
        if not size:
            raise ValueError("the documents hold no tokens")
        if not any_taught:
            raise ValueError(
                f"no token of the first {self.documents_read} documents is taught; a chat template "
                "marks none unless it has a {% generation %} block"
            )
        yield self._plan(windows, np.array(ends, np.int64))

    def _plan(self, windows: list[tuple[Array, Array]], ends: Array) -> Plan:
        tokens, taught = map(np.concatenate, zip(*windows, strict=True))
        bounds = itertools.accumulate((len(own) for own, _ in windows), initial=0)
        ranges = [range(*pair) for pair in itertools.pairwise(bounds)]
        number, token, document = self._first
        self._first = number + 1, token + len(tokens), document + len(ends)
        self._mark = mark_after(self._mark, tokens, taught, ends)
        return Plan(number, token, document, tokens, taught, ends, ranges, self._mark)
