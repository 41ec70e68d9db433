"""What both executors promise."""

import os
import time

import pytest

from pyamp.errors import SolverError, TimeUp, UnavailableError
from pyamp.options import Options
from pyamp.workers import Shared, WorkerDied, open_executor, process
from support import processes


@pytest.fixture(params=["local", "dask"])
def executor(request):
    scheduler = request.getfixturevalue("cluster").address if request.param == "dask" else None
    with open_executor(Options(workers=2, scheduler=scheduler)) as opened:
        yield opened


def drain(executor):
    deadline = time.monotonic() + processes.PATIENCE
    return {done.tag: done for done in [executor.wait(deadline) for _ in range(executor.pending)]}


def test_each_answer_comes_with_its_tag(executor):
    ten, twenty = Shared(10), Shared(20)
    for i in range(12):
        executor.submit(i, processes.add, twenty if i % 3 else ten, i)
    assert {tag: done.value for tag, done in drain(executor).items()} == {
        i: i + (20 if i % 3 else 10) for i in range(12)
    }
    assert executor.pending == 0


def test_the_shared_value_goes_to_each_process_once(executor):
    shared = Shared([])
    for i in range(10):
        executor.submit(i, processes.count_calls, shared)
    calls = [done.value for done in drain(executor).values()]
    pids = {pid for pid, _ in calls}
    assert os.getpid() not in pids
    assert sum(count == 1 for _, count in calls) == len(pids) <= executor.workers


def test_arguments_are_taken_as_they_were_at_submission(executor):
    argument = []
    for i in range(5):
        argument.append(i)
        executor.submit(i, processes.add, Shared([]), argument)
    assert {tag: len(done.value) for tag, done in drain(executor).items()} == {i: i + 1 for i in range(5)}


def test_a_crash_or_an_exception_costs_one_task(executor):
    shared = Shared(1)
    executor.submit("crash", processes.abort, shared)
    executor.submit("raise", processes.fail, shared, False)
    executor.submit("odd", processes.fail, shared, True)
    for i in range(4):
        executor.submit(i, processes.add, shared, i)
    done = drain(executor)
    assert isinstance(done["crash"].error, WorkerDied)
    assert isinstance(done["raise"].error, ValueError)
    assert isinstance(done["odd"].error, SolverError) and "no good" in str(done["odd"].error)
    assert [done[i].value for i in range(4)] == [1, 2, 3, 4]


def test_the_deadline_holds_inside_a_solver_and_cancelling_stops_it(executor, tmp_path):
    executor.submit("stuck", processes.hang, Shared(None), tmp_path / "pid")
    pid = processes.hanging_pid(tmp_path / "pid")
    with pytest.raises(TimeUp):
        executor.wait(time.monotonic() + 0.1)
    executor.cancel()
    processes.until(lambda: processes.is_gone(pid))
    executor.submit("next", processes.add, Shared(1), 1)
    assert {tag: done.value for tag, done in drain(executor).items()} == {"next": 2}


ORPHANING = """
import sys
from support import processes
from pyamp.workers import Shared, open_executor
from pyamp.options import Options

executor = open_executor(Options(scheduler=sys.argv[2] or None))
executor.submit(0, processes.hang, Shared(None), sys.argv[1])
executor.wait()
"""


@pytest.mark.parametrize("kind", ["local", "dask"])
def test_a_busy_worker_does_not_outlive_a_killed_caller(kind, request, tmp_path):
    scheduler = request.getfixturevalue("cluster").address if kind == "dask" else ""
    with processes.running(processes.python(ORPHANING, tmp_path / "pid", scheduler)):
        pid = processes.hanging_pid(tmp_path / "pid")
    assert processes.until(lambda: processes.is_gone(pid))


def test_a_worker_that_died_while_idle_is_replaced():
    with open_executor(Options(workers=1)) as executor:
        executor.submit(0, processes.own_pid, Shared(None))
        pid = executor.wait().value
        os.kill(pid, 9)
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        executor.submit(0, processes.own_pid, Shared(None))
        assert executor.wait().value not in (pid, None)


@pytest.mark.parametrize(("start_up", "works"), [("print('hello')", True), ("import os; os._exit(7)", False)])
def test_what_the_interpreter_does_at_start_up(start_up, works, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(start_up)
    monkeypatch.syspath_prepend(tmp_path)
    process.stop_spare_workers()
    with open_executor(Options(workers=1)) as executor:
        executor.submit(0, processes.add, Shared(1), 1)
        done = executor.wait()
    assert done.value == 2 if works else isinstance(done.error, UnavailableError)


def test_a_script_needs_no_main_guard_and_prints_only_its_own_words(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import pyamp\nprint('top')\nprint(pyamp.solve('case3_lmbd', workers=2).status)\n")
    done = processes.finish([processes.PYAMP[0], script], cwd=tmp_path)
    assert (done.stdout, done.stderr, done.returncode) == ("top\noptimal\n", "", 0)
