# The paper's λ formulations, for any number of intervals. With one interval on every axis they are the
# plain convex hulls.

"A variable with its breakpoints and, if there are several intervals, the binary that picks each."
struct Axis
    x::VariableRef
    points::Vector{Float64}
    z::Vector{VariableRef}
end

"""
The ends are always the variable's own bounds, so that no choice of `breakpoints` can cut a point off.
A breakpoint within 1e-5 of another is dropped: a MIP solver can take so thin a cell for empty.
"""
function Axis(model, x::VariableRef, breakpoints)
    low, high = IM.variable_domain(x)
    points = [low]
    for p in sort(breakpoints)
        points[end] + 1.0e-5 < p < high - 1.0e-5 && push!(points, p)
    end
    high > low && push!(points, high)
    length(points) <= 2 && return Axis(x, points, [])
    z = @variable(model, [2:length(points)], binary = true).data
    @constraint(model, sum(z) == 1)
    # The paper's strengthening inequalities.
    @constraint(model, x - low >= sum((points[k] - low) * z[k] for k in eachindex(z)))
    @constraint(model, x - low <= sum((points[k + 1] - low) * z[k] for k in eachindex(z)))
    return Axis(x, points, z)
end

is_partitioned(axis::Axis) = !isempty(axis.z)

"""
Writes the variables of `axes` as a convex combination of the corners of the active cell, and returns the
same combination of the values of `f`. Rows are written from the first corner: on a narrow box they would
otherwise be nearly parallel to Σ λ = 1.
"""
function interpolation(model, f, axes::Axis...)
    corners = collect(Iterators.product((axis.points for axis in axes)...))
    λ = map(_ -> @variable(model, lower_bound = 0, upper_bound = 1, start = 1 / length(corners)), corners)
    @constraint(model, sum(λ) == 1)
    for (d, (; x, points, z)) in enumerate(axes)
        length(points) == 1 && continue
        weight = [sum(selectdim(λ, d, k:k)) for k in eachindex(points)]
        @constraint(model, x - points[1] == sum((p - points[1]) * w for (p, w) in zip(points, weight)))
        isempty(z) && continue
        for k in eachindex(points)
            @constraint(model, weight[k] <= sum(z[max(k - 1, 1):min(k, end)]))
        end
    end
    first = f(corners[1])
    return first + sum((f(corner) - first) * weight for (corner, weight) in zip(corners, λ))
end

function relaxation_piecewise_square(model, v::Axis, w)
    @constraint(model, w <= interpolation(model, corner -> corner[1]^2, v))
    return
end

function relaxation_piecewise_trilinear(model, a::Axis, b::Axis, c::Axis, product)
    @constraint(model, product == interpolation(model, prod, a, b, c))
    return
end

"""
The sine and cosine envelopes of the active interval. `part[k]` is θ if interval k is active and else zero,
so a sum over the intervals picks the active one's row.
"""
function relaxation_piecewise_trigonometric(model, td::Axis, cs, si)
    z, intervals = td.z, collect(zip(td.points, td.points[2:end]))
    part = [
        @variable(model, lower_bound = min(low, 0), upper_bound = max(high, 0))
        for (low, high) in intervals
    ]
    @constraint(model, td.x == sum(part))
    for (k, (low, high)) in enumerate(intervals)
        @constraint(model, part[k] >= low * z[k])
        @constraint(model, part[k] <= high * z[k])
    end
    active(line) = sum(enumerate(intervals)) do (k, (low, high))
        slope, level = line(low, high)
        return slope * part[k] + level * z[k]
    end
    @constraint(model, cs >= active(cosine_secant))
    @constraint(model, cs + sum(cosine_curvature(ends...) * x^2 for (ends, x) in zip(intervals, part)) <= 1)
    for n in 1:3
        @constraint(model, si >= active((low, high) -> sine_floor(low, high)[min(n, end)]))
        @constraint(model, si <= active((low, high) -> sine_ceiling(low, high)[min(n, end)]))
    end
    return
end
