"""The grid before and after, as SVG geometry: its voltages, loadings, moves and broken limits."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from problems.power import Report
from problems.power.interface import ENDS, TOLERANCE, Net, buses_of, gains, names
from pymoo_abc.methods.points import Floats
from pymoo_abc.rpo.output.html import layout
from pymoo_abc.rpo.output.html.chart import Layer, fitted, width_of
from pymoo_abc.rpo.output.html.page import Section

_WIDTH, _MARGIN, _LINE = 400, 16, 15
_VOLTAGES = 0.92, 0.95, 0.98, 1.02, 1.05, 1.08  # the borders between colours, in pu
_LOADINGS = 50, 80, 100
_MOST_NAMED_BUSES, _MOST_NAMED_MARKS = 40, 6
#: A larger grid gets a second diagram, of so many buses around the place that matters most.
_MOST_WITHOUT_DETAIL, _IN_DETAIL = 200, 30
#: Each bus's dot and each mark shrink from this many buses, and again from ten times as many.
_CROWDED = 80
_MOST_MARKS = 150


class Text(NamedTuple):
    style: str
    x: float
    y: float
    text: str


class Panel(NamedTuple):
    title: str
    layers: list[Layer]
    texts: list[Text]


class Diagram(NamedTuple):
    size: str
    width: int
    height: int
    panels: list[Panel]

    @property
    def legend(self) -> list[tuple[str, list[tuple[str, str]]]]:
        return [
            ("Voltage, pu", [(f"dots v{k}", text) for k, text in enumerate(_ranges(_VOLTAGES))]),
            (
                "Loading, %",
                [
                    *((f"bar l{k}", text) for k, text in enumerate(_ranges(_LOADINGS))),
                    ("bar unrated", "no limit"),
                ],
            ),
            ("Marks", [("moved", "move"), ("ring", "broken limit")]),
        ]


class _Mark(NamedTuple):
    buses: list[int]  # their positions among the net's; it stands at their middle
    text: str


class _State(NamedTuple):
    title: str
    voltages: Floats
    loadings: Floats  # of the edges
    broken: list[_Mark]
    moved: list[_Mark]


def _ranges(borders: tuple[float, ...]) -> list[str]:
    inner = (f"{low:g}\N{EN DASH}{high:g}" for low, high in pairwise(borders))
    return [f"< {borders[0]:g}", *inner, f"> {borders[-1]:g}"]


def loadings(limits: pd.DataFrame) -> pd.DataFrame:
    """The limits on branches, with `limit`, `before` and `after` in percent of the rating."""
    own = limits[limits.table.isin([*ENDS, "switch"]) & limits.column.isin(["loading_percent", "s_mva"])]
    factor = np.where(own.column == "s_mva", 100 / own.scale, 1)
    return own.assign(**{column: own[column] * factor for column in ("limit", "before", "after")})


def section(report: Report, heading: str = "The grid") -> Section:
    net = report.net
    buses = net.bus.index[net.bus.in_service.astype(bool)]
    edges = _edges(net, buses)
    ends = edges[["start", "end"]].to_numpy(int)
    graph = layout.adjacency(len(buses), ends)
    points = layout.from_coordinates(net.bus.reindex(columns=["geo"]).geo[buses].tolist(), graph)
    text = "The layout is automatic." if points is None else "The buses are at the net's own coordinates."
    if report.scenarios is not None:
        text += " Each bus and branch has the colour of the case or outage that is worst for it."
        text += " A branch is shown before in that same one."
    states = [_state(report, buses, edges, when) for when in ("before", "after")]
    if any(len(marks) > _MOST_MARKS for state in states for marks in (state.broken, state.moved)):
        text += f" Of the moves and of the broken limits, the {_MOST_MARKS} that matter most are marked."
    labels = [_wordy(name) or str(bus) for bus, name in zip(buses, names(net, "bus", buses), strict=True)]
    everything = np.arange(len(buses))
    parts = [
        text,
        _draw(layout.automatic(graph) if points is None else points, everything, ends, states, labels),
    ]

    first = next(iter([*states[1].broken, *states[0].broken, *states[1].moved]), None)
    if len(buses) > _MOST_WITHOUT_DETAIL and first:
        steps = dijkstra(graph, indices=first.buses, min_only=True)
        near = np.argsort(steps, kind="stable")[: min(_IN_DETAIL, np.isfinite(steps).sum())]
        detail = _draw(layout.automatic(graph[near][:, near]), near, ends, states, labels)
        parts += [f"These are the {len(near)} buses around {first.text}, in an automatic layout.", detail]
    return Section(heading, parts)


def _wordy(name: str) -> str:
    """A mere number would be taken for the index, and the diagram shows a branch's buses by itself."""
    return "" if name.isdigit() or name.startswith("buses ") else name


def _edges(net: Net, buses: pd.Index) -> pd.DataFrame:
    """A row for each pair of buses that a branch in service or a closed switch joins."""
    switch = net.switch
    opened = switch[~switch.closed.astype(bool)]
    couplers = switch[(switch.et == "b") & switch.closed.astype(bool)]
    parts = [pd.DataFrame({"table": "switch", "start": couplers.bus, "end": couplers.element})]
    for table, (first, *others) in ENDS.items():
        own = net[table][net[table].in_service.astype(bool)]
        own = own.drop(opened.element[opened.et == {"line": "l", "trafo": "t"}.get(table)], errors="ignore")
        parts += [pd.DataFrame({"table": table, "start": own[first], "end": own[other]}) for other in others]
    edges = pd.concat([part for part in parts if len(part)] or parts[:1]).rename_axis("element").reset_index()
    edges["start"], edges["end"] = buses.get_indexer(edges.start), buses.get_indexer(edges.end)
    return edges[(edges.start >= 0) & (edges.end >= 0) & (edges.start != edges.end)]


def _state(report: Report, buses: pd.Index, edges: pd.DataFrame, when: str) -> _State:
    def marks(rows: pd.DataFrame) -> list[_Mark]:
        found = []
        for row in rows.drop_duplicates(["table", "element"]).head(_MOST_MARKS + 1).itertuples():
            at = [buses.get_loc(bus) for bus in buses_of(report.net, row.table, row.element) if bus in buses]
            found += [_Mark(at, _wordy(row.name) or f"{row.table} {row.element}")] if at else []
        return found

    limits = report.limits
    excess = gains(limits) * (limits[when] - limits.limit)
    broken = limits.loc[excess[excess > TOLERANCE].sort_values(ascending=False, kind="stable").index]
    percent = loadings(limits).groupby(["table", "element"])[when].max()
    return _State(
        when.capitalize(),
        report.voltages.set_index("element")[when].reindex(buses).to_numpy(float),
        percent.reindex(pd.MultiIndex.from_frame(edges[["table", "element"]])).to_numpy(float),
        marks(report.violations if when == "after" else broken),
        marks(report.moves) if when == "after" else [],
    )


def _draw(
    points: Floats, shown: np.ndarray, ends: np.ndarray, states: list[_State], labels: list[str]
) -> Diagram:
    """`points` has a row for each of the buses that are `shown`."""
    span, room = np.ptp(points, axis=0), _WIDTH - 2 * _MARGIN
    scale = room / (span.max() or 1)
    height = round(max(span[1] * scale, room / 4)) + 2 * _MARGIN
    xy = np.full((len(labels), 2), np.nan)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    xy[shown] = ((points - middle) * [scale, -scale] + [_WIDTH / 2, height / 2]).round(1)
    crowding = int(np.searchsorted([_CROWDED, 10 * _CROWDED], len(shown)))

    panels = []
    for state in states:
        broken, moved = (_placed(marks, xy) for marks in (state.broken, state.moved))
        reach = (8, 5, 3.5)[crowding]
        layers = [
            *_branches(xy, ends, state.loadings),
            *_buses(xy, state.voltages),
            Layer("moved", "".join(_diamond(x, y, reach) for x, y, _ in moved), ""),
            Layer("ring", "".join(_ring(x, y, reach + 1) for x, y, _ in broken), ""),
        ]
        wanted = [Text("alarm", *each) for each in broken[:_MOST_NAMED_MARKS]]
        wanted += [Text("move", *each) for each in moved[:_MOST_NAMED_MARKS] if each not in broken]
        if len(shown) <= _MOST_NAMED_BUSES:
            marked = {(text.x, text.y) for text in wanted}
            wanted += [
                Text("bus", xy[k, 0], xy[k, 1], labels[k]) for k in shown if tuple(xy[k]) not in marked
            ]
        panels.append(
            Panel(state.title, [each for each in layers if each.path], _without_overlap(wanted, height))
        )
    return Diagram(("few", "many", "most")[crowding], _WIDTH, height, panels)


def _placed(marks: list[_Mark], xy: Floats) -> list[tuple[float, float, str]]:
    places = ((xy[mark.buses].mean(axis=0).round(1), mark.text) for mark in marks[:_MOST_MARKS])
    return [(x, y, text) for (x, y), text in places if np.isfinite(x)]


def _branches(xy: Floats, ends: np.ndarray, percent: Floats) -> Iterator[Layer]:
    """The most loaded come last, and so lie on top."""
    classes = np.where(np.isnan(percent), -1, np.searchsorted(_LOADINGS, percent - 1e-4))
    lines = xy[ends].reshape(-1, 4)
    for k in range(-1, len(_LOADINGS) + 1):
        own = np.unique(lines[(classes == k) & np.isfinite(lines).all(axis=1)], axis=0).tolist()
        path = "".join(f"M{a:g} {b:g} {c:g} {d:g}" for a, b, c, d in own)
        yield Layer(f"branch {'unrated' if k < 0 else f'l{k}'}", path, "")


def _buses(xy: Floats, voltages: Floats) -> Iterator[Layer]:
    """Those farthest from 1 pu come last."""
    classes = np.where(np.isnan(voltages), -1, np.searchsorted(_VOLTAGES, voltages.round(5)))
    for k in (-1, *sorted(range(len(_VOLTAGES) + 1), key=lambda k: abs(k - len(_VOLTAGES) / 2))):
        own = np.unique(xy[(classes == k) & np.isfinite(xy[:, 0])], axis=0).tolist()
        yield Layer(f"node {'unrated' if k < 0 else f'v{k}'}", "".join(f"M{x:g} {y:g}h0" for x, y in own), "")


def _diamond(x: float, y: float, reach: float) -> str:
    return f"M{x - reach:g} {y:g}l{reach} {-reach} {reach} {reach} {-reach} {reach}z"


def _ring(x: float, y: float, radius: float) -> str:
    half = f"a{radius} {radius} 0 0 0"
    return f"M{x - radius:g} {y:g}{half} {2 * radius} 0{half} {-2 * radius} 0"


def _without_overlap(wanted: list[Text], height: int) -> list[Text]:
    """Each text beside its point, by its left end, as far as there is room."""
    placed: list[tuple[Text, float]] = []
    for style, x, y, text in wanted:
        width = width_of(text := fitted(text, 130))
        for left, level in ((x + dx, y + dy) for dy in (-8, 17) for dx in (7, -7 - width)):
            inside = 0 <= left <= _WIDTH - width and _LINE <= level <= height - 4
            if inside and all(
                abs(level - other.y) > _LINE or left > other.x + size or left + width < other.x
                for other, size in placed
            ):
                placed.append((Text(style, round(left, 1), round(level, 1), text), width))
                break
    return [text for text, _ in placed]
