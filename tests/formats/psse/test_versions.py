"""One network in every version of RAW, and in RAWX."""

import json

import numpy as np
import pytest

from pyamp.formats import read_case
from support.psse import NEW, NINE, RAWX, TEXTS, V23, V34, V35, with_substation
from support.samples import assert_same, edited, notice_with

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
