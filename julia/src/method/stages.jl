# The steps of the method, each a function of the data and a box.

"The largest violation of a row of the AC model in a solution that counts as feasible."
const FEASIBLE = 1.0e-7

"Tightening leaves a range at least this wide."
const NARROWEST = 1.0e-4

"A local optimum of the polar model in `box` as a PowerModels solution, or nothing."
function local_solution(data, box::Box = limits(data); start = Point(), clock = Clock())
    is_empty(box) && return nothing
    pm = instantiate(data, PM.ACPPowerModel, box)
    for (key, x) in variables(pm)
        haskey(start, key) && JuMP.set_start_value(x, start[key])
    end
    use_ipopt(
        pm.model,
        clock,
        "constr_viol_tol" => 1.0e-8,
        "bound_relax_factor" => 1.0e-10,
        "max_iter" => 1000,
    )
    result = PM.optimize_model!(pm)
    notice_interrupt!(clock, pm.model)
    feasible = result["termination_status"] == MOI.LOCALLY_SOLVED || meets_every_row(pm.model)
    return feasible ? result["solution"] : nothing
end

function meets_every_row(model)
    point = Dict(x => JuMP.value(x) for x in JuMP.all_variables(model))
    return all(isfinite, values(point)) &&
        isempty(JuMP.primal_feasibility_report(model, point; atol = FEASIBLE))
end

point_of(pm, x) = x === nothing ? nothing : Point(key => x[column(v)] for (key, v) in variables(pm))

"The dual `bound` of a relaxation on `box`, and its optimal `point` (or nothing)."
function relaxation_bound(data, relaxation, box::Box = limits(data); clock = Clock())
    type = formulation(relaxation)
    is_empty(box) && return (; bound = Inf, point = nothing)
    pm = instantiate(data, type, box)
    cost = JuMP.objective_function(pm.model)
    (; bound, x) = minimize_patiently(convex_program(pm.model, clock), cost, clock)
    return (; bound, point = point_of(pm, bound < Inf && all(isfinite, x) ? x : nothing))
end

"""
One round of tightening on `qc-conv`: the returned box holds every AC-feasible point of `box` that costs at
most `cutoff`. A problem that fails or is cut short only gives a weaker bound.
"""
function tighten_once(data, box::Box, cutoff; clock = Clock())
    is_empty(box) && return box
    pm = instantiate(data, QCConvPowerModel, box)
    cost, x = JuMP.objective_function(pm.model), variables(pm)
    isfinite(cutoff) && @constraint(pm.model, cost <= cutoff)
    program = convex_program(pm.model, clock)
    least, most = fill(Inf, length(program.low)), fill(-Inf, length(program.low))

    "A bound on sign × the variable. A solution seen at the `old` one shows that there is no better."
    function extreme(key, sign, old)
        seen = sign > 0 ? least[column(x[key])] : -most[column(x[key])]
        (seen <= old + 1.0e-6 || stopped(clock)) && return old
        found = minimize_patiently(program, sign * x[key], clock)
        if isfinite(found.value)
            least .= min.(least, found.x)
            most .= max.(most, found.x)
        end
        return max(old, floor(found.bound - 1.0e-9; digits = 8))
    end

    tightened = copy(box)
    for key in sort!(collect(keys(box)))
        low, high = box[key]
        high - low > 1.001NARROWEST || continue
        tightened[key] = wide_enough(
            min(extreme(key, 1.0, low), high),
            max(-extreme(key, -1.0, -high), low),
            box[key],
        )
    end
    return tightened
end

"Ends that cross show that no point is left, so any interval will do for them."
function wide_enough(low, high, outer::Interval)
    high - low >= NARROWEST && return (low, high)
    from = clamp((low + high - NARROWEST) / 2, outer[1], outer[2] - NARROWEST)
    return (min(from, low), min(max(from + NARROWEST, high), outer[2]))
end

"""
The dual `bound` of the piecewise relaxation, solved to the relative `gap`, and its best `point` (or nothing).
It goes to `mip_optimizer` if there is one, else to outer approximation on HiGHS. The latter is content with
`target` for a bound, and solves only roughly while it is far below.
"""
function piecewise_bound(
    data,
    box::Box,
    partitions::Partitions;
    clock = Clock(),
    mip_optimizer = nothing,
    gap = 1.0e-6,
    target = Inf,
    memory = Dict{String, Float64}[],
)
    is_empty(box) && return (; bound = Inf, point = nothing)
    pm = instantiate(data, QCConvPowerModel, box; partitions)
    tolerance(bound) = max(gap * abs(bound), 1.0e-9, isfinite(target) ? (target - bound) / 20 : 0.0)
    (; bound, x) = if mip_optimizer === nothing || !any(JuMP.is_binary, JuMP.all_variables(pm.model))
        solve_by_outer_approximation(pm.model, clock; tolerance, target, memory)
    else
        solve_directly(pm.model, mip_optimizer, clock; gap)
    end
    return (; bound, point = point_of(pm, x))
end
