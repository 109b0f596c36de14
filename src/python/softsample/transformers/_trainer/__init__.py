"""Training a student from a cache."""

from ._trainer import DistillationTrainer
