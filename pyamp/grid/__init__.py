"""The checked network, ranges on it, and the AC check."""
