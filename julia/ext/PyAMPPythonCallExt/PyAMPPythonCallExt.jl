"What the Python package calls: `call(name, arguments, keywords)`, with plain values both ways."
module PyAMPPythonCallExt

import HiGHS
import InfrastructureModels
import Ipopt
import JuMP
import PowerModels
import PyAMP

using PyAMP: Box, Clock, InputError, Key, Partitions, State
using PythonCall

include("convert.jl")
include("engine.jl")
include("powermodels.jl")

function call(name::String, arguments::Py, keywords::Py)
    named = (Symbol(key) => value for (key, value) in to_julia(keywords))
    try
        return to_python(getfield(@__MODULE__, Symbol(name))(to_julia(arguments)...; named...))
    finally
        flush(stderr) # where it is a file, Julia holds PowerModels' log back until the process ends
    end
end

"An exception's type and message, without the backtrace."
describe(err) = (string(nameof(typeof(err))), sprint(showerror, err))

function versions()
    packages = (PyAMP, JuMP, PowerModels, Ipopt, HiGHS, PythonCall)
    return Dict(
        "julia" => string(VERSION),
        ("$package.jl" => string(pkgversion(package)) for package in packages)...
    )
end

end
