"""Keep a few weighted entries of a huge softmax, without bias.

The entries that a sampler keeps are its *picks*, and each has an index and a weight. The argument
`variant` names the sampler. These functions take NumPy arrays. `softsample.torch` has them for
tensors, with gradients.
"""

from . import _native, _pickles
from ._compare import Comparison, Finding, Promise, Report, check, compare
from ._embed import embed
from ._flexle import Flexle
from ._lookup import lookup, select
from ._merge import merge
from ._native import load_plugin, variants
from ._sample import sample
from ._sketch import sketch

__version__: str = _native.VERSION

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
_pickles.use_public_paths(globals())
