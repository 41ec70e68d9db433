"""The display keeps moving while one long solve is under way."""

import time

import pytest

from pyamp.engines.contract import Event
from pyamp.runs import progress
from support.processes import PATIENCE


@pytest.mark.parametrize("endless", [False, True])
def test_a_silent_engine_still_gives_lines_and_one_hint(endless, monkeypatch, capsys):
    for name in ("_TICK_SECONDS", "_QUIET_SECONDS", "_HINT_SECONDS"):
        monkeypatch.setattr(progress, name, 0.001)
    shown, began = "", time.monotonic()
    with progress.Progress(Event, began, endless):
        while shown.count("starting") < 3 and time.monotonic() < began + PATIENCE:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert shown.count("starting") >= 3
    assert shown.count("Ctrl-C") == endless
