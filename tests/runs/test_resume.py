import shutil
from dataclasses import replace

import numpy as np
import pytest

import pyamp


@pytest.fixture
def seen(engine):
    """What the engine was given."""
    calls = []
    engine(lambda job, tracker: calls.append((job, tracker.state)))
    return calls


@pytest.fixture
def partitioned(tightened):
    state = replace(
        tightened.state, partitions={("vm", 0): np.array([0.9, 1.0, 1.1])}, search={"k": np.ones(1)}
    )
    options = replace(tightened.options, method="amp", delta=6, time_limit=5)
    return replace(tightened, task="solve", options=options, events=(state,))


def test_settings_are_inherited_but_not_the_time_limit(partitioned, seen):
    result = pyamp.solve(resume=partitioned, gap=1e-3)
    job, state = seen[0]
    assert (job.options.method, job.options.delta, job.options.gap) == ("amp", 6, 1e-3)
    assert job.options.time_limit is job.options.log is None
    assert state is partitioned.state and result.seconds > partitioned.seconds


@pytest.mark.parametrize("change", [{"method": "auto"}, {"alpha": 0.5}])
def test_another_method_keeps_the_box_but_not_the_search(change, partitioned, seen):
    pyamp.solve(resume=partitioned, **change)
    state = seen[0][1]
    assert not state.search and not state.partitions
    assert state.box is partitioned.state.box and state.lower_bound == partitioned.lower_bound


def test_a_new_log_leaves_the_resumed_one_as_it_was(tightened, seen, tmp_path):
    old = shutil.copy(tightened.options.log, tmp_path / "old.h5")
    pyamp.solve("case5_pjm", resume=old, log=tmp_path / "new.h5")
    assert old.read_bytes() == tightened.options.log.read_bytes()
    assert pyamp.load_run(tmp_path / "new.h5").history.equals(tightened.history)
    np.testing.assert_equal(seen[0][1].search, tightened.state.search)
    with pytest.raises(pyamp.InputError, match="exists"):
        pyamp.solve(resume=old, log=tmp_path / "new.h5")


def test_any_other_network_is_refused(tightened, case5, seen):
    dearer = replace(case5.gen, cost=replace(case5.gen.cost, c1=case5.gen.cost.c1 * (1 + 1e-12)))
    for other, column in (("case3_lmbd", "bus.id"), (replace(case5, gen=dearer), "gen.cost.c1")):
        with pytest.raises(pyamp.InputError, match=f"another network .*{column} differs"):
            pyamp.solve(other, resume=tightened)
    pyamp.solve(replace(case5, name="renamed"), resume=tightened)
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"engine": "julia"}, "ran on the python engine"), ({"angle_limit": 80}, "rest on")],
)
def test_what_the_bounds_rest_on_cannot_change(keywords, message, tightened):
    with pytest.raises(pyamp.OptionError, match=message):
        pyamp.solve(resume=tightened, **keywords)


def test_the_saved_dispatch_is_checked_again(tightened):
    state = tightened.state
    for forged in (
        replace(state, upper_bound=17000.0),
        replace(state, dispatch=replace(state.dispatch, pg=0 * state.dispatch.pg)),
    ):
        with pytest.raises(pyamp.InputError, match="damaged"):
            pyamp.solve(resume=replace(tightened, events=(forged,)))


def test_only_long_tasks_resume(tightened):
    with pytest.raises(pyamp.OptionError, match="solve and tighten only"):
        pyamp.solve_local("case5_pjm", resume=tightened)
    with pytest.raises(pyamp.OptionError, match="give a case"):
        pyamp.solve()
