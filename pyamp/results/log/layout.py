"""What the writer and the reader of the log agree on. docs/log.md describes the layout."""

import numpy as np

FORMAT = "pyamp run"
FORMAT_VERSION = 2
"""Goes up when an older reader would misread a new log. Every earlier version stays readable."""

ROUND = np.dtype(
    [
        ("stage", "S12"),
        ("round", "<i8"),
        ("seconds", "<f8"),
        ("lower_bound", "<f8"),
        ("upper_bound", "<f8"),
        ("bound_kind", "S12"),
        ("dispatch", "<i8"),
        ("box", "<i8"),
        ("partitions_start", "<i8"),
        ("partitions_stop", "<i8"),
    ]
)
BREAKPOINT = np.dtype([("variable", "S4"), ("position", "<i4"), ("point", "<f8")])
FINDING = (("component", "S12"), ("id", "<i8"), ("limit", "S16"), ("bound", "<f8"), ("value", "<f8"))
"""The fields of `binding` and of `violations`, each of which adds one of its own."""
