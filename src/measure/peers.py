"""Other libraries' ways to do the same work, timed in turns with softsample's.

Reads one line of input and answers with the number of items in a run, or with why it cannot run.
Then it runs once for each further line, and answers with the nanoseconds taken.
"""

import importlib
import os
import sys
import time
from collections.abc import Callable
from typing import Any

Work = tuple[int, Callable[[], object]]


def torch_lookup(method: str, shape: str) -> Work:
    """A lookup over two axes, without autograd, on the same distribution of logits."""
    torch: Any = importlib.import_module("torch")
    numpy: Any = importlib.import_module("numpy")
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    batch, m, k, d = map(int, shape.split())
    rng = numpy.random.default_rng(0)
    # NumPy asks for huge pages, as softsample's benchmarks do.
    logits = torch.from_numpy(2 * rng.standard_normal((batch, 2, m), dtype="float32"))
    bank = torch.from_numpy(rng.standard_normal((m * m, d), dtype="float32"))
    bag = torch.nn.functional.embedding_bag

    def multinomial() -> object:
        p = logits.softmax(-1).view(-1, m)
        picks = torch.multinomial(p, k, replacement=True).view(batch, 2, k)
        return bag(picks[:, 0] * m + picks[:, 1], bank, mode="mean")

    def top_k() -> object:
        scores, picks = logits.topk(k, sorted=False)
        sums = (scores[:, 0, :, None] + scores[:, 1, None, :]).flatten(1)
        slots = (picks[:, 0, :, None] * m + picks[:, 1, None, :]).flatten(1)
        best, kept = sums.topk(k, sorted=False)
        return bag(slots.gather(1, kept), bank, mode="sum", per_sample_weights=best.softmax(-1))

    return batch, multinomial if method == "torch-multinomial" else top_k


def hashing_vectorizer(line: str) -> Work:
    """The tab-separated documents, with the tokens, widths and size of `softsample embed`."""
    text: Any = importlib.import_module("sklearn.feature_extraction.text")
    documents = line.rstrip("\n").split("\t")
    vectorizer = text.HashingVectorizer(
        n_features=256, ngram_range=(1, 3), norm="l1", token_pattern=r"[^\W_]+", dtype="float32"
    )
    return len(documents), lambda: vectorizer.transform(documents)


def main() -> None:
    """Serve one method."""
    os.environ["OMP_NUM_THREADS"] = "1"
    method, line = sys.argv[1], sys.stdin.readline()
    try:
        items, work = (
            hashing_vectorizer(line) if method == "sklearn" else torch_lookup(method, line)
        )
    except ImportError as error:
        print(f"the Python package {error.name} is not installed", flush=True)
        return
    print(items, flush=True)
    for _ in sys.stdin:
        start = time.perf_counter_ns()
        work()
        print(time.perf_counter_ns() - start, flush=True)


if __name__ == "__main__":
    main()
