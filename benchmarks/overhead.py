"""What the product costs around the solves: a task on each executor, and a round of the log.

python benchmarks/overhead.py
"""

import contextlib
import operator
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import pyamp
from pyamp.engines.contract import Event
from pyamp.grid.box import Box
from pyamp.options import Options
from pyamp.results.log.writer import LogWriter
from pyamp.workers import Shared, open_executor

CLUSTER = Path(__file__).parents[1] / "tests" / "support" / "loopback_cluster.py"
WORKERS = 2


def tasks(name, scheduler, processes, count):
    """Tasks that do nothing with a shared argument of 1 MB. `processes` are the central ones."""
    shared = Shared(np.zeros(125_000))
    with open_executor(Options(workers=WORKERS, scheduler=scheduler)) as executor:

        def run(together):
            began = time.perf_counter()
            for i in range(together):
                executor.submit(i, operator.getitem, shared, 0)
            for _ in range(together):
                assert executor.wait().error is None
            return 1000 * (time.perf_counter() - began) / together

        run(20)
        alone = statistics.median(run(1) for _ in range(100))
        before = {role: sum(process.cpu_times()[:2]) for role, process in processes.items()}
        streamed = run(count)
        cpu = {role: sum(process.cpu_times()[:2]) - before[role] for role, process in processes.items()}
    used = ", ".join(f"{role} {1000 * seconds / count:.2f} ms" for role, seconds in cpu.items())
    print(f"{name}: round trip {alone:.2f} ms; {streamed:.2f} ms a task in a stream; CPU a task: {used}")


def executors():
    import psutil

    tasks("local", None, {"caller": psutil.Process()}, 5000)
    with contextlib.ExitStack() as stack:

        def start(*address):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(
                subprocess.Popen([sys.executable, CLUSTER, *address], text=True, **pipes)
            )
            stack.callback(process.kill)
            return process.stdout.readline().strip(), psutil.Process(process.pid)

        address, scheduler = start()
        for _ in range(WORKERS):
            start(address)
        tasks("dask", address, {"caller": psutil.Process(), "scheduler": scheduler}, 500)


def log(case, rounds=1000):
    """Rounds that each bring a new box."""
    network = pyamp.read_case(case)
    box, seconds = Box.of(network), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.h5"
        with LogWriter(path, pyamp.Result(network, "solve", Options())) as writer:
            for number in range(rounds):
                began = time.perf_counter()
                writer.add(Event("tighten", number + 1, box=replace(box, vmax=box.vmax - 1e-6 * number)))
                seconds.append(time.perf_counter() - began)
        first, last = (1000 * statistics.median(part) for part in (seconds[:100], seconds[-100:]))
        size = path.stat().st_size / 1e6
    print(f"log, {case}: {first:.1f} ms a round at first, {last:.1f} ms by round {rounds}; {size:.1f} MB")


if __name__ == "__main__":
    executors()
    log("case30_ieee")
    log("case300_ieee")
