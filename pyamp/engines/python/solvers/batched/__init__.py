"""An interior-point method that minimises several objectives over one conic program at once, in SIMD lanes.

Tightening solves thousands of programs that differ only in the objective and have many small Hermitian cones.
A general solver embeds each such cone in a real one of twice the order and factors it with everything else.
This one eliminates all cones first and shares every index computation among the lanes. No bound rests on it:
its dual vectors are certified like any other solver's.
"""

import hashlib
import os
from functools import cache
from pathlib import Path

_SECONDS_TO_LOAD = 0.4
_SECONDS_TO_COMPILE = 9.0


@cache
def source_digest() -> str:
    """A fingerprint of this folder's source. It is in the name of every file of machine code made from it."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


def seconds_to_start() -> float:
    """Roughly what a process pays for its first solve: it loads the machine code, or has to compile it."""
    # Asking Numba where its cache is would cost half of that.
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    elsewhere = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(home, "numba"))
    folders = Path(__file__).with_name("__pycache__"), *elsewhere.glob("batched_*")
    compiled = any(any(folder.glob(f"iterate.{source_digest()}.*.code")) for folder in folders)
    return _SECONDS_TO_LOAD if compiled else _SECONDS_TO_COMPILE
