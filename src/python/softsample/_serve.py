"""Answers the program's calls of a sampler in a Python file, over standard input and output.

After an empty line, it sends "+NAME" or "-CAUSE" in a line. A call is n, k and two words of a seed,
and then the magnitudes. The answer is a count and so many picks, or else all ones and a message.
"""

import os
import signal
import struct
import sys
import traceback
from typing import BinaryIO

import numpy as np

from ._native import Breach, Function, describe_input, function_in

_CALL, _COUNT, _FAILURE = struct.Struct("4Q"), struct.Struct("Q"), struct.Struct("Q199sx")


def _one_line(text: str) -> bytes:
    return " ".join(text.splitlines()).encode(errors="replace")


def _answer(function: Function, head: bytes, calls: BinaryIO) -> bytes:
    n, k, high, low = _CALL.unpack(head)
    magnitudes = np.frombuffer(calls.read(8 * n))
    try:
        picks = function.picks(magnitudes, k, (high, low))
        return _COUNT.pack(len(picks)) + picks.tobytes()
    except Breach as breach:
        cause = str(breach)
    except Exception as error:  # noqa: BLE001
        traceback.print_exc()
        cause = f"{function.name} raised {error!r} {describe_input(magnitudes, k)}"
    return _FAILURE.pack((1 << 64) - 1, _one_line(cause))


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # The user's code may print, and must not find our pipes.
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls.readline()
    try:
        found = function_in(sys.argv[1])
        assert found
        function = Function(found)
        answers.write(b"+" + _one_line(function.name) + b"\n")
    except Exception as error:  # noqa: BLE001
        answers.write(b"-" + _one_line(f"{type(error).__name__}: {error}") + b"\n")
        answers.flush()
        return
    answers.flush()
    while head := calls.read(_CALL.size):
        answers.write(_answer(function, head, calls))
        answers.flush()
