"""A memory layer inside a Transformers model."""

from ._add_memory import ADAPTER_RECORD, RECORD, add_memory, from_pretrained
