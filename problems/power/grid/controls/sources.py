"""The controls of generators, external grids, inverters and compensators: voltage, P and Q."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from problems.power.grid.capability import capabilities, has_curve
from problems.power.grid.controls.control import Control, Unusable
from problems.power.grid.internals import nodes
from problems.power.grid.tables import Element, Net, flags, live, numbers, output

Range = tuple[pd.Series, pd.Series]

_NO_EFFECT = "Its scaling is 0, so its settings do nothing."


def stated_voltages(table: pd.DataFrame) -> Range:
    """`min_vm_pu` and `max_vm_pu`. pandapower writes 0 and 2 where none was given."""
    low, high = numbers(table, "min_vm_pu"), numbers(table, "max_vm_pu")
    return low.where(low > 0), high.where(high < 2)


def voltage_controls(
    solved: Net, wanted: set[Element], named: set[Element], voltages: Range
) -> Iterator[Control | Unusable]:
    """One control for all the machines that hold one node's voltage, in the order of the buses."""
    bus_nodes = nodes(solved, voltages[0].index)
    low, high = voltages[0].groupby(bus_nodes).max().to_dict(), voltages[1].groupby(bus_nodes).min().to_dict()
    machines: dict[int, list[Element]] = defaultdict(list)
    for table in ("ext_grid", "gen"):
        elements = live(solved, table)
        own = zip(elements.index, nodes(solved, elements.bus), *stated_voltages(elements), strict=True)
        for element, node, own_low, own_high in own:
            machines[node].append((table, element))
            low[node], high[node] = np.fmax(low[node], own_low), np.fmin(high[node], own_high)
    links = solved.dcline[flags(solved.dcline, "in_service")]
    converters = [*links.from_bus, *links.to_bus, *live(solved, "ssc").bus, *live(solved, "vsc").bus]
    pinned = set(nodes(solved, converters))

    for node, targets in sorted(machines.items()):
        asked = [target for target in targets if target in wanted]
        if not asked:
            continue
        if node in pinned or (asked != targets and named.isdisjoint(targets)):
            reason = "It shares its voltage with a converter, or with a machine that is not a control."
            yield from (Unusable(*target, reason) for target in asked)
        else:
            present = float(solved[targets[0][0]].vm_pu.at[targets[0][1]])
            yield Control(tuple(targets), "vm_pu", low[node], high[node], present)


def compensator_controls(
    solved: Net, table: str, wanted: set[int], voltages: Range
) -> Iterator[Control | Unusable]:
    """The voltage set points of the live SVCs or STATCOMs among `wanted`."""
    own = live(solved, table)
    for element in own.index[own.index.isin(wanted)]:
        if flags(own, "controllable").at[element]:
            low, high = (end.at[own.bus.at[element]] for end in voltages)
            yield Control(((table, element),), "set_vm_pu", low, high, float(own.set_vm_pu.at[element]))
        else:
            yield Unusable(table, element, "It holds no voltage: set controllable=True.")


def active_controls(solved: Net, wanted: set[Element], named: set[Element]) -> Iterator[Control | Unusable]:
    """The P of the live generators and static generators among `wanted`."""
    for table in sorted({table for table, _ in wanted}):
        elements = live(solved, table)
        low, high = numbers(elements, "min_p_mw"), numbers(elements, "max_p_mw")
        stays = has_curve(solved, table) & ~flags(solved[table], "p_free_on_curve")
        for element in elements.index[~flags(elements, "slack")]:
            if (table, element) not in wanted:
                continue
            scaling = float(elements.scaling.at[element])
            if scaling == 0:
                yield Unusable(table, element, _NO_EFFECT)
            elif stays.at[element] and (table, element) not in named:
                remedy = f"To move it along the curve, choose {table}.p_mw with its index."
                reason = f"Its P stays, because its Q limits follow a capability curve. {remedy}"
                yield Unusable(table, element, reason)
            else:
                first, last = as_settings(low.at[element], high.at[element], scaling)
                yield Control(((table, element),), "p_mw", first, last, float(elements.p_mw.at[element]))


def reactive_controls(
    solved: Net, table: str, wanted: set[int], dispatched: Mapping[Element, np.ndarray]
) -> Iterator[Control | Unusable]:
    """The Q of the live inverters among `wanted`. Those in `dispatched` also move P, between its two ends."""
    if not wanted:
        return
    elements = live(solved, table)
    p = output(elements, "p_mw")
    free = {element for kind, element in dispatched if kind == table}
    for element, capability in capabilities(
        solved, table, elements[elements.index.isin(wanted)], free
    ).items():
        if capability.scaling == 0:
            yield Unusable(table, element, _NO_EFFECT)
            continue
        reach = dispatched[table, element] * capability.scaling if element in free else [p.at[element]]
        low, high = as_settings(*capability.widest(min(reach), max(reach)), capability.scaling)
        assumed = "a missing Q limit is what sn_mva leaves beside P." if capability.by_rating_alone else ""
        present = float(elements.q_mvar.at[element])
        follows = None if element in free else capability
        yield Control(((table, element),), "q_mvar", low, high, present, assumed=assumed, capability=follows)


def as_settings(low: Any, high: Any, scaling: float) -> tuple[Any, Any]:
    """The range of a setting whose output, the setting times `scaling`, is from `low` to `high`."""
    return (low / scaling, high / scaling) if scaling > 0 else (high / scaling, low / scaling)
