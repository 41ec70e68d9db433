# Boxes and partitions cross as {"vm": {"3": [...]}, "td": ...}, with Python's "sn" for PowerModels' :si.

function keyed(::Type{T}, nested) where {T}
    name(kind) = kind == "sn" ? :si : Symbol(kind)
    value(numbers) = T == Box ? Tuple(numbers) : numbers
    return T(
        (name(kind), parse(Int, id)) => value(numbers)
        for (kind, table) in nested
        for (id, numbers) in table
    )
end

function nested(keyed::Dict{Key})
    tables = Dict{String, Any}()
    for ((kind, id), numbers) in keyed
        get!(Dict{String, Any}, tables, kind == :si ? "sn" : string(kind))[string(id)] = collect(numbers)
    end
    return tables
end

function to_python(state::State)
    fields = Dict{String, Any}(string(name) => getfield(state, name) for name in fieldnames(State))
    return to_python(merge!(
        fields,
        Dict("box" => nested(state.box), "partitions" => nested(state.partitions)),
        Dict("tree" => pybytes(collect(reinterpret(UInt8, state.tree)))), # too long for a list
    ))
end

function state_of(fields)
    named = Dict{Symbol, Any}(Symbol(name) => value for (name, value) in fields)
    return State(;
        named...,
        box = keyed(Box, fields["box"]),
        partitions = keyed(Partitions, fields["partitions"]),
    )
end

function run_task(name, arguments...; start, report, options...)
    on_round = state -> report(to_python(state))
    return getfield(PyAMP, Symbol(name))(arguments...; start = state_of(start), on_round, options...).status
end

function with_clock(stage, poll, time_limit = Inf)
    clock = Clock(time_limit, poll)
    result = stage(clock)
    PyAMP.rethrow_interruption(clock)
    return result
end

local_solution(data; poll) = with_clock(clock -> PyAMP.local_solution(data; clock), poll)

function relaxation_bound(data, relaxation, box; poll)
    return with_clock(clock -> PyAMP.relaxation_bound(data, relaxation, keyed(Box, box); clock).bound, poll)
end

function tighten_once(data, box, cutoff; poll)
    return with_clock(clock -> nested(PyAMP.tighten_once(data, keyed(Box, box), cutoff; clock)), poll)
end

function piecewise_bound(data, box, partitions; time_limit, poll)
    return with_clock(poll, time_limit) do clock
        return PyAMP.piecewise_bound(data, keyed(Box, box), keyed(Partitions, partitions); clock).bound
    end
end
