"""A case as a MAT-file of version 7.3, and as Octave's text."""

import io

import h5py
import numpy as np

from support.samples import pypower_case

NAMES = ("North", "Süd", "")
TABLES = {key: value for key, value in pypower_case().items() if key != "version"}


def put(group, name, value, kind="double"):
    if isinstance(value, str):
        data, kind = np.array([[ord(letter)] for letter in value] or [0, 0], np.uint16), "char"
    else:
        data = np.atleast_2d(value).T
    dataset = group.create_dataset(name, data=data, compression="gzip")
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    if isinstance(value, str) and not value:
        dataset.attrs["MATLAB_empty"] = 1
    return dataset


def version_73(change=lambda mpc: None):
    data = io.BytesIO()
    with h5py.File(data, "w", userblock_size=512) as file:
        mpc, entries = file.create_group("mpc"), file.create_group("#refs#")
        mpc.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, value in (TABLES | {"version": "2"}).items():
            put(mpc, name, value)
        names = [[put(entries, str(row), name).ref] for row, name in enumerate(NAMES)]
        put(mpc, "bus_name", np.array(names, h5py.ref_dtype), "cell")
        change(mpc)
    return b"MATLAB 7.3 MAT-file".ljust(512) + data.getvalue()[512:]


def octave_string(name, text):
    return f"# name: {name}\n# type: sq_string\n# elements: 1\n# length: {len(text.encode())}\n{text}\n\n\n"


def octave_matrix(name, value):
    rows = np.atleast_2d(value).astype(float)
    lines = "".join(" " + " ".join(map(str, row)) + "\n" for row in rows)
    return f"# name: {name}\n# type: matrix\n# rows: {len(rows)}\n# columns: {rows.shape[1]}\n{lines}\n\n"


OCTAVE_FIELDS = [
    octave_string("version", "2"),
    octave_string("name", "two lines\n# name: bus"),
    "# name: f\n# type: function handle\n@<anonymous>\n@() bus\n# length: 1\n" + octave_matrix("bus", 5),
    "# name: bus_name\n# type: cell\n# rows: 3\n# columns: 1\n"
    + "".join(octave_string("<cell-element>", name) for name in NAMES),
    *(octave_matrix(name, value) for name, value in TABLES.items()),
]
OCTAVE = (
    "# Created by Octave\n# name: mpc\n# type: scalar struct\n# ndims: 2\n 1 1\n"
    f"# length: {len(OCTAVE_FIELDS)}\n{''.join(OCTAVE_FIELDS)}"
)
