"""A memory layer's defaults, and those that a state dict of the first version was made with."""

from typing import Any

from ..._native import Variant

# From the study `memory`. Top-k wants a broad softmax, and a sampler a sharp one.
_SHARPNESS_FOR_TOP_K, _SHARPNESS_FOR_A_SAMPLER = 0.004, 0.013

OF_FIRST_VERSION = {"variant": "deville", "query_norm": "layer", "balance": 0.0, "sharpness": 0.0}


def defaults_for(variant: Variant | None) -> dict[str, Any]:
    variant = "topk" if variant is None else variant
    sharpness = _SHARPNESS_FOR_TOP_K if variant == "topk" else _SHARPNESS_FOR_A_SAMPLER
    return {"variant": variant, "query_norm": "causal", "balance": 0.2, "sharpness": sharpness}
