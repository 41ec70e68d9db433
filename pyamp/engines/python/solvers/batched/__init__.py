"""An interior-point method that minimises several objectives over one conic program at once, in SIMD lanes.

Tightening solves thousands of programs that differ only in the objective and have many small Hermitian cones.
A general solver embeds each such cone in a real one of twice the order and factors it with everything else.
This one eliminates all cones first and shares every index computation among the lanes. No bound rests on it:
its dual vectors are certified like any other solver's.
"""

import os
from pathlib import Path


def seconds_to_start() -> float:
    """Roughly what a process pays for its first solve: it loads the machine code, or has to compile it."""
    # Asking Numba where its cache is would cost half of that.
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    elsewhere = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(home, "numba"))
    folders = Path(__file__).with_name("__pycache__"), *elsewhere.glob("batched_*")
    return 1.0 if any(any(folder.glob("iterate.*.nbi")) for folder in folders) else 7.0
