"""A cache's description, `cache.json`. doc/manual/formats.md gives its fields."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from ...tools import write_whole

FORMAT = 1
NAME = "cache.json"
MOST_CLASSES = 1 << 23


@dataclasses.dataclass(frozen=True)
class Settings:
    """All that decides a cache's content, but for its documents."""

    teacher: dict[str, Any]
    tokenizer: dict[str, Any] | None
    classes: int
    k: int
    temperature: float
    seed: int
    variant: str
    context: int
    shard_tokens: int

    def compared(self) -> dict[str, Any]:
        """The teacher's name is left out, since its folder may move."""
        teacher = {field: self.teacher[field] for field in ("dtype", "fingerprint")}
        return dataclasses.asdict(self) | {"teacher": teacher}

    def as_text(self) -> str:
        """The first shard's mark is made from this."""
        return json.dumps(self.compared(), sort_keys=True)

    def differences(self, new: "Settings") -> list[str]:
        found = []
        for (name, was), now in zip(self.compared().items(), new.compared().values(), strict=True):
            if was != now and name == "teacher":
                both = ("{name!r}, {dtype}, {fingerprint}".format(**s.teacher) for s in (self, new))
                found.append("another teacher ({}; this is {})".format(*both))
            elif was != now and name == "tokenizer":
                found.append("another tokenizer" if was else "no tokenizer")
            elif was != now:
                found.append(f"{name} = {was}, not {now}")
        return found


class Entry(NamedTuple):
    """One shard's."""

    tokens: int
    taught: int
    documents: int
    """Those that end in it."""
    bytes: int
    mark: str
    """A hash of the settings and of all tokens so far, which the shard bears too."""
    ends_crc: int


class Description(NamedTuple):
    settings: Settings
    shards: list[Entry] | None
    """None until all are written."""

    def write(self, folder: Path) -> None:
        shards = [entry._asdict() for entry in self.shards or ()] or None
        stored = {"format": FORMAT, **dataclasses.asdict(self.settings), "shards": shards}
        lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in stored.items())
        write_whole(folder / NAME, "{\n" + ",\n".join(lines) + "\n}\n")


def _has(record: Any, **kinds: type) -> bool:
    return isinstance(record, dict) and all(type(record.get(n)) is t for n, t in kinds.items())


def _fault_in(stored: dict[str, Any]) -> str | None:
    """The first field that is missing or cannot be right."""
    shards, tokenizer, temperature = map(stored.get, ("shards", "tokenizer", "temperature"))
    entries = shards if isinstance(shards, list) and shards else [None]
    sizes = ("classes", "k", "context", "shard_tokens")
    sound = {name: _has(stored, **{name: int}) and stored[name] > 0 for name in sizes} | {
        "teacher": _has(stored.get("teacher"), name=str, dtype=str, fingerprint=str),
        "tokenizer": tokenizer is None or _has(tokenizer, size=int, fingerprint=str, added=dict),
        "temperature": type(temperature) in (int, float) and stored["temperature"] > 0,
        "seed": _has(stored, seed=int),
        "variant": _has(stored, variant=str),
        "shards": shards is None or all(_has(e, **Entry.__annotations__) for e in entries),
    }
    return next((name for name, is_sound in sound.items() if not is_sound), None)


def names_in(folder: Path) -> set[str]:
    """NFS remembers for a minute that a name was missing, but lists a folder afresh."""
    try:
        return set(os.listdir(folder))
    except FileNotFoundError:
        return set()
    except NotADirectoryError:
        raise NotADirectoryError(f"{folder} is a file, but a cache is a folder") from None


def read_description(folder: Path) -> Description:
    path = folder / NAME
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        cause = f"it has no {NAME}" if folder.is_dir() else "there is no such folder"
        raise FileNotFoundError(f"{folder} is not a cache: {cause}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is cut short or damaged: {error}") from None
    if not _has(stored, format=int) or stored["format"] < 1:
        raise ValueError(f"{path} does not describe a cache: it has no format version")
    if stored["format"] > FORMAT:
        raise ValueError(
            f"{path} has format version {stored['format']}, from a later softsample; "
            f"this one reads up to {FORMAT}, so upgrade it"
        )
    if field := _fault_in(stored):
        raise ValueError(f'{path} is damaged: its "{field}" is missing or not valid')
    stored["temperature"] = float(stored["temperature"])  # a tool may have rewritten 1.0 as 1
    settings = Settings(**{f.name: stored.get(f.name) for f in dataclasses.fields(Settings)})
    if stored.get("shards") is None:
        return Description(settings, None)
    return Description(settings, [Entry(*map(e.get, Entry._fields)) for e in stored["shards"]])


def description_in(folder: Path) -> Description | None:
    return read_description(folder) if NAME in names_in(folder) else None
