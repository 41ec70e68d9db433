"""The Julia package: linted everywhere, and run where there is a Julia."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pyamp
from pyamp.resources import shipped

COME_WITH_JULIA = ("Serialization", "SparseArrays")


@pytest.mark.parametrize("command", [["lint"], ["format", "--check"]])
def test_the_source_is_clean(command):
    fatou = shutil.which("fatou", path=Path(sys.executable).parent) or "fatou"
    done = subprocess.run([fatou, *command, "."], cwd=shipped("julia"), capture_output=True, text=True)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stdout + done.stderr


def test_juliapkg_installs_what_the_package_declares():
    project = tomllib.loads((shipped("julia") / "Project.toml").read_text())
    wanted = json.loads(Path(pyamp.__file__).with_name("juliapkg.json").read_text())
    declared = {
        name: {"uuid": uuid, "version": project["compat"][name]}
        for name, uuid in project["deps"].items()
        if name not in COME_WITH_JULIA
    }
    assert wanted["packages"] == declared
    assert project["version"] == pyamp.__version__


def test_the_package_passes_its_own_tests_without_python(julia):
    script = 'push!(LOAD_PATH, ARGS[1]); include(joinpath(ARGS[1], "test", "runtests.jl"))'
    executable, project = julia.seval("Base.julia_cmd()[1], Base.active_project()")
    command = [executable, "--startup-file=no", f"--project={project}", "-e", script, shipped("julia")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "Test Summary" in done.stdout, done.stdout + done.stderr
