"""A product-key memory layer."""

from ._file import FORMAT, check_format
from ._layer import Memory, auxiliary_loss
from ._slots import Slots
from ._statistics import CausalNorm
