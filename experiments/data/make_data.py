#!/usr/bin/env python3
"""Remake the real inputs in this folder. Needs numpy, torch, transformers and wordnet-base."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

HERE = Path(__file__).resolve().parent
WORDNET = Path("/usr/share/wordnet")
MODEL = "distilbert/distilgpt2"
PROMPTS = [
    "one, two, three, four, one, two, three, four, one, two, three, four, one, two,",
    "The ship sailed from Los",
    "The results of the study depend",
    "She has lived in the United",
    "Thank you very",
    "The shop is closed on Saturday and",
    "He poured himself a cup of",
    "After the storm had passed, we",
    "To compile the program, run",
    "The old map showed a",
    "My favourite thing about the",
    "Yesterday, in a small town near",
]


def write_logits() -> None:
    """Save one row of next-token logits for each prompt, from low entropy to high."""
    tokenizer = AutoTokenizer.from_pretrained(MODEL)
    model = AutoModelForCausalLM.from_pretrained(MODEL)
    rows = []
    for prompt in PROMPTS:
        with torch.no_grad():
            logits = model(**tokenizer(prompt, return_tensors="pt")).logits[0, -1]
        # The shift leaves the softmax alone, and gives the likely tokens float16's finest steps.
        logits = (logits - logits.max()).half()
        p = torch.softmax(logits.double(), 0)
        rows.append((float(torch.special.entr(p).sum()), float(p.max()), prompt, logits.numpy()))
    rows.sort(key=lambda row: row[0])
    np.save(HERE / "distilgpt2-logits.npy", np.stack([row[3] for row in rows]))
    lines = ["row\tentropy_nats\ttop_probability\tprompt"]
    lines += [f"{i}\t{row[0]:.3f}\t{row[1]:.4f}\t{row[2]}" for i, row in enumerate(rows)]
    (HERE / "distilgpt2-prompts.tsv").write_text("\n".join(lines) + "\n")


def write_counts() -> None:
    """Count the lower-cased runs of letters in WordNet's glosses."""
    counts: Counter[str] = Counter()
    for part in ("noun", "verb", "adj", "adv"):
        for line in (WORDNET / f"data.{part}").read_text().splitlines():
            if not line.startswith(" "):
                counts.update(re.findall("[a-z]+", line.partition(" | ")[2].lower()))
    lines = ["word,count"] + [f"{word},{count}" for word, count in sorted(counts.items())]
    (HERE / "wordnet-counts.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_logits()
    write_counts()
