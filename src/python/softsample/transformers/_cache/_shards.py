"""A cache's shards, and the bits in them. doc/manual/formats.md gives the layout."""

import contextlib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from ..._native import Array
from ...tools import write_whole
from ._description import MOST_CLASSES, Settings
from ._documents import Plan

PATTERN = "shard-*.safetensors"
REMAKE = "delete it, and write the cache again with the same settings, which remakes only this file"

_TAUGHT = MOST_CLASSES  # the top bit of a token's three bytes
_CHECKED = 64  # tokens under one checksum
_MOST_WEIGHT_BITS = 24  # as many as a float32 holds


def shard_path(folder: Path, number: int) -> Path:
    return folder / PATTERN.replace("*", f"{number:06}")


def weight_bits(classes: int) -> int:
    """What an index leaves of 32."""
    return min(32 - (classes - 1).bit_length(), _MOST_WEIGHT_BITS)


def _uniforms(seed: int, numbers: Array) -> Array:
    """One for each token, by SplitMix64, so that it depends on nothing but the token's number."""
    x = np.uint64(seed) + (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        x = (x ^ x >> np.uint64(shift)) * np.uint64(factor)
    return (x >> np.uint64(36)) / 2.0**28  # few enough bits to add to a count exactly


def round_weights(weights: Array, unit: int, uniforms: Array) -> Array:
    """To whole numbers of `1 / unit`, each right on average.

    Rounding to the nearest would lose every tiny weight, and move all of a row's light picks the
    same way. So the running sum is rounded down after one random shift, which keeps the sum too.
    """
    ends = np.floor(np.cumsum(weights, -1, np.float64) * unit + uniforms[:, None])
    return np.diff(np.minimum(ends, unit), prepend=0).astype(np.uint32)


def pack_picks(
    settings: Settings, numbers: Array, indices: Array, weights: Array, logs: Array
) -> tuple[Array, Array]:
    """The words and the entropy of the tokens with those numbers. `logs` are the picks'
    log-probabilities, and a row's weights sum to at most 1."""
    bits = weight_bits(settings.classes)
    unit = (1 << bits) - 1
    counts = round_weights(weights, unit, _uniforms(settings.seed, numbers))
    entropy = (counts * np.where(counts == 0, 0, -logs)).sum(-1) / unit
    return indices.astype(np.uint32) << np.uint32(bits) | counts, entropy.astype(np.float32)


def crc_of(ends: Array) -> int:
    return zlib.crc32(ends.astype("<i4").tobytes())


def _is_taught(stored: Array) -> Array:
    return stored[:, 2] >= _TAUGHT >> 16


def _checksums(stored: Array, picks: Array, entropy: Array) -> Array:
    """Of a few tokens each, so that a reader checks little more than it reads."""
    starts = range(0, len(stored), _CHECKED)
    rows = [0, *np.add.reduceat(_is_taught(stored), starts, dtype=np.int64).cumsum().tolist()]
    parts = (
        (stored[start : start + _CHECKED], picks[first:last], entropy[first:last])
        for start, first, last in zip(starts, rows, rows[1:], strict=False)
    )
    return np.array([zlib.crc32(b"".join(a.tobytes() for a in part)) for part in parts], np.uint32)


def write_shard(path: Path, plan: Plan, picks: Array, entropy: Array) -> None:
    words = (plan.tokens | plan.taught * _TAUGHT).astype("<u4")
    stored = np.ascontiguousarray(words.view(np.uint8).reshape(-1, 4)[:, :3])
    tensors: dict[str, Array] = {
        "tokens": stored,
        "ends": plan.ends.astype(np.int32),
        "picks": picks,
        "entropy": entropy,
        "checksums": _checksums(stored, picks, entropy),
    }
    # One key, since the order of several would change from run to run.
    write_whole(path, safetensors.numpy.save(tensors, {"mark": plan.mark}))


def _ids(stored: Array) -> Array:
    ids: Array = stored @ np.array([1, 1 << 8, 1 << 16]) % _TAUGHT
    return ids


class Shard:
    """One that is open to read."""

    def __init__(self, path: Path, file: Any) -> None:
        self.path, self._file = path, file
        self.mark: str | None = (file.metadata() or {}).get("mark")

    def sizes(self) -> tuple[int, ...]:
        """Its tokens, those that are taught, and the documents that end in it."""
        return tuple(self._file.get_slice(n).get_shape()[0] for n in ("tokens", "entropy", "ends"))

    def ends(self) -> Array:
        return np.asarray(self._file.get_tensor("ends"), np.int64)

    def tokens(self) -> tuple[Array, Array, Array]:
        """All its tokens, whether the row after each is taught, and its ends. They are not checked."""
        stored = self._file.get_tensor("tokens")
        return _ids(stored), _is_taught(stored), self.ends()

    def rows(self, settings: Settings, start: int, stop: int) -> list[Array]:
        """The tokens, indices, weights and entropy of some rows. One that is not taught has zeros."""
        stored, *found = self.checked(start, stop)
        picks, entropy = np.zeros((len(stored), settings.k), np.int64), np.zeros(len(stored), "f4")
        taught, bits = _is_taught(stored), weight_bits(settings.classes)
        picks[taught], entropy[taught] = found
        unit, skipped = (1 << bits) - 1, start % _CHECKED
        columns = _ids(stored), picks >> bits, (picks & unit) / unit, entropy
        return [column[skipped : skipped + stop - start] for column in columns]

    def checked(self, start: int, stop: int) -> list[Array]:
        """The tokens, picks and entropy as stored, under the checksums that cover those rows."""
        first, last = start // _CHECKED, -(-stop // _CHECKED)
        before, stored = np.split(self._part("tokens", 0, last * _CHECKED), [first * _CHECKED])
        row, count = (int(_is_taught(part).sum()) for part in (before, stored))
        found = [self._part(name, row, row + count) for name in ("picks", "entropy")]
        if not np.array_equal(_checksums(stored, *found), self._part("checksums", first, last)):
            raise ValueError(f"{self.path} is damaged, near its tokens {start} to {stop}; {REMAKE}")
        return [stored, *found]

    def _part(self, name: str, start: int, stop: int) -> Array:
        """As much of it as there is. Safetensors refuses a slice that is empty, or too long."""
        whole = self._file.get_slice(name)
        length, *rest = whole.get_shape()
        stop = min(stop, length)
        return whole[start:stop] if start < stop else np.zeros((0, *rest))


@contextlib.contextmanager
def open_shard(path: Path) -> Iterator[Shard]:
    """It is mapped only for a moment, so that reading a whole cache does not fill the memory."""
    try:
        with safetensors.safe_open(path, "np") as file:
            yield Shard(path, file)
    except safetensors.SafetensorError as error:
        raise ValueError(f"{path} is cut short or damaged ({error}); {REMAKE}") from None
