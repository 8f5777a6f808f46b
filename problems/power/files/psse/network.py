"""Builds the pandapower net that has a RAW file's power flow, limits and controls."""

from pathlib import Path

import pandapower as pp
import pandas as pd

from problems.power.files.psse.branches import add_lines
from problems.power.files.psse.case import Case
from problems.power.files.psse.changes import KEY
from problems.power.files.psse.loads import add_loads
from problems.power.files.psse.machines import add_machines
from problems.power.files.psse.shunts import add_shunts
from problems.power.files.psse.stored import add_stand_ins, compare_with_stored
from problems.power.files.psse.transformers import add_transformers
from problems.power.grid.set_voltages import nodes
from problems.power.grid.tables import Net

_WIDEST_VOLTAGES = (0.001, 1.999)  # pandapower's 0 and 2 mean that no limit was given
_STAND_IN_KV = 100.0


def read_raw(path: Path, text: str, warnings: list[str], rating: str | None = None) -> Net:
    case = Case(text, rating)
    net = pp.create_empty_network(sn_mva=case.base_mva, f_hz=case.frequency)
    _add_buses(net, case)
    add_lines(net, case)
    add_transformers(net, case)
    node = nodes(net)
    add_shunts(net, case)
    add_machines(net, case, node)
    add_stand_ins(net, case)
    add_loads(net, case, node)
    compare_with_stored(net, case)
    if any(area["slack_bus"] and area["net_interchange"] for area in case["areas"]):
        case.notes.append(
            "The areas' scheduled interchanges are not held: the swing bus takes any change in loss."
        )
    warnings += case.warnings
    net["notes"], net[KEY] = case.notes, {"format": 1, "name": path.name}
    return net


def _add_buses(net: Net, case: Case) -> None:
    bus = case.buses.reindex(columns=[*{*case.buses, "evlo", "evhi", "name"}])
    limits = {"min_vm_pu": bus.vmin, "max_vm_pu": bus.vmax}
    limits |= {"min_vm_nminus1_pu": bus.evlo.fillna(bus.vmin), "max_vm_nminus1_pu": bus.evhi.fillna(bus.vmax)}
    pp.create_buses(
        net,
        len(bus),
        # No per-unit result depends on the rated voltage, but ohms need one.
        vn_kv=bus.base_kv.where(bus.base_kv > 0, _STAND_IN_KV).to_numpy(),
        index=bus.index.to_numpy(),
        name=bus["name"].fillna("").to_numpy(object),
        zone=bus.zone.to_numpy(),
        in_service=(bus.kind != "ISOLATED").to_numpy(),
        **{name: values.astype(float).clip(*_WIDEST_VOLTAGES).to_numpy() for name, values in limits.items()},
    )
    stored = {"vm_pu": bus.vm.where(bus.vm > 0).to_numpy(), "va_degree": bus.va.to_numpy()}
    net["res_bus"] = pd.DataFrame(stored, net.bus.index).reindex(columns=net.res_bus.columns)
