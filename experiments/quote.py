#!/usr/bin/env python3
"""Keeps the measurements in the README and the docs equal to those in results/published/.

A comment straight after a number says where it comes from:

    2.41<!-- at('distillation', 'kl', 'deville', 55) -->

The number keeps its form: its decimals, its sign if it shows one, and its % sign. The comment is a
Python expression of `at`, `each`, `stored`, `timed`, `min`, `max` and `abs`.
"""

import argparse
import csv
import fnmatch
import functools
import json
import math
import re
import statistics
import sys
from pathlib import Path
from typing import Any

QUOTE = re.compile(
    r"(?P<number>(?<![\w.,])[+−]?\d(?:[\d,]*\d)?(?:\.\d+)?%?)?<!-- (?P<source>.*?) -->"
)
CODE = re.compile(r"(^```.*?^```|`[^`\n]*`)", re.MULTILINE | re.DOTALL)


class Published:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rows = functools.cache(self._read_rows)

    def _read_rows(self, figure: str) -> list[dict[str, str]]:
        with (self.folder / figure / "data.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def each(
        self, figure: str, panel: str, series: str = "*", x: float | None = None, of: str = "value"
    ) -> list[float]:
        """The names may hold a *, and `x` need only be within 2%. `of` is a column of data.csv, or
        "margin" for half the interval's width."""
        rows = [
            row
            for row in self.rows(figure)
            if fnmatch.fnmatchcase(row["panel"], panel)
            and fnmatch.fnmatchcase(row["series"], series)
            and (x is None or math.isclose(float(row["x"]), x, rel_tol=0.02))
        ]
        if of == "margin":
            return [(float(row["high"]) - float(row["low"])) / 2 for row in rows]
        return [float(row[of]) for row in rows]

    def at(self, *place: Any, **named: Any) -> float:
        """Takes the arguments of `each`, which must name one row."""
        found = self.each(*place, **named)
        if len(found) != 1:
            raise ValueError(f"{len(found)} rows match")
        return found[0]

    def stored(self, file: str) -> Any:
        return json.loads((self.folder / file).read_text(encoding="utf-8"))

    def timed(self, file: str, name: str) -> float:
        """A benchmark's median time, in a file of Google Benchmark's format."""
        rounds = self.stored(file)["benchmarks"]
        return float(statistics.median(b["real_time"] for b in rounds if b["name"] == name))

    def value(self, source: str) -> float:
        names = {
            f.__name__: f for f in (self.at, self.each, self.stored, self.timed, min, max, abs)
        }
        return float(eval(source, {"__builtins__": names}))


def in_the_form_of(old: str, value: float) -> str:
    decimals = len(old.partition(".")[2].rstrip("%"))
    sign, kind = "+" * (old[0] in "+−"), "%" if old.endswith("%") else "f"
    if not math.isfinite(value):
        raise ValueError(f"it is {value}")
    return f"{value:{sign},.{decimals}{kind}}".replace("-", "−")


def refreshed(page: str, published: Published) -> str:
    """Raises a ValueError that names the comment at fault."""

    def quote(found: re.Match[str]) -> str:
        number, source = found["number"], found["source"]
        try:
            if not number:
                raise ValueError("no number stands before it")
            return f"{in_the_form_of(number, published.value(source))}<!-- {source} -->"
        except Exception as error:
            raise ValueError(f"{source}: {error}") from error

    parts = CODE.split(page)
    parts[::2] = (QUOTE.sub(quote, prose) for prose in parts[::2])
    return "".join(parts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="only fails if a number is stale")
    parser.add_argument("pages", nargs="*", type=Path, help="the default is all of them")
    args, root = parser.parse_args(), Path(__file__).resolve().parents[1]
    published, failed = Published(root / "results/published"), False
    for path in args.pages or [root / "README.md", *sorted(root.glob("doc/**/*.md"))]:
        old = path.read_text(encoding="utf-8")
        try:
            new = refreshed(old, published)
        except ValueError as error:
            print(f"{path}: {error}", file=sys.stderr)
            failed = True
            continue
        for was, now in zip(QUOTE.finditer(old), QUOTE.finditer(new), strict=True):
            if was[0] != now[0]:
                print(f"{path}: {was['number']} is now {now['number']}: {now['source']}")
                failed |= args.check
        if new != old and not args.check:
            path.write_text(new, encoding="utf-8")
    return failed


if __name__ == "__main__":
    sys.exit(main())
