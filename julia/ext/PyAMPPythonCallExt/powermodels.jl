"PowerModels logs to whatever `stdout` is when its logger is made."
function set_log_level(level)
    threshold = level === nothing ? Base.CoreLogging.AboveMaxLevel : level
    redirect_stdout(stderr) do
        PowerModels.logger_config!(threshold)
        return InfrastructureModels.logger_config!(threshold)
    end
    return
end

function model_types()
    is_model(x) = x isa DataType && isconcretetype(x) && x <: PowerModels.AbstractPowerModel
    found = (
        getfield(package, name)
        for package in (PowerModels, PyAMP)
        for name in names(package)
        if isdefined(package, name)
    )
    return Dict{String, DataType}(string(nameof(type)) => type for type in found if is_model(type))
end

formulations() = sort!(collect(keys(model_types())))

model_type(name) = getfield(isdefined(PowerModels, Symbol(name)) ? PowerModels : PyAMP, Symbol(name))

function parse_file(path; options...)
    try
        return PowerModels.parse_file(path; options...)
    catch err
        throw(InputError("$path: PowerModels cannot read it: $(sprint(showerror, err))"))
    end
end

"A solver that is silent unless `options` say otherwise."
function configured(package::Module, options)
    quiet = package == Ipopt ?
        Dict("print_level" => 0, "sb" => "yes") :
        package == HiGHS ? Dict("output_flag" => false) : Dict()
    attributes = merge(Dict{String, Any}(quiet), options)
    silent = isempty(quiet) && isempty(options) ? (JuMP.MOI.Silent() => true,) : ()
    return JuMP.optimizer_with_attributes(package.Optimizer, silent..., attributes...)
end

"`problem` is \"opf\" or \"pf\". Branch-flow and current-voltage models have their own versions of both."
function solve(problem, data, formulation, package, options; poll, keywords...)
    type = model_type(formulation)
    suffix = type <: PowerModels.AbstractBFModel ? "_bf" : type <: PowerModels.AbstractIVRModel ? "_iv" : ""
    return with_clock(poll) do clock
        jump_model = package == Ipopt ? PyAMP.watch_ipopt(JuMP.Model(), clock) : JuMP.Model()
        solver = getfield(PowerModels, Symbol("solve_", problem, suffix))
        return solver(data, type, configured(package, options); jump_model, keywords...)
    end
end

"PowerModels makes its own models here, so the only place to poll is where it asks for a solver."
function solve_obbt_opf(data, formulation, package, options; poll, termination = "avg", keywords...)
    function optimizer()
        poll()
        return JuMP.MOI.instantiate(configured(package, options))
    end
    return PowerModels.solve_obbt_opf!(
        data,
        optimizer;
        model_type = model_type(formulation),
        termination = Symbol(termination),
        keywords...,
    )
end
