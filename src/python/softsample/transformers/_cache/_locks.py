"""What the processes that are writing one folder tell each other, through one file in it."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

LOCKS = ".locks"
_FOLDER, _PRESENCE, _FIRST_SHARD = range(3)  # the bytes that are locked
_MARK_BYTES = 16  # the file's content is the mark that each shard is to have
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class Locks:
    """A lock ends with its process. Without locks, as on some clusters, each is simply granted."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._file = os.open(folder / LOCKS, os.O_RDWR | os.O_CREAT, 0o666)
        with self.folder():
            if self._lock(_PRESENCE, fcntl.LOCK_EX | fcntl.LOCK_NB):
                os.ftruncate(self._file, 0)  # those who wrote these marks are gone
            self._lock(_PRESENCE, fcntl.LOCK_SH)

    def close(self) -> None:
        os.close(self._file)

    def folder(self) -> contextlib.AbstractContextManager[bool]:
        return self._holding(_FOLDER, wait=True)

    def shard(self, number: int, wait: bool) -> contextlib.AbstractContextManager[bool]:
        return self._holding(_FIRST_SHARD + number, wait)

    def agree(self, number: int, mark: str) -> bool:
        """The first process to reach a shard decides its mark. Whether that is this one."""
        ours, place = mark.encode().ljust(_MARK_BYTES), number * _MARK_BYTES
        with self.folder():
            decided = os.pread(self._file, _MARK_BYTES, place).strip(b"\0")
            if not decided:
                os.pwrite(self._file, ours, place)
        return decided in (b"", ours)

    @contextlib.contextmanager
    def _holding(self, byte: int, wait: bool) -> Iterator[bool]:
        is_held = self._lock(byte, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        try:
            yield is_held
        finally:
            if is_held:
                self._lock(byte, fcntl.LOCK_UN)

    def _lock(self, byte: int, how: int) -> bool:
        try:
            fcntl.lockf(self._file, how, 1, byte)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN, *_NO_LOCKS_HERE):
                raise
            return error.errno in _NO_LOCKS_HERE
        return True
