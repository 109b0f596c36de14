"""A teacher's cache: writing it, reading it, and batching it."""

from ._batches import caches_in, check_context, collate, in_windows
from ._documents import IGNORED, read_document
from ._reader import Cache
from ._teacher import check_vocabulary
from ._write_cache import BATCH_TOKENS, SHARD_TOKENS, write_cache
