"""The variables of a running case file, and the account of how much work it has asked for."""

from __future__ import annotations

from collections.abc import Sequence

from pyamp.formats import limits
from pyamp.formats.matpower.matlab.values import MatlabError, Value, size_of


class Workspace:
    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self._work = self._tokens = 0

    def count_tokens(self, count: int) -> None:
        """Count the tokens of a statement each time that it runs, so that loops end."""
        self._tokens += count
        if self._tokens > limits.TOKENS:
            raise MatlabError(
                f"with their repeats, the statements pass the limit of {limits.TOKENS:,} tokens"
            )

    def charge(self, value: Value) -> Value:
        """Count a value that was computed or copied."""
        self._work += size_of(value)
        if self._work > limits.WORK:
            raise MatlabError(f"the statements pass the limit of {limits.WORK:,} computed numbers")
        return value

    def find(self, path: Sequence[str]) -> Value | None:
        """The value of `a.b.c`, if it has one."""
        value: Value = self.variables
        for name in path:
            if not isinstance(value, dict) or name not in value:
                return None
            value = value[name]
        return value

    def assign(self, path: Sequence[str], value: Value) -> None:
        """`a.b.c = value`, making the structs on the way."""
        if len(path) + _depth(value) > limits.NESTING:
            raise MatlabError(f"structs are nested past the limit of {limits.NESTING}")
        copy, struct = _copy(self.charge(value)), self.variables
        for name in path[:-1]:
            inner = struct.setdefault(name, {})
            if not isinstance(inner, dict):
                if size_of(inner):
                    raise MatlabError(f"{name} is not a struct")
                inner = struct[name] = {}
            struct = inner
        struct[path[-1]] = copy


def _depth(value: Value) -> int:
    return 1 + max(map(_depth, value.values()), default=0) if isinstance(value, dict) else 0


def _copy(value: Value) -> Value:
    return {name: _copy(item) for name, item in value.items()} if isinstance(value, dict) else value
