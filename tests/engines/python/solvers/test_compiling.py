"""A cache of machine code that is damaged, stale or cannot be written costs only time."""

import errno
import importlib.util
import sys
from pathlib import Path

import numba
import pytest

from pyamp.engines.python.solvers import batched
from pyamp.engines.python.solvers.batched import compiling


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call a tiny entry point as a new process would. It gives a constant, and whether the cache had it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "tiny.py"
    source.write_text("def add(x):\n    return x + CONSTANT\n")

    def run(constant=1):
        spec = importlib.util.spec_from_file_location("tiny", source)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        monkeypatch.setitem(sys.modules, "tiny", module)
        module.CONSTANT = constant
        add = compiling.entry(module.add)
        return add(0), bool(add.stats.cache_hits)

    return run


def cached(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


DAMAGE = {
    "emptied": lambda code: b"",
    "truncated": lambda code: code[: len(code) // 2],
    "one bit flipped": lambda code: code[:200] + bytes([code[200] ^ 1]) + code[201:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(damage, run, tmp_path):
    assert run() == (1, False)
    (path,) = cached(tmp_path)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert run() == (1, False)
    assert run() == (1, True)


def test_a_file_that_cannot_be_written_leaves_nothing_behind(run, tmp_path, monkeypatch):
    def too_large(path, content):
        path.write_text("the beginning")
        raise OSError(errno.EFBIG, "File too large")

    monkeypatch.setattr(Path, "write_bytes", too_large)
    assert run() == (1, False)
    assert not cached(tmp_path)


def test_a_change_to_any_source_file_replaces_the_code(run, tmp_path, monkeypatch):
    folder = tmp_path / "batched"
    folder.mkdir()
    monkeypatch.setattr(batched, "__file__", str(folder / "__init__.py"))
    monkeypatch.setattr(compiling, "source_digest", batched.source_digest.__wrapped__)
    for constant in (1, 2):
        (folder / "other.py").write_text(f"CONSTANT = {constant}")
        assert run(constant) == (constant, False)
        assert run(constant) == (constant, True)
    assert len(cached(tmp_path)) == 1
