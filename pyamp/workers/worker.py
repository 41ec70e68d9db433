"""The main loop of a worker process: pickled calls in, pickled answers out."""

from __future__ import annotations

import contextlib
import ctypes
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any

from pyamp.workers.base import failure
from pyamp.workers.preloading import preload
from pyamp.workers.process import GREETING

_PR_SET_PDEATHSIG = 1


def _exit_with(parent: int) -> None:
    """End when the parent does. Only the kernel can do that while a solver holds the interpreter's lock."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # solvers must neither read from the pipes nor print to them
    os.dup2(2, 1)
    # A launcher may stand between the processes on Windows, where the closing pipe ends the worker instead.
    _exit_with(os.getppid() if sys.platform == "win32" else int(sys.argv[1]))
    answers.write(GREETING)
    answers.flush()
    preload(sys.argv[2:])
    held: Any = None
    while True:
        try:
            shared, call = pickle.load(requests)
        except EOFError:
            return
        try:
            if shared is not None:
                held = pickle.loads(shared)
            function, args = pickle.loads(call)
            answer = True, pickle.dumps((function(held, *args), None))
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer = False, failure(error)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
