"""Cuts documents into pieces that a student can read."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor
from torch.utils.data import Dataset

from ..._native import Array


class Spans(NamedTuple):
    """Ranges of rows, each in one of some caches."""

    caches: list[Any]
    which: Array
    starts: Array
    stops: Array

    def chosen(self, numbers: Array) -> "Spans":
        return Spans(self.caches, self.which[numbers], self.starts[numbers], self.stops[numbers])

    def cut(self, longest: Array) -> "Spans":
        """Each cache has its own `longest`. An empty range leaves nothing."""
        counts = -((self.starts - self.stops) // longest[self.which])
        parents = self.chosen(np.repeat(np.arange(len(counts)), counts))
        places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        starts = parents.starts + places * longest[parents.which]
        stops = np.minimum(starts + longest[parents.which], parents.stops)
        return parents._replace(starts=starts, stops=stops)


def joined(parts: list[Spans]) -> Spans:
    firsts = np.cumsum([0, *(len(part.caches) for part in parts)])
    return Spans(
        [cache for part in parts for cache in part.caches],
        np.concatenate([part.which + first for part, first in zip(parts, firsts, strict=False)]),
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.stops for part in parts]),
    )


class Pieces(Dataset[dict[str, Tensor]]):
    """Documents in their order, cut where the teacher began afresh. Each window keeps only its
    first `longest` tokens, since the targets of the rest have no meaning without those."""

    def __init__(self, documents: Spans, longest: int) -> None:
        windows = documents.cut(np.array([cache.settings.context for cache in documents.caches]))
        whole = windows.stops - windows.starts
        self.lengths = kept = np.minimum(whole, longest)
        self.spans = windows._replace(stops=windows.starts + kept)
        if (kept < whole).any():
            warnings.warn(
                f"max_length={longest} keeps {kept.sum():,} of {whole.sum():,} tokens; to learn "
                f"from all, write the cache with context={longest}",
                stacklevel=3,
            )

    def __len__(self) -> int:
        return len(self.spans.which)

    def __getitem__(self, index: int) -> Any:
        caches, which, starts, stops = self.spans
        return caches[which[index]].rows(int(starts[index]), int(stops[index]))
