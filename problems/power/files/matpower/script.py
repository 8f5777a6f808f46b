"""Works out the case that a .m file defines. Each statement is applied, or refused with its line."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.power.files.matpower import values
from problems.power.files.matpower.columns import COLUMN_NUMBERS, INDEX_FUNCTIONS
from problems.power.files.matpower.syntax import OPENERS, Node, Parser, ScriptError, Statement, scalar
from problems.power.grid.tables import GridError

_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
# These change no variable, and their results are not needed for the grid.
_HARMLESS = {"clc", "close", "date", "datestr", "disp", "format", "fprintf", "mfilename", "now", "num2str"}
_HARMLESS |= {"sprintf", "tic", "toc", "warning"}
_CAUSES = {FloatingPointError: "the result is not a real number", RecursionError: "it is too long"}
_REMEDY = "The file is not run here. In MATPOWER, savecase('plain.m', loadcase(...)) writes its data out."


@dataclass
class _Block:
    """An open block. Only an `if` can be live: a loop is refused unless it lies in a branch not taken."""

    position: int
    live: bool
    settled: bool  # no later branch can be taken


def read_script(text: str) -> tuple[dict[str, Any], str]:
    """The variables that the file gives out, and the name of its struct, if it says which."""
    parser, script = Parser(text), _Script(len(text))
    with np.errstate(all="ignore", invalid="raise"):
        for count, statement in enumerate(parser.statements()):
            try:
                if not script.apply(statement, first=count == 0):
                    break
            except (ScriptError, ValueError, IndexError, ArithmeticError, RecursionError) as error:
                place = parser.line(statement.position)
                raise GridError(f"{place}: {_CAUSES.get(type(error), error)}. {_REMEDY}") from None
        else:
            if script.blocks:
                raise GridError(f"{parser.line(script.blocks[0].position)}: this block has no end")
    variables, outputs = script.variables, script.outputs
    if len(outputs) > 1:
        named = zip(_VERSION_1, outputs, strict=False)
        return {field: variables[name] for field, name in named if name in variables}, ""
    return variables, "".join(outputs)


class _Script:
    """The state of a script between its statements."""

    def __init__(self, characters: int) -> None:
        self.variables: dict[str, Any] = {}
        self.outputs: list[str] = []
        self.blocks: list[_Block] = []
        self._calculator = values.Calculator(characters)
        self._ends: list[int] = []  # what `end` stands for in the indices being worked out

    def apply(self, statement: Statement, first: bool) -> bool:
        """Apply a statement, and say whether those after it count."""
        position, kind, value, target = statement
        live = not self.blocks or self.blocks[-1].live
        if kind == "function" and first:
            self.outputs = _names(target) if value else []
        elif kind in ("function", "end") and not self.blocks:
            if kind == "end" and not self.outputs:
                raise ScriptError("no block is open")
            return False
        elif kind == "end":
            self.blocks.pop()
        elif kind == "if" or (kind in OPENERS and not live):
            taken = live and self._is_true(value)
            self.blocks.append(_Block(position, taken, taken or not live))
        elif kind in ("elseif", "else") and self.blocks:
            block = self.blocks[-1]
            block.live = not block.settled and (kind == "else" or self._is_true(value))
            block.settled |= block.live
        elif live and kind == "assign":
            self._assign(target, value)
        elif live and kind == "call":
            self._command(value)
        elif live and kind != "return":
            raise ScriptError(f"`{kind}` is not read")
        return not (live and kind == "return")

    def _is_true(self, node: Node) -> bool:
        return values.is_true(self._calculator.copy(self._value(node)))

    def _command(self, node: Node) -> None:
        if node == ("name", "define_constants"):
            for name in COLUMN_NUMBERS:  # they are known anyway, unless a variable hides them
                self.variables.pop(name, None)
        elif node in (("name", "clear"), ("index", ("name", "clear"), [("value", "all")])):
            self.variables.clear()
        else:
            self._value(node)

    def _assign(self, target: Node, node: Node) -> None:
        if target[0] == "[":
            function = node[1] if node[0] == "index" and not node[2] else node
            if function[0] != "name" or function[1] not in INDEX_FUNCTIONS:
                raise ScriptError(f"several results are read only from {', '.join(INDEX_FUNCTIONS)}")
            numbers = map(scalar, INDEX_FUNCTIONS[function[1]].values())
            self.variables.update(zip(_names(target), numbers, strict=False))
            return
        value = self._value(node, _spelt(target))
        if node[0] != "[":  # brackets make a new value
            value = self._calculator.copy(value)
        if target[0] in ("index", "cell"):
            kind, target, arguments = target
            old = self._owner(target).get(target[-1], np.empty((0, 0)))
            indices = self._indices(old, arguments)
            if kind == "index" and node[0] == "[" and not node[1]:
                value = self._calculator.delete(old, indices)
            else:
                value = self._calculator.put(old, indices, values.boxed(value) if kind == "cell" else value)
        self._owner(target)[target[-1]] = value

    def _owner(self, target: Node) -> dict[str, Any]:
        """The struct, or the table of variables, that holds `target`."""
        if target[0] == "name":
            return self.variables
        if target[0] == "field":
            struct = self._owner(target[1]).setdefault(target[1][-1], {})
            if isinstance(struct, np.ndarray) and not struct.size:
                struct = self._owner(target[1])[target[1][-1]] = {}
            if isinstance(struct, dict):
                return struct
        raise ScriptError("only a variable, a struct's field or a part of a matrix can be assigned to")

    def _indices(self, value: Any, arguments: list[Node]) -> list[Any]:
        shape = values.shape(value)
        lengths = shape if len(arguments) == 2 else (shape[0] * shape[1],) * len(arguments)
        indices = []
        for argument, length in zip(arguments, lengths, strict=True):
            self._ends.append(length)
            indices.append(None if argument[0] == "all" else self._value(argument))
            self._ends.pop()
        return indices

    def _call(self, name: str, arguments: list[Node]) -> Any:
        given = [self._value(argument) for argument in arguments]
        return values.Unknown() if name in _HARMLESS else self._calculator.call(name, given)

    def _value(self, node: Node, what: str = "the matrix") -> Any:
        calculator = self._calculator
        match node:
            case ("value", value):
                return value
            case ("name", "end") if self._ends:
                return scalar(self._ends[-1])
            case ("name", name):
                return self.variables[name] if name in self.variables else self._call(name, [])
            case ("field", base, name):
                struct = self._value(base)
                if not isinstance(struct, dict) or name not in struct:
                    raise ScriptError(f"{_spelt(node)} is not defined")
                return struct[name]
            case ("index", ("name", name), arguments) if name not in self.variables:
                return self._call(name, arguments)
            case ("index" | "cell" as kind, base, arguments):
                whole = self._value(base)
                part = calculator.part(whole, self._indices(whole, arguments))
                if kind == "cell" and not (values.is_cell(part) and part.size == 1):
                    raise ScriptError("braces must name one cell of a cell array")
                return part.item() if kind == "cell" else part
            case ("unary", operator, operand):
                return calculator.call(operator, [self._value(operand)])
            case ("binary", "&&", left, right):
                return np.array([[self._is_true(left) and self._is_true(right)]])
            case ("binary", "||", left, right):
                return np.array([[self._is_true(left) or self._is_true(right)]])
            case ("binary", operator, left, right):
                return calculator.binary(operator, self._value(left), self._value(right))
            case ("range", *ends):
                return calculator.range(*map(self._value, ends))
            case ("[" | "{" as bracket, rows):
                rows = [[*map(self._value, row)] if isinstance(row, list) else [row] for row in rows]
                return calculator.join(rows, bracket == "{", what)
        raise ScriptError("a colon stands alone only as an index")


def _spelt(target: Node) -> str:
    if target[0] == "field":
        return f"{_spelt(target[1])}.{target[2]}"
    return target[1] if target[0] == "name" else "the matrix"


def _names(node: Node) -> list[str]:
    """The names in `a` or `[a, b]`."""
    nodes = node[1][0] if node[0] == "[" and len(node[1]) == 1 else [node]
    if not isinstance(nodes, list) or any(each[0] != "name" for each in nodes):
        raise ScriptError("a list of names is needed here")
    return [each[1] for each in nodes]
