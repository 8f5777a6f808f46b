"""Splits a RAW file into its sections.

In PSS/E a section ends at a lone 0, and whatever follows that is a comment. powerio goes by these comments,
and drops the sections of a file that lacks them without a word. So it gets the file with the usual ones.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from problems.power.grid.checks import check_size
from problems.power.grid.tables import GridError

REVISIONS = range(32, 36)
MOST_LINES = 1_500_000
HOW_TO_CONVERT = (
    "Save it as revision 33 in PSS/E, or convert it with MATPOWER: psse2mpc('old.raw', 'case.m')."
)

_ORDER = (
    "SYSTEM-WIDE, BUS, LOAD, FIXED SHUNT, GENERATOR, BRANCH, SYSTEM SWITCHING DEVICE, TRANSFORMER, AREA, "
    "TWO-TERMINAL DC, VSC DC LINE, IMPEDANCE CORRECTION, MULTI-TERMINAL DC, MULTI-SECTION LINE, ZONE, "
    "INTER-AREA TRANSFER, OWNER, FACTS DEVICE, SWITCHED SHUNT, GNE DEVICE, INDUCTION MACHINE, SUBSTATION"
)
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE", "SUBSTATION")
_OTHER_NAMES = {"VOLTAGE SOURCE CONVERTER": "VSC DC LINE", "FACTS CONTROL DEVICE": "FACTS DEVICE"}
_END = re.compile(r"\s*+0[\s,]*+(?:/(.*))?")
_FIELD = re.compile(r"""[ \t]*+(?:'([^']*+)'|"([^"]*+)"|([^,\s/]*+))[ \t]*+,?""")
_METERED_END = re.compile(r"^(\s*+[0-9]++[\s,]++)-")


class Header(NamedTuple):
    revision: int
    #: Whether the ratings are currents, expressed in MVA at the rated voltage.
    transformers_by_current: bool
    lines_by_current: bool


class Sections(NamedTuple):
    header: Header
    lines: dict[str, list[str]]
    text: str  # for powerio


def fields(line: str) -> list[str]:
    """The fields of one line, between commas or blanks, up to its comment."""
    found, at, line = [], 0, line.strip()
    while at < len(line) and line[at] != "/" and (field := _FIELD.match(line, at)) and field.end() > at:
        found.append((field[1] or field[2] or field[3] or "").strip())
        at = field.end()
    return found


def number(record: list[str], position: int, default: float = 0.0) -> float:
    try:
        return float(record[position]) if position < len(record) and record[position] else default
    except ValueError:
        raise GridError(f"{record[position][:40]!r} is not a number, in {','.join(record)[:80]!r}") from None


def split(text: str) -> Sections:
    if text.count("\n") > MOST_LINES:
        raise GridError(f"it has more than {MOST_LINES:,} lines, which is the limit")
    rest = [line for line in text.lstrip().split("\n") if not line.startswith("@!")]
    top, body = rest[:3], [line for line in rest[3:] if line.strip() and not line.lstrip().startswith("/")]
    header = _header(top[0] if top else "")
    order = [name for name in _ORDER.split(", ") if header.revision >= 34 or name not in _SINCE_34]
    first = fields(body[0]) if body else []
    if order[0] == "SYSTEM-WIDE" and first and first[0].isdigit() and first[0] != "0":
        order.pop(0)
    lines = _by_section(body, order)
    check_size(len(lines["BUS"]))
    lines["BRANCH"] = [_METERED_END.sub(r"\1", line) for line in lines["BRANCH"]]
    return Sections(header, lines, "\n".join([*top, *_with_usual_ends(lines), "Q", ""]))


def _header(line: str) -> Header:
    record = fields(line)
    if not (record and record[0] in ("0", "1")):
        raise GridError("its first line is not IC, SBASE, REV, as in 0, 100.0, 33")
    revision = int(number(record, 2))
    if revision not in REVISIONS:
        stated = f"it is of revision {revision}" if revision else "it states no revision, as before 30"
        raise GridError(f"{stated}, and {REVISIONS[0]} to {REVISIONS[-1]} are read. {HOW_TO_CONVERT}")
    if record[0] == "1":
        raise GridError("it holds only changes to another case (IC is 1). Apply them in PSS/E, and save that")
    return Header(revision, number(record, 3) > 0, number(record, 4, default=1) > 0)


def _by_section(body: list[str], order: list[str]) -> dict[str, list[str]]:
    lines: dict[str, list[str]] = {name: [] for name in order}
    at, has_ended = 0, False
    for line in body:
        if line.strip()[:1].upper() == "Q" and fields(line)[0].upper() == "Q":
            has_ended = True
            break
        end = _END.fullmatch(line)
        if end and order[at] != "SUBSTATION":  # which has sections of its own
            at = _next_section(order, at, end[1] or "")
            if at == len(order):
                break
        else:
            lines[order[at]].append(line)
    if not has_ended and at <= order.index("SWITCHED SHUNT"):
        raise GridError(
            f"it ends in the {order[at].lower()} data, with no Q on its last line: it is cut short"
        )
    return lines


def _next_section(order: list[str], at: int, comment: str) -> int:
    """The one that the comment names, since some programs leave out empty ones; or else the next."""
    begun = re.search(r"BEGIN\s+(.*?)\s+DATA", comment.upper())
    name = _OTHER_NAMES.get(begun[1], begun[1]) if begun else ""
    return order.index(name) if name in order[at + 1 :] else at + 1


def _with_usual_ends(lines: dict[str, list[str]]) -> Iterator[str]:
    names = list(lines)
    for name, following in zip(names, [*names[1:], ""], strict=True):
        yield from lines[name]
        yield f"0 / END OF {name} DATA" + (f", BEGIN {following} DATA" if following else "")
