"""Ctrl-C and SIGTERM as a `KeyboardInterrupt` that arrives only where it does no harm."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

REPEAT_SECONDS = 1.0
"""Signals this close together count as one, so that the second does not break the clean-up of the first."""


class Interrupts:
    """Within its `with` block, signals wait for an `allowed` block. A program's own handlers stay."""

    def __init__(self) -> None:
        self.seen = False
        self._open = self._waiting = False
        self._last = -math.inf
        self._replaced: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._replaced[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._replaced.items():
            signal.signal(number, handler)

    def allowed(self) -> contextlib.AbstractContextManager[None]:
        return self._switched(True)

    def deferred(self) -> contextlib.AbstractContextManager[None]:
        return self._switched(False)

    @contextlib.contextmanager
    def _switched(self, to: bool) -> Iterator[None]:
        before, self._open = self._open, to
        try:
            self._deliver()
            yield
        finally:
            self._open = before
        self._deliver()

    def _receive(self, *_: object) -> None:
        if time.monotonic() - self._last > REPEAT_SECONDS:
            self._last = time.monotonic()
            self.seen = self._waiting = True
            self._deliver()

    def _deliver(self) -> None:
        if self._open and self._waiting:
            self._waiting = False
            raise KeyboardInterrupt
