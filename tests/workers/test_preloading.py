"""A worker's quick start costs its tasks nothing."""

import subprocess
import sys

CODE = """
import gc, sys
from pyamp.workers.preloading import preload
preload(["no.such.module", "scipy.sparse"])
assert gc.isenabled() and "scipy.sparse" in sys.modules and "numpy.f2py.rules" not in sys.modules

import numpy
from numpy.testing import assert_equal
assert_equal(numpy.polynomial.Polynomial([1, 2])(3), 7)
"""


def test_what_is_put_off_loads_when_it_is_used():
    done = subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
