"""Other libraries' ways to do the same work, timed in turns with softsample's.

Each request gets a line in answer:

    make NUMBER BYTES METHOD SIZE...   then the data and a line end; the items in a run, or why not
    run NUMBER CORE                    the nanoseconds that one run takes
    drop NUMBER CORE
"""

import contextlib
import functools
import importlib
import itertools
import os
import sys
import time
from collections.abc import Callable
from typing import Any

Work = tuple[int, Callable[[], object]]


def load_torch() -> Any:
    """PyTorch on one thread, without autograd."""
    torch: Any = importlib.import_module("torch")
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    return torch


def floats(data: bytes) -> Any:
    """A copy, since NumPy asks for huge pages, as softsample's benchmarks do."""
    numpy: Any = importlib.import_module("numpy")
    return numpy.frombuffer(data, "float32").copy()


@functools.lru_cache(maxsize=1)
def bank_of(rows: int, d: int, bfloat16: int) -> Any:
    """Its values do not affect the time."""
    torch = load_torch()
    numpy: Any = importlib.import_module("numpy")
    memory = torch.from_numpy(numpy.empty((rows, d), "int16" if bfloat16 else "int32"))
    return memory.view(torch.bfloat16 if bfloat16 else torch.float32).copy_(torch.randn(d))


def lookup(method: str, data: bytes, batch: int, m: int, k: int, d: int, bfloat16: int) -> Work:
    """A lookup over two axes. Successive runs take successive batches."""
    torch = load_torch()
    batches = itertools.cycle(torch.from_numpy(floats(data)).view(-1, batch, 2, m))
    bank = bank_of(m * m, d, bfloat16)
    bag = torch.nn.functional.embedding_bag

    def multinomial() -> object:
        p = next(batches).softmax(-1).view(-1, m)
        picks = torch.multinomial(p, k, replacement=True).view(batch, 2, k)
        return bag(picks[:, 0] * m + picks[:, 1], bank, mode="sum").div_(k)

    def top_k() -> object:
        scores, picks = next(batches).topk(min(k, m), sorted=False)
        sums = (scores[:, 0, :, None] + scores[:, 1, None, :]).flatten(1)
        slots = (picks[:, 0, :, None] * m + picks[:, 1, None, :]).flatten(1)
        best, kept = sums.topk(k, sorted=False)
        weights = best.softmax(-1).to(bank.dtype)
        return bag(slots.gather(1, kept), bank, mode="sum", per_sample_weights=weights)

    return batch, multinomial if method == "multinomial" else top_k


def select(method: str, data: bytes, m: int, k: int) -> Work:
    """The indices of k of each row's m logits, unsorted and with replacement, which are quicker."""
    rows = floats(data).reshape(-1, m)
    if method == "argpartition":
        return len(rows), lambda: rows.argpartition(m - k)[:, m - k :]
    torch = load_torch()
    logits = torch.from_numpy(rows)
    if method == "topk":
        return len(rows), lambda: logits.topk(k, sorted=False)
    p = torch.from_numpy(rows.copy())
    return len(rows), lambda: torch.softmax(logits, -1, out=p).multinomial(k, replacement=True)


def embed(_method: str, data: bytes) -> Work:
    """The tab-separated documents, with the tokens, widths and size of `softsample embed`."""
    text: Any = importlib.import_module("sklearn.feature_extraction.text")
    documents = data.decode().split("\t")
    vectorizer = text.HashingVectorizer(
        n_features=256, ngram_range=(1, 3), norm="l1", token_pattern=r"[^\W_]+", dtype="float32"
    )
    return len(documents), lambda: vectorizer.transform(documents)


def make(size: str, name: str, *sizes: str) -> Work:
    """A method is named as task/way."""
    tasks: dict[str, Callable[..., Work]] = {"lookup": lookup, "select": select, "embed": embed}
    data = sys.stdin.buffer.read(int(size))
    sys.stdin.buffer.readline()
    task, method = name.split("/")
    return tasks[task](method, data, *map(int, sizes))


def main() -> None:
    """Serve until the input ends."""
    os.environ["OMP_NUM_THREADS"] = "1"
    works: dict[str, Callable[[], object]] = {}
    for line in sys.stdin.buffer:
        verb, number, *rest = line.decode().split()
        answer: object = 0
        if verb == "make":
            try:
                answer, works[number] = make(*rest)
            except ImportError as error:
                answer = f"the Python package {error.name} is not installed"
        elif verb == "run":
            with contextlib.suppress(OSError, ValueError):
                os.sched_setaffinity(0, {int(rest[0])})
            start = time.perf_counter_ns()
            works[number]()
            answer = time.perf_counter_ns() - start
        else:
            del works[number]
        print(answer, flush=True)


if __name__ == "__main__":
    main()
