"""One run from end to end: options, network, listeners, engine, result."""

from __future__ import annotations

import contextlib
import importlib
import math
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyamp.engines.contract import AT_THE_EDGE, Event, Job, Task, Tracker
from pyamp.errors import BoundError, OptionError, TimeUp
from pyamp.formats import Case, read_case
from pyamp.options import RELAXATIONS, Options, choose_for_engine
from pyamp.results.outcome import Ending
from pyamp.results.result import Result
from pyamp.runs import resuming
from pyamp.runs.interrupts import Interrupts
from pyamp.runs.progress import Progress
from pyamp.workers import process
from pyamp.workers.local import available_cores

if TYPE_CHECKING:
    from pyamp.results.log.writer import LogWriter

ENGINES = {"python": "pyamp.engines.python", "julia": "pyamp.engines.julia"}
GRACE_SECONDS = 1.5
"""How long past its deadline an engine has to stop by itself."""
_PRELOAD = "pyamp.engines.python.engine"


def run_task(
    task: Task, case: Case | None, keywords: Mapping[str, Any], relaxation: str | None = None
) -> Result:
    """Run `task` with the user's keywords."""
    called = time.monotonic()
    options = Options.of(keywords)
    if task == "relax":
        choose_for_engine("relaxation", relaxation, options.engine, RELAXATIONS)
    if options.resume is not None:
        start, options = resuming.prepare(task, case, keywords)
    elif case is None:
        raise OptionError("give a case, or a run to resume")
    else:
        start = Result(read_case(case, angle_limit=options.angle_limit), task, options, relaxation)
    if options.engine == "julia" and options.scheduler is not None:
        raise OptionError("scheduler needs the python engine, or a batch: a julia run is one process")
    start.network.require_costs()
    deadline = called + (options.time_limit or math.inf)
    options = replace(options, resume=None)
    job = Job(start.network, task, options, relaxation, deadline)
    return _Run(job, options, start, began=called - start.seconds).to_the_end()


class _Run:
    """Hands an engine's events to the log and the display, and makes a result of however it ends."""

    def __init__(self, job: Job, options: Options, start: Result, began: float) -> None:
        self._job, self._options, self._began = job, options, began
        self._start = replace(start, options=replace(options, scheduler=None), ending="unfinished")
        self._events = list(start.events)
        # Julia's calls cannot be broken into from here, so that engine keeps the deadline alone.
        self._interrupts = Interrupts(
            job.deadline + GRACE_SECONDS if job.options.engine == "python" else math.inf
        )
        self._listeners: list[Callable[[Event], None]] = []
        self._log: LogWriter | None = None
        self._tracker = Tracker(job.network, [self._record], start.state, began)
        self._tracker.notices += [remark for remark in start.remarks if remark.startswith(AT_THE_EDGE)]
        self._recorded = self._tracker.state

    def to_the_end(self) -> Result:
        options = self._options
        with self._interrupts, contextlib.ExitStack() as stack:
            if options.log is not None:
                from pyamp.results.log.writer import LogWriter

                self._log = stack.enter_context(LogWriter(options.log, self._start, options.overwrite))
                self._listeners.append(self._log.add)
            if options.progress:
                self._listeners.append(stack.enter_context(Progress(self._tracker, self._began)).add)
            try:
                ending = self._run_engine()
            except Exception as error:
                self._end(
                    "refuted" if isinstance(error, BoundError) else "failed", f"the run failed: {error}"
                )
                raise
            return self._end(ending)

    def _run_engine(self) -> Ending:
        try:
            with self._interrupts.allowed():
                if not (self._job.task == "solve" and self._tracker.settled(self._job.options.gap)):
                    with self._interrupts.deferred():
                        self._load_engine()
                    importlib.import_module(ENGINES[self._job.options.engine]).run(self._job, self._tracker)
        except TimeUp:
            return "time_limit"
        except KeyboardInterrupt:
            return "interrupted"
        except Exception as error:
            # Extension modules turn a KeyboardInterrupt that meets their import into other errors.
            if isinstance(error, BoundError) or not self._interrupts.seen:
                raise
            return "interrupted"
        return "interrupted" if self._interrupts.seen else "finished"

    def _load_engine(self) -> None:
        """Import the python engine, unbroken, while the workers of its first two solves do the same."""
        options = self._job.options
        if options.engine != "python" or _PRELOAD in sys.modules:
            return
        if options.scheduler is None:
            needed = 1 if self._job.task == "local" else 2
            process.warm_up(min(needed, options.workers or available_cores()), _PRELOAD)
        importlib.import_module(_PRELOAD)

    def _record(self, event: Event) -> None:
        with self._interrupts.deferred():
            if self._events:  # only the latest search state is worth its memory
                self._events[-1] = replace(self._events[-1], search={})
            self._events.append(event)
            self._recorded = event
            for listener in self._listeners:
                listener(event)

    def _end(self, ending: Ending, *remarks: str) -> Result:
        seconds = time.monotonic() - self._began
        if self._tracker.state is not self._recorded:  # found after the last round ended
            self._record(replace(self._tracker.state, seconds=seconds))
        remarks = (*self._tracker.notices, *remarks)
        result = replace(
            self._start, events=tuple(self._events), ending=ending, seconds=seconds, remarks=remarks
        )
        if self._log is not None and (trouble := self._log.finish(result)):
            warnings.warn(trouble, RuntimeWarning, stacklevel=5)
            return replace(result, remarks=(*remarks, trouble))
        return result
