"""Work in Python, by other libraries and by our package, timed in turns with the C code.

Each request gets a line in answer:

    make NUMBER BYTES METHOD SIZE...   then the data and a line end; the items in a run, or why not
    run NUMBER CORE                    the nanoseconds that one run takes, or nan if it failed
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


class DeviceTime(float):
    """Nanoseconds that a run has measured for itself."""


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
    """It starts on a cache line, as the C code's does. Its values do not affect the time."""
    torch = load_torch()
    numpy: Any = importlib.import_module("numpy")
    size = rows * d * (2 if bfloat16 else 4)
    padded = numpy.empty(size + 64, "uint8")
    memory = torch.from_numpy(padded[-padded.ctypes.data % 64 :][:size]).view(rows, -1)
    return memory.view(torch.bfloat16 if bfloat16 else torch.float32).copy_(torch.randn(d))


def package(interface: str) -> Any:
    """softsample's own functions, for NumPy or for PyTorch."""
    return importlib.import_module("softsample" if interface == "NumPy" else "softsample.torch")


def product_keys(logits: Any, bank: Any, k: int, sparse: bool = False) -> Any:
    """Exact top-k over two axes."""
    m = logits.shape[-1]
    scores, picks = logits.topk(min(k, m), sorted=False)
    sums = (scores[:, 0, :, None] + scores[:, 1, None, :]).flatten(1)
    slots = (picks[:, 0, :, None] * m + picks[:, 1, None, :]).flatten(1)
    best, kept = sums.topk(k, sorted=False)
    weights = best.softmax(-1).to(bank.dtype)
    bag = sys.modules["torch"].nn.functional.embedding_bag
    return bag(slots.gather(1, kept), bank, mode="sum", per_sample_weights=weights, sparse=sparse)


def lookup(method: str, data: bytes, batch: int, m: int, k: int, d: int, bfloat16: int) -> Work:
    """A lookup over two axes. Successive runs take successive batches."""
    torch = load_torch()
    logits, bank = torch.from_numpy(floats(data)).view(-1, batch, 2, m), bank_of(m * m, d, bfloat16)
    if method == "NumPy":
        logits, bank = logits.numpy(), bank.numpy()
    batches = itertools.cycle(logits)

    def multinomial() -> object:
        p = next(batches).softmax(-1).view(-1, m)
        picks = torch.multinomial(p, k, replacement=True).view(batch, 2, k)
        slots = picks[:, 0] * m + picks[:, 1]
        return torch.nn.functional.embedding_bag(slots, bank, mode="sum").div_(k)

    if method == "multinomial":
        return batch, multinomial
    read = product_keys if method == "topk" else package(method).lookup
    return batch, lambda: read(next(batches), bank, k)


def step(method: str, data: bytes, batch: int, m: int, k: int, d: int, gradient: int) -> Work:
    """A lookup's two passes. The bank's gradient is 0 for none, 1 for sparse and 2 for dense."""
    torch = load_torch()
    batches = itertools.cycle(torch.from_numpy(floats(data)).view(-1, batch, 2, m))
    read = product_keys if method == "topk" else package(method).lookup
    out_grad = torch.randn(batch, d)
    rows = bank_of(m * m, d, 0)

    def run() -> None:
        logits = next(batches).detach().requires_grad_()
        bank = rows.detach().requires_grad_(gradient > 0)
        with torch.enable_grad():
            read(logits, bank, k, sparse=gradient == 1).backward(out_grad)

    return batch, run


def selector(method: str, rows: Any, k: int) -> tuple[Callable[[Any], Any], Any]:
    """A function that keeps k of each row, and the rows as it takes them.

    The peers' picks are unsorted and with replacement, which are quicker.
    """
    m = rows.shape[1]
    if method == "argpartition":
        return lambda x: x.argpartition(m - k)[..., m - k :], rows
    if method != "NumPy":
        torch = load_torch()
        p, rows = torch.from_numpy(rows.copy()), torch.from_numpy(rows)
    if method == "topk":
        return lambda x: x.topk(k, sorted=False), rows
    if method == "softmax":
        return lambda x: x.softmax(-1).topk(k, sorted=False), rows
    if method == "multinomial":
        return lambda x: torch.softmax(x, -1, out=p).multinomial(k, replacement=True), rows
    return functools.partial(package(method).select, k=k), rows


def select(method: str, data: bytes, m: int, k: int) -> Work:
    """One call on all the rows."""
    keep, rows = selector(method, floats(data).reshape(-1, m), k)
    return len(rows), lambda: keep(rows)


def each(method: str, data: bytes, m: int, k: int) -> Work:
    """A call on each row."""
    keep, rows = selector(method, floats(data).reshape(-1, m), k)
    apart = list(rows)
    return len(rows), lambda: [keep(row) for row in apart]


def trained(method: str, data: bytes, m: int, k: int) -> Work:
    """A call on each row, and its backward pass."""
    keep, rows = selector(method, floats(data).reshape(-1, m), k)
    torch, weights_at = load_torch(), int(method == "PyTorch")
    apart, slopes = [row.clone().requires_grad_() for row in rows], torch.ones(k)

    def run() -> None:
        with torch.enable_grad():
            for row in apart:
                torch.autograd.grad(keep(row)[weights_at], row, slopes)

    return len(rows), run


def on_gpu(method: str, _data: bytes, *sizes: int) -> Work:
    """torch.amax, torch.topk, or top-k product keys if there is a bank, timed as our kernels are."""
    batch, n, m, k, d, logit_type, bank_type = sizes
    torch, calls = load_torch(), 4
    if not torch.cuda.is_available():
        raise RuntimeError("this PyTorch sees no GPU")
    types = torch.float32, torch.float16, torch.bfloat16
    logits = torch.empty(batch, n, m, dtype=types[logit_type], device="cuda").normal_(0, 2)
    bank = torch.ones(m**n, d, dtype=types[bank_type], device="cuda")

    def run() -> DeviceTime:
        start, end = (torch.cuda.Event(enable_timing=True) for _ in range(2))
        torch.cuda._sleep(1 << 22)
        start.record()
        for _ in range(calls):
            if method == "amax":
                logits.amax(-1)
            else:
                product_keys(logits, bank, k) if d else logits.topk(k, sorted=False)
        end.record()
        end.synchronize()
        return DeviceTime(1e6 * start.elapsed_time(end))

    run()
    return calls * batch, run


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
    tasks: list[Callable[..., Work]] = [lookup, step, select, each, trained, on_gpu, embed]
    data = sys.stdin.buffer.read(int(size))
    sys.stdin.buffer.readline()
    task, method = name.split("/")
    return {f.__name__: f for f in tasks}[task](method, data, *map(int, sizes))


def own_time(result: object) -> float:
    """Or 0. Any other result is freed here, within the time of its run."""
    return result if isinstance(result, DeviceTime) else 0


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
            except RuntimeError as error:
                answer = "PyTorch: " + str(error).partition("\n")[0][:200]
        elif verb == "run":
            with contextlib.suppress(OSError, ValueError):
                os.sched_setaffinity(0, {int(rest[0])})
            start = time.perf_counter_ns()
            try:
                answer = own_time(works[number]()) or time.perf_counter_ns() - start
            except RuntimeError:
                answer = "nan"
        else:
            del works[number]
        if verb != "run" and "torch" in sys.modules:
            with contextlib.suppress(RuntimeError):
                sys.modules["torch"].cuda.empty_cache()
        print(answer, flush=True)


if __name__ == "__main__":
    main()
