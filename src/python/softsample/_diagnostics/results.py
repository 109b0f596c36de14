"""What was found on a device: as text, and in the format of `softsample bench`."""

import datetime
import os
import platform
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._native import VERSION
from ..tools import time_in_turns

_FORMAT = 2


@dataclass
class Race:
    """Its times are nanoseconds for an item, in each round. The first runner is the yardstick."""

    group: str
    about: str
    items: int
    times: dict[str, list[float]]


@dataclass
class Finding:
    device: str
    hardware: str
    path: str
    quick: bool
    finish: Callable[[], object] = lambda: None
    """Waits for the device."""
    passed: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    races: list[Race] = field(default_factory=list)

    def note(self, holds: bool, claim: str) -> None:
        (self.passed if holds else self.faults).append(claim)

    def race(self, group: str, about: str, items: int, runners: dict[str, Any]) -> None:
        """A turn lasts about 20 ms, or one call. What is wrong is not timed."""
        if self.faults:
            return
        trials = time_in_turns(runners, 2, finish=self.finish)
        once = {name: min(both) for name, both in trials.items()}
        rounds = 1 if self.quick else 5 if max(once.values()) > 0.2 else 15
        calls = None if self.quick else {name: max(1, int(0.02 / once[name])) for name in runners}
        found = time_in_turns(runners, rounds, calls=calls, finish=self.finish)
        times = {name: [1e9 * seconds / items for seconds in each] for name, each in found.items()}
        self.races.append(Race(group, about, items, times))


def shown(finding: Finding) -> Finding:
    """Prints it."""
    lines = [f"{finding.device} ({finding.hardware}) takes {finding.path}."]
    lines += [f"  ok      {claim}" for claim in finding.passed]
    lines += [f"  FAILED  {claim}" for claim in finding.faults]
    lines += ["  Not measured, since a check failed."] * bool(finding.faults)
    for race in finding.races:
        first, yardstick = next(iter(race.times.items()))
        lines += ["", f"  {race.about:52} {'us a row':>9}  over {first}"]
        for name, times in race.times.items():
            ratio = statistics.median(a / b for a, b in zip(times, yardstick, strict=True))
            lines.append(f"    {name:50} {statistics.median(times) / 1e3:9.2f} {ratio:6.2f}")
    lines += [f"\n  Not measured: {what}." for what in finding.left_out]
    print("\n".join(lines), end="\n\n", flush=True)
    return finding


def as_json(findings: list[Finding]) -> dict[str, Any]:
    rows = [
        {"name": name, "run_name": name, "run_type": "iteration", "repetitions": len(times)}
        | {"repetition_index": i, "threads": 1, "iterations": race.items}
        | {"real_time": ns, "cpu_time": ns, "time_unit": "ns"}
        for finding in findings
        for race in finding.races
        for runner, times in race.times.items()
        for name in [f"{race.group}/{runner}/{finding.device}"]
        for i, ns in enumerate(times)
    ]
    date = datetime.datetime.now(datetime.timezone.utc).isoformat(timespec="seconds")
    machine = {
        "cpu": ", ".join(finding.hardware for finding in findings),
        "architecture": platform.machine(),
        "paths": {finding.device: finding.path for finding in findings},
        "version": VERSION,
        "date": date,
    }
    failed = [{"name": f.device, "reason": "; ".join(f.faults)} for f in findings if f.faults]
    own = {"format": _FORMAT, "machine": machine, "statistics": [], "instructions": []}
    return {
        "context": {"date": date, "num_cpus": os.cpu_count(), "caches": []},
        "benchmarks": rows,
        "softsample": own | {"not_measured": failed},
    }
