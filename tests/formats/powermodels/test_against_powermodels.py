"""On a real Julia: PowerModels reads the same physics from a file as we do, and can use what we write."""

import csv

import numpy as np
import pytest

import pyamp
from pyamp import powermodels
from pyamp.formats import read_case, write_case
from support.samples import MATPOWER, RAW, UNTIDY

pytestmark = pytest.mark.usefixtures("julia")

POWERMODELS_ANGLE_LIMIT = np.degrees(1.0472)


def in_service(data, kind, status, *ends):
    buses = {bus["index"] for bus in data["bus"].values() if bus["bus_type"] != 4}
    parts = data[kind].values()
    return {part["index"]: part for part in parts if part[status] and all(part[end] in buses for end in ends)}


def cost_of(unit, power):
    if unit["model"] == 2:
        return np.polyval(unit["cost"], power)
    x, y = np.reshape(unit["cost"], (-1, 2)).T
    return y[0] if x[0] == x[-1] else max(y[:-1] + np.diff(y) / np.diff(x) * (power - x[:-1]))


def assert_columns(ours, theirs, what, **keys):
    assert set(ours.id.tolist()) == set(theirs), what
    for name, key in keys.items():
        expected = [theirs[number].get(key, np.inf) for number in ours.id.tolist()]
        np.testing.assert_allclose(
            getattr(ours, name), expected, rtol=1e-9, atol=1e-12, err_msg=f"{what} {key}"
        )


def same(names):
    return {name: name for name in names.split()}


def assert_same_physics(path):
    network = read_case(path, angle_limit=POWERMODELS_ANGLE_LIMIT, conventions="powermodels")
    data = powermodels.parse_file(path)
    bus = network.bus
    buses = {item["index"]: item for item in data["bus"].values() if item["bus_type"] != 4}
    for item in buses.values():
        item |= dict.fromkeys(("pd", "qd", "gs", "bs"), 0)
    for kind, names in (("load", ("pd", "qd")), ("shunt", ("gs", "bs"))):
        for item in in_service(data, kind, "status", f"{kind}_bus").values():
            for name in names:
                buses[item[f"{kind}_bus"]][name] += item[name]
    assert_columns(bus, buses, f"{path} bus", **same("vmin vmax pd qd gs bs"))

    gens = in_service(data, "gen", "gen_status", "gen_bus")
    assert_columns(network.gen, gens, f"{path} gen", **same("pmin pmax qmin qmax"))
    assert bus.id[network.gen.bus].tolist() == [gens[number]["gen_bus"] for number in network.gen.id.tolist()]
    lines = in_service(data, "dcline", "br_status", "f_bus", "t_bus")
    limits = "pminf pmaxf pmint pmaxt qminf qmaxf qmint qmaxt loss0 loss1"
    assert_columns(network.dcline, lines, f"{path} dcline", **same(limits))
    for ours, theirs, low, high in (
        (network.gen, gens, "pmin", "pmax"),
        (network.dcline, lines, "pminf", "pmaxf"),
    ):
        for share in (0, 0.37, 1) if network.has_costs else ():
            power = (1 - share) * getattr(ours, low) + share * getattr(ours, high)
            expected = [cost_of(theirs[number], p) for number, p in zip(ours.id.tolist(), power, strict=True)]
            np.testing.assert_allclose(
                ours.cost(power), expected, rtol=1e-9, atol=1e-9, err_msg=f"{path} cost"
            )

    branches, as_filed = in_service(data, "branch", "br_status", "f_bus", "t_bus"), network.branch
    for number, fr in zip(as_filed.id.tolist(), bus.id[as_filed.fr], strict=True):
        if branches[number]["f_bus"] != fr:
            branches[number] = turned_back(branches[number])
    keys = same("g_fr b_fr g_to b_to tap shift angmin angmax") | {"r": "br_r", "x": "br_x", "rate": "rate_a"}
    assert_columns(as_filed, branches, f"{path} branch", **keys)
    ends = [[branches[number][end] for number in as_filed.id.tolist()] for end in ("f_bus", "t_bus")]
    assert bus.id[[as_filed.fr, as_filed.to]].tolist() == ends


def turned_back(branch):
    """Undo PowerModels' reversal of a parallel branch.

    It multiplies the shunt at the tap's end by tap² where the physics divides, so compare what it began with.
    """
    square = branch["tap"] ** 2
    old = {
        "f_bus": branch["t_bus"],
        "t_bus": branch["f_bus"],
        "tap": 1 / branch["tap"],
        "shift": -branch["shift"],
    }
    old |= {"angmin": -branch["angmax"], "angmax": -branch["angmin"]}
    old |= {key: branch[key] * square for key in ("br_r", "br_x")}
    for part in "gb":
        old |= {f"{part}_fr": branch[f"{part}_to"] * square, f"{part}_to": branch[f"{part}_fr"] / square}
    return branch | old


def test_files_that_both_read(shared_data):
    with open(shared_data / "wild" / "powermodels_reference.csv", encoding="utf-8") as file:
        names = [row["file"] for row in csv.DictReader(file) if row["ACPPowerModel"] != "parse error"]
    paths = [shared_data / "wild" / name for name in names if name != "pm_case5_strg.m"]
    for path in [*paths, *(shared_data / "nesta").glob("*.m")]:
        assert_same_physics(path)


def test_a_raw_file_of_our_own(tmp_path):
    (tmp_path / "case.raw").write_text(RAW.replace("1, -2,", "1, 2,").replace(" and '", ""))
    assert_same_physics(tmp_path / "case.raw")


@pytest.mark.parametrize("suffix", [".m", ".json"])
def test_powermodels_reads_and_solves_what_we_write(read, tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    write_case(read(UNTIDY.replace("Inf", "99")), path)
    assert_same_physics(path)
    unbounded = (
        "mpc.gen(1, 4:5) = [Inf -Inf];" if suffix == ".json" else ""
    )  # PowerModels cannot solve with Inf
    for network in (read(MATPOWER + unbounded), read(RAW, ".raw")):
        ours = pyamp.solve_local(network)
        write_case(network, path, dispatch=ours.dispatch)
        assert powermodels.solve_opf(path)["objective"] == pytest.approx(ours.upper_bound, rel=1e-6)
