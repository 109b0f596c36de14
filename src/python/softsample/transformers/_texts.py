"""Documents from a text or JSON Lines file. One is held at a time."""

import codecs
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._cache import read_document

_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_MOST_BYTES = 4 << 20  # in a document, since a tokenizer takes up to 330 bytes of memory for each
_JSON_OBJECT = re.compile(r'\s*\{\s*"[^"]*"\s*:.*\}\s*')
_END_OF_FILE = "\x1a"  # which Windows' `copy` leaves
_BAD_BYTE = "\udcff"

# An error would come for a whole buffer, and so could not name the line.
codecs.register_error("softsample.mark", lambda error: (_BAD_BYTE, error.end))


class Source(NamedTuple):
    path: Path
    documents: str | None
    """What one is: a "line", a "paragraph", or a line of "json". None goes by the file's name."""
    field: str | None
    encoding: str

    @property
    def is_json(self) -> bool:
        named_so = self.path.suffix.lower() in _JSON_SUFFIXES
        return self.documents == "json" if self.documents else named_so


def _check_size(place: str, kind: str, size: int) -> None:
    if size > _MOST_BYTES:
        raise ValueError(
            f"{place}: the {kind} is over the limit of {_MOST_BYTES >> 20} MiB for one document; "
            "split it into several"
        )


def _lines(source: Source) -> Iterator[tuple[str, str]]:
    """Each with its place, and without its end."""
    with source.path.open(encoding=source.encoding, errors="softsample.mark") as text:
        for number in itertools.count(1):
            place = f"{source.path}:{number}"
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
                raise UnicodeError(f"{place}: not valid {source.encoding}; name its --encoding")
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
        cause = (
            f"{error.msg}, at column {error.colno}"
            if isinstance(error, json.JSONDecodeError)
            else error
        )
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
            raise ValueError(
                f'{place}: no "{name}", only {json.dumps([*record])}; choose by --field'
            )
        if not isinstance(record[name], str):
            raise TypeError(
                f'{place}: "{name}" must be a string, not {json.dumps(record[name])[:40]}'
            )
        if any("\ud800" <= c <= "\udfff" for c in record[name] if not c.isascii()):
            raise ValueError(f'{place}: "{name}" holds half of a character, a lone surrogate')
    texts = tuple(record[name].replace("\r\n", "\n") for name in names)
    return texts if is_pair else texts[0]


class Texts:
    """A file's documents. A file that can be read twice is first checked, and they are counted."""

    def __init__(self, source: Source) -> None:
        self.source = source
        if source.path.is_fifo() or source.path.is_char_device():
            self.count = None
            return
        self.count = sum(1 for _ in self.records())
        if not self.count:
            raise ValueError(f"{source.path} holds no text")

    def records(self) -> Iterator[tuple[str, Any]]:
        """Each with its place."""
        lines, must_look = _lines(self.source), not self.source.documents
        for is_blank, run in itertools.groupby(lines, lambda line: not line[1].strip()):
            if is_blank:
                continue
            if self.source.documents == "paragraph":
                yield _paragraph(run)
            elif self.source.is_json:
                yield from ((at, _record(at, line, self.source.field)) for at, line in run)
            else:
                for place, line in run:
                    if must_look and _JSON_OBJECT.fullmatch(line):
                        raise ValueError(
                            f"{place}: this looks like JSON Lines; say which it is, "
                            "by --documents json or --documents line"
                        )
                    must_look = False
                    yield place, line


def _tokenized(place: str, record: Any, tokenizer: Any) -> Any:
    if isinstance(record, dict):
        return record
    if tokenizer is None:
        raise ValueError(f"{place}: this is text, but no tokenizer was saved with the teacher")
    if isinstance(record, str):
        return tokenizer(record, verbose=False).input_ids
    # Tokenized together, as the model would meet them. A token across the join is taught.
    prompt, tokens = (
        tokenizer(text, verbose=False).input_ids for text in (record[0], "".join(record))
    )
    shared = sum(1 for _ in itertools.takewhile(bool, map(int.__eq__, prompt, tokens)))
    return {"input_ids": tokens, "taught": [place >= shared for place in range(len(tokens))]}


def documents_of(texts: Texts, tokenizer: Any, end: list[int], vocabulary: int) -> Iterator[Any]:
    for place, record in texts.records():
        document = _tokenized(place, record, tokenizer)
        tokens, marks = read_document(f"{place}: the document", document, vocabulary)
        tokens = np.concatenate([tokens, np.array(end, np.int64)])
        if marks is None:
            yield tokens
        else:  # the end of a completion is taught even if that is empty
            is_taught = isinstance(record, tuple) or marks[-1:].any()
            yield {"input_ids": tokens, "taught": np.append(marks, np.full(len(end), is_taught))}
