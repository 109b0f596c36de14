"""The text that a study runs on."""

import gzip
import re
from pathlib import Path
from typing import NamedTuple

DICTIONARIES = {
    "foldoc": "the Free On-line Dictionary of Computing",
    "gcide": "the Collaborative International Dictionary of English",
    "wn": "WordNet",
}
"""Debian has each as the package dict-NAME."""


class Splits(NamedTuple):
    training: str
    validation: str
    test: str


def split(text: str) -> Splits:
    """Of a hundred equal stretches, ten are for validation and ten for the test, spread evenly."""
    parts = [text[len(text) * i // 100 : len(text) * (i + 1) // 100] for i in range(100)]
    training = (part for i, part in enumerate(parts) if i % 10 < 8)
    return Splits("".join(training), "".join(parts[8::10]), "".join(parts[9::10]))


def dictionary_file(name: str) -> Path:
    return Path(f"/usr/share/dictd/{name}.dict.dz")


def dictionary_text(name: str) -> str:
    """A paragraph on each line, without the braces that mark its links."""
    raw = gzip.decompress(dictionary_file(name).read_bytes()).decode(errors="replace")
    if name == "gcide":  # nearly every entry has both, and they are not English
        pronunciation, note_of_origin = r"\\.*?\\", r"(?s:\[.*?\])"
        raw = re.sub(f"{pronunciation}|{note_of_origin}", "", raw)
    paragraphs = re.split(r"\n\s*\n", re.sub("[{}]", "", raw))
    return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)


def read(path: Path, encoding: str | None) -> str:
    """A user's file. The ValueError for a bad one has a message to show."""
    codec, advice = encoding or "utf-8-sig", "name its encoding with --encoding"
    try:
        data = path.read_bytes()
        text = data.decode(codec)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except LookupError:
        raise ValueError(f"--encoding {encoding}: there is no such encoding") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(codec, "replace").count("\n") + 1
        raise ValueError(f"{path}:{line}: not valid {encoding or 'UTF-8'}; {advice}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{path}:{line}: text has no zero bytes; {advice}")
    return re.sub("\r\n?", "\n", text.removeprefix("\ufeff"))
