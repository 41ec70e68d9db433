"""Ctrl-C and SIGTERM as a `KeyboardInterrupt` that arrives only where it does no harm."""

from __future__ import annotations

import _thread
import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

from pyamp.errors import TimeUp
from pyamp.workers.process import stop_spare_workers

REPEAT_SECONDS = 1.0
"""Signals this close together count as one, so that the second does not break the clean-up of the first."""


class Interrupts:
    """Within its `with` block, signals wait for an `allowed` block. A program's own handlers stay.

    At `deadline`, `TimeUp` arrives the same way, for work in this process that does not watch the clock.
    """

    def __init__(self, deadline: float = math.inf) -> None:
        self.seen = False
        self._open = self._rang = False
        self._waiting: type[BaseException] | None = None
        self._alarm = threading.Timer(min(deadline - time.monotonic(), threading.TIMEOUT_MAX), self._ring)
        self._alarm.daemon = True
        self._last = -math.inf
        self._replaced: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._replaced[number] = signal.signal(number, self._receive)
        if self._replaced:
            self._alarm.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._replaced:
            self._alarm.cancel()
            self._alarm.join()
        if self.seen:
            stop_spare_workers()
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
        except KeyboardInterrupt:  # perhaps from a program's own handler
            self.seen = True
            raise
        finally:
            self._open = before
        self._deliver()

    def _ring(self) -> None:
        self._rang = True
        _thread.interrupt_main(signal.Signals(next(iter(self._replaced))))

    def _receive(self, *_: object) -> None:
        if self._rang:
            self._rang, self._waiting = False, self._waiting or TimeUp
        elif time.monotonic() - self._last > REPEAT_SECONDS:
            self._last, self.seen, self._waiting = time.monotonic(), True, KeyboardInterrupt
        self._deliver()

    def _deliver(self) -> None:
        if self._open and self._waiting:
            exception, self._waiting = self._waiting, None
            raise exception
