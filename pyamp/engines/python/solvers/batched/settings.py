"""Every tolerance and regularisation of the method. No bound depends on them: only its quality and the time.

Objectives are scaled to vary by about 1 over the variables' ranges, and those are about ±1. Values said to be
tuned were tuned on PGLib cases of up to 2,869 buses. Judge a change by `benchmarks/hard_programs.py`.
"""

from __future__ import annotations

from typing import NamedTuple


class Settings(NamedTuple):
    # The start
    easing: float = 1e-9
    """Every cone is widened by this much, so that a program with fixed quantities still has an interior."""
    cold_slackness: float = 1e3
    """z·s at an infeasible start. Far less makes the first steps short, and far more is wasted. Tuned."""
    warm_slackness: float = 2.0
    """z·s at a start from the centre. Tuned."""
    least_centring: float = 0.4
    """In the search for the centre, a step aims at no less than this share of z·s. Tuned."""
    refuting_bound: float = 1e-3
    """That search ends when it bounds the objective 0 above this, well clear of rounding."""

    # The steps
    to_boundary: float = 0.95
    """The share that is taken of the longest step within the cones. Tuned."""
    backtrack: float = 0.96
    """A step that leaves a cone is cut to this share, then to its square, its cube and so on."""
    shortest_step: float = 1e-8
    """A shorter step counts as none."""
    trusted_step: float = 0.2
    """After a shorter predictor step, its second-order term is scaled down in proportion. Tuned."""

    # The linear algebra
    primal_regularisation: float = 1e-10
    """Added to each variable's pivot. The duals miss their equations by this times the step. Tuned."""
    dual_regularisation: float = 1e-15
    """Taken from each multiplier's pivot, so that equalities may depend on each other.

    An equality is then missed by this times its multiplier's step. The multiplier of the cost cut-off is
    about one over the gap: 1e-9 stalls tightening at a gap of 0.01 %, and 1e-13 at the cut-off's own slack.
    Below 1e-15, the balances at the two ends of a lossless line can leave a pivot of pure rounding error.
    """
    lost_pivot: float = 1e-15
    """A pivot below this share of the terms that make it up is rounding error: a few times the precision."""
    restored_pivot: float = 1e-6
    """The share that replaces it. It is large, so that the unknown hardly moves and errors cannot grow."""
    refinements: int = 2
    """Rounds of iterative refinement of one direction, at most."""
    refine_above: float = 0.1
    """A direction is refined if its inaccuracy would cost the bound more than this share of z·s."""
    reject_above: float = 10.0
    """It is rejected if that would still be this many times the error of the point."""
    more_regularisation: float = 30.0
    """After a rejected direction, or one that allows no step, a lane's regularisations grow so much."""

    # The end
    iterations: float = 100.0
    """For one objective, at most."""
    feasible: float = 1e-6
    """A point is feasible if the norm of its inequalities' and cones' residuals is below this."""
    negligible_residual: float = 1e-11
    """Below this norm those residuals are rounding error, and directions ignore them."""
    share_of_shortfall: float = 1e-3
    """An error below this share of the distance from the bound to the ceiling is as good as the gap."""
    progress: float = 0.97
    """An iteration makes progress if it brings the error below this share of the least so far."""
    stalled_slackness: float = 0.1
    """Without progress it has stalled if z·s is below this share of the error: the rest is inaccuracy."""
    stalls: float = 6.0
    """A lane ends after so many stalled or rejected steps with no progress between."""
    diverged: float = 1e100
    """It also ends at a bound of this size."""


CAREFUL = Settings(primal_regularisation=1e-9, dual_regularisation=1e-13, to_boundary=0.85, refinements=4)
"""For a second attempt: slower, and unlikely to fail in the same way."""
