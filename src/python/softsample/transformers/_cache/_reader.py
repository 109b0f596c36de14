"""Reads a cache."""

import contextlib
import operator
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor

from ..._native import Array, whole
from .._tokenizers import describe_tokenizer, difference
from ._description import NAME, names_in, read_description
from ._documents import mark_after
from ._pieces import Pieces, Spans
from ._shards import REMAKE, Shard, crc_of, open_shard, shard_path

Item = dict[str, Tensor]
FIELDS = ("input_ids", "indices", "weights", "entropy", "temperature")


class Cache(torch.utils.data.Dataset[Item]):
    """What `write_cache` wrote, as a data set with an item for each document.

    For a document of n tokens, `cache[i]` is a dict of `input_ids` (n,), `indices` (n, k),
    `weights` (n, k), `entropy` (n,) and `temperature` (n,). Row t holds the picks of the teacher's
    prediction after it has read token t. A row is *taught* if the student is to learn from it, and
    the other rows are zeros. The losses take such an item as their `targets`.

    Only that document's rows are read, and no file stays open, so a cache works in a DataLoader's
    workers.

    Args:
        folder: A finished cache.
        tokenizer: The student's tokenizer, which is checked against the teacher's.

    Attributes:
        settings: How it was written: `teacher`, `tokenizer`, `classes`, `k`, `temperature`, `seed`
            and `context`.
        tokens: The number of tokens in all the documents.
        taught: The number of rows that have picks.
        bytes: The size of its files.
    """

    def __init__(self, folder: str | os.PathLike[str], tokenizer: Any = None) -> None:
        self.folder = Path(folder).absolute()
        names = names_in(self.folder)
        self.settings, shards = read_description(self.folder)
        if shards is None:
            raise ValueError(
                f"{self.folder} is unfinished; write it again with the same settings, "
                "which goes on from where it stopped"
            )
        self._shards = shards
        self._first_tokens = np.cumsum([0, *(entry.tokens for entry in shards)])
        self._first_documents = np.cumsum([0, *(entry.documents for entry in shards)])
        self.tokens = int(self._first_tokens[-1])
        self.taught = sum(entry.taught for entry in shards)
        self.bytes = sum(entry.bytes for entry in shards) + (self.folder / NAME).stat().st_size
        for number in range(len(shards)):
            self._checked_path(number)
        if (unlisted := shard_path(self.folder, len(shards)).name) in names:
            self._refuse_the_description(f'its "shards" leave out {unlisted}')
        self._check_the_settings()
        if tokenizer is not None:
            self.check_tokenizer(tokenizer)

    def __repr__(self) -> str:
        s = self.settings
        return (
            f"<Cache {self.folder}: {len(self):,} documents, {self.tokens:,} tokens, "
            f"{self.taught:,} taught, k = {s.k}, temperature {s.temperature:g}, teacher {s.teacher['name']!r}>"
        )

    def __len__(self) -> int:
        return int(self._first_documents[-1])

    def __getitem__(self, index: int) -> Item:
        if isinstance(index, slice):
            raise TypeError("a Cache takes one number; for several, use torch.utils.data.Subset")
        number = operator.index(index)
        if not -len(self) <= number < len(self):
            raise IndexError(f"{self.folder} has {len(self)} documents, and so no number {number}")
        number %= len(self)
        return self.rows(self._end_of(number - 1) if number else 0, self._end_of(number))

    def check_tokenizer(self, tokenizer: Any) -> None:
        """Raises a ValueError if the cache records the teacher's tokenizer, and this one
        differs."""
        given, cached = describe_tokenizer(tokenizer), self.settings.tokenizer
        if why := cached and difference(cached, given):
            raise ValueError(f"{self.folder} was written with another tokenizer: {why}")

    def pieces(self, max_length: int | None = None) -> Pieces:
        """A data set with an item for each window of tokens that the teacher read at once. With
        `max_length`, an item is only the start of its window."""
        longest = self.settings.context if max_length is None else max_length
        return Pieces(self.spans(), whole("max_length", longest, 1, sys.maxsize))

    def spans(self) -> Spans:
        """The first row and the end of each document, as `rows` numbers them."""
        bounds = np.concatenate([[0], *map(self._ends_in, range(len(self._shards)))])
        return Spans([self], np.zeros(len(self), np.int64), bounds[:-1], bounds[1:])

    def rows(self, start: int, stop: int) -> Item:
        """The rows from `start` up to `stop`, as an item. Their numbers run through all the
        documents."""
        if not 0 <= start <= stop <= self.tokens:
            raise IndexError(f"{self.folder} has {self.tokens} rows, and so not {start} to {stop}")
        count, k = stop - start, self.settings.k
        shapes = (count, np.int64), ((count, k), np.int64), ((count, k), "f4"), (count, "f4")
        arrays, at = [np.empty(shape, dtype) for shape, dtype in shapes], start
        while at < stop:
            number = int(np.searchsorted(self._first_tokens, at, "right")) - 1
            first, end = self._first_tokens[number : number + 2].tolist()
            end = min(end, stop)
            with self._open(number) as shard:
                parts = shard.rows(self.settings, at - first, end - first)
            for array, part in zip(arrays, parts, strict=True):
                array[at - start : end - start] = part
            at = end
        arrays.append(np.full(count, self.settings.temperature, np.float32))
        return dict(zip(FIELDS, map(torch.from_numpy, arrays), strict=True))

    def _refuse_the_description(self, why: str) -> NoReturn:
        raise ValueError(f"{self.folder / NAME} is damaged: {why}; restore it as it was written")

    def _check_the_settings(self) -> None:
        """They decide how the shards' bits are read, and the first shard's mark is their checksum."""
        with self._open(0) as shard:
            if mark_after(self.settings.as_text(), *shard.tokens()) == self._shards[0].mark:
                return
            shard.checked(0, self._shards[0].tokens)
        self._ends_in(0)
        self._refuse_the_description(
            'its "classes", "k", "temperature" or another setting is not that of the shards'
        )

    def _end_of(self, document: int) -> int:
        number = int(np.searchsorted(self._first_documents, document, "right")) - 1
        return int(self._ends_in(number)[document - self._first_documents[number]])

    def _ends_in(self, number: int) -> Array:
        with self._open(number) as shard:
            ends = shard.ends()
        if crc_of(ends) != self._shards[number].ends_crc:
            raise ValueError(f"{shard.path} is damaged, where it lists its documents; {REMAKE}")
        return ends + int(self._first_tokens[number])

    def _checked_path(self, number: int) -> Path:
        path, expected = shard_path(self.folder, number), self._shards[number].bytes
        try:
            size = path.stat().st_size
        except FileNotFoundError:
            raise FileNotFoundError(
                f"{path} is missing; write the cache again with the same settings, "
                "which remakes only this file"
            ) from None
        if size != expected:
            fault = "cut short" if size < expected else "too long"
            raise ValueError(f"{path} is {fault}: it has {size} bytes of {expected}; {REMAKE}")
        return path

    @contextlib.contextmanager
    def _open(self, number: int) -> Iterator[Shard]:
        path = self._checked_path(number)
        with open_shard(path) as shard:
            if shard.mark != self._shards[number].mark:
                raise ValueError(f"{path} belongs to another cache, or elsewhere in it; {REMAKE}")
            if shard.sizes() != self._shards[number][:3]:
                self._refuse_the_description(f'its "shards" give other counts than {path.name} has')
            yield shard
