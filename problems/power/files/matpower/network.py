"""Builds the pandapower net that has a case's power flow and limits."""

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.files.matpower.branches import Taps, add_branches
from problems.power.files.matpower.case import Case
from problems.power.files.matpower.columns import NONE
from problems.power.files.matpower.machines import add_machines
from problems.power.grid.tables import Net

_WIDEST_VOLTAGES = (0.001, 1.999)  # pandapower's 0 and 2 mean that no limit was given
_LEAST_STAND_IN_KV = 100


def build_net(case: Case, taps: Taps | None = None, rating: str | None = None) -> Net:
    """The net. Its `notes` are the case's warnings, and what else its user should know."""
    net = pp.create_empty_network(sn_mva=case.base_mva)
    net["notes"] = []
    _add_buses(net, case)
    _add_loads_and_shunts(net, case.bus.set_axis(net.bus.index))
    add_machines(net, case)
    add_branches(net, case, taps, rating)
    net["notes"] = case.warnings + net.notes
    return net


def _add_buses(net: Net, case: Case) -> None:
    bus = case.bus
    rated = bus.BASE_KV.between(0, np.inf, inclusive="neither")
    stand_in_kv = bus.BASE_KV[rated].to_numpy().max(initial=_LEAST_STAND_IN_KV)
    limits = bus[["VMIN", "VMAX"]].clip(*_WIDEST_VOLTAGES).mask((bus.VMIN == 0) & (bus.VMAX == 0), axis=0)
    pp.create_buses(
        net,
        len(bus),
        # No per-unit result depends on the rated voltage, but ohms need one.
        vn_kv=bus.BASE_KV.where(rated, stand_in_kv).to_numpy(),
        index=bus.BUS_I.to_numpy(np.int64),
        name=case.names("bus", [f"bus {number:.0f}" for number in bus.BUS_I]),
        zone=bus.ZONE.to_numpy(),
        in_service=bus.BUS_TYPE.to_numpy() != NONE,
        min_vm_pu=limits.VMIN.to_numpy(),
        max_vm_pu=limits.VMAX.to_numpy(),
    )
    start = {"vm_pu": bus.VM.where(bus.VM > 0).to_numpy(), "va_degree": bus.VA.to_numpy()}
    net["res_bus"] = pd.DataFrame(start, net.bus.index).reindex(columns=net.res_bus.columns)


def _add_loads_and_shunts(net: Net, bus: pd.DataFrame) -> None:
    load = bus[(bus.PD > 0) | ((bus.PD == 0) & (bus.QD != 0))]
    pp.create_loads(net, load.index, load.PD.to_numpy(), load.QD.to_numpy(), controllable=False)
    fed = bus[bus.PD < 0]
    pp.create_sgens(net, fed.index, -fed.PD.to_numpy(), -fed.QD.to_numpy(), type="", controllable=False)
    shunt = bus[(bus.GS != 0) | (bus.BS != 0)]
    names = net.bus.name[shunt.index].to_numpy()
    pp.create_shunts(
        net, shunt.index, -shunt.BS.to_numpy(), shunt.GS.where(shunt.BS == 0, 0).to_numpy(), name=names
    )
    # GS is demand, which must stay when BS switches.
    both = shunt[(shunt.GS != 0) & (shunt.BS != 0)]
    pp.create_shunts(net, both.index, 0.0, both.GS.to_numpy(), name=net.bus.name[both.index].to_numpy())
