"""The text of a formula as a tree, with R's order of operations.

A formula may arrive in a saved file, so it is never run as code. This parser knows only numbers, names, quoted text,
the operators below and the calls in `FUNCTIONS`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from recapture.surveys.errors import InputError

FUNCTIONS = ("factor", "scale", "log", "sqrt", "offset", "bs", "I", "rw")
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")

# An operator with a higher number binds more tightly.
_BINDING = {"=": 1, "|": 2, "&": 3, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, ":": 7, "^": 9}
_BINDING_OF_A_SIGN = 8
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME}|`[^`]+`)"
    r"""|(?P<text>'[^']*'|"[^"]*")|(?P<operator>\*\*|[=!<>]=|[-+*/:^|&=<>(),]))"""
)
_MOST_CHARACTERS = 1000
_MOST_OPERATIONS = 150  # which keeps every walk of the tree within Python's limit on recursion

Kind = Literal["number", "name", "text", "operator", "call", "brackets"]


class Expression(NamedTuple):
    """A part of a formula. `word` is the number, name or text itself, or else the operator or function of `parts`."""

    kind: Kind
    word: str
    parts: tuple[Expression, ...] = ()

    def __str__(self) -> str:
        if self.kind == "call":
            return f"{self.word}({', '.join(map(str, self.parts))})"
        if self.kind == "brackets":
            return f"({self.parts[0]})"
        if self.kind == "operator":
            between = self.word if self.word in "^:=" else f" {self.word} "
            return between.join(map(str, self.parts)) if len(self.parts) == 2 else f"{self.word}{self.parts[0]}"
        return repr(self.word) if self.kind == "text" else self.word

    def is_operator(self, *words: str) -> bool:
        return self.kind == "operator" and self.word in words

    def is_call(self, *functions: str) -> bool:
        return self.kind == "call" and self.word in functions

    def names(self) -> Iterator[str]:
        """Yield the variables that it uses. The name of an argument, as in df=4, is not one."""
        if self.kind == "name":
            yield self.word
        for part in self.parts[1:] if self.is_operator("=") else self.parts:
            yield from part.names()

    def renamed(self, new_name: Callable[[str], str]) -> Expression:
        """Return the same expression with each variable under its new name."""
        if self.kind == "name":
            return self._replace(word=new_name(self.word))
        kept = self.parts[:1] if self.is_operator("=") else ()
        return self._replace(parts=(*kept, *(part.renamed(new_name) for part in self.parts[len(kept) :])))


def as_written(name: str) -> str:
    """Return a variable's name as it must stand in a formula, which is in backticks unless it is one plain word."""
    return name if re.fullmatch(_NAME, name) else f"`{name}`"


def parse(text: str) -> Expression:
    """Return the tree of what follows the tilde, or raise an `InputError` that says where the text goes wrong."""
    before, tilde, after = text.partition("~")
    if not tilde or before.strip():
        raise InputError("it must start with ~, as in ~ sex + time")
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"it is longer than the limit of {_MOST_CHARACTERS:,} characters")
    return _Parser(after.strip()).whole()


class _Parser:
    """Reads the tokens from left to right, by precedence climbing."""

    def __init__(self, text: str) -> None:
        self._text, self._place, self._operations = text, 0, 0

    def whole(self) -> Expression:
        if not self._text:
            raise InputError("nothing follows the ~; for a constant, write ~ 1")
        found = self._expression(0)
        if self._place < len(self._text):
            raise self._unexpected("an operator such as +")
        return found

    def _next(self) -> tuple[str | None, str, int]:
        """Return the kind of the next token, its text and where it ends, without moving on."""
        match = _TOKEN.match(self._text, self._place)
        if not (match and match.lastgroup):
            return None, "", self._place
        return match.lastgroup, "^" if match[match.lastgroup] == "**" else match[match.lastgroup], match.end()

    def _takes(self, operator: str) -> bool:
        """Move past this operator if it comes next, and say whether it did."""
        kind, word, end = self._next()
        if (kind, word) == ("operator", operator):
            self._place = end
        return (kind, word) == ("operator", operator)

    def _expression(self, least_binding: int) -> Expression:
        self._operations += 1
        if self._operations > _MOST_OPERATIONS:
            raise InputError(f"it has over {_MOST_OPERATIONS} operations")
        left = self._operand()
        while (binding := _BINDING.get(word := self._next()[1], 0)) > least_binding:
            self._takes(word)
            right = self._expression(binding - 1 if word == "^" else binding)  # a^b^c is a^(b^c)
            left = Expression("operator", word, (left, right))
        return left

    def _operand(self) -> Expression:
        for sign in "-+":
            if self._takes(sign):
                return Expression("operator", sign, (self._expression(_BINDING_OF_A_SIGN),))
        if self._takes("("):
            return Expression("brackets", "", (self._closed(self._expression(0)),))
        kind, word, end = self._next()
        if kind in (None, "operator"):
            raise self._unexpected("a variable")
        self._place = end
        if kind == "number":
            return Expression("number", word)
        if kind == "text":
            return Expression("text", word[1:-1])
        return self._call(word.removeprefix("as.")) if self._takes("(") else Expression("name", word.strip("`"))

    def _call(self, function: str) -> Expression:
        if function not in FUNCTIONS:
            raise InputError(f"{function} is not among its functions, which are {', '.join(FUNCTIONS)}")
        arguments = [self._expression(0)]
        while self._takes(","):
            arguments.append(self._expression(0))
        return self._closed(Expression("call", function, tuple(arguments)))

    def _closed(self, inside: Expression) -> Expression:
        if not self._takes(")"):
            raise self._unexpected("a closing bracket")
        return inside

    def _unexpected(self, wanted: str) -> InputError:
        rest = self._text[self._place :].strip()
        if not rest:
            return InputError(f"it ends where {wanted} should come")
        hint = "; put a name that has spaces or signs in backticks, as in `body mass`" * (rest[0] not in "+*:),")
        return InputError(f"{rest[:20]!r} stands where {wanted} should come{hint}")
