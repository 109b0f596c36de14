"""The output layer, whose value is exact and whose gradient is sampled."""

from ._batch import DEFAULT_K, Batch, Summary
from ._custom_ops import summarise
from ._fallback import pick
from ._linear import INTEGERS, check_layer, check_reduction, reduced, refuse_any, weighted_sum
from ._log_probs import LogProbs, linear_log_probs
from ._losses import linear_cross_entropy, linear_loss
