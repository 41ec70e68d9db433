"""A run's HDF5 log."""
