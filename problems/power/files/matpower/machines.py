"""Each row of `mpc.gen` as one external grid, generator or static generator."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.files.matpower.case import Case, named_rows
from problems.power.files.matpower.columns import NONE, PQ, PV, REF
from problems.power.grid.tables import GridError, Net

_COLUMNS = {"name": "label", "in_service": "on", "case_row": "case_row"}
_COLUMNS |= {"min_p_mw": "PMIN", "max_p_mw": "PMAX", "min_q_mvar": "QMIN", "max_q_mvar": "QMAX"}


def add_machines(net: Net, case: Case) -> None:
    gen = case.gen.assign(
        label=case.names("gen", [f"bus {number:.0f}" for number in case.gen.GEN_BUS]),
        bus=net.bus.index[case.gen["at"]],
        case_row=case.gen.index + 1,
    )
    kind = _bus_types(case)[gen["at"]]
    gen["VG"] = _setpoints(case, kind)
    gen = gen.join(_elements(case, kind, len(net.sgen)))

    for table, machines in gen.sort_values("element").groupby("table"):
        columns: dict[str, Any] = {name: machines[column].to_numpy() for name, column in _COLUMNS.items()}
        columns |= {"index": machines.element.to_numpy(), "controllable": True}
        buses, p, q, voltage = (machines[column].to_numpy() for column in ("bus", "PG", "QG", "VG"))
        if table == "gen":
            pp.create_gens(net, buses, p, vm_pu=voltage, **columns)
        elif table == "sgen":
            pp.create_sgens(net, buses, p, q, type="", **columns)
        else:  # pandapower creates external grids only one at a time
            angles = net.res_bus.va_degree[buses].fillna(0).to_numpy()
            columns |= {"bus": buses, "vm_pu": voltage, "va_degree": angles, "slack_weight": 1.0}
            index = columns.pop("index")
            net["ext_grid"] = pd.DataFrame(columns, index).astype(net.ext_grid.dtypes.to_dict())
    _add_curves(net, case, gen)

    loads = gen.on & (gen.PMIN < 0) & (gen.PMAX == 0) & ((gen.QMIN != 0) | (gen.QMAX != 0))
    if loads.any():
        case.warnings.append(
            f"A dispatchable load's constant power factor is not held: {named_rows('gen', loads)}."
        )


def _bus_types(case: Case) -> np.ndarray:
    """The types, with the first PV bus as the reference if none has a machine in service."""
    kind = case.bus.BUS_TYPE.to_numpy().copy()
    running = np.isin(case.bus.index, case.gen["at"][case.gen.on])
    if not (running & (kind == REF)).any():
        if not (candidates := running & (kind == PV)).any():
            raise GridError("no reference or PV bus has a generator in service")
        kind[candidates.argmax()] = REF
        case.warnings.append(
            f"No reference bus has a generator in service, so bus {case.bus.BUS_I[candidates.argmax()]:.0f}, "
            "the first PV bus, becomes the reference, as in MATPOWER."
        )
    elif (idle := ~running & (kind == REF)).any():
        case.warnings.append(
            f"A reference bus with no generator in service becomes a PQ bus: {named_rows('bus', idle)}."
        )
    return kind


def _setpoints(case: Case, kind: np.ndarray) -> pd.Series:
    """The voltage of each machine's bus: that of the last machine in service there."""
    gen = case.gen
    holding = gen.on & (kind != PQ)
    if (odd := holding & (gen.VG <= 0)).any():
        raise GridError(f"VG is not positive in {named_rows('gen', odd)}")
    last = gen.VG.where(holding).groupby(gen["at"]).transform("last").fillna(gen.VG)
    if (overruled := holding & (last != gen.VG)).any():
        case.warnings.append(
            "Generators at one bus have different voltage setpoints. The last one holds, as in MATPOWER, "
            f"in place of {named_rows('gen', overruled)}."
        )
    return last


def _elements(case: Case, kind: np.ndarray, sgens: int) -> pd.DataFrame:
    """The table and index of each machine.

    Users have stored indices, which are those of pandapower's `from_ppc` with the machines in service first.
    It makes a static generator of every machine but a bus's first. Those that belong in another table
    leave their index unused, and come last there.
    """
    order = np.argsort(case.gen.GEN_STATUS.to_numpy() <= 0, kind="stable")
    at = case.gen["at"].iloc[order]
    first, stated, kind = ~at.duplicated(), case.bus.BUS_TYPE.to_numpy()[at], kind[order]
    converted = np.select(
        [stated == NONE, first & (stated == REF), first & (stated == PV)], ["", "ext_grid", "gen"], "sgen"
    )
    table = np.select([kind == PQ, first & (kind == REF)], ["sgen", "ext_grid"], "gen")
    element = np.zeros(len(order), int)
    for name, start in (("ext_grid", 0), ("gen", 0), ("sgen", sgens)):
        rows = np.r_[np.flatnonzero(converted == name), np.flatnonzero((table == name) & (converted != name))]
        kept = table[rows] == name
        element[rows[kept]] = start + np.flatnonzero(kept)
    return pd.DataFrame({"table": table, "element": element}, order)


def _add_curves(net: Net, case: Case, gen: pd.DataFrame) -> None:
    """The Q limits as functions of P: the lines through PC1 and PC2, cut off at QMIN and QMAX."""
    upright = gen.on & (gen.PC1 == gen.PC2) & (gen.loc[:, "QC1MIN":"QC2MAX"] != 0).any(axis=1)
    upright &= gen.PC1 != 0
    if upright.any():
        case.warnings.append(f"A capability curve with PC1 = PC2 is not held: {named_rows('gen', upright)}.")
    reach = 2 * (case.bus.PD.abs().sum() + case.bus.GS.abs().sum() + gen.PG.abs().sum()) + case.base_mva
    points = []
    curved: list[int] = []
    for machine in gen[gen.PC1 != gen.PC2].itertuples():
        if (curve := _curve(machine, reach)) is not None:
            points += [(len(curved), *point) for point in curve]
            curved.append(machine.Index)
    if not curved:
        return
    columns = ["id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar"]
    net["q_capability_curve_table"] = pd.DataFrame(points, columns=columns)
    for table, machines in gen.loc[curved].assign(curve=range(len(curved))).groupby("table"):
        ids = machines.set_index("element").curve.astype("Int64").reindex(net[table].index)
        net[table]["id_q_capability_characteristic"] = ids
        net[table]["curve_style"] = pd.Series("straightLineYValues", ids.index, object).where(
            ids.notna(), None
        )
        net[table]["reactive_capability_curve"] = ids.notna()
        net[table]["p_free_on_curve"] = ids.notna()


def _curve(machine: Any, reach: float) -> np.ndarray | None:
    """Rows of P, lowest Q and highest Q, or None if the lines cut nothing off. No P lies beyond `reach`."""
    at_pc1 = np.array([machine.QC1MIN, machine.QC1MAX])
    slopes = (np.array([machine.QC2MIN, machine.QC2MAX]) - at_pc1) / (machine.PC2 - machine.PC1)
    box = np.array([machine.QMIN, machine.QMAX])

    def limits(p: np.ndarray) -> np.ndarray:
        lines = at_pc1 + (p[:, None] - machine.PC1) * slopes
        return np.c_[np.maximum(lines[:, 0], box[0]), np.minimum(lines[:, 1], box[1])]

    stated = np.nan_to_num([machine.PMIN, machine.PMAX], posinf=reach, neginf=-reach)
    if (limits(stated) == box).all():
        return None
    p = np.r_[stated, [-reach, reach] if machine.table == "ext_grid" else machine.PG]
    corners = machine.PC1 + (box - at_pc1) / slopes
    p = np.unique(np.r_[p.min(), p.max(), corners[(corners > p.min()) & (corners < p.max())]])
    return np.c_[p, limits(p)]
