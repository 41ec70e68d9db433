import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pyamp
from pyamp.options import Options
from pyamp.workers import Shared, open_executor
from support import processes


def test_bounds_stay_valid_when_a_worker_is_killed_in_mid_run(cluster, tightened, tmp_path):
    doomed, log = cluster.add_worker(), tmp_path / "run.h5"
    with ThreadPoolExecutor() as thread:
        future = thread.submit(pyamp.tighten_bounds, "case5_pjm", scheduler=cluster.address, log=log)
        processes.until(
            lambda: future.done() or (log.exists() and pyamp.load_run(log).state.stage == "tighten")
        )
        assert processes.descendants(doomed), "the worker had no part in the run"
        doomed.kill()
        result = future.result(processes.PATIENCE)
    assert result.status == "feasible"
    assert result.upper_bound == pytest.approx(processes.CASE5_COST, abs=0.01)
    assert result.lower_bound == pytest.approx(tightened.lower_bound, rel=2e-3)
    box, point = result.state.box, tightened.dispatch
    angle = point.va[result.network.pairs.fr] - point.va[result.network.pairs.to]
    assert np.all((box.vmin - 1e-6 <= point.vm) & (point.vm <= box.vmax + 1e-6))
    assert np.all((box.angmin - 1e-6 <= angle) & (angle <= box.angmax + 1e-6))


def test_a_batch_runs_on_a_client_and_leaves_it_open(cluster, tmp_path):
    from distributed import Client

    with Client(cluster.address, set_as_default=False) as client:
        frame = pyamp.solve_batch(["case3_lmbd", "case5_pjm"], out=tmp_path, task="local", scheduler=client)
        assert client.status == "running"
    assert frame["upper_bound"].tolist() == pytest.approx([5812.64, processes.CASE5_COST], abs=0.01)
    with pytest.raises(pyamp.UnavailableError, match="closed"):
        pyamp.solve_local("case3_lmbd", scheduler=client)


def test_an_empty_cluster_is_waited_for_and_a_lost_scheduler_is_an_error(cluster):
    import dask

    scheduler = cluster.add_scheduler()
    with pytest.warns(RuntimeWarning, match="no workers yet"):
        executor = open_executor(Options(scheduler=scheduler.address))
    with executor, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        executor.submit(0, processes.add, Shared(1), 1)
        scheduler.kill()
        with pytest.raises(pyamp.SolverError, match="scheduler was lost"):
            for _ in range(100):
                executor.wait(time.monotonic() + processes.PATIENCE)
                executor.submit(0, processes.add, Shared(1), 1)


def test_a_scheduler_that_does_not_answer(cli):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        said = cli("local", "case3_lmbd", "--scheduler", address, "--time-limit", 0.5)
    assert (said.code, said.err) == (3, f"pyamp: error: no Dask scheduler answers at {address}\n")
