"""The file that holds a whole memory layer. doc/manual/formats.md describes it."""

from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ...tools import whole_file

FORMAT = 1
_FORMAT_KEY = "softsample_memory"


def check_format(where: object, number: Any) -> None:
    if type(number) is not int or not 1 <= number <= FORMAT:
        raise ValueError(f"{where} has format {number!r}; this softsample reads up to {FORMAT}")


def write(path: Path, settings: dict[str, Any], state: dict[str, Tensor]) -> None:
    with whole_file(path) as file:
        try:
            torch.save({_FORMAT_KEY: FORMAT, "settings": settings, "state": state}, file)
        except RuntimeError as error:
            # After a write has failed, PyTorch also fails to close the archive.
            raise error.__context__ if isinstance(error.__context__, OSError) else error from None


def read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with path.open("rb") as file:
        try:
            stored = torch.load(file, map_location="cpu", weights_only=True)
        except MemoryError:
            raise
        except Exception as error:  # PyTorch's reader has no exception of its own
            raise ValueError(f"{path} is damaged, or Memory.save did not write it") from error
    if not isinstance(stored, dict) or _FORMAT_KEY not in stored:
        hint = "; give a state dict to load_state_dict" * isinstance(stored, dict)
        raise ValueError(f"Memory.save did not write {path}{hint}")
    check_format(path, stored[_FORMAT_KEY])
    for part in "settings", "state":
        if not hasattr(stored.get(part), "items"):
            raise ValueError(f'{path} has no "{part}"')
    return stored["settings"], stored["state"]
