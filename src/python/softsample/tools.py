"""Helpers that the package shares with its studies: atomic writes, timing and a progress bar."""

import contextlib
import os
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

__all__ = ["progress_bar", "time_in_turns", "whole_file", "write_whole"]


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Opens a file to write atomically, so that a kill or a full disk never leaves a part of it."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes | str) -> None:
    """Writes a file atomically, through `whole_file`. Text is written as UTF-8."""
    with whole_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def time_in_turns(
    ways: Mapping[str, Callable[[], object]],
    rounds: int,
    least_seconds: float = 0,
    calls: Mapping[str, int] | None = None,
    finish: Callable[[], object] = lambda: None,
) -> dict[str, list[float]]:
    """Times several functions in turns, so that the machine's noise affects them all alike.

    Args:
        ways: The functions, by name.
        rounds: The least number of rounds. Each function gets one turn in a round.
        least_seconds: More rounds follow until this much time has passed.
        calls: For each name, the number of calls in a turn. By default it is 1.
        finish: Is called before and after each turn, to wait for a device.

    Returns:
        For each name, a list with the seconds that one call took in each round.
    """
    times: dict[str, list[float]] = {name: [] for name in ways}
    end = time.perf_counter() + least_seconds
    while ways and (rounds > 0 or time.perf_counter() < end):
        rounds -= 1
        for name, work in ways.items():
            count = calls[name] if calls else 1
            finish()
            start = time.perf_counter()
            for _ in range(count):
                work()
            finish()
            times[name].append((time.perf_counter() - start) / count)
    return times


def progress_bar(items: Iterable[Any] | None, description: str, **options: Any) -> Any:
    """A `tqdm` with those options. Outside a terminal, it is updated only every ten seconds."""
    from tqdm.auto import tqdm

    return tqdm(items, description, mininterval=0.1 if sys.stderr.isatty() else 10, **options)
