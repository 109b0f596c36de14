"""Loading a sampler from a file."""

import ctypes
import functools
import importlib.util
import inspect
import os
import re
import sys
from pathlib import Path

from ._function import Function, Sampler, name_of
from ._library import VARIANT_VERSION, Descriptor, library
from ._variants import enrol

# The system would hand back the library that it has loaded, even if the file is new.
_loaded: dict[Path, tuple[int, int]] = {}


def _open_library(path: Path) -> int:
    status = path.stat()
    stamp = (status.st_ino, status.st_mtime_ns)
    if _loaded.get(path, stamp) != stamp:
        raise ValueError(f"{path} has changed since it was loaded; start Python again")
    # A plug-in calls the library's random numbers without linking to it.
    ctypes.CDLL(library._name, ctypes.RTLD_GLOBAL)
    try:
        descriptor = Descriptor.in_dll(ctypes.CDLL(str(path)), "ss_plugin")
    except OSError as error:
        raise ValueError(f"cannot load the plug-in {error}") from None
    except ValueError:
        raise ValueError(f"{path} does not define `const ss_variant ss_plugin`") from None
    _loaded[path] = stamp
    if not 1 <= descriptor.version <= VARIANT_VERSION:
        raise ValueError(
            f"{path} has descriptor version {descriptor.version}; "
            f"this package knows up to version {VARIANT_VERSION}"
        )
    if not descriptor.name or not descriptor.sample:
        raise ValueError(f"{path} needs a name and a sample function")
    return ctypes.addressof(descriptor)


def _is_own(name: str, value: object, module: str) -> bool:
    """Whether it is a public function that the module made, and did not import."""
    made_here = inspect.isfunction(value) and value.__module__ == module
    return name[0] != "_" and (made_here or isinstance(value, functools.partial))


def function_in(plugin: str) -> Sampler | None:
    """Of FILE.py or FILE.py:FUNCTION. None for any other kind of file."""
    parts = re.fullmatch(r"(.*\.py)(?::([^:/]*))?", plugin, re.DOTALL)
    if not parts:
        return None
    path, wanted = Path(parts[1]), parts[2]
    spec = importlib.util.spec_from_file_location(f"softsample_plugin_{path.stem}", path)
    assert spec
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # As for a script: it can import its neighbours, and no stale bytecode stands in for it.
    sys.path.insert(0, folder := str(path.resolve().parent))
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))  # noqa: S102
    finally:
        sys.path.remove(folder)
    own = [name for name, value in vars(module).items() if _is_own(name, value, spec.name)]
    wanted = wanted or (own[0] if len(own) == 1 else path.stem)
    function: Sampler | None = getattr(module, wanted, None)
    if function is None or not callable(function):
        hint = f"; write {path}:FUNCTION" + f", with one of {', '.join(own)}" * bool(own)
        raise ValueError(f'{path} has no function "{wanted}"{hint}')
    return function


def load_plugin(path: str | os.PathLike[str]) -> str:
    """Loads a sampler from a file, and returns a name that you can give as any `variant`.

    The path is that of a compiled plug-in, or `FILE.py`, or `FILE.py:FUNCTION`. The code runs with
    your permissions. If the sampler's own name is taken, a number is added to it.
    """
    plugin = os.fspath(path)
    if function := function_in(plugin):
        return enrol(name_of(function), Function(function))
    address = _open_library(Path(plugin).resolve())
    return enrol(Descriptor.from_address(address).name.decode(errors="replace"), address)
