"""Runs a teacher over documents, and stores its picks."""

import bisect
import contextlib
import operator
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ... import _native
from ..._native import MAX_READS, MAX_SEED, Array, Variant, flag, positive, whole
from ..._sample import sample
from ...tools import progress_bar
from ...torch._output_layer import Batch, weighted_sum
from .._head import inner_model
from .._tokenizers import describe_tokenizer, tokenizer_of
from ._description import Settings, description_in
from ._documents import Plan, Planner
from ._folder import Folder
from ._reader import Cache
from ._shards import open_shard, pack_picks
from ._teacher import Teacher, evaluating

BATCH_TOKENS, SHARD_TOKENS = 2048, 1 << 16
_MOST_TOKENS = 1 << 29  # in a window or a shard, whose places are 32-bit
_CONTEXT_IF_UNLIMITED = 8192
_MOST_PADDING = 1 / 32  # of a full batch
_COMPARED_ROWS = 64
_ROUNDING = 1e-4  # of a stored entropy


def _needed(window: range, taught: Array, turning_lengths: list[int]) -> range:
    """Up to its last row that is taught, but long enough for the teacher to treat it as if whole."""
    rows = np.flatnonzero(taught[window.start : window.stop])
    passed = [length for length in turning_lengths if length < len(window)]
    return window[: max([rows[-1], *passed]) + 1 if len(rows) else 0]


def _batches(plan: Plan, batch_tokens: int, turning_lengths: list[int]) -> Iterator[list[range]]:
    """Windows of about one length. Padding takes none past a length at which the teacher turns."""
    windows = filter(None, (_needed(w, plan.taught, turning_lengths) for w in plan.windows))
    batch: list[range] = []
    padding = 0
    for window in sorted(windows, key=len, reverse=True):
        longest = len(batch[0] if batch else window)
        padding += longest - len(window)
        is_full = (len(batch) + 1) * longest > batch_tokens
        sides = {bisect.bisect_left(turning_lengths, n) for n in (longest, len(window))}
        if batch and (is_full or len(sides) > 1 or padding > _MOST_PADDING * batch_tokens):
            yield batch
            batch, padding = [], 0
        batch.append(window)
    if batch:
        yield batch


def _teach(
    teacher: Teacher, plan: Plan, s: Settings, variant: str, batch_tokens: int, bar: Any
) -> tuple[Array, Array]:
    """The packed picks and the entropy of each row that is taught."""
    row_of, count = np.cumsum(plan.taught) - 1, np.count_nonzero(plan.taught)
    picks, entropy = np.zeros((count, s.k), np.uint32), np.zeros(count, np.float32)
    drawing = Batch(k=s.k, variant=variant, seed=s.seed)
    for batch in _batches(plan, batch_tokens, teacher.turning_lengths):
        starts, stops = np.array([(w.start, w.stop) for w in batch]).T[..., None]
        places = starts + np.arange(len(batch[0]))
        # A causal model never looks at what pads a window's end.
        is_real, places = places < stops, np.minimum(places, stops - 1)
        wanted = is_real & plan.taught[places]
        hidden = teacher.hidden(torch.from_numpy(plan.tokens[places]))[torch.from_numpy(wanted)]
        places = places[wanted]
        numbers = plan.first_token + places
        found = teacher.picks(hidden, torch.from_numpy(numbers), drawing, s.temperature)
        indices, weights, logs = (t.cpu().numpy() for t in found)
        totals = weights.sum(-1, np.float64, keepdims=True)
        sound = (totals[:, 0] > 0) & (np.isfinite(logs) | (weights == 0)).all(-1)
        if not sound.all():
            raise ValueError(
                f"the teacher's logits for document {plan.document_at(places[sound.argmin()])} are "
                "not finite; in float16, try bfloat16 or float32"
            )
        rows, packed = row_of[places], pack_picks(s, numbers, indices, weights / totals, logs)
        picks[rows, : indices.shape[1]], entropy[rows] = packed
        bar.update(int(is_real.sum()))
    return picks, entropy


def _check_the_predictions(teacher: Teacher, folder: Folder) -> None:
    """Against one stored window, for what no fingerprint shows, such as a hook or changed code."""
    s = folder.settings
    for path in folder.earlier_shards():
        with open_shard(path) as shard:
            tokens, taught, ends = shard.tokens()
            if not taught.any():
                continue
            first = int(taught.argmax())
            start = first - (first - int(ends[ends <= first].max(initial=0))) % s.context
            stop = int(ends[ends > first].min(initial=min(start + s.context, len(tokens))))
            window = _needed(range(start, stop), taught, teacher.turning_lengths)
            stored = shard.rows(s, window.start, window.stop)
        ids, indices, weights, entropy = map(torch.from_numpy, stored)
        rows = weights.any(-1).nonzero()[-min(_COMPARED_ROWS, teacher.rows_at_once) :, 0]
        logits = teacher.logits_of(teacher.hidden(ids[None])[0, rows]).cpu() / s.temperature
        logs = logits.log_softmax(-1).gather(-1, indices[rows])
        gap = float((weighted_sum(weights[rows], -logs) - entropy[rows]).abs().mean())
        if not gap <= teacher.rounding_in(logits) + _ROUNDING:
            raise ValueError(
                f"{folder.path} was written with another teacher, since this one's predictions "
                f"are {gap:.2g} nats from those in {path.name}; go on with its own teacher, "
                "or choose another folder"
            )
        return


@contextlib.contextmanager
def _threads_as_for_many_ranks() -> Iterator[None]:
    """torchrun gives each of several ranks one thread, but a lone rank all. The teacher's rounding
    can depend on that."""
    with contextlib.ExitStack() as afterwards:
        if "TORCHELASTIC_RUN_ID" in os.environ and "OMP_NUM_THREADS" not in os.environ:
            afterwards.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield


def _write(
    teacher: Teacher, documents: Any, folder: Folder, variant: str, batch_tokens: int, bar: Any
) -> None:
    _check_the_predictions(teacher, folder)
    planner, count = Planner(folder.settings, teacher.vocabulary), operator.length_hint(documents)
    for plan in planner.plans(documents):
        # A guess, which is right at the last shard.
        bar.total = planner.tokens_read * count // planner.documents_read or None
        with folder.claim(plan) as is_ours:
            if is_ours:
                picks, entropy = _teach(teacher, plan, folder.settings, variant, batch_tokens, bar)
                folder.store(plan, picks, entropy)
        bar.update(plan.first_token + len(plan.tokens) - bar.n)
    folder.finish()


def _stored_name(name: str, k: int) -> str:
    """A user's sampler is known by some picks too, since its code may change under one name."""
    if name in _native.variants:
        return name
    length = 4 * k + 60
    rows = (np.arange(1, 8 * length + 1) * 7919 % 1013 + 1.0).reshape(8, length) ** 3
    indices, weights = sample(rows, k, variant=name, seed=0)
    crc = zlib.crc32(indices.tobytes() + weights.astype(np.float32).tobytes())
    return f"{_native.own_name(name)} {crc:08x}"


def write_cache(
    teacher: torch.nn.Module,
    documents: Iterable[Any],
    folder: str | os.PathLike[str],
    k: int = 16,
    temperature: float = 1.0,
    seed: int = 0,
    *,
    tokenizer: Any = None,
    context: int | None = None,
    variant: Variant = "deville",
    batch_tokens: int = BATCH_TOKENS,
    shard_tokens: int = SHARD_TOKENS,
    progress: bool = True,
) -> Cache:
    """Stores `k` picks of the teacher's prediction after each token, and returns the `Cache`.

    After an interruption, the same call resumes. Several processes, as under `torchrun`, share the
    work if each is given all the documents. Each returns when the cache is complete.

    Args:
        teacher: A causal language model of Transformers, on any device.
        documents: Each is a list of token ids. If the student is to learn only some of the tokens,
            give a dict of `input_ids` and either `labels`, with -100 at the other tokens, or a mask
            named `taught`. Several documents that are packed into one row are refused.
        folder: Where to write. It is created if need be. If it holds a cache that was begun with
            other settings, that is an error, and nothing is changed.
        k: The number of picks for each token. A token takes `4 * k + 7` bytes on disk.
        temperature: Divides the teacher's logits.
        seed: Together with a token's position among all the tokens, it fixes the random numbers for
            that token's picks.
        tokenizer: The teacher's tokenizer, by default the one saved with it. A student's must match
            it.
        context: A longer document is cut into windows of this many tokens, and the teacher reads
            each without the earlier ones. By default it is the teacher's limit.
        variant: An unbiased sampler: a name, or a function.
        batch_tokens: The teacher reads this many tokens at once, or one window if that is longer.
        shard_tokens: Each file holds about this many tokens. An interruption loses only the work on
            unfinished files.
        progress: Shows a progress bar on standard error.
    """
    inner, path = inner_model("teacher", teacher), Path(folder)
    if isinstance(documents, (str, bytes, Mapping)) or not (
        isinstance(documents, Iterable) or hasattr(documents, "__getitem__")
    ):
        hint = '; give its "input_ids"' * isinstance(documents, Mapping)
        kind = type(documents).__name__
        raise TypeError(f"documents must be a list of lists of token ids, not {kind}{hint}")
    k, seed = whole("k", k, 1, MAX_READS), whole("seed", seed, 0, MAX_SEED)
    temperature, progress = positive("temperature", temperature), flag("progress", progress)
    batch_tokens = whole("batch_tokens", batch_tokens, 1, _MOST_TOKENS)
    shard_tokens = whole("shard_tokens", shard_tokens, 1, _MOST_TOKENS)
    name = _native.unbiased_name(variant)
    tokenizer = tokenizer_of(inner) if tokenizer is None else tokenizer
    of_tokenizer = None if tokenizer is None else describe_tokenizer(tokenizer)
    with evaluating(teacher), _threads_as_for_many_ranks():
        model = Teacher(teacher)
        limit = min(model.context or _MOST_TOKENS, _MOST_TOKENS)
        if context is None:
            context = limit if model.context else _CONTEXT_IF_UNLIMITED
        context = whole("context", context, 1, limit)
        choices = k, temperature, seed, _stored_name(name, k), context, shard_tokens
        begun = description_in(path)
        of_teacher = model.describe(begun.settings.teacher["fingerprint"] if begun else None)
        settings = Settings(of_teacher, of_tokenizer, model.classes, *choices)
        is_shown = progress and os.environ.get("RANK", "0") == "0"
        bar = progress_bar(None, "caching", unit=" tokens", unit_scale=True, disable=not is_shown)
        with bar, contextlib.closing(Folder(path, settings)) as target:
            _write(model, documents, target, name, batch_tokens, bar)
    return Cache(path)
