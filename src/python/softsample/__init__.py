"""Keep a few weighted entries of a huge softmax, without bias.

These functions take NumPy arrays. `softsample.torch` has them for tensors, with gradients.
"""

from . import _library
from ._check import Promise, Report, check
from ._compare import compare
from ._comparison import Comparison, Finding
from ._embed import embed
from ._flexle import Flexle
from ._lookup import lookup, select
from ._merge import merge
from ._plugins import load_plugin
from ._sample import sample
from ._sketch import sketch
from ._variants import variants

__version__: str = _library.VERSION

__all__ = [
    "Comparison",
    "Finding",
    "Flexle",
    "Promise",
    "Report",
    "check",
    "compare",
    "embed",
    "load_plugin",
    "lookup",
    "merge",
    "sample",
    "select",
    "sketch",
    "variants",
]
