"""softsample's losses inside Hugging Face's Transformers models."""

import importlib.util

for _name in "torch", "transformers":
    if importlib.util.find_spec(_name) is None:
        raise ModuleNotFoundError(f"softsample.transformers needs: pip install {_name}", name=_name)

from ._sample_head import sample_head

__all__ = ["sample_head"]
