"""`python -m pyamp`."""

from pyamp.cli import script

raise SystemExit(script())
