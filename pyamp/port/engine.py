"""Which stages each task runs."""

from __future__ import annotations

from pyamp.box import Box
from pyamp.engine import Job, Tracker
from pyamp.execution import open_executor
from pyamp.port.search import amp, auto, root
from pyamp.port.search.context import Context


def run_job(job: Job, tracker: Tracker) -> None:
    with open_executor(job.options) as executor:
        context = Context(job, tracker, executor)
        if job.task == "local":
            root.find_dispatch(context)
        elif job.task == "relax":
            _relax(context, job.relaxation or amp.RELAXATION)
        elif job.task == "solve" and job.options.method == "auto":
            auto.solve(context)
        else:
            if tracker.state.box is None:
                _relax(context, amp.RELAXATION)
            domain = amp.tighten(context)
            if job.task == "solve" and not context.settled:
                amp.partition(context, domain)


def _relax(context: Context, relaxation: str) -> None:
    root.start_local_solve(context)
    domain = root.add_cliques(context, Box.of(context.network)) if relaxation == "sdp" else context.limits
    batched = relaxation == "sdp" and context.batched(root.clarabel_seconds(context.graph))
    root.finish_root(context, root.bound(context, relaxation, domain, batched), domain)
