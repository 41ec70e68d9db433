"Tightening ends with a round that shrinks the ranges by less than this share on average."
const STALLED_SHRINKAGE = 2.0e-3

"Partitioning ends after this many rounds in a row that close less than a thousandth of the gap."
const STALLED_ROUNDS = 5

"""
    solve_local(data; options...) -> State

Ipopt on the polar model. If it finds nothing, `qc-conv` is asked for a better start or a proof of
infeasibility. Takes the options of [`solve_amp`](@ref) from `gap` on.
"""
function solve_local(data; options...)
    return conduct(data; options...) do run
        local!(run)
        run.state.solution === nothing && !stopped(run.clock) && root!(run, "qc-conv")
    end
end

"""
    solve_relaxation(data, relaxation; options...) -> State

The local solve and the bound of `"soc"`, `"qc-rmc"` or `"qc-conv"`.
"""
function solve_relaxation(data, relaxation; options...)
    formulation(relaxation)
    return conduct(data; options...) do run
        local!(run)
        stopped(run.clock) || root!(run, relaxation)
    end
end

"""
    tighten_bounds(data; options...) -> State

Tightens voltage and angle limits under the cost cut-off until the gap closes or they stop shrinking.
"""
tighten_bounds(data; options...) = conduct(tighten!, data; options...)

"""
    solve_amp(data; options...) -> State

The paper's Algorithm 1: the local solve, tightening, then adaptive partitioning.

- `delta = 8`: a new interval reaches 1 / `delta` of the old one to either side of the point.
- `alpha = 1`: the share of the variables that is partitioned.
- `partition_angles = false`: partition θ too, which the paper does not.
- `mip_optimizer = nothing`: a JuMP optimizer for MISOCPs, such as `Gurobi.Optimizer`.
- `gap = 1e-4`: the relative gap to stop at.
- `time_limit = Inf`: in seconds.
- `start`: the `State` of an earlier run on the same data, to go on from.
- `on_round`: called with the `State` after each round.
- `poll`: called often; if it throws, the round is wound up and reported, and the exception passed on.
"""
function solve_amp(data; delta = 8, alpha = 1, partition_angles = false, mip_optimizer = nothing, options...)
    delta > 1 && 0 <= alpha <= 1 || throw(InputError("delta must exceed 1, and alpha lie between 0 and 1"))
    return conduct(data; options...) do run
        tighten!(run)
        is_over(run) || partition!(run, delta, alpha, partition_angles, mip_optimizer)
    end
end

function local!(run::Run)
    (run.state.solution !== nothing || is_over(run)) && return
    offer_solution!(run, local_solution(run.data, run.limits; run.clock))
    end_round!(run, :local)
    return
end

"Bounds the cost on the box and returns the relaxed point, which is also a start while there is no dispatch."
function relax!(run::Run, relaxation = "qc-conv")
    (; bound, point) = relaxation_bound(run.data, relaxation, run.state.box; run.clock)
    offer_bound!(run, bound)
    if run.state.solution === nothing && point !== nothing && !stopped(run.clock)
        offer_solution!(run, local_solution(run.data, run.state.box; start = point, run.clock))
    end
    return point
end

function root!(run::Run, relaxation)
    relax!(run, relaxation)
    end_round!(run, :relax)
    return
end

function tighten!(run::Run)
    (; state) = run
    local!(run)
    state.lower_bound == -Inf && !stopped(run.clock) && root!(run, "qc-conv")
    while !state.tightened && !is_over(run)
        old = state.box
        # A little above the incumbent's cost, since that is feasible only to a tolerance.
        cutoff = state.upper_bound + 1.0e-6 * abs(state.upper_bound) + 1.0e-9
        set_box!(run, tighten_once(run.data, old, cutoff; run.clock))
        stopped(run.clock) || relax!(run)
        state.tightened = !stopped(run.clock) && shrinkage(old, state.box) < STALLED_SHRINKAGE
        end_round!(run, :tighten)
    end
    return
end

function shrinkage(old::Box, new::Box)
    width((low, high)) = max(high - low, NARROWEST)
    return sum(1 - width(new[key]) / width(old[key]) for key in keys(old)) / length(old)
end

function partition!(run::Run, delta, alpha, angles, mip_optimizer)
    (; data, state, clock) = run
    partitions = isempty(state.partitions) ? first_partitions(run, delta, alpha, angles) : state.partitions
    memory, stalled = Dict{String, Float64}[], 0
    while !isempty(partitions) && stalled < STALLED_ROUNDS && !is_over(run)
        (; lower_bound, upper_bound) = state
        target = isfinite(upper_bound) ? upper_bound - 0.99run.gap * abs(upper_bound) : Inf
        gap = max(run.gap / 10, 1.0e-7)
        (; bound, point) = piecewise_bound(
            data,
            state.box,
            partitions;
            clock,
            mip_optimizer,
            gap,
            target,
            memory,
        )
        # The incumbent is a point of the MISOCP, so a solver that finds none has failed.
        bound == Inf && isfinite(upper_bound) || offer_bound!(run, bound)
        point === nothing ||
            is_over(run) ||
            search_cell!(run, active_cell(state.box, partitions, point), point)
        state.partitions = partitions
        end_round!(run, :partition)
        point === nothing && return
        partitions = refined(partitions, point, delta)
        partitions == state.partitions && return
        gained = state.lower_bound -
            lower_bound +
            (isfinite(upper_bound) ? upper_bound - state.upper_bound : 0.0)
        stalled = gained > 1.0e-3 * min(upper_bound - lower_bound, abs(lower_bound)) ? 0 : stalled + 1
    end
    return
end

function first_partitions(run::Run, delta, alpha, angles)
    relaxed, best, box = relax!(run), incumbent(run), run.state.box
    relaxed === nothing && return Partitions()
    chosen = select_variables(box, best, relaxed, alpha; angles)
    whole = Partitions(key => collect(range_of(key, box)) for key in chosen)
    return refined(whole, something(best, relaxed), delta)
end

"A better dispatch in the cell may sit on the cell's wall, so it starts a second solve on the whole box."
function search_cell!(run::Run, cell::Box, start::Point)
    if offer_solution!(run, local_solution(run.data, cell; start, run.clock))
        offer_solution!(run, local_solution(run.data, run.state.box; start = incumbent(run), run.clock))
    end
    return
end
