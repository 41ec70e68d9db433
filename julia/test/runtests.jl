using Test

import HiGHS
import JuMP
import PowerModels
import PyAMP
import Random

using JuMP: MOI
using PyAMP: Box, Partitions, QCConvPowerModel, QCRmcPowerModel

PowerModels.logger_config!(Base.CoreLogging.AboveMaxLevel)

include("networks.jl")

@testset "PyAMP" begin
    include("envelopes.jl")
    include("bounds.jl")
    include("mixed_integer.jl")
    include("method.jl")
end
