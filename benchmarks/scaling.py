"""How tightening scales with workers, and model building with the network.

python benchmarks/scaling.py
"""

import time
import tracemalloc

import pyamp
from pyamp.box import Box
from pyamp.port.models.domain import Domain, limit_by_ratings, propagate
from pyamp.port.models.graph import Graph
from pyamp.port.models.problem import Problem
from pyamp.port.models.relaxations import SDP, build


def workers(call, case):
    call(case, workers=2)  # starts the workers
    one, two = (call(case, workers=count) for count in (1, 2))
    print(f"{call.__name__} {case}: {one.seconds:.1f} s with one worker, {two.seconds:.1f} s with two")


def building(case):
    """From the network to the SDP as a solver receives it."""
    network = pyamp.read_case(case)

    def compile_sdp():
        graph = Graph.with_cliques(network)
        domain = propagate(graph, limit_by_ratings(graph, Domain.of(graph, Box.of(network))))
        return build(Problem(graph), SDP, domain).builder.compile()

    began = time.perf_counter()
    compile_sdp()
    seconds = time.perf_counter() - began
    tracemalloc.start()
    compile_sdp()
    print(f"{case}: {seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB")
    tracemalloc.stop()


if __name__ == "__main__":
    workers(pyamp.tighten_bounds, "case57_ieee")
    workers(pyamp.solve, "case118_ieee__sad")
    for name in ("case300_ieee", "case1354_pegase", "case2869_pegase", "case9241_pegase"):
        building(name)
