"""What a RAW file's stored voltages tell: the power of unmodelled devices, and whether the net is right."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.files.psse.case import Case, some
from problems.power.grid.internals import mismatches
from problems.power.grid.runpp import converges
from problems.power.grid.tables import Net

#: The stored voltages count as reproduced to the first of these, and as a solution at all to the second, in
#: pu.
_REPRODUCED, _SOLVED = 1e-4, 2e-3


def add_stand_ins(net: Net, case: Case) -> None:
    """A ward at each bus of an unmodelled device, with the scheduled power of any two-terminal DC line."""
    names = {bus: device.name for device in case.unmodelled() for bus in device.buses if bus in net.bus.index}
    drawn = pd.Series(0.0, list(names))
    for line in (line for line in case["hvdc"] if line["in_service"]):
        drawn.loc[[line["from"], line["to"]]] += line["pf"], -line["pt"]
    if names:
        labels = [f"stand-in for {name}" for name in names.values()]
        pp.create_wards(net, drawn.index, drawn.to_numpy(), 0.0, 0.0, 0.0, name=labels)


def compare_with_stored(net: Net, case: Case) -> None:
    """Give the stand-ins their power, and warn unless the power flow gives the stored voltages."""
    devices = some(device.name for device in case.unmodelled())
    if devices and case.looks_solved and _infer_stand_ins(net, case):
        case.warnings.append(
            f"Not modelled, and replaced by the constant power that the stored voltages imply: {devices}."
        )
    elif devices:
        kept = " The scheduled P of two-terminal DC lines is kept." if case["hvdc"] else ""
        case.warnings.append(f"Not modelled, and left out: {devices}.{kept}")
    if not case.looks_solved:
        case.notes.append("The file was not saved in a solved state, so its voltages are only a start.")
        return
    if (solved := _solved(copy.deepcopy(net), net.res_bus)) is None:
        return  # the problem says so
    errors = _errors(solved, case)
    if errors.max() > _REPRODUCED:
        left = mismatches(solved, net.res_bus) * net.sn_mva
        cause = "what is left out" if devices else "a change since it was last solved, or a loose tolerance"
        case.warnings.append(
            f"The power flow differs from the file's voltages by up to {errors.max():.2g} pu, at bus "
            f"{errors.idxmax()}. Those voltages are no solution of its data: they leave a mismatch of "
            f"{left.max():.3g} MVA at bus {left.idxmax()}, or miss a VS. The likely cause is {cause}."
        )


def _solved(net: Net, stored: pd.DataFrame) -> Net | None:
    start = {"init_vm_pu": stored.vm_pu.fillna(1).tolist(), "init_va_degree": stored.va_degree.tolist()}
    return net if converges(net, start | {"tolerance_mva": 1e-6}) else None


def _errors(solved: Net, case: Case) -> pd.Series:
    return (solved.res_bus.vm_pu[case.buses.index] - case.buses.vm).abs()


def _infer_stand_ins(net: Net, case: Case) -> bool:
    """The power that holds their buses at the stored voltages. False if the rest then differs."""
    pinned, stored, buses = copy.deepcopy(net), net.res_bus, net.ward.bus
    for table in "gen", "ext_grid":
        pinned[table].loc[pinned[table].bus.isin(buses), "in_service"] = False
    for bus in buses:
        pp.create_ext_grid(pinned, bus, *stored.loc[bus, ["vm_pu", "va_degree"]])
    if _solved(pinned, stored) is None or not _errors(pinned, case).max() < _SOLVED:
        return False
    machines = pd.DataFrame(case["generators"]).query("in_service")
    given = machines.groupby("bus")[["pg", "qg"]].sum().reindex(buses, fill_value=0).to_numpy()
    fixed = (
        net.sgen[net.sgen.in_service].groupby("bus")[["p_mw", "q_mvar"]].sum().reindex(buses, fill_value=0)
    )
    needed = pinned.res_ext_grid[["p_mw", "q_mvar"]].to_numpy()[-len(buses) :] + fixed.to_numpy()
    net.ward[["ps_mw", "qs_mvar"]] += np.nan_to_num(given - needed)
    return True
