"""The paper's figures on its own instances."""

import csv

import pytest

import pyamp


def rows(shared_data, table):
    with open(shared_data / table, newline="") as file:
        return [row for row in csv.DictReader(file) if (shared_data / "nesta" / row["file"]).exists()]


def test_the_ac_costs_and_hull_gaps(shared_data):
    table = rows(shared_data, "paper_table.csv")
    assert len(table) == 32
    for row in table:
        result, cost = (
            pyamp.solve_relaxation(shared_data / "nesta" / row["file"], "qc-conv"),
            float(row["ac_usd"]),
        )
        assert abs(result.upper_bound - cost) <= 0.01 + 1e-5 * cost, row["instance"]
        assert 100 * result.gap == pytest.approx(float(row["qc_conv_gap_pct"]), abs=0.05), row["instance"]


def test_the_gaps_of_recursive_mccormick(shared_data):
    table = rows(shared_data, "paper_qc_table.csv")
    found = [100 * pyamp.solve_relaxation(shared_data / "nesta" / row["file"], "qc-rmc").gap for row in table]
    assert len(found) == 11
    assert found == pytest.approx([float(row["qc_rmc_gap_pct"]) for row in table], abs=0.05)


def test_amp_closes_the_small_cases_that_the_paper_closes_by_tightening(shared_data):
    for row in rows(shared_data, "paper_table.csv"):
        network = pyamp.read_case(shared_data / "nesta" / row["file"])
        if len(network.bus) <= 39 and (row["bt_qc_conv_status"] == "GOpt" or len(network.bus) == 14):
            assert pyamp.solve(network, method="amp").status == "optimal", row["instance"]
