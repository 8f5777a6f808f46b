"""Transformers that work side by side. On different taps, they drive a current round through each other."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from problems.power.grid.controls.control import Control
from problems.power.grid.internals import branch_ends, branch_rows, energised
from problems.power.grid.runpp import Grid
from problems.power.grid.tables import GridError, Net, flags, listing, numbers, without_tap_changer

Bank = tuple[str, list[int]]  # a table, and its transformers that are in parallel

_TAP_CHANGER = ["tap_neutral", "tap_step_percent", "tap_step_degree"]


def banks(solved: Net) -> Iterator[Bank]:
    """The energised transformers with tap changers that join the same nodes."""
    ends, is_live = branch_ends(solved), energised(solved)
    for table in ("trafo", "trafo3w"):
        rows, own = branch_rows(solved, table), solved[table]
        # Three windings are in parallel if their high and medium voltage terminals are.
        joined = np.sort([ends[rows[:, 0], 0], ends[rows[:, int(table == "trafo3w")], 1]], axis=0)
        used = is_live[rows].any(axis=1) & ~without_tap_changer(own).to_numpy()
        found = defaultdict(list)
        for element, pair in zip(own.index[used], joined.T[used].tolist(), strict=True):
            found[tuple(pair)].append(element)
        yield from ((table, elements) for elements in found.values() if len(elements) > 1)


def like_tap_changers(net: Net, bank: Bank, controls: list[Control]) -> list[list[Control]]:
    """The bank's controls, in groups for which the same position means the same change of ratio."""
    table, elements = bank
    own = net[table].loc[elements]
    parts = [numbers(own, column).fillna(0).round(9) for column in _TAP_CHANGER]
    parts += [flags(own, "tap_dependency_table"), own.hv_bus.map(net.bus.vn_kv)]
    parts += [own.reindex(columns=[c])[c].astype(str) for c in ("tap_side", "tap_changer_type")]
    taps = {control.targets[0]: control for control in controls if control.column == "tap_pos"}
    alike = defaultdict(list)
    for element, design in zip(elements, zip(*parts, strict=True), strict=True):
        if control := taps.get((table, element)):
            alike[design, control.whole].append(control)
    return list(alike.values())


def tied(grid: Grid, solved: Net, controls: list[Control]) -> list[Control]:
    """`controls`, with one for all the like tap changers of each bank, in the place of the first."""
    taps: dict[tuple[str, int], Control | None] = {c.targets[0]: c for c in controls if c.column == "tap_pos"}
    untied = []
    for table, elements in banks(solved):
        groups = like_tap_changers(solved, (table, elements), controls)
        for members in groups:
            taps |= dict.fromkeys(member.targets[0] for member in members)
            taps[members[0].targets[0]] = _joined(solved, members)
        if groups and max(map(len, groups)) < len(elements):
            untied.append((table, elements))
    for table in sorted({table for table, _ in untied}):
        where = listing(solved, table, [e for kind, elements in untied if kind == table for e in elements])
        grid.warn(
            f"In parallel, but not all moved together: {where}. "
            "Their tap changers differ in side, type, step or neutral position, or one is not a control."
        )
    kept = (taps[c.targets[0]] if c.column == "tap_pos" else c for c in controls)
    return [control for control in kept if control is not None]


def _joined(solved: Net, members: list[Control]) -> Control:
    low, high = max(member.low for member in members), min(member.high for member in members)
    if low > high:
        where = listing(solved, members[0].table, [member.element for member in members])
        raise GridError(f"These are in parallel, but their ranges share no tap position: {where}.")
    return replace(members[0], targets=tuple(member.targets[0] for member in members), low=low, high=high)


def apart(net: Net, parallel: list[Bank]) -> Iterator[str]:
    """A warning about the banks whose tap changers are not at the same ratio in `net`."""
    for table in ("trafo", "trafo3w"):
        own = net[table]
        steps = (numbers(own, "tap_pos") - numbers(own, "tap_neutral")).fillna(0)
        change = steps * numbers(own, "tap_step_percent").replace(0, np.nan).fillna(1)
        found = [bank for kind, bank in parallel if kind == table and np.ptp(change.loc[bank]) > 1e-3]
        if found:
            yield (
                f"In parallel, but on different taps: {listing(net, table, np.concatenate(found))}. Reactive "
                'power circulates between them. With parallel="together", like tap changers move as one.'
            )
