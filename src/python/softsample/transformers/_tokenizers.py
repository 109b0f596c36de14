"""Tells whether two models mean the same by each token's number."""

import contextlib
import hashlib
import json
from typing import Any

import transformers


def tokenizer_of(model: Any) -> Any:
    """The one that was saved with the model, or None."""
    for local in (True, False) if model.name_or_path else ():  # to ask the hub takes a while
        with contextlib.suppress(OSError, ValueError, TypeError, ImportError):
            tokenizer = transformers.AutoTokenizer.from_pretrained(
                model.name_or_path, trust_remote_code=False, local_files_only=local
            )
            # Where there is no tokenizer, Transformers makes up one of special tokens alone.
            if tokenizer.vocab_size > len(tokenizer.all_special_ids) + 1:
                return tokenizer
    return None


def describe_tokenizer(tokenizer: Any) -> dict[str, Any]:
    """Added tokens stand apart, since one side often has a few more, such as one for padding."""
    if not isinstance(tokenizer, transformers.PreTrainedTokenizerBase):
        raise TypeError(f"tokenizer must be one of Transformers', not {type(tokenizer).__name__}")
    by_number = sorted((number, token) for token, number in tokenizer.get_vocab().items())
    size = tokenizer.vocab_size
    ordinary = json.dumps([pair for pair in by_number if pair[0] < size])
    return {
        "size": size,
        "fingerprint": hashlib.sha256(ordinary.encode()).hexdigest()[:32],
        "added": {str(number): token for number, token in by_number if number >= size},
    }


def difference(cached: dict[str, Any], other: dict[str, Any]) -> str | None:
    if cached["size"] != other["size"]:
        return f"the cache's has {cached['size']:,} tokens, and this one {other['size']:,}"
    if cached["fingerprint"] != other["fingerprint"]:
        return "they have as many tokens, but not the same ones under the same numbers"
    for number, token in cached["added"].items():
        if (own := other["added"].get(number, token)) != token:
            return f"token {number} is {token!r} in the cache's, and {own!r} here"
    return None
