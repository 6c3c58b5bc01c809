"""What runs in a worker process. It reads orders from standard input, and ends as soon as that closes.

The orders and answers are pickles, which pass only through the pipes between a process and its own child.
"""

from __future__ import annotations

import gc
import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from importlib import import_module
from typing import IO, Any

SET_FUNCTION, WORK, STOP = "set function", "work", "stop"


def send(pipe: IO[bytes], message: Any) -> None:
    """Write a message of plain values."""
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _listen(orders: queue.SimpleQueue[tuple[str, bytes]], stop: threading.Event) -> None:
    try:
        while True:
            kind, content = pickle.load(sys.stdin.buffer)
            if kind == STOP:
                stop.set()
            else:
                stop.clear()
                orders.put((kind, content))
    finally:
        os._exit(0)  # the parent has let go, or is dead


def main(module: str) -> None:
    """Import the module, say so, and then answer each order with (result, warnings, error)."""
    for name in ("SIGINT", "SIGTERM", "SIGUSR2"):  # a scheduler signals the whole job, and the parent decides
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed is taken for an answer
    orders: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_listen, args=(orders, stop), daemon=True).start()
    gc.disable()  # what imports create lasts, and scanning it would delay the start
    import_module(module)
    gc.freeze()
    gc.enable()
    function: Any = None
    answer: tuple[bytes, bytes, str] = (b"", b"", "")
    while True:
        try:
            send(answers, answer)
        except OSError:
            os._exit(0)
        kind, content = orders.get()
        try:
            if kind == SET_FUNCTION:
                (preparations, function), answer = pickle.loads(content), (b"", b"", "")
                for prepare in preparations.values():
                    prepare()
            else:
                with warnings.catch_warnings(record=True) as caught:
                    result = function(pickle.loads(content), stop.is_set)
                answer = (pickle.dumps(result), pickle.dumps([one.message for one in caught]), "")
        except Exception as error:
            answer = (b"", b"", f"{type(error).__name__}: {error}")
