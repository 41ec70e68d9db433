"""Every exception that pyamp raises on purpose."""


class PyampError(Exception):
    """Base class of pyamp's errors."""


class InputError(PyampError, ValueError):
    """A case, a log or another input cannot be used as it is."""


class OptionError(InputError):
    """An option is unknown or out of range."""


class UnavailableError(PyampError):
    """An engine, a solver or its licence is missing."""


class SolverError(PyampError):
    """An engine failed in a way that leaves no result."""


class BoundError(SolverError):
    """A lower bound lies above the cost of a checked dispatch, so it cannot be trusted."""


class ProofError(PyampError):
    """A proof does not show what it claims. `step` is the first step that fails, if one does."""

    def __init__(self, message: str, step: int | None = None) -> None:
        super().__init__(message)
        self.step = step


class TimeUp(Exception):
    """The deadline has passed. A run turns this into the status `time_limit`, so no user meets it."""
