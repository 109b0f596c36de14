"""Prints the counted tables of doc/20-gpu.md, and exits with 1 if a count is past its limit.

gpu_counts.py [BUILD]     It needs what tests/run builds, with nvcc, and no GPU.
"""

import functools
import sys
from collections.abc import Iterator
from pathlib import Path

import torch
from torch import Tensor

import gpu_step
import softsample.torch as sst
from gpu_code import Code

ROOT = Path(__file__).resolve().parents[2]
MOST_LAUNCHES, TILES, MOST_BYTES, MOST_OVER_TRIAL = 45, 4, 10**9, 1.1

# Each loop's kernel and place, and the instructions for each 16-byte load in the trial that an H100
# timed, by nvcc 13.0 for capability 9.0.
LOOPS = {
    "the pass over a tile's row": ("PLAIN_TILE_BFLOAT16", 0, 269 / 2),
    "a token's rows of the weight": ("SUM_BY_TOKEN_BFLOAT16", 0, 146 / 4),
    "a run's hidden states": ("SUM_RUNS_BFLOAT16", 0, 147 / 4),
    "a class's whole runs": ("SUM_BY_KEY_BFLOAT16", 0, 125 / 16),
    "a class's other hidden states": ("SUM_BY_KEY_BFLOAT16", -1, 152 / 4),
}
# Each lookup's kernel, and the instructions and registers of the trial's, counted in the same way.
LOOKUPS = {
    "128, 4, 256": ("PLAIN_4_32", 2248, 119),
    "256, 16, 512": ("PLAIN_16_16", 2321, 72),
    "512, 32, 512": ("PLAIN_32_16", 2677, 127),
    "1,024, 32, 1,024, in bfloat16": ("PLAIN_BFLOAT16_32_32", 3607, 127),
}
MOST_OVER_LOOKUP_TRIAL = 1.15
ALL_OPTIONS = {"softcap": 30.0, "logit_scale": 0.5, "label_smoothing": 0.1}
STEPS: list[tuple[tuple[int, int, int], str]] = [
    ((32768, 768, 50257), ""),
    ((8192, 1024, 151665), ""),
    ((8192, 640, 262144), ""),
    ((8192, 640, 262144), "with a cap, a scale and smoothing"),
    ((8192, 4096, 128256), "in float32 under autocast"),
    ((8192, 4096, 128256), "the same, with a frozen head"),
    ((2048, 128, 1000000), ""),
    ((16, 4096, 128256), ""),
    ((1048576, 4096, 128256), ""),
]

faults: list[str] = []


def require(holds: bool, fault: str) -> None:
    faults.extend([fault] * (not holds))


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def lookups(code: Code) -> Iterator[str]:
    yield "| M, K, D | Instructions | In the trial | Registers | In the trial |"
    yield "|---|--:|--:|--:|--:|"
    for name, (kernel, *trial) in LOOKUPS.items():
        ours = len(code.instructions(90, kernel)), code.needs[90, kernel].registers
        for what, count, bar in zip(("instructions", "registers"), ours, trial, strict=True):
            require(count <= MOST_OVER_LOOKUP_TRIAL * bar, f"the lookup {name} has {count} {what}")
        yield row(name, f"{ours[0]:,}", f"{trial[0]:,}", ours[1], trial[1])


def instructions_a_logit(code: Code) -> Iterator[str]:
    yield from ("| Instructions for each logit | float32 | bfloat16 |", "|---|--:|--:|")
    for device, capability in ("A100", 80), ("H100", 90):
        loops = (code.loops(capability, f"ONE_AXIS{ending}")[0] for ending in ("", "_BFLOAT16"))
        each = (
            loop.instructions / (loop.wide_loads * n) for loop, n in zip(loops, (4, 8), strict=True)
        )
        yield row(f"{device}, counted", *(f"{count:.1f}" for count in each))


def inner_loops(code: Code) -> Iterator[str]:
    yield "| Inner loop | Registers | Bytes spilled | 16-byte loads | Instructions a load | In the trial |"
    yield "|---|--:|--:|--:|--:|--:|"
    for name, (kernel, place, trial) in LOOPS.items():
        loop = code.loops(90, kernel)[place]
        each = loop.instructions / loop.wide_loads
        require(each <= MOST_OVER_TRIAL * trial, f"{name} takes {each:.1f} instructions a load")
        # The only other loads are of the terms, one for each row.
        require(loop.other_loads <= loop.wide_loads, f"{name} has narrow loads")
        yield row(name, *code.needs[90, kernel], loop.wide_loads, f"{each:.1f}", f"{trial:.1f}")
    for (capability, kernel), needs in code.needs.items():
        require(not needs.spilled_bytes, f"{kernel} spills at capability {capability}")


def plain(x: Tensor, weight: Tensor, labels: Tensor) -> Tensor:
    return torch.nn.functional.cross_entropy(torch.nn.functional.linear(x, weight), labels)


def steps(built: Path) -> Iterator[str]:
    yield "| Tokens, width, classes | Tiles | Pitch | Launches | Waits | MB beyond the gradients | Plain PyTorch's MB |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    for shape, remark in STEPS:
        name = ", ".join([*(f"{n:,}" for n in shape), remark]).rstrip(", ")
        frozen = "frozen" in remark
        dtype = torch.float32 if frozen or "float32" in remark else torch.bfloat16
        loss = functools.partial(sst.linear_cross_entropy, **ALL_OPTIONS if "cap" in remark else {})  # type: ignore[arg-type]
        ours, theirs = (gpu_step.count(built, f, shape, dtype, frozen) for f in (loss, plain))
        require(not ours.waits, f"{name} waits for the device")
        require(ours.unaligned_classes < 16, f"{name} has a product that is not aligned")
        most = min(MOST_BYTES, theirs.bytes_beyond_gradients)
        require(ours.bytes_beyond_gradients < most, f"{name} needs too much memory")
        if not remark and ours.tiles <= TILES:
            require(ours.launches <= MOST_LAUNCHES, f"{name} makes {ours.launches} launches")
        megabytes = (f"{c.bytes_beyond_gradients / 1e6:,.0f}" for c in (ours, theirs))
        yield row(name, ours.tiles, f"{max(ours.pitches):,}", ours.launches, ours.waits, *megabytes)


def main(built: Path) -> int:
    code = Code(built / "src/cuda/device.o", ROOT / "src/cuda/kernel.h")
    for table in lookups(code), instructions_a_logit(code), steps(built), inner_loops(code):
        print(*table, "", sep="\n")
    print(*faults, sep="\n", end="\n" * bool(faults), file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build/tests/gcc"))
