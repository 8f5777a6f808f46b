"""A function's source in a form that every Python gives alike, which its bytecode is not."""

import __future__

import ast
import linecache
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
#: Fields of the syntax tree that say nothing of what the code does.
_IDLE_FIELDS = {"annotation", "returns", "type_comment", "kind", "ctx"}


class NoSourceError(Exception):
    """The function was typed at a prompt or made by `exec`, or its file has changed since it was loaded."""


def syntax_of(function: FunctionType) -> Any:
    """The function's syntax tree as nested lists, without its layout, comments, docstrings or annotations."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    try:
        definitions = _definitions(text, code.co_flags & __future__.annotations.compiler_flag)
    except (SyntaxError, ValueError) as error:
        raise NoSourceError(code.co_qualname) from error
    found = definitions.get(code, [])
    if len(found) > 1:  # lambdas on one line; one that holds another comes before it
        found = [node for node in found if _holds(node, code)][-1:]
    if not found:
        raise NoSourceError(code.co_qualname)
    return _plain(found[0])


@lru_cache(maxsize=16)
def _definitions(text: str, flags: int) -> dict[CodeType, list[Definition]]:
    """For each code object that `text` compiles to, the definitions of that name on its first line.

    Code objects are equal if their instructions and places are, so code from an older text is not among them.
    """
    tree = ast.parse(text)
    by_start: dict[tuple[str, int], list[Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            by_start.setdefault(("<lambda>", node.lineno), []).append(node)
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            first = node.decorator_list[0] if node.decorator_list else node
            by_start[node.name, first.lineno] = [node]
    # A notebook compiles each statement alone, which can give other instructions than the whole does.
    units = [tree, *(ast.Module([statement], []) for statement in tree.body)]
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    return {
        code: by_start.get((code.co_name, code.co_firstlineno), [])
        for unit in units
        for code in _nested(compile(unit, "<study>", "exec", flags, dont_inherit=True))
    }


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _holds(node: Definition, code: CodeType) -> bool:
    """Whether some instruction of `code` comes from the body of this lambda."""
    if not isinstance(node, ast.Lambda):
        return False
    start, end = (node.body.lineno, node.body.col_offset), (node.body.end_lineno, node.body.end_col_offset)
    spans = [span for span in code.co_positions() if None not in span]
    return any(
        start <= (line, column) < (last_line, last_column) <= end
        for line, last_line, column, last_column in spans
    )


def _plain(node: Any) -> Any:
    """Empty fields are left out, because each Python adds some."""
    if isinstance(node, list):
        return [_plain(part) for part in node if not _is_docstring(part)]
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = {name: value for name, value in ast.iter_fields(node) if name not in _IDLE_FIELDS}
    if isinstance(node, ast.JoinedStr):  # some releases of 3.12 put empty text into f-strings
        fields["values"] = [part for part in node.values if getattr(part, "value", None) != ""]
    filled = [[name, _plain(value)] for name, value in sorted(fields.items()) if value not in (None, [])]
    return [type(node).__name__, *filled]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
