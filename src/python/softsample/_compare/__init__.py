"""Comparing samplers and checking one, with the tables and figures of what was found."""

from ._check import Promise, Report, check
from ._compare import compare
from ._comparison import Comparison, Finding
