# Lines 6 to 15 of the paper's Algorithm 1, with the piecewise relaxation in a tree or in a MIP solver.

"A round of the tree solves half as many cells as all before it, and at least this many."
const FIRST_ROUND = 24

"A round also ends after this long, or after a tenth of the time so far, so that the log is not far behind."
const ROUND_SECONDS = 10.0

"The tree gives up when eight times as many cells have gained next to nothing, but not before it has this many."
const PATIENT_CELLS = 2000

"A cell's bound is found to this share of the gap that is wanted."
const CELL_ACCURACY = 0.02

"Ipopt takes ten times as long as Clarabel, so it steps in only if a bound is this many times too rough."
const ROUGH_BOUND = 100

"The MIP route gives up after this many rounds in a row that gain next to nothing."
const STALLED_ROUNDS = 5

"A share of the cost, in \$/h. While the run has no bound, `guess` stands for the cost."
function absolute(run::Run, share, guess = 1.0)
    (; lower_bound, upper_bound) = run.state
    return share * abs(first(filter(isfinite, (upper_bound, lower_bound, guess))))
end

"The `bound` of one cell, its `point` (or nothing), and whether it `is_accurate` to about a `share` of the cost."
function appraise(run::Run, cell::Cell, share)
    (; grid) = run.crew
    model = CellModel(grid, whole_cell(grid, run.state.box), cell)
    accuracy = absolute(run, share, model.cost.constant)
    (; bound, converged, u) = minimize(ConicSolver(), model.program, model.cost; accuracy, run.clock.deadline)
    is_accurate = bound == Inf || (converged && model.cost(u) - bound <= ROUGH_BOUND * accuracy)
    return (; bound, point = converged ? point_of(grid, model, u) : nothing, is_accurate)
end

function partition_by_tree!(run::Run, chosen::Vector{Key}, delta)
    (; state, crew, clock) = run
    rule = AdaptiveRule(findall(in(Set(chosen)), crew.grid.keys), delta)
    whole, share = whole_cell(crew.grid, state.box), max(CELL_ACCURACY * run.gap, BOX_ACCURACY)
    accuracy = absolute(run, share)
    tree = isempty(state.tree) ?
        plant(crew, whole, rule; accuracy) :
        Tree(whole, state.tree, state.upper_bound)

    began, cells = time(), length(tree.nodes)
    history = [(; cells, state.lower_bound, state.upper_bound)]
    while true
        enough = cells + max(cells ÷ 2, FIRST_ROUND)
        until = time() + max((time() - began) / 10, ROUND_SECONDS)
        is_open() = can_grow(tree) && least_bound(tree) < target(run)
        while cells < enough && time() < until && is_open() && !stopped(clock)
            cells += grow!(tree, crew, rule; target = target(run), cutoff = state.upper_bound, accuracy)
        end
        offer_bound!(run, least_bound(tree); certified = true)

        weakest = isempty(tree.leaves) ? whole : cell_of(tree, tree.leaves[end].node)
        is_over(run) || search_cell!(run, weakest, rule.chosen, share)
        state.partitions = Partitions(crew.grid.keys[k] => walls(weakest[k], whole[k]) for k in rule.chosen)
        state.tree = numbers_of(tree)
        end_round!(run, :partition)

        (is_over(run) || !can_grow(tree)) && return
        long_ago = findlast(round -> 8 * round.cells <= cells, history)
        if cells >= PATIENT_CELLS && long_ago !== nothing
            has_stalled(state, history[long_ago].lower_bound, history[long_ago].upper_bound) && return
        end
        push!(history, (; cells, state.lower_bound, state.upper_bound))
    end
end

"The breakpoints that cut `range` out of `whole`."
walls(range::Interval, (low, high)::Interval) = [low; [p for p in range if low < p < high]; high]

function partition_by_mip!(run::Run, partitions::Partitions, delta, mip_optimizer, threads)
    (; data, state, clock) = run
    memory, stalled = Dict{String, Float64}[], 0
    gap = max(run.gap / 10, BOX_ACCURACY)
    while stalled < STALLED_ROUNDS && !is_over(run)
        (; lower_bound, upper_bound) = state
        options = (; clock, mip_optimizer, threads, gap, target = target(run), memory)
        (; bound, point) = piecewise_bound(data, state.box, partitions; options...)
        # The incumbent is a point of the MISOCP, so a solver that finds none has failed.
        bound == Inf && isfinite(upper_bound) || offer_bound!(run, bound; certified = false)
        if point !== nothing && !is_over(run)
            search_box!(run, active_cell(state.box, partitions, point), point)
        end
        state.partitions = partitions
        end_round!(run, :partition)

        point === nothing && return
        partitions = refined(partitions, point, delta)
        partitions == state.partitions && return
        stalled = has_stalled(state, lower_bound, upper_bound) ? stalled + 1 : 0
    end
    return
end

"A local solve within the `chosen` variables' ranges in `cell`, from the relaxation's solution there."
function search_cell!(run::Run, cell::Cell, chosen::Vector{Int}, share)
    (; point) = appraise(run, cell, share)
    point === nothing && return
    intervals = Partitions(run.crew.grid.keys[k] => collect(cell[k]) for k in chosen)
    search_box!(run, active_cell(run.state.box, intervals, point), point)
    return
end

"""
A local solve in a `part` of the box, and perhaps a second in the whole box: the part may hold no dispatch at
all, or a better one that sits on its wall.
"""
function search_box!(run::Run, part::Box, start::Point)
    (; data, state, clock) = run
    inside = local_solution(data, part; start, clock)
    if inside === nothing
        offer_solution!(run, local_solution(data, state.box; start, clock))
    elseif offer_solution!(run, inside)
        offer_solution!(run, local_solution(data, state.box; start = incumbent(run), clock))
    end
    return
end
