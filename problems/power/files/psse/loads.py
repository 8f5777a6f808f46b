"""Loads of constant power, current and admittance.

pandapower gives all the loads and static generators at a node the mean of the loads' shares, and leaves them
out of a machine's results. So each load gets its node's shares, and only where there is nothing else.
"""

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.files.psse.case import Case, some
from problems.power.grid.tables import Net

_PARTS = ("power", "current", "impedance")
_ROUNDING = 1e-12


def add_loads(net: Net, case: Case, nodes: pd.Series) -> None:
    if not (records := case["loads"]):
        return
    buses, on = (np.array([each[key] for each in records]) for key in ("bus", "in_service"))
    names = np.array([f"bus {each['bus']} load {each['extras'].get('id', '1')}" for each in records], object)
    # By load, then P and Q, then part: at 1 pu.
    powers = np.array([[_parts(each, "p"), _parts(each, "q")] for each in records])
    node = nodes[buses].to_numpy()
    sums = np.zeros((nodes.max() + 1, 2, 3))
    np.add.at(sums, node[on], powers[on])
    totals = sums.sum(axis=2, keepdims=True)
    shares = np.divide(sums, totals, out=np.zeros_like(sums), where=totals != 0)[node]

    others = pd.concat(
        [net[table].bus[net[table].in_service] for table in ("ext_grid", "gen", "sgen", "ward")]
    )
    fits = (shares >= 0).all(axis=(1, 2)) & ~((totals == 0) & (sums != 0)).any(axis=(1, 2))[node]
    apart = on & ~(fits & ~np.isin(node, nodes[others]))
    shares[apart | ~on] = 0
    demand = powers.sum(axis=2)
    voltage = net.res_bus.vm_pu[buses].fillna(1).to_numpy()[:, None]
    demand[apart] = (powers[..., 0] + voltage * powers[..., 1])[apart]

    percent = 100 * shares
    percent[..., 2] = np.minimum(percent[..., 2], 100 - percent[..., 1] - _ROUNDING * (percent[..., 1] > 0))
    shape = {
        f"const_{letter}_{quantity}_percent": percent[:, k, part].clip(0)
        for k, quantity in enumerate("pq")
        for letter, part in (("i", 1), ("z", 2))
    }
    pp.create_loads(net, buses, *demand.T, name=names, in_service=on, controllable=False, **shape)
    if (shunted := apart & powers[..., 2].any(axis=1)).any():
        p_mw, q_mvar = powers[shunted, :, 2].T
        name = names[shunted] + ", constant admittance"
        pp.create_shunts(net, buses[shunted], q_mvar, p_mw, name=name, controllable=False)
    if (frozen := apart & powers[..., 1].any(axis=1)).any():
        case.warnings.append(
            "pandapower cannot hold a constant current beside a machine, or against the rest of a load. It "
            f"is a constant power, at the stored voltage, in {some(names[frozen])}."
        )


def _parts(load: dict, quantity: str) -> list[float]:
    model = load.get("voltage_model") or {}
    if model.get("kind") != "zip":
        return [load[quantity], 0.0, 0.0]
    return [model[f"{quantity}_constant_{part}"] for part in _PARTS]
