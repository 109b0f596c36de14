"""Runs in processes of their own, each on one core, whose results survive an interruption."""

import concurrent.futures
import ctypes
import json
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import torch

from softsample.tools import progress_bar, write_whole

MOST_WORKERS = 8


def end_with_parent() -> None:
    """Otherwise a process would work on after the command was killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()


def keep_freed_memory() -> None:
    """glibc hands a large block back to the system at once. The dense loss would then spend much of
    its time on page faults, which is unfair to it."""
    no_mappings, never_trim = (-4, 0), (-1, (1 << 31) - 1)
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(*no_mappings), mallopt(*never_trim)


def start_worker() -> None:
    torch.set_num_threads(1)
    end_with_parent()


def run_and_store(calls: Mapping[Path, Callable[[], object]], stage: str, most: int) -> None:
    """Writes each call's result to its path."""
    workers = min(torch.get_num_threads(), most)
    context = multiprocessing.get_context("spawn")
    pool = concurrent.futures.ProcessPoolExecutor(workers, context, start_worker)
    try:
        paths = {pool.submit(call): path for path, call in calls.items()}
        for future in progress_bar(concurrent.futures.as_completed(paths), stage, total=len(paths)):
            write_whole(paths[future], json.dumps(future.result()))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
