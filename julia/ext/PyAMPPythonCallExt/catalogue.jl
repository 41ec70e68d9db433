# What PowerModels offers, under the names that Python gives it: PowerModels' own, without the `!`.

function public_names()
    exported = (string(name) for name in names(PowerModels) if !Base.isdeprecated(PowerModels, name))
    return unique!([
        rstrip(name, '!')
        for name in exported
        if Base.isidentifier(name) && name != "PowerModels"
    ])
end

"What a Python name stands for: `name`, `name!` or both, in that order."
function variants(name)
    symbols = (Symbol(name), Symbol(name, "!"))
    found = Any[getfield(PowerModels, symbol) for symbol in symbols if isdefined(PowerModels, symbol)]
    return isempty(found) && Symbol(name) in names(PyAMP) ? Any[getfield(PyAMP, Symbol(name))] : found
end

all_methods(functions) = Method[method for f in functions for method in methods(f)]

"A method as its source has it, such as `replicate(sn_data::Dict{String}, count::Int64; global_keys)`."
signature(method::Method) = first(split(string(method), r"\s+@ "))

"The docstrings as they were written. `Base.Docs.doc` would need the REPL to be loaded."
function docstrings(f)
    binding = Base.Docs.Binding(parentmodule(f), nameof(f))
    entry = get(Base.Docs.meta(parentmodule(f)), binding, nothing)
    return entry === nothing ? String[] : String[strip(join(entry.docs[key].text)) for key in entry.order]
end

"For a function, what Python needs to call and document it. For a type or a constant, its `value`."
function look_up(name)
    found = variants(name)
    value = first(found)
    value isa Type && return Dict("value" => Py(value))
    value isa Function || return Dict("value" => value)
    return Dict(
        "parameters" => [Base.method_argnames(method)[2:end] for method in all_methods(found)],
        "signatures" => map(signature, all_methods(found)),
        "docstrings" => mapreduce(docstrings, vcat, found),
    )
end

is_formulation(x) = x isa DataType && isconcretetype(x) && x <: PowerModels.AbstractPowerModel

function formulations()
    return sort!([
        string(name)
        for package in (PowerModels, PyAMP)
        for name in names(package)
        if isdefined(package, name) && is_formulation(getfield(package, name))
    ])
end

"A formulation or a function as a Julia object, to be handed to another function."
named(name) = Py(first(variants(name)))
