"""Documents from a text or JSON Lines file. One is held at a time."""

import codecs
import dataclasses
import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ._cache import read_document

_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_MOST_BYTES = 4 << 20  # in a document, since a tokenizer takes up to 330 bytes of memory for each
_JSON_OBJECT = re.compile(r'\s*\{\s*"[^"]*"\s*:.*\}\s*')
_END_OF_FILE = "\x1a"  # which Windows' `copy` leaves
_BAD_BYTE = "\udcff"

# An error would come for a whole buffer, and so could not name the line.
codecs.register_error("softsample.bad_byte", lambda error: (_BAD_BYTE, error.end))


def _check_size(place: str, kind: str, size: int) -> None:
    if size > _MOST_BYTES:
        raise ValueError(
            f"{place}: the {kind} is over the limit of {_MOST_BYTES >> 20} MiB for one document; "
            "split it into several"
        )


def _lines(path: Path, encoding: str) -> Iterator[tuple[str, str]]:
    """Each with its place, and without its end."""
    with path.open(encoding=encoding, errors="softsample.bad_byte") as text:
        for number in itertools.count(1):
            place = f"{path}:{number}"
            try:
                line = text.readline(2 * _MOST_BYTES)
            except UnicodeError:  # UTF-16 or UTF-32 with no mark of its byte order
                line = _BAD_BYTE
            if not line:
                return
            if "\0" in line:
                raise ValueError(
                    f"{place}: a zero byte; if this file is text, and not compressed, "
                    "name its --encoding, such as utf-16"
                )
            if _BAD_BYTE in line:
                raise UnicodeError(f"{place}: not valid {encoding}; name its --encoding")
            # A byte order mark may start any line, if files were joined.
            line = line.removesuffix("\n").strip("\ufeff" + _END_OF_FILE)
            _check_size(place, "line", len(line.encode()))
            yield place, line


def _paragraph(lines: Iterable[tuple[str, str]]) -> tuple[str, str]:
    start, texts, size = "", [], -1
    for place, line in lines:
        start, size = start or place, size + 1 + len(line.encode())
        _check_size(start, "paragraph", size)
        texts.append(line)
    return start, "\n".join(texts)


def _record(place: str, line: str, chosen: str | None) -> Any:
    """A text, a prompt and its completion, or a dict of `input_ids`."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = re.sub(r": line \d+ (column \d+).*", r", at \1", str(error))
        raise ValueError(
            f"{place}: not a whole JSON value, as each line must be: {cause}"
        ) from None
    field = chosen or "text"
    if isinstance(record, dict) and not chosen and "input_ids" in record:
        return record
    record = {field: record} if isinstance(record, str) else record
    if not isinstance(record, dict):
        raise TypeError(f"{place}: a line must be an object, such as {json.dumps({field: '...'})}")
    is_pair = not chosen and {"prompt", "completion"} <= record.keys()
    names = ("prompt", "completion") if is_pair else (field,)
    for name in names:
        if name not in record:
            keys = json.dumps([*record])
            raise ValueError(f'{place}: no "{name}", only {keys}; choose by --field')
        if not isinstance(text := record[name], str):
            raise TypeError(f'{place}: "{name}" must be a string, not {json.dumps(text)[:40]}')
        if re.search("[\ud800-\udfff]", text):
            raise ValueError(f'{place}: "{name}" holds half of a character, a lone surrogate')
    texts = tuple(record[name].replace("\r\n", "\n") for name in names)
    return texts if is_pair else texts[0]


def _tokenized(place: str, record: Any, tokenizer: Any) -> Any:
    if isinstance(record, dict):
        return record
    if tokenizer is None:
        raise ValueError(f"{place}: this is text, but no tokenizer was saved with the teacher")
    if isinstance(record, str):
        return tokenizer(record, verbose=False).input_ids
    # Tokenized together, as the model would meet them. A token across the join is taught.
    prompt, tokens = tokenizer([record[0], "".join(record)], verbose=False).input_ids
    shared = len(os.path.commonprefix([prompt, tokens]))
    return {"input_ids": tokens, "taught": [place >= shared for place in range(len(tokens))]}


@dataclasses.dataclass
class Documents:
    """A file's. One that can be read twice is first checked, and they are counted."""

    path: Path
    kind: str | None
    """What one is: a "line", a "paragraph", or a line of "json". None goes by the file's name."""
    field: str | None
    encoding: str
    tokenizer: Any = None
    end: tuple[int, ...] = ()
    vocabulary: int = 0

    def __post_init__(self) -> None:
        self.kind = self.kind or ("json" if self.path.suffix.lower() in _JSON_SUFFIXES else None)
        if self.field and self.kind != "json":
            raise ValueError(
                f"--field is for JSON Lines; if {self.path} is that, add --documents json"
            )
        self.is_pipe = self.path.is_fifo() or self.path.is_char_device()
        self._count = 0 if self.is_pipe else sum(1 for _ in self._records())
        if not self._count and not self.is_pipe:
            raise ValueError(f"{self.path} holds no text")

    def __length_hint__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Any]:
        for place, record in self._records():
            document = _tokenized(place, record, self.tokenizer)
            tokens, taught = read_document(f"{place}: the document", document, self.vocabulary)
            if taught is not None:  # the end of a completion is taught even if that is empty
                at_end = isinstance(record, tuple) or taught[-1:].any()
                taught = np.append(taught, np.full(len(self.end), at_end))
            yield {"input_ids": np.append(tokens, np.array(self.end, np.int64)), "taught": taught}

    def _records(self) -> Iterator[tuple[str, Any]]:
        """Each with its place."""
        lines, must_look = _lines(self.path, self.encoding), not self.kind
        for has_text, run in itertools.groupby(lines, lambda line: bool(line[1].strip())):
            if has_text and self.kind == "paragraph":
                yield _paragraph(run)
            for place, line in run if has_text else ():
                if must_look and _JSON_OBJECT.fullmatch(line):
                    raise ValueError(
                        f"{place}: this looks like JSON Lines; say which it is, "
                        "by --documents json or --documents line"
                    )
                must_look = False
                yield place, _record(place, line, self.field) if self.kind == "json" else line
