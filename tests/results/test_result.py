import math
from dataclasses import replace

import numpy as np
import pytest

import pyamp
from pyamp.formats.powermodels import solution
from pyamp.results import text

FRAMES = ("buses", "generators", "branches", "dclines", "bounds")


def test_frames_are_in_the_units_of_the_file(tightened):
    buses, generators, branches = tightened.buses, tightened.generators, tightened.branches
    assert buses.index.tolist() == [1, 2, 3, 4, 5] and buses["pd"].sum() == pytest.approx(1000)
    assert generators["bus"].tolist() == [1, 1, 3, 4, 5]
    assert generators["pg"].tolist() == pytest.approx([40, 170, 324.5, 0, 470.7], abs=0.05)
    assert generators["cost"].sum() == pytest.approx(tightened.upper_bound)
    assert (branches["pf"] + branches["pt"]).sum() == pytest.approx(generators["pg"].sum() - 1000, abs=1e-3)
    line = branches.loc[6]
    assert math.hypot(line["pt"], line["qt"]) == pytest.approx(line["rate"], abs=1e-3) == 240
    assert line["angle"] == pytest.approx(buses["va"][4] - buses["va"][5]) == pytest.approx(-3.59, abs=0.01)


def test_bounds_hold_the_dispatch_within_the_limits(tightened):
    bounds = tightened.bounds
    assert bounds["variable"].tolist() == ["vm"] * 5 + ["td"] * 6
    assert bounds["initial_upper"].tolist() == pytest.approx([1.1] * 5 + [30] * 6)
    value = np.concatenate([tightened.buses["vm"], tightened.branches["angle"]])
    assert ((bounds["lower"] - 1e-5 <= value) & (value <= bounds["upper"] + 1e-5)).all()
    assert (bounds["upper"] - bounds["lower"])[5:].max() < 10


def test_json_is_in_per_unit_and_radians_under_the_files_ids(tightened):
    renumbered = replace(
        tightened.network, bus=replace(tightened.network.bus, id=np.array([10, 20, 30, 40, 7]))
    )
    result = replace(tightened, network=renumbered)
    solution = result.to_dict()["solution"]
    assert solution["bus"]["7"]["va"] == pytest.approx(math.radians(result.buses["va"][7]))
    assert solution["gen"]["2"]["pg"] == pytest.approx(1.7)
    assert solution["branch"]["6"]["qt"] == pytest.approx(result.branches["qt"][6] / 100)
    assert result.branches["t_bus"][6] == 7


def test_json_bounds_follow_each_branchs_own_direction(tightened):
    branch, box = tightened.network.branch, tightened.state.box
    twin = replace(branch, id=np.array([1, 2]), fr=np.array([0, 1]), to=np.array([1, 0]))
    ranges = solution.bounds(replace(tightened.network, branch=twin), box)["branch"]
    assert ranges["1"] == {"angmin": box.angmin[0], "angmax": box.angmax[0]}
    assert ranges["2"] == {"angmin": -box.angmax[0], "angmax": -box.angmin[0]}


def test_an_infeasible_network_has_well_formed_empty_frames(overloaded, tightened, tmp_path):
    result = pyamp.solve(overloaded)
    assert (result.status, result.lower_bound, result.gap) == ("infeasible", math.inf, math.inf)
    for name in FRAMES:
        empty, full = getattr(result, name), getattr(tightened, name)
        assert empty.empty and empty.dtypes.equals(full.dtypes) and empty.index.name == full.index.name
    assert "infeasible" in result.plot(tmp_path / "plot.svg").get_suptitle()


@pytest.mark.parametrize(
    ("value", "nearest", "lower"),
    [(17551.899, "17551.90", "17551.89"), (-212.4321, "-212.432", "-212.433"), (0.0, "0.00000", "0.00000")],
)
def test_a_printed_lower_bound_is_still_a_lower_bound(value, nearest, lower):
    assert (text.money(value), text.money(value, lower=True)) == (nearest, lower)


def test_a_printed_gap_is_never_too_small():
    assert [text.percent(gap) for gap in (1.00001e-4, 0.25, math.inf)] == ["0.0101 %", "25.0000 %", "none"]


def test_a_name_stays_text_everywhere(tightened, tmp_path):
    result = replace(
        tightened, network=replace(tightened.network, name="<b>$\\x{$\x1b[2J", notices=("<i>\n",))
    )
    assert "\x1b" not in repr(result)
    assert "<b>" not in result._repr_html_() and "<i>" not in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_the_plot_shows_stages_bounds_and_ranges(tightened):
    cost, _, _, angle = tightened.plot().axes
    assert cost.get_legend_handles_labels()[1] == ["upper bound", "lower bound", "local", "relax", "tighten"]
    assert cost.lines[1].get_ydata()[-1] == tightened.lower_bound
    after = np.array(angle.collections[1].get_segments())[:, :, 1]
    assert after == pytest.approx(tightened.bounds[["lower", "upper"]][5:].to_numpy())


def test_a_run_without_rounds_still_has_everything(tightened):
    result = replace(tightened, events=(), seconds=0.0)
    assert result.history.empty and result.history.columns.equals(tightened.history.columns)
    assert result.status == "unknown" and len(result.plot().axes) == 4
