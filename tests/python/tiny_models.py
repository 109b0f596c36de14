"""Random language models, one for each way to make logits."""

import torch
import transformers

V = 61
SIZES = {
    "vocab_size": V,
    "hidden_size": 16,
    "intermediate_size": 24,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "num_key_value_heads": 2,
    "initializer_range": 0.4,
    "pad_token_id": 0,
    "bos_token_id": 1,
    "eos_token_id": 2,
}
FAMILIES = {
    "gpt2": {"resid_pdrop": 0, "embd_pdrop": 0, "attn_pdrop": 0},  # tied weights
    "llama": {},
    "qwen3": {"head_dim": 8},
    "gpt_neox": {},
    "phi": {},  # a bias
    "gemma2": {"head_dim": 8, "final_logit_softcapping": 2.5},
    "cohere": {"logit_scale": 0.3},
    "granite": {"logits_scaling": 4.0},
    "mixtral": {"num_local_experts": 4, "output_router_logits": True, "router_aux_loss_coef": 0.5},
}
_BART = {"decoder_layers": 1, "decoder_attention_heads": 2, "decoder_start_token_id": 1}
_BART |= {"encoder_ffn_dim": 8, "decoder_ffn_dim": 8, "init_std": 0.4}
MASKED = {name: {} for name in ("bert", "distilbert", "roberta", "modernbert", "esm")}
SEQ2SEQ = {
    "t5": {"d_kv": 8, "d_ff": 8, "num_decoder_layers": 1, "decoder_start_token_id": 1},
    "bart": _BART,  # a bias that is added after the layer
    "marian": _BART | {"decoder_vocab_size": V},
    "m2m_100": _BART,
}


def tiny(family, **more):
    own = (FAMILIES | MASKED | SEQ2SEQ).get(family, {})
    config = transformers.AutoConfig.for_model(family, **SIZES | own | more)
    task = "MaskedLM" if family in MASKED else "Seq2SeqLM" if family in SEQ2SEQ else "CausalLM"
    model = getattr(transformers, f"AutoModelFor{task}").from_config(config).train()
    if hasattr(model, "final_logits_bias"):
        model.final_logits_bias.normal_()
    if getattr(model.get_output_embeddings(), "bias", None) is not None:
        torch.nn.init.normal_(model.get_output_embeddings().bias)
    return model
