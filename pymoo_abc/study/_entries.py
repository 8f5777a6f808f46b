"""What algorithms and problems share: names such as "JAABC5:pop_size=40", labels, and copies."""

import re
from ast import literal_eval
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from inspect import signature
from typing import Any, Protocol, TypeVar

#: A quoted value, or else one character.
_PIECE = re.compile(r"""(?<=[=\[(,: ])(?:"[^"]*"|'[^']*')|.""", re.DOTALL)


class Labelled(Protocol):
    label: str


Entry = TypeVar("Entry", bound=Labelled)


@dataclass(frozen=True)
class Relabelled:
    """An item of a list that brings its own label."""

    label: str
    item: Any


class Name:
    """A name split at its colons into the name proper, values and `keyword=value` options."""

    def __init__(self, text: str) -> None:
        self.head, *parts = split(text, ":")
        self.args = [_value(part) for part in parts if "=" not in part]
        pairs = [part.split("=", 1) for part in parts if "=" in part]
        self.options = {keyword.strip(): _value(value.strip()) for keyword, value in pairs}
        if len(self.options) < len(pairs):
            raise ValueError(f"{text!r} gives an option twice")
        self.tail = "".join(f":{part}" for part in parts)


def split(text: str, separator: str) -> list[str]:
    """The stripped parts of `text`, leaving whole any value in brackets or quotes, such as `x0=[1, 2]`."""
    parts, depth = [""], 0
    for piece in _PIECE.findall(text):
        if piece == separator and depth <= 0:
            parts.append("")
            continue
        parts[-1] += piece
        if piece in ("(", "[", "{"):
            depth += 1
        elif piece in (")", "]", "}"):
            depth -= 1
    return [part.strip() for part in parts]


def match(name: str, known: Iterable[str]) -> str | None:
    """The known name that is spelt the same, or else the first that differs only in case and hyphens."""
    known = list(known)
    return name if name in known else next((k for k in known if _loose(k) == _loose(name)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    loose = {_loose(k): k for k in reversed(list(known))}
    close = get_close_matches(_loose(name), loose, n=1)
    return f"Did you mean {loose[close[0]]!r}? " if close else ""


def labelled(kind: str, given: Any, make: Callable[[Any, str | None], Entry]) -> dict[str, Entry]:
    """Entries by label, from one item, a list of them, or a dict of them by label."""
    if isinstance(given, Mapping):
        for label in given:
            if not isinstance(label, str):
                raise TypeError(f"the label of each {kind} must be text, not {label!r}")
        entries = [make(item, label) for label, item in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        entries = [
            make(item.item, item.label) if isinstance(item, Relabelled) else make(item, None)
            for item in (given if several else [given])
        ]
    if not entries:
        raise ValueError(f"a study needs at least one {kind}")
    found: dict[str, Entry] = {}
    for entry in entries:
        if not entry.label.strip() or not entry.label.isprintable():
            raise ValueError(f"the label of each {kind} must be one line of text, not {entry.label!r}")
        if entry.label in found:
            raise ValueError(f"two {kind}s are called {entry.label!r}. Drop one, or label them in a dict.")
        found[entry.label] = entry
    return found


def copier(item: Any) -> Callable[[], Any]:
    """A function that gives a fresh copy of `item` as it is now."""
    try:
        return partial(deepcopy, deepcopy(item))
    except Exception as error:
        raise TypeError(
            f"each run needs its own {type(item).__name__}, but it cannot be copied ({error}). "
            "Pass its class, or a function that builds it."
        ) from error


def needs_arguments(factory: Callable[..., Any]) -> bool:
    try:
        signature(factory).bind()
    except TypeError:
        return True
    except ValueError:  # a class written in C++
        pass
    return False


def _loose(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def _value(text: str) -> Any:
    try:
        return literal_eval(text)
    except (ValueError, SyntaxError):
        return {"true": True, "false": False, "none": None}.get(text, text)
