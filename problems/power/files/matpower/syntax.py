"""Parses the part of MATLAB that case files are written in, one statement at a time.

An expression is a tuple that begins with its kind:

    ("value", array or text)          ("name", name)               ("field", base, name)
    ("index", base, arguments)        ("cell", base, arguments)    ("all",), for a lone colon
    ("unary", operator, operand)      ("binary", operator, a, b)   ("range", first, step, last)
    ("[", rows) and ("{", rows), where a row is a list of expressions or a block of plain numbers
"""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from problems.power.grid.checks import MOST_BUSES
from problems.power.grid.tables import GridError

Node = tuple[Any, ...]

MOST_TERMS = 1_500_000  # outside rows of plain numbers, which are read in bulk
MOST_ROWS = 5 * MOST_BUSES
MOST_NUMBERS = 30_000_000
_MOST_SCANNED, _MOST_QUOTED = 400, 80  # characters of a line, for a message

OPENERS = {"if", "for", "parfor", "while", "switch", "try"}
_CLOSERS = {"end", "endfunction", *(f"end{word}" for word in OPENERS)}
_WITH_EXPRESSION = {"if", "elseif", "while", "switch", "case"}
_KEYWORDS = OPENERS | _CLOSERS | _WITH_EXPRESSION | {"function", "return", "else", "otherwise", "catch"}
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}

_SPACE = re.compile(r"(?:[ \t\xa0]++|\.\.\.[^\n]*+\n?)*+")
_GAP = re.compile(r"(?:[\s;,]++|[%#][^\n]*+|\.\.\.[^\n]*+)*+")
_STOP = re.compile(r"[;,\n%#]|\Z")
_NAME = re.compile(r"[A-Za-z]\w*+")
_FUNCTION_NAME = re.compile(r"[^\n;,=(%#]*+(?:\([^\n)]*+\))?")  # often the file's, though not a valid name
_FIELD = re.compile(r"\.([A-Za-z]\w*+)")
_NUMBER = re.compile(r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?(?!\w)")
_TEXT = re.compile(r"'(?:[^'\n]++|'')*+'|\"(?:[^\"\n]++|\"\")*+\"")
_PREFIX = re.compile(r"[-+]|[~!](?!=)")
_BINARY = re.compile(r"\|\|?|&&?|[<>=~!]=|[<>:]|(?:[-+]|\.?[*/])(?!=)")
_POWER = re.compile(r"\.?\^(?!=)")
_TRANSPOSE = re.compile(r"\.?'")
_LONE_COLON = re.compile(r":(?=[ \t]*+[,)}])")
_ASSIGNMENT = re.compile(r"([-+]|\.?[*/^])?=")
_PLAIN_ROW = re.compile(r"[-+.0-9eE \t,InfNa]{1,100000}+(?=[;\n%#\]])")
_BLOCK_COMMENT = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class ScriptError(Exception):
    """A statement cannot be applied. Whoever knows its line turns this into a GridError."""


class Statement(NamedTuple):
    position: int
    kind: str  # a keyword, "assign" or "call"
    value: Any = None
    target: Any = None


def scalar(number: float) -> np.ndarray:
    return np.array(number, float, ndmin=2)


class Parser:
    """A recursive descent that never steps back by more than one row, so its time is linear."""

    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0
        self._terms = self._numbers = 0
        self._most_rows = MOST_ROWS
        if "%{" in text or "#{" in text:
            self.text = "".join(self._outside_block_comments())

    def line(self, position: int) -> str:
        """The place of `position` for a message: its line's number and first words."""
        start = self.text.rfind("\n", 0, position) + 1
        words = " ".join(self.text[start : start + _MOST_SCANNED].partition("\n")[0].split())
        number = self.text.count("\n", 0, start) + 1
        return f"line {number} ({''.join(c if c.isprintable() else '?' for c in words[:_MOST_QUOTED])})"

    def _outside_block_comments(self) -> Iterator[str]:
        depth = start = 0
        for count, mark in enumerate(_BLOCK_COMMENT.finditer(self.text)):
            if count > MOST_TERMS:
                raise GridError(f"it has more than {MOST_TERMS:,} block comments")
            if mark[1] == "{":
                if not depth:
                    yield self.text[start : mark.start()]
                    start = mark.start()
                depth += 1
            elif depth:
                depth -= 1
                if not depth:
                    yield "\n" * self.text.count("\n", start, mark.end())
                    start = mark.end()
        if depth:
            raise GridError(f"{self.line(start)}: this block comment is never closed")
        yield self.text[start:]

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self.text, self.position):
            self.position = found.end()
        return found

    def _peek(self) -> str:
        return self.text[self.position : self.position + 1]

    def _accept(self, character: str) -> bool:
        self._take(_SPACE)
        found = self._peek() == character
        if found:
            self.position += 1
        return found

    def _unexpected(self) -> ScriptError:
        found = {"": "the end of the file", "\n": "the end of the line"}.get(self._peek(), repr(self._peek()))
        return ScriptError(f"{found} is not understood here")

    def _count_term(self) -> None:
        self._terms += 1
        if self._terms > MOST_TERMS:
            raise ScriptError(f"the file has more than {MOST_TERMS:,} terms besides rows of plain numbers")

    def statements(self) -> Iterator[Statement]:
        """The statements in order. Nothing is parsed before it is asked for."""
        while self._take(_GAP) and self._peek():
            try:
                statement = self._statement()
            except (ScriptError, RecursionError) as error:
                cause = error if isinstance(error, ScriptError) else "this is nested too deeply"
                raise GridError(f"{self.line(self.position)}: {cause}") from None
            yield statement

    def _statement(self) -> Statement:
        start = self.position
        self._count_term()
        word = _NAME.match(self.text, start)
        if word and word[0] in _KEYWORDS:
            self.position = word.end()
            if word[0] == "function":
                outputs = self._expression()
                name = self._take(_FUNCTION_NAME) if self._accept("=") else None
                return Statement(start, "function", name, outputs)
            value = self._expression() if word[0] in _WITH_EXPRESSION else None
            statement = Statement(start, "end" if word[0] in _CLOSERS else word[0], value)
            if word[0] in ("for", "parfor"):
                self._expression()
                self._accept("=")
                self._expression()
            return statement
        target = self._expression()
        self._take(_SPACE)
        if sign := self._take(_ASSIGNMENT):
            self._most_rows = MOST_BUSES if target[-1] == "bus" else MOST_ROWS
            value = self._expression()
            value = ("binary", sign[1], target, value) if sign[1] else value
            statement = Statement(start, "assign", value, target)
        else:
            words = []  # as in `format long`
            while target[0] == "name" and (word := self._take(_NAME)):
                self._count_term()
                words.append(("value", word[0]))
                self._take(_SPACE)
            statement = Statement(start, "call", ("index", target, words) if words else target)
        self._take(_SPACE)
        if not _STOP.match(self.text, self.position):
            raise self._unexpected()
        return statement

    def _operator(self, in_row: bool, lowest: int) -> str | None:
        start = self.position
        self._take(_SPACE)
        found = _BINARY.match(self.text, self.position)
        if found and _PRECEDENCE[found[0]] >= lowest:
            tight = not self.text[found.end() : found.end() + 1].isspace()
            if not (in_row and found[0] in "+-" and self.position > start and tight):  # [a -b] is two values
                self.position = found.end()
                return found[0]
        self.position = start
        return None

    def _expression(self, in_row: bool = False, lowest: int = 0) -> Node:
        node = self._signed(in_row)
        while operator := self._operator(in_row, lowest):
            level = _PRECEDENCE[operator]
            right = self._expression(in_row, level + 1)
            if operator != ":":
                node = ("binary", operator.replace("!", "~"), node, right)
            elif self._operator(in_row, level):
                node = ("range", node, right, self._expression(in_row, level + 1))
            else:
                node = ("range", node, ("value", scalar(1)), right)
        return node

    def _signed(self, in_row: bool, exponent: bool = False) -> Node:
        self._count_term()
        self._take(_SPACE)
        if sign := self._take(_PREFIX):
            return ("unary", sign[0].replace("!", "~"), self._signed(in_row, exponent))
        node = self._reference(in_row)
        while not exponent:
            start = self.position
            if self._take(_TRANSPOSE):
                self._count_term()
                node = ("unary", "'", node)
            elif self._take(_SPACE) and (power := self._take(_POWER)):
                node = ("binary", power[0], node, self._signed(in_row, exponent=True))
            else:
                self.position = start
                break
        return node

    def _reference(self, in_row: bool) -> Node:
        if not (name := self._take(_NAME)):
            return self._literal()
        node: Node = ("name", name[0])
        while True:
            if not in_row:
                self._take(_SPACE)
            if field := self._take(_FIELD):
                node = ("field", node, field[1])
            elif (bracket := self._peek()) in ("(", "{"):
                self.position += 1
                kind, closer = ("index", ")") if bracket == "(" else ("cell", "}")
                node = (kind, node, self._arguments(closer))
            else:
                return node
            self._count_term()

    def _arguments(self, closer: str) -> list[Node]:
        arguments: list[Node] = []
        while not self._accept(closer):
            if arguments and not self._accept(","):
                raise self._unexpected()
            self._take(_SPACE)
            self._count_term()
            arguments.append(("all",) if self._take(_LONE_COLON) else self._expression())
        return arguments

    def _literal(self) -> Node:
        if number := self._take(_NUMBER):
            return ("value", scalar(float(number[0].lower().replace("d", "e"))))
        if text := self._take(_TEXT):
            quote = text[0][0]
            return ("value", text[0][1:-1].replace(2 * quote, quote))
        for opener, closer in ("[]", "{}"):
            if self._accept(opener):
                return (opener, self._rows(closer))
        if self._accept("("):
            node = self._expression()
            if self._accept(")"):
                return node
        raise self._unexpected()

    def _rows(self, closer: str) -> list[Any]:
        start = self.position
        rows: list[Any] = []
        count = 0
        while self._take(_GAP) and not self._accept(closer):
            if not self._peek():
                self.position = start
                raise ScriptError("this bracket is never closed")
            count += 1
            if count > self._most_rows:
                what = "buses" if self._most_rows == MOST_BUSES else "rows"
                self.position = start
                raise ScriptError(f"it has more than {self._most_rows:,} {what}, which is the limit")
            if closer == "]" and (numbers := self._plain_row()):
                if not (rows and isinstance(rows[-1], tuple) and rows[-1][1] == len(numbers)):
                    self._count_term()
                    rows.append((array("d"), len(numbers)))
                rows[-1][0].extend(numbers)
            else:
                rows.append(self._row(closer))
        return [np.reshape(row[0], (-1, row[1])) if isinstance(row, tuple) else row for row in rows]

    def _plain_row(self) -> list[float]:
        numbers = []
        if row := _PLAIN_ROW.match(self.text, self.position):
            with suppress(ValueError):  # it holds arithmetic
                numbers = list(map(float, row[0].replace(",", " ").split()))
                self.position = row.end()
        self._numbers += len(numbers)
        if self._numbers > MOST_NUMBERS:
            raise ScriptError(f"the file has more than {MOST_NUMBERS:,} numbers, which is the limit")
        return numbers

    def _row(self, closer: str) -> list[Node]:
        row = []
        row_ends = (closer, ";", "\n", "%", "#", "")
        while self._peek() not in row_ends:
            row.append(self._expression(in_row=True))
            end = self.position
            self._accept(",")
            self._take(_SPACE)
            if self.position == end and self._peek() not in row_ends:
                raise self._unexpected()
        return row
