"""softsample's losses and memory inside Hugging Face's Transformers models, and distillation from a cache."""

import importlib.util
from typing import TYPE_CHECKING, Any

for _name in "torch", "transformers":
    if importlib.util.find_spec(_name) is None:
        raise ModuleNotFoundError(f"softsample.transformers needs: pip install {_name}", name=_name)

from .. import _pickles
from ._cache import Cache, collate, write_cache
from ._head import sample_head
from ._memory import add_memory, from_pretrained

if TYPE_CHECKING:
    from ._trainer import DistillationTrainer

__all__ = [
    "Cache",
    "DistillationTrainer",
    "add_memory",
    "collate",
    "from_pretrained",
    "sample_head",
    "write_cache",
]
_pickles.use_public_paths(globals())


def __getattr__(name: str) -> Any:
    """The Trainer takes seconds to import, which a DataLoader's worker should be spared."""
    if name != "DistillationTrainer":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._trainer import DistillationTrainer

    return DistillationTrainer
