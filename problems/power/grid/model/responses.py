"""How each control changes the power flow's parameters.

pandapower itself works out a transformer's admittances at sample positions. A tabled tap keeps the
samples; any other tap gets the Chebyshev series through them, which is exact to rounding.
"""

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from problems.power.flow.model import END, P_GEN, P_LOAD, Q_LOAD, VOLTAGE, Responses
from problems.power.grid.controls.control import Control, write
from problems.power.grid.controls.devices import table_rows
from problems.power.grid.internals import (
    admittances,
    branch_rows,
    energised,
    nodes,
    statcoms,
    trafo_admittances,
)
from problems.power.grid.model.laws import INNER_VOLTAGE, OUTPUT, SHARED_POWER, SUSCEPTANCE, slack_weights
from problems.power.grid.model.layout import Layout
from problems.power.grid.tables import Element, Net, listing, live

#: The samples of a tap: the first of these whose series settles. A ratio that varies by 30 % needs the first.
_SAMPLE_COUNTS = 24, 64, 200
_NEGLIGIBLE = 2e-14  # of a transformer's largest admittance
_LAST_TERM = 1e-10  # likewise; a series has settled if it ends below this
_WIDEST_TURN = 45  # degrees; beyond, the present voltages are too poor a start, and pandapower takes over

_Reach = tuple[float, float]
_Terms = tuple[np.ndarray, np.ndarray]  # slots (terms, 2) and weights (terms, basis)


def responses(solved: Net, layout: Layout, controls: Sequence[Control]) -> Responses:
    """The terms that each control adds to the present parameters."""
    taps = _tap_terms(solved, layout, [control for control in controls if control.column == "tap_pos"])
    working = _working_nodes(solved)
    shape, span, slots, weights = [], [], [], []
    for control in controls:
        (own_slots, own_weights), (low, high) = taps.get(control) or (
            _bus_terms(solved, layout, control, working),
            (-np.inf, np.inf),
        )
        shape.append((*own_weights.shape, control.tabled))
        slots.append(own_slots)
        weights.append(own_weights.ravel())
        if control.tabled:
            span.append((control.low, 1.0, max(low, control.low), min(high, control.high)))
        elif control in taps:
            centre, half = _interval(control)
            span.append((centre, 1 / half, max(low, centre - 1.001 * half), min(high, centre + 1.001 * half)))
        else:
            span.append((control.present, 1.0, low, high))
    return Responses(
        np.array(shape, dtype=np.uint32),
        np.array(span, dtype=float),
        np.ascontiguousarray(np.concatenate(slots), dtype=np.uint32),
        np.concatenate(weights),
    )


def _interval(control: Control) -> tuple[float, float]:
    return (control.low + control.high) / 2, max((control.high - control.low) / 2, 1e-3)


def _positions(control: Control, count: int = 0) -> np.ndarray:
    if control.tabled:
        return np.arange(control.low, control.high + 1)
    centre, half = _interval(control)
    return centre + half * chebyshev.chebpts1(count)


def _working_nodes(solved: Net) -> dict[Element, int]:
    """The node of each live element that has settings."""
    found: dict[Element, int] = {}
    for table in ("ext_grid", "gen", "sgen", "storage", "load", "shunt", "svc"):
        elements = live(solved, table)
        found |= {
            (table, e): node for e, node in zip(elements.index, nodes(solved, elements.bus), strict=True)
        }
    return found


def _bus_terms(solved: Net, layout: Layout, control: Control, working: dict[Element, int]) -> _Terms:
    """A voltage, an injection or a shunt: linear in the setting, unless it has a table."""
    elements, element = solved[control.table], control.element
    if control.column == INNER_VOLTAGE:
        own = statcoms(solved)
        (inner,) = own.inner[own.elements == element]
        return np.array([[layout.node(inner) + VOLTAGE, layout.spare]]), np.array(
            [[0.0, 1 / control.present]]
        )
    if control.column == SHARED_POWER:
        shares = slack_weights(solved)
        slots = [(layout.node(working[machine]) + P_GEN, layout.spare) for machine in shares]
        return np.array(slots), np.array([(0.0, share / solved.sn_mva) for share in shares.values()])
    node = next((working[target] for target in control.targets if target in working), None)
    if node is None or control.column in ("set_vm_pu", OUTPUT):  # these act through a law
        return np.empty((0, 2), dtype=int), np.empty((0, 2))
    if control.column == SUSCEPTANCE:
        return np.array([[layout.entry(node, node) + 1, layout.spare]]), np.array([[control.present, 1.0]])
    if control.table == "shunt":
        scale = (layout.data.kv[node] / elements.vn_kv.at[element]) ** 2 / solved.sn_mva
        if control.tabled:
            rows = table_rows(solved.shunt_characteristic_table, elements.id_characteristic_table.at[element])
            power = rows.p_mw - 1j * rows.q_mvar
            change = (power.loc[_positions(control)] - power.loc[control.present]).to_numpy(complex)
        else:
            change = np.array([0, elements.p_mw.at[element] - 1j * elements.q_mvar.at[element]])
        slot = layout.entry(node, node)
        return np.array([[slot, layout.spare], [slot + 1, layout.spare]]), scale * np.array(
            [change.real, change.imag]
        )
    if control.column == "vm_pu":
        field, slope = VOLTAGE, 1 / abs(layout.data.voltage[node])
    elif control.table == "gen":
        field, slope = P_GEN, control.scaling(solved) / solved.sn_mva
    else:
        field = P_LOAD if control.column == "p_mw" else Q_LOAD
        slope = (-1 if control.table == "sgen" else 1) * control.scaling(solved) / solved.sn_mva
    return np.array([[layout.node(node) + field, layout.spare]]), np.array([[0.0, slope]])


def _tap_terms(solved: Net, layout: Layout, taps: list[Control]) -> dict[Control, tuple[_Terms, _Reach]]:
    terms: dict[Control, tuple[_Terms, _Reach]] = {}
    for count in _SAMPLE_COUNTS:
        if taps:
            taps = _fit_taps(solved, layout, taps, count, terms)
    if taps:
        raise NotImplementedError(f"the tap range of {listing(solved, taps[0].table, [taps[0].element])}")
    return terms


def _fit_taps(
    solved: Net, layout: Layout, taps: list[Control], count: int, terms: dict[Control, tuple[_Terms, _Reach]]
) -> list[Control]:
    """Add to `terms` the taps that `count` samples describe, and return the others."""
    fit = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1))
    rows = {table: branch_rows(solved, table) for table in ("trafo", "trafo3w")}
    branches = [
        layout.live_among(np.concatenate([rows[t][solved[t].index.get_loc(e)] for t, e in tap.targets]))
        for tap in taps
    ]
    every = np.concatenate(branches)
    positions = [_positions(tap, count) for tap in taps]
    present = admittances(solved, every)
    try:
        plain = all(tap.table == "trafo" and not tap.tabled for tap in taps)
        samples = (
            _sample_at_once(solved, taps, positions) if plain else _sample(solved, taps, positions, every)
        )
    except FloatingPointError as error:
        raise NotImplementedError("a tap range that reaches a ratio of zero") from error
    turns = np.abs(
        np.angle(samples.view(complex)[..., 0, 1] * present.view(complex)[..., 0, 1].conj(), deg=True)
    )
    samples -= present

    others, at = [], 0
    for tap, own, tried in zip(taps, branches, positions, strict=True):
        mine = slice(at, at := at + len(own))
        if not len(own):  # it is out of service
            continue
        weights = samples[: len(tried), mine].reshape(len(tried), -1).T
        largest = np.abs(present[mine]).max()
        floor = _NEGLIGIBLE * largest
        weights = weights if tap.tabled else weights @ fit.T
        unsettled = not tap.tabled and np.abs(weights[:, -2:]).max() > _LAST_TERM * largest
        if unsettled or not np.isfinite(weights).all():
            others.append(tap)
            continue
        if not tap.tabled:
            weights = weights[:, : max([1, *np.flatnonzero((np.abs(weights) > floor).any(axis=0))]) + 1]
        moved = (np.abs(weights) > floor).any(axis=1)
        reach = _reach(tap, tried, turns[: len(tried), mine].max(axis=1))
        terms[tap] = (layout.branch_slots(own).reshape(-1, 2)[moved], weights[moved]), reach
    return others


def _reach(tap: Control, tried: np.ndarray, turns: np.ndarray) -> _Reach:
    """The positions around the present one at which the phase has not turned too far."""
    far = tried[turns > _WIDEST_TURN]
    below, above = far[far < tap.present].max(initial=-np.inf), far[far > tap.present].min(initial=np.inf)
    near = np.r_[tap.present, tried[(below < tried) & (tried < above)]]
    return below if np.isinf(below) else near.min(), above if np.isinf(above) else near.max()


def _sample(
    solved: Net, taps: Sequence[Control], positions: list[np.ndarray], rows: np.ndarray
) -> np.ndarray:
    """The admittances of the branches `rows` with every tap at its first position, its second, and so on."""
    net = copy.copy(solved)
    net.trafo, net.trafo3w = solved.trafo.copy(), solved.trafo3w.copy()
    samples = []
    for k in range(max(map(len, positions))):
        write(net, taps, (tried[min(k, len(tried) - 1)] for tried in positions))
        samples.append(admittances(net, rows, retapped={tap.table for tap in taps}))
    return np.array(samples)


def _sample_at_once(solved: Net, taps: Sequence[Control], positions: list[np.ndarray]) -> np.ndarray:
    """As `_sample` for two windings and no tables, in a single call of pandapower, which saves most time."""
    is_live = pd.Series(energised(solved)[branch_rows(solved, "trafo")[:, 0]], solved.trafo.index)
    tried = {
        e: own for tap, own in zip(taps, positions, strict=True) for _, e in tap.targets if is_live.at[e]
    }
    count = len(positions[0])
    if not tried:
        return np.empty((count, 0, 2, END))
    trafos = solved.trafo.loc[list(tried) * count].assign(tap_pos=np.transpose([*tried.values()]).ravel())
    return trafo_admittances(solved, trafos).reshape(count, len(tried), 2, END)
