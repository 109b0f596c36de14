"""A pickle names the module of each class and function in it, so those names must last."""

import functools
import pkgutil
import sys
import types
from typing import Any

# For each module that a release had: where its names are now, and those that a pickle may hold.
_MOVED = {
    "_check": ("_compare", "Promise Report check"),
    "_comparison": ("_compare", "Comparison Finding"),
    "_plot": ("_compare._plot", "Figure"),
    "_plugins": ("_native", "load_plugin"),
    "torch._functions": ("torch", "lookup sample select"),
    "torch._losses": ("torch", "linear_cross_entropy"),
    "torch._memory_slots": ("torch._memory", "Slots"),
    "torch._memory_statistics": ("torch._memory", "CausalNorm"),
    "transformers._add_memory": (
        "transformers._memory._add_memory",
        "_for_a_block _for_a_model _for_a_peft_model add_memory from_pretrained",
    ),
    "transformers._batches": ("transformers", "collate"),
    "transformers._description": ("transformers._cache._description", "Description Entry Settings"),
    "transformers._detour": ("transformers._head._detour", "_for_a_head _rebuild"),
    "transformers._pieces": ("transformers._cache._pieces", "Pieces Spans"),
    "transformers._probe": ("transformers._head", "Bend"),
    "transformers._sample_head": (
        "transformers._head._sample_head",
        "Settings _for_a_model sample_head",
    ),
    "transformers._write_cache": ("transformers", "write_cache"),
}


def use_public_paths(namespace: dict[str, Any]) -> None:
    """Has new pickles name a public module, and not the file that defines each of its names."""
    for name in namespace["__all__"]:
        if callable(namespace.get(name)):
            namespace[name].__module__ = namespace["__name__"]


def _find(place: str, names: str, name: str) -> Any:
    if name not in names.split():
        raise AttributeError(name)
    return pkgutil.resolve_name(f"softsample.{place}:{name}")


for _former, _move in _MOVED.items():
    _module = sys.modules[f"softsample.{_former}"] = types.ModuleType(f"softsample.{_former}")
    vars(_module)["__getattr__"] = functools.partial(_find, *_move)
