# The network as plain numbers, which are quick to read and to send to a worker. Buses go by their position.

"A branch draws the currents `y_ff V_f + y_ft V_t` and `y_tf V_f + y_tt V_t`. Absent limits are `Inf`."
struct Branch
    y_ff::ComplexF64
    y_ft::ComplexF64
    y_tf::ComplexF64
    y_tt::ComplexF64
    rate::Float64
    current_fr::Float64
    current_to::Float64
end

function Branch(branch::Dict)
    series, tap = complex(PM.calc_branch_y(branch)...), complex(PM.calc_branch_t(branch)...)
    return Branch(
        (series + complex(branch["g_fr"], branch["b_fr"])) / abs2(tap),
        -series / conj(tap),
        -series / tap,
        series + complex(branch["g_to"], branch["b_to"]),
        get(branch, "rate_a", Inf),
        current_limit(branch, "fr"),
        current_limit(branch, "to"),
    )
end

"Parallel branches, by increasing index."
struct BusPair
    fr::Int
    to::Int
    branches::Vector{Branch}
end

"The active or the reactive power of a generator or of one end of a DC line. It enters `bus` times `sign`."
struct Injection
    bus::Int
    sign::Float64
    limits::Interval
    cost::Cost
end

"`low ≤ a x[i] + b x[j] ≤ high`, where `x` is the active injections and then the reactive ones."
struct Coupling
    a::Float64
    i::Int
    b::Float64
    j::Int
    limits::Interval
end

"""
- `keys` names the variables of a cell: every `:vm`, then every `:td`, `:cs` and `:si`.
- `active` and `reactive` begin with the generators `gens`.
- `walk` reaches every bus from a reference bus: it holds a bus and the pair that led to it, or 0.
"""
struct Grid
    keys::Vector{Key}
    demand::Vector{ComplexF64}
    shunt::Vector{ComplexF64}
    pairs::Vector{BusPair}
    gens::Vector{Int}
    active::Vector{Injection}
    reactive::Vector{Injection}
    couplings::Vector{Coupling}
    walk::Vector{Tuple{Int, Int}}
end

function Grid(data::Dict)
    network = PM.build_ref(data)[:it][PM.pm_it_sym][:nw][PM.nw_id_default]
    refuse_unmodelled(network)
    buses = sort!(collect(Int, keys(network[:bus])))
    position = Dict(id => k for (k, id) in enumerate(buses))
    summed(table, listed, re, im) = ComplexF64[
        sum((complex(network[table][k][re], network[table][k][im]) for k in network[listed][id]); init = 0.0)
        for id in buses
    ]

    parallel = Dict{Tuple{Int, Int}, Vector{Int}}()
    for (id, i, j) in sort(network[:arcs_from])
        push!(get!(Vector{Int}, parallel, (i, j)), id)
    end
    by_pair = sort!(collect(parallel); by = pair -> pair.second[1])
    pairs = BusPair[
        BusPair(position[i], position[j], [Branch(network[:branch][id]) for id in ids])
        for ((i, j), ids) in by_pair
    ]
    names = Key[(:vm, id) for id in buses]
    for kind in (:td, :cs, :si), (_, ids) in by_pair
        push!(names, (kind, ids[1]))
    end

    gens = sort!(collect(Int, keys(network[:gen])))
    references = sort!(Int[position[id] for id in keys(network[:ref_buses])])
    return Grid(
        names,
        summed(:load, :bus_loads, "pd", "qd"),
        summed(:shunt, :bus_shunts, "gs", "bs"),
        pairs,
        gens,
        injections(network, gens, position)...,
        walk_from(references, pairs, length(buses)),
    )
end

function injections(network, gens::Vector{Int}, position)
    active, reactive, couplings = Injection[], Injection[], Coupling[]
    first_reactive = length(gens) + 2length(network[:dcline]) + 1
    for (k, id) in enumerate(gens)
        gen = network[:gen][id]
        bus = position[gen["gen_bus"]]
        push!(active, Injection(bus, 1, (gen["pmin"], gen["pmax"]), Cost("gen", gen)))
        push!(reactive, Injection(bus, 1, (gen["qmin"], gen["qmax"]), reactive_cost(gen)))
        for (slope, limits) in reactive_rules(gen)
            push!(couplings, Coupling(-slope, k, 1, first_reactive + k - 1, limits))
        end
    end
    for id in sort!(collect(Int, keys(network[:dcline])))
        line = network[:dcline][id]
        for (side, cost) in ("f" => Cost("dcline", line), "t" => FREE)
            bus = position[line["$(side)_bus"]]
            push!(active, Injection(bus, -1, (line["pmin$side"], line["pmax$side"]), cost))
            push!(reactive, Injection(bus, -1, (line["qmin$side"], line["qmax$side"]), FREE))
        end
        to = length(active)
        push!(couplings, Coupling(1 - line["loss1"], to - 1, 1, to, (line["loss0"], line["loss0"])))
    end
    return active, reactive, couplings
end

"Breadth first. An island without a reference bus may be turned as a whole, so any of its buses will do as one."
function walk_from(references::Vector{Int}, pairs::Vector{BusPair}, buses::Int)
    neighbours = [Tuple{Int, Int}[] for _ in 1:buses]
    for (k, (; fr, to)) in enumerate(pairs)
        push!(neighbours[fr], (to, k))
        push!(neighbours[to], (fr, k))
    end
    walk, reached = [(bus, 0) for bus in references], in.(1:buses, Ref(references))
    for next in 1:buses
        if next > length(walk)
            push!(walk, (findfirst(!, reached), 0))
            reached[walk[end][1]] = true
        end
        for (bus, pair) in neighbours[walk[next][1]]
            reached[bus] || push!(walk, (bus, pair))
            reached[bus] = true
        end
    end
    return walk
end

"A range for each of a grid's `keys`."
const Cell = Vector{Interval}

whole_cell(grid::Grid, box::Box) = Interval[range_of(key, box) for key in grid.keys]

"Where a cell holds the `:td`, the `:cs` and the `:si` of pair `k`. The `:vm` of bus `i` is at `i`."
function places(grid::Grid, k::Int)
    td = length(grid.demand) + k
    return (; td, cs = td + length(grid.pairs), si = td + 2length(grid.pairs))
end
