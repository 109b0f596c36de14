"""Which tensors the CUDA kernels serve, and the stream that they are queued on."""

import contextlib
from collections.abc import Iterator

import torch
from torch import Tensor

from .._library import library


def is_on_gpu(tensor: Tensor) -> bool:
    """PyTorch for AMD's cards calls them CUDA too."""
    return tensor.is_cuda and not torch.version.hip


@contextlib.contextmanager
def stream_of(device: torch.device) -> Iterator[int]:
    """Makes the device current, for the library's own copy of the CUDA runtime too."""
    with torch.cuda.device(device):
        if why := library.ss_cuda_use_device(device.index or 0):
            raise NotImplementedError((library.ss_cuda_unavailable() or why).decode())
        yield torch.cuda.current_stream(device).cuda_stream
