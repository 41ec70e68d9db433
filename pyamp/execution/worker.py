"""The main loop of a local worker process: pickled calls in, pickled answers out."""

from __future__ import annotations

import os
import pickle
import sys
import threading
import time
import traceback
from typing import Any


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(1)


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what solvers print must not reach the pipe
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()
    held: Any = None
    while True:
        try:
            shared, call = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            if shared is not None:
                held = pickle.loads(shared)
            function, args = pickle.loads(call)
            answer = pickle.dumps((function(held, *args), None))
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer = pickle.dumps((None, error))
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
