# A solver and its options, as the optimizer that JuMP takes.

"""
What a solver is given unless the user says otherwise. All are silent. Clarabel's own regularisation
of 1e-8 ends in NUMERICAL_ERROR on the SDP of case5_pjm.
"""
const DEFAULT_OPTIONS = IdDict(
    Ipopt.Optimizer => ["print_level" => 0, "sb" => "yes"],
    HiGHS.Optimizer => ["output_flag" => false],
    Clarabel.Optimizer => ["verbose" => false, "static_regularization_constant" => 1.0e-7],
)

"Any way to name a solver in Julia, as a constructor with attributes."
with_attributes(solver::MOI.OptimizerWithAttributes) = solver
with_attributes(package::Module) = with_attributes(package.Optimizer)
with_attributes(instance::MOI.AbstractOptimizer) = with_attributes(() -> (MOI.empty!(instance); instance))

function with_attributes(constructor)
    applicable(constructor) || throw(OptionError("solver: $(repr(constructor)) is no optimizer"))
    return MOI.OptimizerWithAttributes(constructor)
end

function configured(solver, options)
    (; optimizer_constructor, params) = with_attributes(solver)
    silence = solver isa Module && isempty(options) ? [MOI.Silent() => true] : []
    defaults = get(DEFAULT_OPTIONS, optimizer_constructor, silence)
    chosen = isempty(options) ? [] : fitted_options(MOI.instantiate(optimizer_constructor), options)
    return JuMP.optimizer_with_attributes(optimizer_constructor, defaults..., params..., chosen...)
end

"Each option in the first of its spellings that `trial`, an optimizer to try them on, accepts."
function fitted_options(trial, options)
    return map(collect(options)) do (name, value)
        for spelling in spellings(value)
            accepts(trial, name, spelling) && return name => spelling
        end
        solver = MOI.get(trial, MOI.SolverName())
        throw(OptionError("$solver has no option '$name', or it cannot be $(repr(value))"))
    end
end

spellings(value) = Any[value]
spellings(value::Bool) = Any[value, value ? "yes" : "no", value ? "on" : "off", Int(value)]
spellings(value::Int) = Any[value, Float64(value)]
spellings(value::Float64) = isinteger(value) && abs(value) <= typemax(Cint) ?
    Any[value, Int(value)] :
    Any[value]
spellings(value::String) = Any[value, Symbol(value)]

function accepts(trial, name, value)
    try
        try_option(trial, name, value)
        return true
    catch
        return false
    finally
        Libc.flush_cstdio() # a solver's complaints must leave while Python still hides them
    end
end

try_option(trial, name, value) = MOI.set(trial, MOI.RawOptimizerAttribute(name), value)

"Ipopt.jl shows Ipopt its options only when it solves, so they are tried on a problem of one variable."
function try_option(::Ipopt.Optimizer, name, value)
    unused = Returns(nothing)
    problem = Ipopt.CreateIpoptProblem(1, [0.0], [1.0], 0, Float64[], Float64[], 0, 0, fill(unused, 5)...)
    value isa String && return Ipopt.AddIpoptStrOption(problem, name, value)
    value isa Integer && return Ipopt.AddIpoptIntOption(problem, name, value)
    return Ipopt.AddIpoptNumOption(problem, name, value)
end
