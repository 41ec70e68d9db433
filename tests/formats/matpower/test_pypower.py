"""PYPOWER dicts, pandapower's among them, and MAT-files."""

import copy
import io
import json

import numpy as np
import pytest
import scipy.io

from pyamp.errors import InputError
from pyamp.formats import limits, read_case
from support.samples import MATPOWER, assert_same, notice_with, pypower_case


def mat(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


def test_a_dict_is_read_and_neither_changed_nor_shared(read):
    case = pypower_case()
    before = copy.deepcopy(case)
    network = read_case(case)
    np.testing.assert_equal(case, before)
    case["gencost"][:] = case["bus"][:] = 0
    assert_same(network, read(MATPOWER))
    assert network.source.gen_cost[0, 1] == 150


def test_lists_and_json_do_as_well_as_arrays(read):
    case = {key: np.array(value).tolist() for key, value in pypower_case().items()}
    assert_same(read_case(case), read(MATPOWER))
    assert_same(read(json.dumps(case), ".json"), read(MATPOWER))


def test_pandapowers_branch_conductances_are_kept():
    case = pypower_case() | {
        "internal": {"branch_is": np.array([True, False, True, True])},
        "svc": np.empty((0, 11)),
    }
    network = read_case(
        case | {"branch_g": np.array([0, 9, 0.004, 0]), "branch_b_asym": np.array([0, 9, 0, 0.02])}
    )
    assert network.branch.g_fr.tolist() == network.branch.g_to.tolist() == [0, 0.002, 0]
    assert network.branch.b_to == pytest.approx([0.02, 0, 0.04])
    assert network.notices == (notice_with(network, "pandapower's own OPF applies them to the current"),)

    case["branch"] = case["branch"] + 0j
    case["branch"][1, 4] -= 0.004j
    assert read_case(case).branch.g_fr.tolist() == [0, 0.002, 0]
    assert case["branch"][1, 4] == -0.004j


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"internal": {}, "tcsc": np.ones((1, 17))}, "tcsc devices are not modelled"),
        ({"branch_x_asym": [0, 0.1, 0]}, "branch 2: an impedance that differs by direction"),
        ({"branch_g": [0.1]}, "branch_g must hold one number for each of the 3 branches"),
        ({"gen": [[1, 2], [3]]}, "gen must be a table of numbers, with rows of equal length"),
        ({"gen": pypower_case()["gen"] * 1j}, "the gen table holds complex numbers"),
    ],
)
def test_bad_dicts(change, message):
    with pytest.raises(InputError, match=message):
        read_case(pypower_case() | change)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_with_a_struct(read, compressed):
    names = np.array([["North"], [""], ["Süd"]], object)
    case = pypower_case() | {"bus_name": names, "baseMVA": np.uint8(100), "A": scipy.sparse.eye(2).tocsc()}
    network = read(mat({"grid": case, "note": "unrelated"}, do_compression=compressed), ".mat")
    assert_same(network, read(MATPOWER))
    assert network.source.bus.names == ("North", "", "Süd")
    assert network.left_out == ("user constraints (A, l, u)",)


def test_a_mat_file_with_bare_variables(read):
    assert_same(read(mat(pypower_case()), ".mat"), read(MATPOWER))


def test_bad_mat_files(refusal, monkeypatch):
    nested = {"x": 1.0}
    for _ in range(limits.NESTING + 2):
        nested = {"x": nested}
    assert "nested past the limit" in refusal(mat(nested), ".mat")
    assert "cut off" in refusal(mat({"mpc": pypower_case()})[:-40], ".mat")
    assert "not a MATPOWER case" in refusal(mat({"x": 1.0}), ".mat")
    assert "several cases (a, b)" in refusal(mat({"a": pypower_case(), "b": pypower_case()}), ".mat")
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    assert "unpacked, the file is larger" in refusal(mat({"x": np.zeros(5000)}, do_compression=True), ".mat")
