"""Caches a few sampled entries of a teacher's prediction after each token of a file.

The same command goes on after an interruption. Under `torchrun -m`, the ranks share the work.
"""

import argparse
import codecs
import os
import sys
from pathlib import Path
from typing import Any

import torch
import transformers
from transformers.utils.hub import has_file

from ._cache import BATCH_TOKENS, SHARD_TOKENS, check_vocabulary, write_cache
from ._memory import ADAPTER_RECORD, RECORD, from_pretrained
from ._texts import Documents
from ._tokenizers import tokenizer_of


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # which refuses a codec that is not for text
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f'no encoding "{name}"') from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m softsample.transformers", description=__doc__)
    add = parser.add_argument
    add("file", type=Path, help="text, or JSON Lines if its name ends in .jsonl")
    add("folder", type=Path, help="gets the cache")
    add("--teacher", "--model", required=True, help="a causal language model's name or folder")
    add("-k", type=int, default=16, help="picks for each token, of 4 bytes each (%(default)s)")
    add("--temperature", type=float, default=1.0, help="divides the logits (%(default)s)")
    add("--seed", type=int, default=0, help="(%(default)s)")
    add("--documents", choices=("line", "paragraph", "json"), help="what one is (a line)")
    add("--field", help="the key of the text, in JSON Lines (text)")
    add("--eos", action="store_true", help="end each document with the tokenizer's end token")
    add("--encoding", type=_encoding, default="utf-8", help="of the file (%(default)s)")
    add("--context", type=int, help="tokens in a window of a long document (the teacher's limit)")
    add("--device", help="(this rank's GPU, or else the CPU)")
    add("--dtype", choices=("float32", "bfloat16", "float16"), help="(as stored; float32 on a CPU)")
    add("--batch-tokens", type=int, default=BATCH_TOKENS, help="read at once (%(default)s)")
    add("--shard-tokens", type=int, default=SHARD_TOKENS, help="in a file (%(default)s)")
    return parser


def _as_it_was_saved(name: str, dtype: str) -> Any:
    config, _ = transformers.PreTrainedConfig.get_config_dict(name)
    check_vocabulary((config.get("text_config") or config).get("vocab_size") or 1)
    # An adapter has no config, and so its memory layers are recorded in a file of their own.
    if not config and has_file(name, ADAPTER_RECORD):
        return from_pretrained(name, dtype=dtype)
    usual = transformers.AutoModelForCausalLM.from_pretrained
    load: Any = from_pretrained if RECORD in config else usual
    teacher, report = load(name, dtype=dtype, output_loading_info=True)
    if missing := report["missing_keys"]:  # which Transformers fills with random numbers
        raise ValueError(f"it was saved without {min(missing)}; give a whole causal language model")
    return teacher


def _load(args: argparse.Namespace) -> Any:
    transformers.logging.disable_progress_bar()
    gpus = torch.cuda.device_count()
    own_gpu = f"cuda:{int(os.environ.get('LOCAL_RANK', '0')) % gpus}" if gpus else "cpu"
    device = torch.device(args.device or own_gpu)
    dtype = args.dtype or ("float32" if device.type == "cpu" else "auto")
    try:
        return _as_it_was_saved(args.teacher, dtype).to(device)
    except (OSError, ValueError) as error:
        cause = str(error).strip().splitlines()[0]
        raise ValueError(f"the teacher {args.teacher} did not load: {cause}") from None


def _run(args: argparse.Namespace) -> None:
    documents = Documents(args.file, args.documents, args.field, args.encoding)
    if documents.is_pipe and os.environ.get("WORLD_SIZE", "1") != "1":
        raise ValueError(f"{args.file} is a pipe, but each rank must read all of it; give a file")
    teacher = _load(args)
    documents.tokenizer = tokenizer = tokenizer_of(teacher)
    if args.eos and getattr(tokenizer, "eos_token_id", None) is None:
        raise ValueError(f"--eos: the teacher {args.teacher} has no end token")
    documents.end = (tokenizer.eos_token_id,) if args.eos else ()
    documents.vocabulary = len(teacher.get_input_embeddings().weight)
    passed_on = "k", "temperature", "seed", "context", "batch_tokens", "shard_tokens"
    options = {name: getattr(args, name) for name in passed_on}
    cache = write_cache(teacher, documents, args.folder, tokenizer=tokenizer, **options)
    if os.environ.get("RANK", "0") == "0":
        print(
            f"{args.folder}: {len(cache):,} documents, {cache.tokens:,} tokens, "
            f"{cache.taught:,} taught, {cache.bytes / cache.tokens:.1f} bytes a token"
        )


def main(arguments: list[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    try:
        _run(args)
    except KeyboardInterrupt:
        print("softsample: stopped; the same command goes on from here", file=sys.stderr)
        return 130
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = str(error)
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        print(f"softsample: {cause}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
