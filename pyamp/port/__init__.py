"""The python engine."""

from __future__ import annotations

from pyamp.engine import Job, Tracker


def run(job: Job, tracker: Tracker) -> None:
    from pyamp.port.engine import run_job

    run_job(job, tracker)
