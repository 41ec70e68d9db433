"""The making of a proof; see docs/proofs.md. Nothing here is loaded unless one is asked for.

In a worker, a `notary` turns each solve into a step, with the `multipliers` that the checker knows. In the
calling process, the `recorder` says which box each step belongs to. `runs.proof_file` writes them down.
"""
