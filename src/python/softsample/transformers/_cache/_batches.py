"""From a cache's documents to the batches that a student can read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import ConcatDataset, Subset

from ._documents import IGNORED
from ._pieces import Pieces, Spans, joined
from ._reader import FIELDS, Cache


def collate(items: Sequence[Mapping[str, Any]]) -> dict[str, Tensor]:
    """Pads a cache's items into a batch, as a DataLoader's `collate_fn`.

    The losses ignore the padding. The batch also gets an `attention_mask`, and `labels` as a
    Transformers model takes them: unshifted, with -100 at each token that the student is not to
    learn.
    """
    fields = [f for f in FIELDS if f != "temperature" or any(f in item for item in items)]
    for item in items:
        if missing := [field for field in fields if field not in item]:
            raise TypeError(f"an item has no {missing[0]}, so it is not from a Cache")
    columns = {field: [torch.as_tensor(item[field]) for item in items] for field in fields}
    k = max(indices.shape[-1] for indices in columns["indices"])
    for field in "indices", "weights":  # caches of different k may be mixed
        columns[field] = [torch.nn.functional.pad(t, (0, k - t.shape[-1])) for t in columns[field]]
    columns["attention_mask"] = [torch.ones_like(tokens) for tokens in columns["input_ids"]]
    batch = {field: pad_sequence(column, batch_first=True) for field, column in columns.items()}
    labels = torch.full_like(batch["input_ids"], IGNORED)
    is_taught = (batch["weights"][:, :-1] != 0).any(-1) & (batch["attention_mask"][:, 1:] != 0)
    labels[:, 1:] = torch.where(is_taught, batch["input_ids"][:, 1:], IGNORED)
    return batch | {"labels": labels}


def caches_in(data: Any) -> Iterator[Cache]:
    if isinstance(data, Cache):
        yield data
    elif isinstance(data, Pieces):
        yield from data.spans.caches
    elif isinstance(data, Subset):
        yield from caches_in(data.dataset)
    elif isinstance(data, (ConcatDataset, dict)):
        for part in data.values() if isinstance(data, dict) else data.datasets:
            yield from caches_in(part)


def _spans_of(data: Any) -> Spans | None:
    """None unless it is made of caches alone. A subclass may have items of its own."""
    if type(data) is Cache:
        return data.spans()
    if type(data) is Pieces:
        return data.spans
    if type(data) is Subset:
        spans = _spans_of(data.dataset)
        return spans and spans.chosen(np.asarray(data.indices, np.int64))
    if type(data) is ConcatDataset:
        parts = [spans for part in data.datasets if (spans := _spans_of(part))]
        return joined(parts) if len(parts) == len(data.datasets) else None
    return None


def check_context(length: int, context: int | None) -> None:
    if context and length > context:
        raise ValueError(
            f"the teacher read {length} tokens at once, but the student reads {context}, so it "
            f"would be taught predictions from text that it cannot see; write the cache with "
            f"context={context}, or give max_length={context} to leave out the rest of each window"
        )


def in_windows(data: Any, longest: int, context: int | None) -> Any:
    if isinstance(data, dict):
        return {name: in_windows(part, longest, context) for name, part in data.items()}
    spans = _spans_of(data)
    if not spans:
        return data
    windows = Pieces(spans, longest)
    check_context(int(windows.lengths.max(initial=0)), context)
    return windows
