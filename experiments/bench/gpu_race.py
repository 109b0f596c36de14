"""gpu_race.py OUT.json: the output layer's race of the study `output-speed`, which needs no model.

The file is written after each shape, so a run that is stopped keeps those that it finished.
"""

import json
import sys
from pathlib import Path

import torch

sys.path[:0] = (str(Path(__file__).parents[1] / p) for p in ("models", "models/output-speed"))

import output_speed_gpu as gpu
from softsample.tools import write_whole
from timing import name_of


def main(path: Path, settings: gpu.Settings) -> None:
    races: dict[str, object] = {}
    record = {"format": 1, "gpu": gpu.device_name(), "torch": torch.__version__, "races": races}
    print("Milliseconds for a loss and its gradients in bfloat16, at tokens × width × classes")
    for shape in settings.shapes:
        torch.manual_seed(0)
        found = gpu.race_a_layer(settings, shape)
        times = {name: gpu.milliseconds(seconds) for name, seconds in found["times"].items()}
        races[name_of(shape)] = {
            "milliseconds": {name: time._asdict() for name, time in times.items()},
            "megabytes_beyond_gradients": found["MB"],
            "not_measured": found["failures"],
        }
        write_whole(path, json.dumps(record, indent=1) + "\n")
        each = [f"{name} {time.value:.2f}" for name, time in times.items()]
        each += [f"{name} not measured ({why})" for name, why in found["failures"].items()]
        print(f"{name_of(shape)}: {', '.join(each)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), gpu.FULL)
