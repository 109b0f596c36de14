"""Selection, sampling and the lookup on tensors, and what the other features share with them."""

from ._backends import check, must_not_wait, takes_operators
from ._dispatch import Operator, are_plain, is_plain
from ._functions import check_tensor, check_where, lookup, sample, select, uncompiled_if
from ._kernels import seed_fields, threads_of
from ._kernels import select as select_kernel
from ._seeds import seed_tensor
from ._sharded import common_seed, is_sharded, kinds, local_spans
from ._tensors import (
    TYPES,
    address,
    beside,
    empty,
    on_device,
    packed,
    strides_of,
    type_of,
    wide_type,
    zeros,
)
