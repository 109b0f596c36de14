"""Times steps of TRL's SFTTrainer with LoRA on the CPU, with TRL's own loss and with sample_head.

The two take turns within one run of the trainer. It prints a table for the manual.
"""

import argparse
import statistics
import tempfile
import time
from typing import Any

import datasets
import peft
import torch
import transformers
import trl

import softsample.transformers as ssx


class Turns(transformers.TrainerCallback):
    """Samples every second step, and times each."""

    def __init__(self) -> None:
        self.seconds: list[float] = []

    def on_step_begin(self, *_: Any, **named: Any) -> None:
        ssx.sample_head(named["model"], 16 if len(self.seconds) % 2 else None)
        self.start = time.perf_counter()

    def on_step_end(self, *_: Any, **_named: Any) -> None:
        self.seconds.append(time.perf_counter() - self.start)


def seconds_of_steps(given: argparse.Namespace, checkpoints: bool) -> list[float]:
    """TRL's and ours in turn, without the first of each."""
    torch.manual_seed(0)
    model = transformers.AutoModelForCausalLM.from_pretrained(given.model, dtype=torch.float32)
    rows = torch.randint(model.config.vocab_size, (given.batch, given.length))
    turns = Turns()
    with tempfile.TemporaryDirectory() as folder:
        settings = trl.SFTConfig(
            folder,
            max_steps=2 * (given.rounds + 1),
            per_device_train_batch_size=given.batch,
            max_length=given.length,
            gradient_checkpointing=checkpoints,
            use_cpu=True,
            bf16=False,
            save_strategy="no",
            report_to=[],
            disable_tqdm=True,
        )
        trainer = trl.SFTTrainer(
            model,
            settings,
            train_dataset=datasets.Dataset.from_dict({"input_ids": rows.tolist()}),
            peft_config=peft.LoraConfig(task_type="CAUSAL_LM"),
            callbacks=[turns],
        )
        trainer.remove_callback(transformers.PrinterCallback)
        trainer.train()
    return turns.seconds[2:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    parser.add_argument("--batch", type=int, default=4, help="passages in a step")
    parser.add_argument("--length", type=int, default=256, help="tokens in a passage")
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    lines = []
    for checkpoints in True, False:
        seconds = seconds_of_steps(given, checkpoints)
        theirs, ours = seconds[::2], seconds[1::2]
        gains = [a / b for a, b in zip(theirs, ours, strict=True)]
        lines.append(
            f"| {'on' if checkpoints else 'off'} | {statistics.median(theirs):.2f} s "
            f"| {statistics.median(ours):.2f} s "
            f"| {statistics.median(gains):.2f} ({min(gains):.2f} to {max(gains):.2f}) |"
        )
    print(
        f"{given.model}, {given.batch * given.length:,} tokens a step, TRL {trl.__version__}, "
        f"threads: {torch.get_num_threads()}\n\n"
        "| Gradient checkpointing | TRL's loss | `sample_head` | Times as fast (range) |\n"
        "|---|--:|--:|--:|",
        *lines,
        sep="\n",
    )


if __name__ == "__main__":
    main()
