"""The GPU's machine code, as NVIDIA's cuobjdump shows it: each kernel's needs, and its loops."""

import functools
import os
import re
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple

_TOOLS = Path(sysconfig.get_path("purelib"), "nvidia/cu13/bin")  # where pip puts them


class Loop(NamedTuple):
    instructions: int
    wide_loads: int
    """Of 16 bytes, from global memory."""
    other_loads: int


class Needs(NamedTuple):
    registers: int
    spilled_bytes: int


class Code:
    """Of the kernels in one object file. They are named as in kernel.h."""

    def __init__(self, objects: Path, header: Path) -> None:
        listing = f'#include "{header}"\n#define NAME(name, words) name\n@ SS_KERNELS(NAME)'
        expanded = subprocess.check_output(["cc", "-E", "-P", "-"], input=listing, text=True)
        self.objects, self.names = objects, expanded.rpartition("@")[2].split()

    def _dump(self, *options: str) -> str:
        path = {"PATH": f"{_TOOLS}{os.pathsep}{os.environ['PATH']}"}
        command = ["cuobjdump", *options, str(self.objects)]
        return subprocess.check_output(command, env=os.environ | path, text=True)

    @functools.cached_property
    def needs(self) -> dict[tuple[int, str], Needs]:
        """By the compute capability, such as 90, and the kernel."""
        parts = re.split(r"arch = sm_(\d+)", self._dump("-res-usage"))
        return {
            (int(capability), self.names[int(number)]): Needs(int(registers), int(stack))
            for capability, text in zip(parts[1::2], parts[2::2], strict=True)
            for number, registers, stack in re.findall(
                r"ss_kernel(\d+).*\s+REG:(\d+) STACK:(\d+)", text
            )
        }

    def instructions(self, capability: int, kernel: str) -> dict[int, str]:
        """By their addresses, and without those that only pad the code."""
        symbol = f"_Z5enterIL9ss_kernel{self.names.index(kernel)}EEv13ss_device_job"
        text = self._dump("-sass", "-arch", f"sm_{capability}", "-fun", symbol)
        found = re.findall(r"/\*([0-9a-f]{4,})\*/\s+(.*?);", text)
        return {int(at, 16): line for at, line in found if not line.startswith("NOP")}

    def loops(self, capability: int, kernel: str) -> list[Loop]:
        """The innermost of those that have 16-byte loads, in their order."""
        code = self.instructions(capability, kernel)
        jumps = ((re.search(r"BRA.* 0x([0-9a-f]+)", line), at) for at, line in code.items())
        spans = [(start, end) for to, end in jumps if to and (start := int(to[1], 16)) < end]
        loops, last_end = [], -1
        for start, end in spans:
            body = [line for at, line in code.items() if start <= at <= end]
            wide = sum(bool(re.search(r"LDG\S*\.128", line)) for line in body)
            if wide and start > last_end:
                loops.append(Loop(len(body), wide, sum("LDG" in line for line in body) - wide))
                last_end = end
        return loops
