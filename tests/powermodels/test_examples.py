"""docs/powermodels.md, run as it is written."""

import doctest
import re
import subprocess
import sys

from support.processes import ROOT

PAGE = (ROOT / "docs" / "powermodels.md").read_text(encoding="utf-8")


def test_the_sessions(julia, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.S))
    test, complaints = doctest.DocTestParser().get_doctest(text, {}, "powermodels.md", None, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test, out=complaints.append).attempted
    assert not complaints, "".join(complaints)


def test_the_script_with_workers(julia, tmp_path):
    (script,) = re.findall(r"```python\n(.*?)```", PAGE, re.S)
    (tmp_path / "study.py").write_text(script)
    done = subprocess.run([sys.executable, tmp_path / "study.py"], capture_output=True, text=True)
    assert done.stdout == "[5696, 17480]\n", done.stderr
