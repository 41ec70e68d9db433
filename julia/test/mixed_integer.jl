@testset "the piecewise bound is the least bound of any cell" begin
    data = bundled("case5_pjm")
    box = PyAMP.solve_amp(data; alpha = 0).box
    low, high = box[(:td, 6)]
    partitions = Partitions((:td, 6) => [low, (low + high) / 2, high], (:vm, 5) => [0.0, 1.05, 2.0])
    (; bound) = PyAMP.piecewise_bound(data, box, partitions)
    # Fixing the binaries by hand leaves convex problems, which need no outer approximation.
    cells = map(0:15) do pattern
        (; model) = PyAMP.instantiate(data, QCConvPowerModel, box; partitions)
        z = filter(JuMP.is_binary, JuMP.all_variables(model))
        JuMP.relax_integrality(model)
        foreach(
            set -> set.(z, digits(pattern; base = 2, pad = 4)),
            (JuMP.set_lower_bound, JuMP.set_upper_bound),
        )
        return PyAMP.minimize(
            PyAMP.convex_program(model, PyAMP.Clock()),
            JuMP.objective_function(model),
            PyAMP.Clock(),
        ).value
    end
    @test count(isfinite, cells) in 2:4
    @test bound ≈ minimum(cells) rtol = 1.0e-5
    @test bound > PyAMP.relaxation_bound(data, "qc-conv", box).bound * (1 + 1.0e-5)
    @test PyAMP.piecewise_bound(data, box, Partitions()).bound ≈
        PyAMP.relaxation_bound(data, "qc-conv", box).bound rtol = 1.0e-6
end

"A solver that ends with `status`, an incumbent that costs 9e9 and a bound of 123. It calls back as Gurobi.jl does."
function scripted_solver(status)
    solver = MOI.Utilities.MockOptimizer(
        MOI.Utilities.UniversalFallback(MOI.Utilities.Model{Float64}());
        eval_objective_value = false,
    )
    MOI.Utilities.set_mock_optimize!(
        solver,
        function (mock)
            ended = try
                MOI.get(mock.inner_model, MOI.HeuristicCallback())(nothing)
                status
            catch err
                err isa InterruptException ? MOI.INTERRUPTED : rethrow()
            end
            MOI.Utilities.mock_optimize!(mock, ended, ones(MOI.get(mock, MOI.NumberOfVariables())))
            MOI.set(mock, MOI.ObjectiveValue(), 9.0e9)
            return MOI.set(mock, MOI.ObjectiveBound(), 123.0)
        end,
    )
    return solver
end

@testset "a MISOCP solver is asked for its dual bound" begin
    data = PyAMP.small_network()
    partitions = Partitions((:vm, 1) => [0.9, 1.0, 1.1])
    function bound(status, clock = PyAMP.Clock(1.0e6))
        return PyAMP.piecewise_bound(
            data,
            PyAMP.limits(data),
            partitions;
            clock,
            mip_optimizer = () -> scripted_solver(status),
        ).bound
    end
    @test bound.([MOI.OPTIMAL, MOI.TIME_LIMIT, MOI.NUMERICAL_ERROR, MOI.INFEASIBLE]) == [123, 123, -Inf, Inf]
    @test bound(MOI.NUMERICAL_ERROR, PyAMP.Clock(Inf, () -> error("stop"))) == 123

    solvers = []
    mip_optimizer() = last(push!(solvers, scripted_solver(MOI.INFEASIBLE)))
    state = PyAMP.solve_amp(bundled("case5_pjm"); mip_optimizer, workers = 1)
    @test MOI.get(solvers[end], MOI.NumberOfThreads()) == 1
    @test state.stage == :partition && 0.05 < PyAMP.relative_gap(state) < 0.07
end
