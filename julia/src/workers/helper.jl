# A Julia gets its threads when it starts, and one inside Python can have none without taking Python's signals
# away. So a second Julia, with threads, does the jobs. It is kept for the next run, and ends with this process.

"Starting the helper takes several seconds of a core, so a run first works alone for this long."
const SECONDS_ALONE = 2.0

"A helper that has had no job for this long ends, and gives its memory back."
const IDLE_SECONDS = 300.0

"How often the clock is polled while the helper works, and how long past the deadline it may take."
const POLL_SECONDS, GRACE_SECONDS = 0.1, 0.5

const GREETING = "PyAMP helper ready\n"

"`greeting` ends when the process is ready, or dead. `grid` is the one that it holds."
mutable struct Helper
    process::Base.Process
    threads::Int
    greeting::Task
    grid::Union{Nothing, Grid}
end

const HELPER = Ref{Union{Nothing, Helper}}(nothing)
const HELPER_LOCK = ReentrantLock()

function Helper(threads::Int)
    script = "Base.require(Base.PkgId(Base.UUID(ARGS[1]), \"PyAMP\")).serve(stdin, stdout)"
    flags = ["--startup-file=no", "--threads=$threads", "--project=$(something(Base.active_project(), ""))"]
    separator = Sys.iswindows() ? ';' : ':'
    command = addenv(
        `$(Base.julia_cmd()) $flags -e $script $(string(Base.PkgId(@__MODULE__).uuid))`,
        "JULIA_LOAD_PATH" => join(Base.load_path(), separator),
        "JULIA_DEPOT_PATH" => join(DEPOT_PATH, separator),
        "OPENBLAS_NUM_THREADS" => "1",
    )
    # Detached, it does not get the terminal's Ctrl-C.
    process = open(pipeline(detach(command); stderr = devnull), "r+")
    return Helper(process, threads, (@async readuntil(process, GREETING)), nothing)
end

function dismiss_helper()
    helper, HELPER[] = HELPER[], nothing
    helper === nothing && return
    kill(helper.process, Base.SIGKILL)
    close(helper.process)
    return
end

"The helper if it is ready. Otherwise nothing, and it is started once the run has lasted long enough."
function ready_helper(crew::Crew)
    HELPER[] === nothing || HELPER[].threads >= crew.workers || dismiss_helper()
    if HELPER[] === nothing
        crew.seconds_alone >= SECONDS_ALONE && (HELPER[] = Helper(crew.workers))
        return nothing
    end
    yield() # lets the greeting be read
    return istaskdone(HELPER[].greeting) ? HELPER[] : nothing
end

"The helper's answers, or nothing. A lost helper is replaced once, as it may just have idled out."
function from_helper(crew::Crew, jobs::Vector)
    crew.helpers_lost < 2 || return nothing
    @lock HELPER_LOCK try
        helper = ready_helper(crew)
        return helper === nothing ? nothing : ask(helper, crew, jobs)
    catch err
        dismiss_helper()
        err isa InterruptException && (crew.clock.interruption = err)
        crew.helpers_lost += !stopped(crew.clock)
        crew.helpers_lost == 2 && @warn "PyAMP's helper process fails, so this run goes on without it"
        return nothing
    end
end

function ask(helper::Helper, crew::Crew, jobs::Vector)
    (; grid, clock, workers) = crew
    send(helper.process, (helper.grid === grid ? nothing : grid, workers, remaining(clock), jobs))
    helper.grid = grid

    awake = Base.Event(true)
    ticks = Timer(_ -> notify(awake), POLL_SECONDS; interval = POLL_SECONDS)
    reply = @async try
        receive(helper.process)
    finally
        notify(awake)
    end
    try
        while !istaskdone(reply)
            is_late = stopped(clock) &&
                (clock.interruption !== nothing || time() > clock.deadline + GRACE_SECONDS)
            is_late && error("the helper is not waited for")
            wait(awake)
        end
    finally
        close(ticks)
    end
    return fetch(reply)::Vector{Any}
end

"A message goes in one piece after its length, since a pipe is slow to take it number by number."
function send(io::IO, message)
    bytes = IOBuffer()
    Serialization.serialize(bytes, message)
    write(io, position(bytes))
    write(io, take!(bytes))
    flush(io)
    return
end

receive(io::IO) = Serialization.deserialize(IOBuffer(read!(io, Vector{UInt8}(undef, read(io, Int)))))

"The helper's whole life."
function serve(input::IO, output::IO)
    write(output, GREETING)
    flush(output)
    grid, benches = nothing, Bench[]
    while true
        idle = Timer(_ -> close(input), IDLE_SECONDS)
        is_over = eof(input)
        close(idle)
        is_over && return
        new_grid, workers, seconds, jobs = receive(input)
        new_grid === nothing || ((grid, benches) = (new_grid, Bench[]))
        send(output, on_threads(Crew(; grid, clock = Clock(seconds), workers, benches), jobs))
    end
end
