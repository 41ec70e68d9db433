from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyamp.errors import InputError
from pyamp.formats.assemble import assemble
from pyamp.formats.catalog import locate
from pyamp.formats.matpower import read_matpower
from pyamp.formats.report import Notes
from pyamp.network import Network

Case = str | os.PathLike[str] | Network | Mapping[str, Any]


def read_case(case: Case, *, angle_limit: float = 60.0) -> Network:
    if isinstance(case, Network):
        return case
    try:
        path = Path(case) if os.path.exists(case) else locate(str(case))
        text = re.sub("%.*", "", path.read_text("latin-1"))
        fields = {"baseMVA": np.array([[float(re.search(r"baseMVA\s*=([^;\n]*)", text)[1])]])}
        for name, body in re.findall(r"mpc\.(\w+)\s*=\s*\[(.*?)\]", text, re.S):
            fields[name] = np.array([r.split() for r in re.split("[;\n]", body) if r.strip()], float)
        notes = Notes()
        return assemble(read_matpower(path.stem, fields, notes), angle_limit, notes)
    except InputError as error:
        raise InputError(f"{case}: {error}") from None
