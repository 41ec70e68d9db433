import os
from dataclasses import replace

import pytest

from pyamp.errors import InputError
from pyamp.results import page
from support import processes


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("case.m", "must end in .html"),
        ("missing/run.html", "cannot write the report"),
        ("folder.html", "not a regular file"),
        ("x" * 300 + ".html", "cannot write the report"),
        ("log.html", "would replace the run's log"),
    ],
    ids=["suffix", "no folder", "a folder", "too long", "the log"],
)
def test_a_bad_path_is_refused_by_name(tmp_path, name, cause):
    (tmp_path / "folder.html").mkdir()
    with pytest.raises(InputError, match=cause) as refusal:
        page.check_path(tmp_path / name, None, tmp_path / "log.html")
    assert name in str(refusal.value) and os.listdir(tmp_path) == ["folder.html"]


def test_a_failed_write_keeps_the_report_that_was_there(tightened, tmp_path, monkeypatch):
    def no_space(descriptor):
        raise OSError(28, "No space left on device")

    result, path = replace(tightened, events=()), tmp_path / "run.HTML"
    page.write(result, path)
    before = path.read_bytes()
    assert before.lstrip().startswith(b"<!DOCTYPE html>")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(InputError, match=r"run\.HTML: .*No space"):
        page.write(replace(result, seconds=99.0), path)
    assert path.read_bytes() == before and os.listdir(tmp_path) == ["run.HTML"]


def test_checking_a_path_loads_no_drawing_library(tmp_path):
    code = (
        "import sys; from pyamp.results import page, result; page.check_path(sys.argv[1]);"
        "print({'jinja2', 'rustworkx', 'matplotlib'} & set(sys.modules))"
    )
    assert processes.finish(processes.python(code, tmp_path / "run.html")).stdout.strip() == "set()"
