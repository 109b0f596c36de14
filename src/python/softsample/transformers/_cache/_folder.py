"""A cache's folder while it is written, by any number of processes.

Each goes through all the plans, and writes the shards that nobody else has locked. So they need
not know of each other. Of two jobs that differ, the first to reach a shard where they do goes on.
"""

import contextlib
import fnmatch
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from ..._native import Array
from ._description import NAME, Description, Entry, Settings, description_in, names_in
from ._documents import Plan
from ._locks import LOCKS, Locks
from ._shards import PATTERN, crc_of, open_shard, shard_path, write_shard

_END = "end"  # the mark of the shard after the last


class Folder:
    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.settings = path, settings
        self._entries: list[Entry] = []
        self._unconfirmed: list[Path] = []  # ours, since the last shard that was there and fitted
        self._closing = contextlib.ExitStack()
        # In this order, since another process may be just beginning.
        self._names = self._first_names = names_in(path)
        self._found = self._description()
        if not self._found and (strays := fnmatch.filter(self._names, "*.safetensors")):
            raise FileExistsError(
                f"{path} holds {min(strays)} but no {NAME}; choose another folder"
            )

    def close(self) -> None:
        self._closing.close()

    def earlier_shards(self) -> list[Path]:
        """Those that were there at the start."""
        return [self.path / name for name in sorted(fnmatch.filter(self._first_names, PATTERN))]

    @contextlib.contextmanager
    def claim(self, plan: Plan) -> Iterator[bool]:
        """Whether this process is to write the shard. Every plan must pass here, in order."""
        sizes = len(plan.tokens), int(plan.taught.sum()), len(plan.ends)
        self._entries.append(Entry(*sizes, 0, plan.mark, crc_of(plan.ends)))
        self._check_the_list(plan.number, plan.mark)
        if self._is_written(plan.number):
            self._unconfirmed.clear()
            yield False
            return
        self._agree(plan.number, plan.mark)
        with self._locks.shard(plan.number, wait=False) as is_ours:
            yield is_ours and not self._is_written_now(plan.number)

    def store(self, plan: Plan, picks: Array, entropy: Array) -> None:
        with self._locks.folder():
            if not self._description():
                Description(self.settings, None).write(self.path)
        # Where locks do not reach, another process may have written it, or cleared our draft.
        if self._is_written_now(plan.number):
            return
        path = shard_path(self.path, plan.number)
        try:
            write_shard(path, plan, picks, entropy)
            self._unconfirmed.append(path)
        except FileNotFoundError:
            if not self._is_written_now(plan.number):
                raise

    def finish(self) -> None:
        """Waits for the other processes' shards, and lists them all in the description."""
        count = len(self._entries)
        if not self._listed():
            self._agree(count, _END)
        self._names = names_in(self.path)
        for number, entry in enumerate(self._entries):
            self._wait_for(number)
            size = shard_path(self.path, number).stat().st_size
            self._entries[number] = entry._replace(bytes=size)
        if max(len(self._listed()), len(fnmatch.filter(self._names, PATTERN))) > count:
            self._refuse_the_documents(count)
        if not self._listed():
            with self._locks.folder():
                settings, shards = self._description() or (self.settings, None)
                if not shards:
                    Description(settings, self._entries).write(self.path)
        for leftover in *self.path.glob(f".{PATTERN}.*.part"), *self.path.glob(LOCKS):
            leftover.unlink(missing_ok=True)

    @functools.cached_property
    def _locks(self) -> Locks:
        """Made late, so that a call with nothing to write needs no right to write."""
        return self._closing.enter_context(contextlib.closing(Locks(self.path)))

    def _description(self) -> Description | None:
        found = description_in(self.path)
        if differences := found and found.settings.differences(self.settings):
            raise ValueError(
                f"{self.path} was written with {', and '.join(differences)}; "
                "go on with its own settings, or choose another folder"
            )
        return found

    def _listed(self) -> list[Entry]:
        return (self._found and self._found.shards) or []

    def _check_the_list(self, number: int, mark: str) -> None:
        listed = self._listed()
        if listed and mark != (listed[number].mark if number < len(listed) else _END):
            self._refuse_the_documents(number)

    def _agree(self, number: int, mark: str) -> None:
        """Before any work on a shard, since another job may have begun or finished meanwhile."""
        if not self._listed():
            self._found = self._description()
            self._check_the_list(number, mark)
        if not self._locks.agree(number, mark):
            raise ValueError(
                f"{self.path} is being written by another job, whose documents or settings differ "
                f"in shard {number}; choose another folder"
            )

    def _refuse_the_documents(self, number: int) -> NoReturn:
        """Shards that filled a gap with these documents would block the right ones."""
        was_a_gap = any(path >= shard_path(self.path, number) for path in self.earlier_shards())
        for path in self._unconfirmed if was_a_gap and not self._listed() else ():
            path.unlink(missing_ok=True)
        first = sum(entry.documents for entry in self._entries[:number])
        raise ValueError(
            f"{self.path} was written from other documents: they differ in shard {number}, which "
            f"begins in document {first}; go on with its own documents, or choose another folder"
        )

    def _is_written(self, number: int) -> bool:
        """By the last listing of the folder."""
        path = shard_path(self.path, number)
        if path.name not in self._names:
            return False
        with open_shard(path) as shard:
            if shard.mark != self._entries[number].mark:
                self._refuse_the_documents(number)
        return True

    def _is_written_now(self, number: int) -> bool:
        self._names = names_in(self.path)
        return self._is_written(number)

    def _wait_for(self, number: int) -> None:
        if self._is_written(number):
            return
        with self._locks.shard(number, wait=True):
            if not self._is_written_now(number):
                raise RuntimeError(
                    f"{shard_path(self.path, number)} is missing, since the process that was "
                    "writing it has stopped; the same call goes on from here"
                )
