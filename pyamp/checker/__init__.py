"""The proof checker. It imports no solver and nothing of either engine. docs/proofs.md is its specification.

Read it in this order:

    layout         what a step is
    balls          arithmetic that encloses the exact result
    circuit        the branches and shunts, with ties merged
    units          what feeds the buses: ranges, costs and limits
    boxes          ranges of voltages, angles and ratios, and what they imply for each other
    inequalities   what holds at every feasible point of a box
    lagrangian     the bound that multipliers on those inequalities prove
    probes         the way back from such a bound to a range
    replay         the steps, and the bound that follows from them all
    reading        the file, as untrusted input
"""
