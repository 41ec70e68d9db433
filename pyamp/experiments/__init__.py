"""Many runs at once: batches, the paper's tables and cross-checks."""
