"""Turns the command's option values into the problem's arguments."""

from typing import Any

import pymoo_abc
from pymoo_abc.cli._errors import fail


def algorithm_named(name: str) -> type:
    """The algorithm `name` of `pymoo_abc`, in any case, with or without hyphens."""
    from pymoo.core.algorithm import Algorithm

    members = {each: getattr(pymoo_abc, each) for each in pymoo_abc.__all__}
    known = {
        each: kind for each, kind in members.items() if isinstance(kind, type) and issubclass(kind, Algorithm)
    }
    for each, kind in known.items():
        if each.lower() == name.lower().replace("-", ""):
            return kind
    fail(f"Unknown algorithm {name!r}. Choose from: {', '.join(known)}")


def _selection(text: str) -> tuple[str, list[int] | None]:
    kind, colon, indices = text.partition(":")
    return kind.strip(), [int(index) for index in indices.split(",")] if colon else None


def parse_controls(texts: list[str]) -> dict[str, list[int] | None]:
    """`KIND` or `KIND:INDEX,...`, as the problem's `controls`."""
    controls: dict[str, list[int] | None] = {}
    for text in texts:
        try:
            kind, indices = _selection(text)
        except ValueError:
            fail(f"--control {text}: expected KIND or KIND:INDEX,..., as in gen.vm_pu:0,2")
        earlier = controls.get(kind, [])
        if kind in controls and (earlier is None) != (indices is None):
            fail(f"--control {kind} is given both with and without indices.")
        controls[kind] = None if earlier is None or indices is None else earlier + indices
    return controls


def parse_bounds(texts: list[str]) -> dict[Any, tuple[float, float]]:
    """`KIND=LOW,HIGH` or `KIND:INDEX=LOW,HIGH`, as the problem's `bounds`."""
    bounds: dict[Any, tuple[float, float]] = {}
    for text in texts:
        try:
            selection, ends = text.split("=")
            kind, indices = _selection(selection)
            low, high = map(float, ends.split(","))
        except ValueError:
            fail(f"--bound {text}: expected KIND=LOW,HIGH or KIND:INDEX=LOW,HIGH, as in gen.vm_pu=0.98,1.05")
        bounds.update({kind: (low, high)} if indices is None else {(kind, i): (low, high) for i in indices})
    return bounds


def parse_outages(texts: list[str]) -> list[str | tuple[str, int | str]]:
    """`all`, `TABLE`, `TABLE:INDEX,...` or `TABLE:NAME`, as the problem's `outages`."""
    outages: list[str | tuple[str, int | str]] = []
    for text in texts:
        table, colon, elements = map(str.strip, text.partition(":"))
        try:
            outages += [(table, int(index)) for index in elements.split(",")]
        except ValueError:
            outages.append((table, elements) if colon else table)
    return outages
