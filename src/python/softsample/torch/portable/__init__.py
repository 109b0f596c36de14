"""Selection and the lookup in PyTorch's own operators, for any device.

No shape depends on a value, so nothing waits for the device and a compiler takes it whole. Nothing
is float64. The picks have the library's distribution, but not its bits.
"""

from ._philox import words
from ._rows import VARIANTS, Stream, lookup, select

__all__ = ["VARIANTS", "Stream", "lookup", "select", "words"]
