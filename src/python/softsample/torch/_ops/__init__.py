"""Selection, sampling and the lookup on tensors, and what the other features share with them."""

from ._backends import check_backend, must_not_wait, takes_operators
from ._dispatch import CustomOp, Gradients
from ._functions import (
    check_devices,
    check_tensor,
    check_where,
    lookup,
    sample,
    select,
    uncompiled_if,
)
from ._kernels import Selection
from ._kernels import select as select_kernel
from ._registry import opaque
from ._seeds import Seed, seed_tensor
from ._sharded import is_sharded, joined, local_part, local_spans, row_placements, shared_seed
from ._tensors import UNSET, Pointers, empty, on_device, threads_of, zeros
