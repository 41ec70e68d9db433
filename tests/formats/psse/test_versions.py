"""One network in every version of RAW, and in RAWX."""

import json

import numpy as np
import pytest

from pyamp.formats import read_case
from support.samples import assert_same, edited, notice_with

NINE = "0, " * 9
OLD = """0, 100.0, {version}
Title

1,'A', 230, 3, 0, 0, 1, 1, 1.02, 0, 1
2,'B', 230, 2, 0, 0, 1, 1, 1.01, -1, 1
3,'C', 115, 1, 2, 5, 1, 1, 0.98, -3, 1
0
3,'1',1,1,1, 60, 20, 0, 0, 0, 0, 1
0
1,'1', 40, 5, 90, -80, 1.02, 0, 120, 0, 1, 0, 0, 1, 1, 100, 200, 10
2,'1', 20, 7, 50, -40, 1.01, 0, 60, 0, 1, 0, 0, 1, 0, 100, 60, 0
0
1, 2,'1', 0.01, 0.1, 0.04, 120, 130, 140, 0, 0, 0.01, 0.02, 1
1, 2,'2', 0.02, 0.2, 0, 70, 0, 0, 0, 0, 0, 0, 0
0
2, 3, 0,'1',1,1,1, 0, 0, 2,'T',1
0.01, 0.1, 100
1.05, 0, 2, 150, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 1
1, 0
0
0
0
0
3, 0, 1.05, 0.95, 0, {share}'', 10, 2, 10
0
1, 1.0, 1, 1.1, 3
0
0
0
0
0
0
0
"""
NEW = """0, 100.0, {version}
Title

{settings}1,'A', 230, 3, 1, 1, 1, 1.02, 0
2,'B', 230, 2, 1, 1, 1, 1.01, -1
3,'C', 115, 1, 1, 1, 1, 0.98, -3
0
3,'1',1,1,1, {load}
0
3,'1',1, 2, 5
0
1,'1', 40, 5, 90, -80, 1.02, 0, {node}120, 0, 1, 0, 0, 1, 1, 100, 200, 10
2,'1', 20, 7, 50, -40, 1.01, 0, {node}60, 0, 1, 0, 0, 1, 0, 100, 60, 0
0
1, 2,'1', 0.01, 0.1, 0.04, {name}120, 130, 140, {more}0, 0, 0.01, 0.02, 1
1, 2,'2', 0.02, 0.2, 0, {name}70, 0, 0, {more}0, 0, 0, 0, 0
0 / END OF BRANCHES
{switches}2, 3, 0,'1',1,1,1, 0, 0, 2,'T',1
0.01, 0.1, 100
1.05, 0, 2, 150, 0, 0, {more}0, 0, {node}1.1, 0.9, 1.1, 0.9, 33, 1
1, 0
0
0
0
0
{table}
0
0
0
0
0
0
0
{shunt}
0
0
0
{substations}Q
"""
V33 = {"load": "60, 20", "table": "1, 1.0, 1, 1.1, 3", "shunt": "3, 0, 0, 1, 1.05, 0.95, 0, 100, '', 10"}
V33 |= dict.fromkeys(["settings", "node", "name", "more", "switches", "substations"], "")
V34 = V33 | {"name": "'LINE', ", "more": NINE, "switches": "0\n", "substations": "0\n"}
V34 |= {"settings": 'GENERAL, THRSHZ=0.0001\nRATING, 1, "RATE1"\n0\n@! I, NAME\n'}
V34 |= {"load": "65, 22, 0, 0, 0, 0, 1, 1, 0, 5, 2, 1"}
V35 = V34 | {"node": "0, ", "shunt": "3, '1', 0, 0, 1, 1.05, 0.95, 0, 0, 100, '', 10"}
V35 |= {"table": "1, .6,1,0, .7,1,0, .8,1,0, .85,1,0, .9,1,0, 1.0,1,0\n1.1,3,0, 0,0,0"}
TEXTS = {
    29: OLD.format(version=29, share=""),
    30: OLD.format(version=30, share="100, "),
    31: NEW.format(version=31, **V33 | {"shunt": "3, 0, 1.05, 0.95, 0, 100, '', 10"}),
    32: NEW.format(version=32, **V33),
    33: NEW.format(version=33, **V33),
    34: NEW.format(version=34, **V34),
    35: NEW.format(version=35, **V35),
}
V23 = """0 100.0


1, 3, 0, 0, 0, 0, 1, 1.02, 0,'A', 230, 1
2, 2, 0, 0, 0, 0, 1, 1.01, -1,'B', 230, 1
3, 1, 60, 20, 2, 5, 1, 0.98, -3,'C', 115, 1
0
1,'1', 40, 5, 90, -80, 1.02, 0, 120, 0, 1, 0, 0, 1, 1, 100, 200, 10
2,'1', 20, 7, 50, -40, 1.01, 0, 60, 0, 1, 0, 0, 1, 0, 100, 60, 0
0
1, 2,'1', 0.01, 0.1, 0.04, 120, 130, 140, 0, 0, 0, 0, 0.01, 0.02, 1
1, 2,'2', 0.02, 0.2, 0, 70, 0, 0,,, 0, 0, 0, 0, 0
2, 3,'1', 0.02, 0.2, 0, 150, 0, 0, 1.05, 2, 0, 0, 0, 0, 1
0
0
0
0
3, 0, 1.05, 0.95, 0, 10, 2, 10
0
"""


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


RAWX = {
    "caseid": table("ic sbase rev", 0, 100.0, 35),
    "bus": table("ibus name baskv ide", [1, "A", 230, 3], [2, "B", 230, 2], [3, "C", 115, None]),
    "load": table("ql pl ibus loadid stat", [20, 60, 3, "1", 1], [9, 9, 3, "2", 0]),
    "fixshunt": table("ibus shntid stat gl bl", [3, "1", 1, 2, 5]),
    "generator": table("ibus machid qt qb stat pt pb", [1, "1", 90, -80, 1, 200, 10], [2, "1", 0, 0, 0]),
    "acline": table(
        "ibus jbus ckt rpu xpu bpu rate1 gj bj stat",
        [1, 2, "1", 0.01, 0.1, 0.04, 120, 0.01, 0.02, 1],
        [1, 2, "2", 0.02, 0.2, 0, 70, 0, 0, 0],
    ),
    "transformer": table(
        "ibus jbus kbus r1_2 x1_2 windv1 ang1 wdg1rate1 tab1", [2, 3, 0, 0.01, 0.1, 1.05, 2, 150, 1]
    ),
    "impcor": table("itable tap refact imfact", [1, 1.0, 1, 0], [1, 1.1, 3, 0]),
    "swshunt": table("ibus shntid modsw stat binit", [3, "1", 0, 1, 10]),
}
SPELLINGS = {
    **TEXTS,
    **{f"{v} unnamed": edited(TEXTS[v], f", {v}\n", "\n") for v in (29, 30, 31, 32, 33)},
    "23": V23,
    "34 in a comment": edited(TEXTS[34], ", 34\n", " / PSS(R)E-34.6\n"),
    "30 called 29": edited(TEXTS[30], ", 30\n", " / PSS/E-29.3\n"),
    "34 with complex factors": NEW.format(version=34, **V34 | {"table": V35["table"]}),
    "34 without settings": NEW.format(version=34, **V34 | {"settings": ""}),
    "34 without switches": NEW.format(version=34, **V34 | {"switches": ""}).replace(
        "END OF BRANCHES", "BEGIN TRANSFORMER DATA"
    ),
    "rawx": json.dumps({"network": RAWX}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_version_gives_the_same_figures(read, spelling):
    network = read(SPELLINGS[spelling], ".txt")
    bus, gen, branch = network.bus, network.gen, network.branch
    for found, expected in [
        ([bus.pd, bus.qd, bus.gs, bus.bs], [[0, 0, 0.6], [0, 0, 0.2], [0, 0, 0.02], [0, 0, 0.15]]),
        ([gen.pmin, gen.pmax, gen.qmin, gen.qmax], [[0.1], [2], [-0.8], [0.9]]),
        ([branch.r, branch.x, branch.rate], [[0.01, 0.02], [0.1, 0.2], [1.2, 1.5]]),
        ([branch.b_fr, branch.g_to, branch.b_to], [[0.02, 0], [0.01, 0], [0.04, 0]]),
        ([branch.tap, np.degrees(branch.shift)], [[1, 1.05], [0, 2]]),
    ]:
        np.testing.assert_allclose(found, expected)
    assert network.source.bus.names == ("A", "B", "C")
    assert network.source.bus["vmin_assumed"].all() and not network.left_out


def test_rawx_as_a_dict(read):
    assert_same(read_case({"network": RAWX}), read(SPELLINGS["rawx"], ".rawx"))


def test_a_complex_correction_factor(read):
    branch = read(NEW.format(version=35, **V35 | {"table": "1, 1,2,0.5, 1.1,2,0.5"}), ".raw").branch
    assert complex(branch.r[1], branch.x[1]) == pytest.approx((0.01 + 0.1j) * (2 + 0.5j))


def test_switching_devices_are_branches(read):
    switches = f"1, 2,'@1', 2e-4, 50, 0, 0, {NINE}1\n1, 2,'@2', 2e-4, 50, 0, 0, {NINE}0\n0\n"
    branch = read(NEW.format(version=35, **V35 | {"switches": switches}), ".raw").branch
    assert branch.id.tolist() == [1, 3, 4]
    assert [branch.r[2], branch.x[2], branch.rate[2]] == [0, 2e-4, 0.5]


def with_substation(opened):
    """At bus 2 the line is at node 1, the transformer at node 2; at bus 3 the load is at node 4."""
    switches = [f"{i}, {i + 1},'1','', 2, {int((i, i + 1) != opened)}, 1, 1e-4" for i in (1, 3)]
    lines = ["1,'S', 0, 0, 0.1", "1,'',2,1", "2,'',2,1", "3,'',3,1", "4,'',3,1", "0", *switches, "0"]
    lines += [
        "2, 1,'B', 1,'1'",
        "2, 1,'M','1'",
        "2, 2,'2', 3,'1'",
        "3, 3,'2', 2,'1'",
        "3, 4,'L','1'",
        "0",
        "0\n",
    ]
    return NEW.format(version=35, **V35 | {"substations": "\n".join(lines)})


def test_closed_switches_in_a_substation_change_nothing(read):
    assert_same(read(with_substation(None), ".raw"), read(TEXTS[35], ".raw"))


def test_an_open_switch_splits_a_bus(read):
    network = read(with_substation((1, 2)), ".raw")
    assert network.bus.id[[network.branch.fr, network.branch.to]].tolist() == [[1, 4], [2, 3]]
    assert notice_with(network, "bus 4: the part of bus 2")


def test_a_load_behind_an_open_switch_is_off(read):
    network = read(with_substation((3, 4)), ".raw")
    assert network.bus.id.tolist() == [1, 2, 3]
    assert not network.bus.pd.any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(TEXTS[34], ", 34\n", "\n"), "REV is missing, and versions 34 and 35"),
        (edited(TEXTS[30], ", 30\n", ", 26\n"), "RAW version 26 is not read"),
        (edited(SPELLINGS["29 unnamed"], "140, 0, 0,", "140,,, 0, 0,"), "of version 24 to 27"),
        (edited(with_substation(None), "3, 4,'L'", "3, 9,'L'"), "substation 1 has no node 9"),
        (json.dumps({"network": {"bus": RAWX["bus"]}}), "needs one caseid record"),
        (json.dumps({"network": RAWX | {"load": []}}), "the RAWX table load must hold"),
        (edited(SPELLINGS["rawx"], "[20, 60,", '[20, "many",'), "row 1 of load: load record: PL must be"),
    ],
    ids=range(7),
)
def test_refusals_give_the_true_cause(refusal, text, message):
    assert message in refusal(text, ".raw")
