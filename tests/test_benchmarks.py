"""The benchmarks take too long to run here, but they must keep up with the code that they measure."""

import runpy
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "benchmarks").glob("*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_a_benchmark_can_be_imported(script):
    assert runpy.run_path(str(script))["__doc__"]
