"""KL divergences between a teacher and a student."""

from ._losses import STUDENT_K, Targets, kl_div, linear_kl_div, reverse_kl_div, targets
