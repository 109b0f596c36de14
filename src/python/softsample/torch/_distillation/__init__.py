"""KL divergences between a teacher and a student."""

import torch

from ._losses import STUDENT_K, Targets, kl_div, linear_kl_div, reverse_kl_div, targets

# With weights_only, torch.load knows a class only by the name that it has now.
if torch.__version__ >= "2.6":
    torch.serialization.add_safe_globals([(Targets, "softsample.torch._distillation.Targets")])
