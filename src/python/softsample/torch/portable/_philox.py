"""The book's random numbers, as 32-bit words in int64 tensors."""

import torch
from torch import Tensor

WORD = 0xFFFFFFFF
# Less 2^32, so that no product with a word overflows.
_MULTIPLIERS = 0xD2511F53 - (1 << 32), 0xCD9E8D57 - (1 << 32)
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85


def words(seed: Tensor | int, streams: Tensor, stages: Tensor | int, count: int) -> Tensor:
    """The first `count` words of a stage, for each stream. A seed in a tensor may be on the host."""
    counters = torch.arange((count + 3) // 4, device=streams.device)
    streams = streams[..., None]
    x = [counters, stages, streams & WORD, streams >> 32 & WORD]
    key = seed & WORD, seed >> 32 & WORD
    for _ in range(10):
        first, second = x[0] * _MULTIPLIERS[0], x[2] * _MULTIPLIERS[1]
        x = [
            ((second >> 32) + x[2]) ^ x[1] ^ key[0],
            second & WORD,
            ((first >> 32) + x[0]) ^ x[3] ^ key[1],
            first & WORD,
        ]
        key = key[0] + _KEY_STEPS[0] & WORD, key[1] + _KEY_STEPS[1] & WORD
    return torch.stack(x, -1).flatten(-2)[..., :count]  # type: ignore[arg-type]


def below(word: Tensor, bound: Tensor) -> Tensor:
    """A uniform integer under a bound of up to 62 bits."""
    return (word * (bound >> 31) >> 1) + (word * (bound & WORD >> 1) >> 32)
