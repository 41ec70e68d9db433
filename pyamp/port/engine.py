"""Which stages each task runs."""

from __future__ import annotations

from pyamp.engine import Job, Tracker
from pyamp.execution import open_executor
from pyamp.port.models.domain import limit_by_ratings, propagate
from pyamp.port.models.problem import Problem
from pyamp.port.search import amp, auto, root
from pyamp.port.search.context import Context


def run_job(job: Job, tracker: Tracker) -> None:
    automatic = job.task == "solve" and job.options.method == "auto"
    problem = Problem(job.network, auto.LARGEST_CLIQUE if automatic or job.relaxation == "sdp" else 2)
    with open_executor(job.options) as executor:
        context = Context(job, tracker, executor, problem)
        if job.task == "local":
            root.find_dispatch(context)
        elif job.task == "relax":
            domain = context.limits()
            if job.relaxation == "sdp":
                domain = propagate(problem.graph, limit_by_ratings(problem.graph, domain))
            root.solve_root(context, job.relaxation or amp.RELAXATION, domain)
        elif automatic:
            auto.Auto(context).run()
        else:
            if tracker.state.box is None:
                root.solve_root(context, amp.RELAXATION, context.limits())
            domain = amp.tighten(context)
            if job.task == "solve" and not context.settled:
                amp.partition(context, domain)
