"""Says which path each device takes, checks it against the reference, and times it."""

import argparse
import json
import sys
from pathlib import Path

from ._diagnostics import as_json, diagnose
from .tools import write_whole


def main(arguments: list[str] | None = None) -> int:
    """Exits with 1 if a check fails, and with 2 if it could not run."""
    parser = argparse.ArgumentParser("python -m softsample", description=__doc__)
    add = parser.add_argument
    add("--json", type=Path, metavar="OUT.json", help="also write the times, for `softsample plot`")
    add("--device", action="append", help="only this one, such as cuda:1; may be repeated")
    add("--quick", action="store_true", help="tiny sizes, whose times mean little")
    args = parser.parse_args(arguments)
    try:
        findings = diagnose(args.device, args.quick)
        if args.json:
            write_whole(args.json, json.dumps(as_json(findings), indent=1) + "\n")
    except OSError as error:
        print(f"softsample: {error.filename}: {error.strerror}", file=sys.stderr)
        return 2
    except ValueError as error:
        print(f"softsample: {error}", file=sys.stderr)
        return 2
    return int(any(finding.faults for finding in findings))


if __name__ == "__main__":
    sys.exit(main())
