"""The progress display on standard error."""

from __future__ import annotations

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from pyamp.engines.contract import Event, relative_gap
from pyamp.results.text import money, percent

_ROW = "{:<10}{:>6}{:>10}{:>16}{:>16}{:>12}"
_CLEAR = "\r\x1b[K"


_TICK_SECONDS = 0.2
"""How often a terminal's last line is redrawn."""

_QUIET_SECONDS = 30.0
"""Elsewhere, a line is written after this long without one, to show that a long solve is alive."""

_HINT_SECONDS = 10.0
"""A run without a time limit that has taken this long may go on for ever, and says how to end it."""

_HINT = "There is no time limit. Ctrl-C stops the run and keeps the best dispatch and bounds so far."


def _row(event: Event, seconds: float) -> str:
    lower, upper = event.lower_bound, event.upper_bound
    stage = (event.stage, event.round) if event.round else ("starting", "")
    gap = percent(relative_gap(lower, upper))
    return _ROW.format(*stage, f"{seconds:.1f}", money(lower, lower=True), money(upper), gap)


class Progress:
    """On a terminal, a line for each stage, the last one live. Elsewhere, a line for each round."""

    def __init__(self, state: Callable[[], Event], began: float, endless: bool = False) -> None:
        self._state, self._began = state, began
        self._stream = sys.stderr
        self._live = self._stream.isatty() and os.environ.get("TERM") != "dumb"
        self._last: Event | None = None
        self._written = time.monotonic()
        self._hint_due = self._written + _HINT_SECONDS if endless else math.inf
        self._lock = threading.Lock()
        self._over = threading.Event()
        self._clock = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._write(_ROW.format("stage", "round", "seconds", "lower bound", "upper bound", "gap") + "\n")
        if self._live:
            self._redraw()
        self._clock.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._over.set()
        self._clock.join()
        if self._live:
            self._write(_CLEAR + (_row(self._last, self._last.seconds) + "\n\n" if self._last else ""))

    def add(self, event: Event) -> None:
        if not self._live:
            self._write(_row(event, event.seconds) + "\n")
            return
        if self._last is not None and self._last.stage != event.stage:
            self._write(_CLEAR + _row(self._last, self._last.seconds) + "\n")
        self._last = event
        self._redraw()

    def _tick(self) -> None:
        while not self._over.wait(_TICK_SECONDS):
            now = time.monotonic()
            if now > self._hint_due:
                self._hint_due = math.inf
                self._write((_CLEAR if self._live else "") + _HINT + "\n")
            if self._live:
                self._redraw()
            elif now > self._written + _QUIET_SECONDS:
                self._write(_row(self._state(), now - self._began) + "\n")

    def _redraw(self) -> None:
        row = _row(self._state(), time.monotonic() - self._began)
        with contextlib.suppress(OSError, ValueError):  # a line that wraps cannot be redrawn
            row = row[: (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1]
        self._write(_CLEAR + row)

    def _write(self, words: str) -> None:
        with self._lock, contextlib.suppress(OSError, ValueError):  # a lost terminal must not end the run
            self._written = time.monotonic()
            self._stream.write(words)
            self._stream.flush()
