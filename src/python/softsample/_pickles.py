"""A pickle names the module of each class and function in it, so those names must last."""

import functools
import pkgutil
import sys
import types
from typing import Any

# For each module that a release had, the names that a pickle may hold, and where each is now.
_MOVED = {
    "_check": {"Promise": "Promise", "Report": "Report", "check": "check"},
    "_comparison": {"Comparison": "Comparison", "Finding": "Finding"},
    "_plot": {"Figure": "_compare._plot.Figure"},
    "_plugins": {"load_plugin": "load_plugin"},
    "torch._functions": {name: f"torch.{name}" for name in ("lookup", "sample", "select")},
    "torch._losses": {"linear_cross_entropy": "torch.linear_cross_entropy"},
    "torch._memory_slots": {"Slots": "torch._memory.Slots"},
    "torch._memory_statistics": {"CausalNorm": "torch._memory.CausalNorm"},
    "transformers._add_memory": {
        "_for_a_block": "transformers._memory._add_memory._for_a_block",
        "_for_a_model": "transformers._memory._add_memory._for_a_model",
        "_for_a_peft_model": "transformers._memory._add_memory._for_a_peft_model",
        "add_memory": "transformers.add_memory",
        "from_pretrained": "transformers.from_pretrained",
    },
    "transformers._batches": {"collate": "transformers.collate"},
    "transformers._description": {
        name: f"transformers._cache._description.{name}"
        for name in ("Description", "Entry", "Settings")
    },
    "transformers._detour": {
        name: f"transformers._head._classes.{name}" for name in ("_for_a_head", "_rebuild")
    },
    "transformers._pieces": {
        name: f"transformers._cache._pieces.{name}" for name in ("Pieces", "Spans")
    },
    "transformers._probe": {"Bend": "transformers._head.LogitTransform"},
    "transformers._sample_head": {
        "Settings": "transformers._head.Settings",
        "_for_a_model": "transformers._head._sample_head._for_a_model",
        "sample_head": "transformers.sample_head",
    },
    "transformers._write_cache": {"write_cache": "transformers.write_cache"},
}


def use_public_paths(namespace: dict[str, Any]) -> None:
    """Has new pickles name a public module, and not the file that defines each of its names."""
    for name in namespace["__all__"]:
        if callable(namespace.get(name)):
            namespace[name].__module__ = namespace["__name__"]


def _find(places: dict[str, str], name: str) -> Any:
    if name not in places:
        raise AttributeError(name)
    return pkgutil.resolve_name(f"softsample.{places[name]}")


for _former, _places in _MOVED.items():
    _module = sys.modules[f"softsample.{_former}"] = types.ModuleType(f"softsample.{_former}")
    vars(_module)["__getattr__"] = functools.partial(_find, _places)
