"""Reads a case's file, and keeps it in the net so that the case can be written again."""

import base64
import re
import zlib
from pathlib import Path
from typing import Any

from problems.power.files.matpower.binary import read_mat
from problems.power.files.matpower.branches import Taps
from problems.power.files.matpower.case import Case, find_case
from problems.power.files.matpower.network import build_net
from problems.power.files.matpower.script import read_script
from problems.power.files.text import decode
from problems.power.grid.tables import GridError, Net

_KEY = "matpower_case"
_FORMAT = 1
_HEADING = re.compile(r"(?:[ \t]*+(?:function\b[^\n]*+|[%#][^\n]*+)?\n)*+")


def read_case(
    path: Path, taps: Taps | None, warnings: list[str], encoding: str | None = None, rating: str | None = None
) -> Net:
    data = path.read_bytes()
    if encoding and not _is_binary(path.name):
        data = decode(data, path.name, warnings, encoding).encode()
    case = Case(_fields(data, path.name, warnings))
    net = build_net(case, taps, rating)
    warnings += case.warnings
    net[_KEY] = {
        "format": _FORMAT,
        "name": path.name,
        "data": base64.b64encode(zlib.compress(data, zlib.Z_BEST_SPEED)).decode(),
    }
    return net


def is_case(net: Net) -> bool:
    """Whether the net was read from a MATPOWER file."""
    return isinstance(net.get(_KEY), dict)


def original(net: Net) -> tuple[Case, list[str]]:
    """The case that the net was read from, and the comments at its top, which name its source and licence."""
    if not is_case(net):
        raise GridError("Only a net that read_net made from a MATPOWER file can be written as a case.")
    if net[_KEY]["format"] != _FORMAT:
        raise GridError("The case in this net was stored by a newer version of pymoo-abc.")
    name, data = net[_KEY]["name"], zlib.decompress(base64.b64decode(net[_KEY]["data"]))
    heading = None if _is_binary(name) else _HEADING.match(decode(data, name, []))
    lines = map(str.strip, heading[0].split("\n") if heading else ())
    comments = [f"%{line[1:]}" for line in lines if line[:1] in ("%", "#") and line[1:] not in ("{", "}")]
    return Case(_fields(data, name, [])), comments


def _is_binary(name: str) -> bool:
    return name.lower().endswith(".mat")


def _fields(data: bytes, name: str, warnings: list[str]) -> dict[str, Any]:
    if _is_binary(name):
        return find_case(read_mat(data))
    return find_case(*read_script(decode(data, name, warnings)))
