"""The statements of a file, nested by `if` and `for`."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from pyamp.formats import limits
from pyamp.formats.matpower.matlab.lexer import VALUE_ENDS, Token
from pyamp.formats.matpower.matlab.values import MatlabError

Tokens: TypeAlias = list[Token]
Block: TypeAlias = "list[Tokens | If | For]"

_WITH_EXPRESSION = ("if", "elseif", "for")
_ALONE = ("else", "end", "endif", "endfor", "endfunction", "break", "continue", "return")
_FUNCTION_ENDS = ("end", "endfunction")
_BEYOND = ("parfor", "while", "do", "switch", "try", "global", "persistent", "function", "classdef")
_DEPTH = {"_LSQB": 1, "_LPAR": 1, "_LBRACE": 1, "_RSQB": -1, "_RPAR": -1, "_RBRACE": -1}


@dataclass(frozen=True)
class If:
    branches: list[tuple[Tokens, Block]]
    """Each condition with its statements. That of `else` is empty."""


@dataclass(frozen=True)
class For:
    variable: Token
    columns: Tokens
    body: Block


def nest(statements: Iterable[Tokens]) -> Block:
    """The body of a script, or of a function without its first line."""
    rest = deque(part for tokens in statements for part in _parts(tokens))
    body: Block = []
    while rest:
        word = rest[0][0].text
        if word in (*_FUNCTION_ENDS, "return"):
            later = [tokens for tokens in rest if tokens[0].text not in (*_FUNCTION_ENDS, "return")]
            if later and word != "return":
                raise MatlabError("a statement after the end of the function", later[0][0].position)
            return [*body, rest[0]] if later else body
        body.append(_next(rest, depth=0, in_loop=False))
    return body


def _parts(tokens: Tokens) -> Iterator[Tokens]:
    """MATLAB needs no comma round its keywords: `if x y = 1 end` is three statements."""
    start = depth = 0
    for place, token in enumerate(tokens):
        if place > start and depth == 0 and tokens[place - 1].kind != "_DOT":
            word = tokens[start].text
            new_value = token.kind in ("NAME", "_LSQB") and tokens[place - 1].kind in VALUE_ENDS
            after_expression = word in _WITH_EXPRESSION and place > start + 1 and new_value
            if word in _ALONE or token.text in (*_ALONE, "elseif") or after_expression:
                yield tokens[start:place]
                start = place
        depth += _DEPTH.get(token.kind, 0)
    yield tokens[start:]


def _next(rest: deque[Tokens], depth: int, in_loop: bool) -> Tokens | If | For:
    first, *expression = tokens = rest.popleft()
    word = "function" if first.kind == "FUNCTION" else first.text
    if word in _BEYOND:
        cause = f"this `{word}` is beyond the MATLAB that pyamp evaluates: arithmetic, indexing, if and for"
        raise MatlabError(cause, first.position)
    if word in ("elseif", "else", "endif", "endfor", "endfunction"):
        raise MatlabError(f"this `{word}` belongs to no open block", first.position)
    if word in ("break", "continue") and not in_loop:
        raise MatlabError(f"this `{word}` stands outside a loop", first.position)
    if word not in ("if", "for"):
        return tokens
    if depth >= limits.NESTING:
        raise MatlabError(f"blocks are nested past the limit of {limits.NESTING}", first.position)

    def until(*ends: str) -> Block:
        body: Block = []
        while rest and rest[0][0].text not in ends:
            body.append(_next(rest, depth + 1, in_loop or word == "for"))
        if not rest:
            raise MatlabError(f"this `{word}` has no end", first.position)
        return body

    if word == "for":
        loop = For(*_loop_heading(first, expression), until("end", "endfor"))
        rest.popleft()
        return loop

    branches: list[tuple[Tokens, Block]] = []
    while (keyword := tokens[0]).text not in ("end", "endif"):
        if len(tokens) == 1 and keyword.text != "else":
            raise MatlabError(f"this `{keyword.text}` has no condition", keyword.position)
        others = () if keyword.text == "else" else ("elseif", "else")
        branches.append((tokens[1:], until("end", "endif", *others)))
        tokens = rest.popleft()
    return If(branches)


def _loop_heading(keyword: Token, tokens: Tokens) -> tuple[Token, Tokens]:
    if tokens and (tokens[0].kind, tokens[-1].kind) == ("_LPAR", "_RPAR"):
        tokens = tokens[1:-1]
    if len(tokens) < 3 or (tokens[0].kind, tokens[1].kind) != ("NAME", "_ASSIGN"):
        raise MatlabError("a loop must start as in `for k = 1:n`", keyword.position)
    return tokens[0], tokens[2:]
