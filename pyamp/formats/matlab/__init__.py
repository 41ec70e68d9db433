"""The small part of MATLAB that case files are written in."""
