"""Tightening, partitioning, and branch and bound."""
