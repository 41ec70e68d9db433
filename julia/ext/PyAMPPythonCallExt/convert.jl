# Deep copies between Python's and Julia's own containers. PowerModels dispatches on `Dict{String,Any}` and
# `Vector{<:Real}`, which PythonCall's wrappers are not. The commonest types are tested first.

function to_julia(x::Py)
    type = pytype(x)
    is(name) = pyis(type, name)
    is(pybuiltins.float) && return pyconvert(Float64, x)
    is(pybuiltins.int) && return pyconvert(Int, x)
    is(pybuiltins.dict) && return dict_to_julia(x)
    is(pybuiltins.list) && return narrowed(Any[to_julia(item) for item in x])
    is(pybuiltins.tuple) && return Tuple(Any[to_julia(item) for item in x])
    pyisinstance(x, pybuiltins.str) && return pyconvert(String, x)
    pyisjl(x) && return pyconvert(Any, x)
    pyhasattr(x, "items") && return dict_to_julia(x)
    pyhasattr(x, "tolist") && return to_julia(x.tolist())
    return pyconvert(Any, x)
end

function dict_to_julia(x::Py)
    dict = Dict{String, Any}()
    for key in x
        dict[pystr(String, key)] = to_julia(x[key])
    end
    return dict
end

function narrowed(items::Vector{Any})
    all(item -> item isa Union{Int, Float64}, items) || return items
    return !isempty(items) && all(item -> item isa Int, items) ? Vector{Int}(items) : Vector{Float64}(items)
end

to_python(x) = Py(x)
to_python(x::Union{Symbol, Enum}) = pystr(string(x))
to_python(x::Type) = pystr(string(nameof(x)))
to_python(x::Tuple) = pytuple(map(to_python, x))
to_python(x::Union{AbstractVector, AbstractSet}) = pylist(Py[to_python(item) for item in x])
to_python(x::AbstractMatrix) = to_python(collect(eachrow(x)))

function to_python(x::AbstractDict)
    dict = pydict()
    for (key, value) in x
        dict[to_python(key)] = to_python(value)
    end
    return dict
end
