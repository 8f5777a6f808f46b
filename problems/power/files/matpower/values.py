"""MATLAB's values and the operations on them that case files use.

A matrix is a two-dimensional array of floats or booleans, a cell array one of objects, a struct a dict, and
text a str. Every operation pays for the numbers that it makes before it makes them.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from problems.power.files.matpower.columns import COLUMN_NUMBERS
from problems.power.files.matpower.syntax import MOST_NUMBERS, ScriptError, scalar

_ELEMENTWISE: dict[str, Callable[..., np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "min": np.fmin,
    "max": np.fmax,
}
_OF_ONE_MATRIX: dict[str, Callable[[np.ndarray], Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "floor", "ceil", "isinf", "isnan")},
    "+": np.positive,
    "-": np.negative,
    "~": np.logical_not,
    "round": lambda a: np.trunc(a + np.copysign(0.5, a)),
    "find": lambda a: (np.flatnonzero(a.T) + 1.0).reshape((1, -1) if len(a) == 1 else (-1, 1)),
    "sum": lambda a: a.sum(axis=1 if len(a) == 1 else 0, keepdims=True),
}
_OF_A_SHAPE: dict[str, Callable[[tuple[int, ...]], Any]] = {
    "size": lambda shape: shape,
    "numel": math.prod,
    "length": lambda shape: max(shape) if all(shape) else 0,
    "isempty": lambda shape: not all(shape),
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "nargin": 0.0}
_CONSTANTS |= {"eps": float(np.finfo(float).eps), "true": True, "false": False}
_CONSTANTS |= {name: float(column) for name, column in COLUMN_NUMBERS.items()}
_FILLS = {"zeros": 0.0, "ones": 1.0}
# A script's budget, in numbers: a start, more for each of its characters, and a ceiling.
_BASE_BUDGET, _BUDGET_PER_CHARACTER, _MOST_BUDGET = 2_000_000, 50, 6 * MOST_NUMBERS
_FIELD_COST = 100
_RANGE_ROUNDING = 1e-10  # of a step: a range that misses its end by less still reaches it


class Unknown:
    """A value that is not worked out, such as today's date. Whatever needs it is refused."""


def matrix(value: Any) -> np.ndarray:
    """`value` as floats."""
    if not isinstance(value, np.ndarray) or value.dtype == object:
        raise ScriptError("numbers are needed here")
    return value.astype(float, copy=False)


def number(value: Any) -> float:
    if matrix(value).size != 1:
        raise ScriptError("a single number is needed here")
    return float(value.item())


def shape(value: Any) -> tuple[int, ...]:
    if not isinstance(value, np.ndarray):
        raise ScriptError("a matrix or cell array is needed here")
    return value.shape


def is_true(value: Any) -> bool:
    if np.isnan(matrix(value)).any():
        raise ScriptError("NaN is neither true nor false")
    return bool(value.size and value.all())


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def boxed(value: Any) -> np.ndarray:
    """`value` as a cell array of one cell. What is nested deeper is not kept: it could grow at no cost."""
    cell = np.empty((1, 1), object)
    cell[0, 0] = Unknown() if isinstance(value, dict) or is_cell(value) else value
    return cell


def _count(value: Any) -> int:
    if not (number(value).is_integer() and number(value) >= 0):
        raise ScriptError(f"{number(value):g} is not a size")
    return int(number(value))


class Calculator:
    """The operations, with a budget in proportion to the file's length that bounds their time and memory."""

    def __init__(self, characters: int) -> None:
        self._left = min(_BASE_BUDGET + _BUDGET_PER_CHARACTER * characters, _MOST_BUDGET)

    def pay(self, *sizes: float) -> None:
        """Pay for an array of this shape. One with no rows may still have columns to go through."""
        cost = math.prod(max(size, 1) for size in sizes)
        if not cost <= min(self._left, MOST_NUMBERS):
            raise ScriptError("this computes far more numbers than the file holds")
        self._left -= int(cost)

    def copy(self, value: Any) -> Any:
        """A value of its own. The cells of a cell array are never changed in place, so they are shared."""
        if isinstance(value, dict):
            self.pay(_FIELD_COST, len(value))
            return {name: self.copy(each) for name, each in value.items()}
        if isinstance(value, np.ndarray):
            self.pay(*value.shape)
            return value.copy()
        return value

    def binary(self, operator: str, left: Any, right: Any) -> np.ndarray:
        a, b = matrix(left), matrix(right)
        by_element = {"*": a.size == 1 or b.size == 1, "/": b.size == 1, "^": a.size == b.size == 1}
        if not by_element.get(operator, True):
            raise ScriptError(f"{operator} is not read as matrix algebra; .{operator} works by element")
        self.pay(*np.broadcast_shapes(a.shape, b.shape))
        return _ELEMENTWISE[operator.lstrip(".")](a, b)

    def range(self, *ends: Any) -> np.ndarray:
        first, step, last = map(number, ends)
        count = max(np.floor((last - first) / step + _RANGE_ROUNDING) + 1, 0) if step else 0
        self.pay(count)
        return first + step * np.arange(count)[None]

    def call(self, name: str, arguments: list[Any]) -> Any:
        match arguments:
            case [] if name in _CONSTANTS:
                return np.array(_CONSTANTS[name], ndmin=2)
            case [value] if name == "'":
                self.pay(*shape(value))
                return value.T
            case [value] if name in _OF_ONE_MATRIX:
                self.pay(*shape(value))
                return _OF_ONE_MATRIX[name](matrix(value))
            case [value] if name in _OF_A_SHAPE:
                return scalar(_OF_A_SHAPE[name](shape(value)))
            case [value, axis] if name == "size" and number(axis) in (1, 2):
                return scalar(shape(value)[_count(axis) - 1])
            case [a, b] if name in ("min", "max"):
                return self.binary(name, a, b)
            case [rows, columns] if name in _FILLS:
                self.pay(_count(rows), _count(columns))
                return np.full((_count(rows), _count(columns)), _FILLS[name])
            case [*entries, height, width] if name == "sparse" and len(entries) in (0, 3):
                i, j, numbers = [matrix(self.copy(each)).ravel() for each in entries] or [np.zeros(0)] * 3
                at = self._positions(i, 0), self._positions(j, 0)
                return sparse.coo_array((numbers, at), shape=(_count(height), _count(width)))
            case _ if name == "struct" and all(isinstance(key, str) for key in arguments[::2]):
                values = arguments[1::2]
                if not any(map(is_cell, values)):
                    return dict(zip(arguments[::2], values, strict=True))
        raise ScriptError(f"{name} is not a variable, nor a function that is read in this form")

    def join(self, rows: list[list[Any]], cell: bool, what: str) -> Any:
        """The value of brackets, or of braces if `cell`. Rows of text become a column of cells."""
        blocks = [self._join_row(row, cell) for row in rows]
        if len(blocks) == 1:
            return blocks[0]
        blocks = [boxed(block) if isinstance(block, str) else block for block in blocks]
        blocks = [block for block in blocks if block.size]
        count = 0
        for block in blocks:
            width, first = block.shape[1], blocks[0].shape[1]
            if width != first:
                raise ScriptError(f"row {count + 1} of {what} has {width} values, and row 1 has {first}")
            count += len(block)
        return self._stack(blocks, 0, cell)

    def _join_row(self, row: list[Any], cell: bool) -> Any:
        if cell:
            row = [boxed(each) for each in row]
        elif all(isinstance(each, str) for each in row):
            self.pay(sum(map(len, row)))
            return "".join(row)
        return self._stack([each for each in row if all(shape(each))], 1, cell)

    def _stack(self, blocks: list[np.ndarray], axis: int, cell: bool) -> np.ndarray:
        if len({block.dtype == object for block in blocks}) > 1:
            raise ScriptError("text and numbers are mixed")
        self.pay(sum(block.size for block in blocks))
        return np.concatenate(blocks, axis) if blocks else np.empty((0, 0), object if cell else float)

    def _positions(self, index: Any, length: int) -> np.ndarray:
        """The positions, from 0, that an index names. None stands for a colon."""
        if index is None:
            self.pay(length)
            return np.arange(length)
        self.pay(index.size if isinstance(index, np.ndarray) else 1)
        numbers = matrix(index).ravel("F")
        if index.dtype == bool:
            return np.flatnonzero(numbers)
        if not ((numbers >= 1) & (numbers <= MOST_NUMBERS) & (numbers == np.floor(numbers))).all():
            raise ScriptError(f"an index must be an integer from 1 to {MOST_NUMBERS:,}")
        return numbers.astype(int) - 1

    def _places(self, value: Any, indices: list[Any]) -> tuple[np.ndarray, ...]:
        """Arrays of rows and of columns that broadcast to the shape of `value(indices)`."""
        rows, columns = shape(value)
        if len(indices) == 2:
            down, across = self._positions(indices[0], rows), self._positions(indices[1], columns)
            self.pay(len(down), len(across))
            return down[:, None], across[None]
        if len(indices) != 1:
            raise ScriptError("one or two indices are needed here")
        index, at = indices[0], self._positions(indices[0], value.size)
        if index is None:
            at = at[:, None]
        elif (rows == 1) != (columns == 1) and 1 in index.shape:
            at = at[None] if rows == 1 else at[:, None]
        elif index.dtype == bool:
            at = at[None] if len(index) == 1 else at[:, None]
        else:
            at = at.reshape(index.shape, order="F")
        if columns == 1 and rows > 1:
            return at, np.zeros_like(at)
        if rows > 1 and at.max(initial=-1) >= value.size:
            raise ScriptError("an index lies beyond the matrix")
        return np.divmod(at, max(rows, 1))[::-1]

    def part(self, value: Any, indices: list[Any]) -> np.ndarray:
        """`value(indices)`."""
        places = self._places(value, indices)
        if any(at.max(initial=-1) >= length for at, length in zip(places, value.shape, strict=True)):
            raise ScriptError("an index lies beyond the matrix")
        return value[places]

    def put(self, value: Any, indices: list[Any], new: Any) -> np.ndarray:
        """`value` after `value(indices) = new`, which changes it in place unless it must grow."""
        if not all(shape(value)) and any(index is None for index in indices):
            raise ScriptError("a colon cannot size an empty matrix here")
        places = self._places(value, indices)
        wanted = np.broadcast_shapes(*(at.shape for at in places))
        lengths = [[n for n in each if n != 1] for each in (shape(new), wanted)]
        if (
            new.size != 1
            and lengths[0] != lengths[1]
            and (len(indices) == 2 or new.size != math.prod(wanted))
        ):
            raise ScriptError(
                f"{new.shape[0]} by {new.shape[1]} values do not fit {wanted[0]} by {wanted[1]}"
            )
        if value.size and (value.dtype == object) != (new.dtype == object):
            raise ScriptError("text and numbers are mixed")
        if not all(wanted):
            return value
        size = tuple(max(length, at.max() + 1) for at, length in zip(places, value.shape, strict=True))
        kind = np.result_type(value, new)
        if size != value.shape or kind != value.dtype:
            self.pay(*size)
            grown = np.full(size, "" if kind.hasobject else 0, kind)
            grown[: value.shape[0], : value.shape[1]] = value
            value = grown
        value[places] = new if new.size == 1 else new.reshape(wanted, order="F")
        return value

    def delete(self, value: Any, indices: list[Any]) -> np.ndarray:
        """`value` after `value(indices) = []`."""
        self.pay(*shape(value))
        if len(indices) == 1 and 1 in value.shape:
            axis, index = (1 if len(value) == 1 else 0), indices[0]
        elif len(indices) == 2 and any(index is None for index in indices):
            axis = 0 if indices[1] is None else 1
            index = indices[axis]
        else:
            raise ScriptError("only whole rows or columns can be deleted")
        return np.delete(value, self._positions(index, value.shape[axis]), axis)
