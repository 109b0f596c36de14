"""A memory layer inside a Transformers model."""

from ._add_memory import _BESIDE_AN_ADAPTER, _RECORD, add_memory, from_pretrained
