const Terms = Vector{Pair{Int, Float64}}

"""
`low ≤ linear ⋅ x + squares ⋅ x² - d x[a] x[b] ≤ high`, where `product` is `(a, b, d)` or nothing.
A row is linear, or convex with no `low`, or a rotated cone: squares less a product, at most zero.
"""
struct Row
    linear::Terms
    squares::Terms
    product::Union{Nothing, Tuple{Int, Int, Float64}}
    low::Float64
    high::Float64
end

is_linear(row::Row) = isempty(row.squares) && row.product === nothing

column(x::VariableRef) = Int(JuMP.index(x).value)

"`sign * f` between `low` and `high`."
function Row(f, sign, low, high)
    f = convert(JuMP.QuadExpr, f)
    linear = Terms([column(x) => sign * a for (a, x) in JuMP.linear_terms(f) if a != 0])
    squares, products = Terms(), Tuple{Int, Int, Float64}[]
    for (a, x, y) in JuMP.quad_terms(f)
        a == 0 && continue
        x == y ? push!(squares, column(x) => sign * a) : push!(products, (column(x), column(y), -sign * a))
    end
    shift = sign * JuMP.constant(f)
    row = Row(linear, squares, isempty(products) ? nothing : products[1], low - shift, high - shift)
    convex = is_linear(row) || (low == -Inf && all(a > 0 for (_, a) in squares))
    cone = length(products) == 1 && products[1][3] > 0 && isempty(linear) && row.high == 0
    convex && (isempty(products) || cone) || error("a relaxation holds a row that is not convex: $f")
    return row
end

"""
A convex JuMP model as numbers. `rows[k]` is `signs[k]` times `constraints[k]`. `low` and `high` bound the
variables, by the model's bounds or by what its linear rows imply.
"""
struct Program
    model::JuMP.Model
    variables::Vector{VariableRef}
    constraints::Vector{JuMP.ConstraintRef}
    signs::Vector{Float64}
    rows::Vector{Row}
    low::Vector{Float64}
    high::Vector{Float64}
end

function Program(model::JuMP.Model)
    variables = JuMP.all_variables(model)
    column.(variables) == eachindex(variables) || error("a variable has been deleted from the model")
    constraints = JuMP.all_constraints(model; include_variable_in_set_constraints = false)
    signs, rows = Float64[], Row[]
    for constraint in constraints
        (; func, set) = JuMP.constraint_object(constraint)
        (; lower, upper) = MOI.Interval(set)
        push!(signs, upper == Inf ? -1.0 : 1.0)
        push!(rows, upper == Inf ? Row(func, -1.0, -Inf, -lower) : Row(func, 1.0, lower, upper))
    end
    domains = IM.variable_domain.(variables)
    low, high = Float64[d.lower_bound for d in domains], Float64[d.upper_bound for d in domains]
    for row in rows
        row.product === nothing ||
            min(low[row.product[1]], low[row.product[2]]) >= 0 ||
            error("a cone has a negative side")
    end
    imply_bounds!(low, high, filter(is_linear, rows))
    return Program(model, variables, constraints, signs, rows, low, high)
end

"A dual bound loses each slope's error times its variable's range, so wide ranges are worth narrowing."
function imply_bounds!(low, high, rows)
    before = -1
    while before != (before = count(isinf, low) + count(isinf, high))
        for row in [rows; rows], (j, a) in row.linear
            high[j] - low[j] > 2 || continue
            least, most, size = row.low, row.high, 1.0
            for (k, b) in row.linear
                k == j && continue
                smaller, larger = minmax(b * low[k], b * high[k])
                least, most = least - larger, most - smaller
                size += sum(term -> isfinite(term) ? abs(term) : 0.0, (smaller, larger))
            end
            from, to = minmax((least - 1.0e-9 * size) / a, (most + 1.0e-9 * size) / a)
            from, to = max(low[j], from), min(high[j], to)
            from <= to && ((low[j], high[j]) = (from, to))
        end
    end
    return
end

"A linear row that every point of the nonlinear `row` meets. It cuts `x` off if `x` violates `row`."
function tangent(row::Row, x)
    slopes = Terms([j => 2a * x[j] for (j, a) in row.squares])
    height = sum(a * x[j]^2 for (j, a) in row.squares; init = 0.0)
    row.product === nothing && return Row([row.linear; slopes], [], nothing, -Inf, row.high + height)
    # By Cauchy-Schwarz, slopes ⋅ x ≤ d (β x[a] + α x[b]) on the cone for any α, β ≥ 0 with d α β = height.
    a, b, d = row.product
    excess = abs(x[a] - x[b])
    larger = (sqrt(4height / d + excess^2) + excess) / 2
    smaller = larger > 0 ? height / d / larger : 0.0
    α, β = x[a] > x[b] ? (larger, smaller) : (smaller, larger)
    return Row([slopes; a => -d * β; b => -d * α], [], nothing, -Inf, 0.0)
end

"How far `x` lies above the row."
function excess(row::Row, x)
    value = sum(a * x[j] for (j, a) in row.linear; init = 0.0) +
        sum(a * x[j]^2 for (j, a) in row.squares; init = 0.0)
    row.product === nothing || (value -= row.product[3] * x[row.product[1]] * x[row.product[2]])
    return value - row.high
end
