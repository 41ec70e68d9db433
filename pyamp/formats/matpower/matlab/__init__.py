"""The small part of MATLAB that case files are written in: a lexer, a grammar and an interpreter."""

from pyamp.formats.matpower.matlab.case_file import run_case_file

__all__ = ["run_case_file"]
