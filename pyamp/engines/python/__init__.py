"""The python engine."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyamp.engines.contract import Job, Tracker


def run(job: Job, tracker: Tracker) -> None:
    from pyamp.engines.python.engine import run_job

    run_job(job, tracker)
