"""The two forms of a transformer with capacitive charging, which pandapower's own model lacks.

pandapower divides a transformer's impedance by `parallel` and `sn_mva`, and multiplies its magnetising
admittance by `parallel`. So two minus signs give MATPOWER's flows exactly, at any tap position. A file gets
the plain form instead: an ordinary transformer, and a ward at each end for the charging at the present ratio.
"""

import copy

import numpy as np
import pandapower as pp

from problems.power.grid.tables import Net, numbers

_MARK = "charging_percent"


def in_plain_form(net: Net) -> Net:
    """`net` itself if it has no such transformer; and else a copy, whose results are out of date."""
    signed = (net.trafo.parallel == -1) & (net.trafo.sn_mva < 0)
    if not signed.any():
        return net
    net = copy.copy(net)
    net["trafo"], net["ward"] = net.trafo.copy(), net.ward.copy()
    own = net.trafo[signed]
    steps = numbers(own, "tap_pos") - numbers(own, "tap_neutral")
    ratio = 1 + (steps * numbers(own, "tap_step_percent") / 100).fillna(0)
    for side in "hv", "lv":
        mvar = own.i0_percent / 100 * own.sn_mva / 2 / np.where(own.tap_side == side, ratio, 1) ** 2
        # One by one, since `create_wards` takes its indices from the table of storage.
        for (index, trafo), q in zip(own.iterrows(), mvar, strict=True):
            others = {
                "name": f"charging of trafo {index}",
                "in_service": trafo.in_service,
                _MARK: trafo.i0_percent,
            }
            pp.create_ward(net, trafo[f"{side}_bus"], 0.0, 0.0, 0.0, q, **others)
    net.trafo.loc[signed, _MARK] = own.i0_percent
    net.trafo.loc[signed, "sn_mva"] *= -1
    net.trafo.loc[signed, "i0_percent"], net.trafo.loc[signed, "parallel"] = 0.0, 1
    return net


def in_exact_form(net: Net) -> Net:
    """The reverse."""
    plain = numbers(net.trafo, _MARK).notna()
    if not plain.any():
        return net
    net = copy.copy(net)
    net["ward"] = net.ward[numbers(net.ward, _MARK).isna()].drop(columns=_MARK, errors="ignore")
    net["res_ward"] = net.res_ward[net.res_ward.index.isin(net.ward.index)]
    net["trafo"] = net.trafo.drop(columns=_MARK).assign(
        i0_percent=net.trafo[_MARK].where(plain, net.trafo.i0_percent),
        parallel=np.where(plain, -1, net.trafo.parallel),
        sn_mva=net.trafo.sn_mva.where(~plain, -net.trafo.sn_mva),
    )
    return net
