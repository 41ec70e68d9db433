# Two routes to the dual bound of a MISOCP. Each returns `bound` and the best point `x` (or nothing), and
# may stop once `enough(bound, value)` holds for the `value` of a feasible point.

const ENDED_WITH_BOUND = (MOI.OPTIMAL, MOI.TIME_LIMIT, MOI.INTERRUPTED)

function mip_bound(model)
    status = JuMP.termination_status(model)
    status == MOI.INFEASIBLE && return Inf
    bound = status in ENDED_WITH_BOUND ? JuMP.objective_bound(model) : -Inf
    return abs(bound) < 1.0e30 ? bound : -Inf
end

limit_time(model, clock::Clock) = isfinite(clock.deadline) && JuMP.set_time_limit_sec(model, remaining(clock))

"Hands the whole model to an `optimizer` that takes integers and quadratic cones, such as Gurobi."
function solve_directly(model, optimizer, clock::Clock; gap, threads = nothing)
    JuMP.set_optimizer(model, optimizer)
    JuMP.set_silent(model)
    JuMP.set_attribute(model, MOI.RelativeGapTolerance(), gap)
    if threads !== nothing && MOI.supports(JuMP.backend(model), MOI.NumberOfThreads())
        JuMP.set_attribute(model, MOI.NumberOfThreads(), threads)
    end
    limit_time(model, clock)
    if MOI.supports(JuMP.backend(model), MOI.HeuristicCallback())
        # Gurobi.jl ends the search in good order when a callback throws this.
        JuMP.set_attribute(model, MOI.HeuristicCallback(), _ -> stopped(clock) && throw(InterruptException()))
    end
    JuMP.optimize!(model)
    notice_interrupt!(clock, model)
    return (; bound = mip_bound(model), x = JuMP.has_values(model) ?
        JuMP.value.(JuMP.all_variables(model)) :
        nothing)
end

"Moves each square of the objective into a row of its own, and returns the linear objective."
function lift_squares!(model)
    cost = convert(JuMP.QuadExpr, JuMP.objective_function(model))
    linear = copy(cost.aff)
    for (a, x, _) in JuMP.quad_terms(cost)
        square = @variable(model, base_name = "square of $(JuMP.name(x))")
        set_finite_bounds(square, 0.0, maximum(abs2, IM.variable_domain(x)))
        @constraint(model, x^2 <= square)
        JuMP.add_to_expression!(linear, a, square)
    end
    return linear
end

"""
HiGHS gets every row loosened by this, which is ten times its tolerances. On narrow ranges it otherwise
declares cells empty that are not, and its bound would be false.
"""
const SLACK = 1.0e-8

"""
The linear rows of a program and tangents to the others, in HiGHS. Its objective is the cost less `floor`,
a known bound, in units of `unit`: the zero that HiGHS reports before it has a bound is then still true.
"""
struct Master
    model::JuMP.Model
    x::Vector{VariableRef}
    curved::Vector{Row}
    floor::Float64
    unit::Float64
end

function Master(program::Program, binaries, cost, floor, clock::Clock)
    model = JuMP.direct_model(HiGHS.Optimizer())
    HiGHS.Highs_resetGlobalScheduler(1) # without this, "threads" is refused after any other use of HiGHS
    JuMP.set_silent(model)
    JuMP.set_attributes(model, "threads" => 1, "mip_rel_gap" => 0.0, "small_matrix_value" => 1.0e-12)
    JuMP.set_attributes(
        model,
        ("$(kind)_feasibility_tolerance" => SLACK / 10 for kind in ("mip", "primal"))...
    )
    MOI.set(model, HiGHS.CallbackFunction([HiGHS.kHighsCallbackMipInterrupt]), (_...) -> Cint(stopped(clock)))
    x = @variable(model, [1:length(program.variables)])
    foreach((new, old) -> set_finite_bounds(new, IM.variable_domain(old)...), x, program.variables)
    JuMP.set_integer.(x[binaries])
    master = Master(model, x, filter(!is_linear, program.rows), floor, max(abs(floor), 1.0) / 1.0e4)
    foreach(row -> add_row!(master, row), filter(is_linear, program.rows))
    total = sum(a * x[column(v)] for (a, v) in JuMP.linear_terms(cost); init = zero(JuMP.AffExpr))
    @objective(model, Min, (total + JuMP.constant(cost) - floor) / master.unit)
    return master
end

function add_row!(master::Master, row::Row)
    f = JuMP.AffExpr(0.0, [master.x[j] => a for (j, a) in row.linear])
    @constraint(master.model, f in MOI.Interval(row.low - SLACK, row.high + SLACK))
    return
end

"Adds the tangents at `x` of the rows that `x` exceeds by more than `by`, and says how many they are."
function add_tangents!(master::Master, x, by)
    rows = filter(row -> excess(row, x) > by, master.curved)
    all(isfinite, x) || return 0
    foreach(row -> add_row!(master, tangent(row, x)), rows)
    return length(rows)
end

"""
Outer approximation. HiGHS picks a cell and proves the bound; Ipopt solves the convex problem in that cell,
and the tangents at its solution keep the cell from looking too cheap again. `memory` holds such solutions
by variable name, from one call to the next. It stops when the bound is within `tolerance(bound)` of the
best cell's value, or has reached `target`.
"""
function solve_by_outer_approximation(model, clock::Clock; tolerance, target, memory)
    binaries = column.(filter(JuMP.is_binary, JuMP.all_variables(model)))
    JuMP.relax_integrality(model)
    cost = lift_squares!(model)
    program = convex_program(model, clock)
    stopped(clock) && return (; bound = -Inf, x = nothing)
    names = JuMP.name.(program.variables)
    root = minimize(program, cost, clock)
    if isempty(binaries) || isinf(root.bound) || stopped(clock)
        return (; root.bound, x = isfinite(root.value) ? root.x : nothing)
    end
    master = Master(program, binaries, cost, root.bound, clock)
    add_tangents!(master, root.x, -Inf)
    foreach(known -> add_tangents!(master, [get(known, name, 0.0) for name in names], -1.0e-5), memory)

    bound, best = root.bound, (; x = nothing, value = Inf)
    visited = Set{Vector{Float64}}()
    while bound < target && best.value - bound > tolerance(bound) && !stopped(clock)
        JuMP.set_attribute(master.model, "mip_abs_gap", tolerance(bound) / master.unit / 2)
        limit_time(master.model, clock)
        best.x === nothing || JuMP.set_start_value.(master.x, best.x)
        JuMP.optimize!(master.model)
        notice_interrupt!(clock, master.model)
        bound = max(bound, master.floor + master.unit * mip_bound(master.model))
        JuMP.termination_status(master.model) == MOI.OPTIMAL || break
        x = JuMP.value.(master.x)
        cell = round.(x[binaries]) .+ 0.0
        separated = add_tangents!(master, x, 1.0e-6) > 0
        if cell in visited
            separated ? continue : break
        end
        push!(visited, cell)
        JuMP.set_lower_bound.(program.variables[binaries], cell)
        JuMP.set_upper_bound.(program.variables[binaries], cell)
        inside = minimize(program, cost, clock)
        add_tangents!(master, inside.x, -1.0e-5)
        push!(memory, Dict(name => value for (name, value) in zip(names, inside.x) if !isempty(name)))
        if inside.value < best.value || best.x === nothing
            best = (; x = isfinite(inside.value) ? inside.x : x, inside.value)
        end
    end
    # A cell that Ipopt has solved is not empty, whatever HiGHS says.
    return (; bound = bound > best.value + tolerance(best.value) + master.unit / 10 ?
        root.bound :
        min(bound, best.value), best.x)
end
