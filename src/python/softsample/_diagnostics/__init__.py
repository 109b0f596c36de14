"""The parts of `python -m softsample`."""

import importlib.util

from . import host
from .results import Finding, as_json, shown


def diagnose(names: list[str] | None, quick: bool) -> list[Finding]:
    """Of those devices, or of all that are present. Each is printed as soon as it is done."""
    if importlib.util.find_spec("torch"):
        from . import devices

        chosen = [devices.named(name) for name in names or ()] or devices.present()
        return [shown(devices.diagnose(device, quick)) for device in chosen]
    if names not in (None, ["cpu"]):
        raise ValueError("other devices need PyTorch: pip install torch")
    return [shown(host.diagnose_with_numpy(quick))]
