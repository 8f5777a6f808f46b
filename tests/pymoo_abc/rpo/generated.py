"""Small nets with a random mix of controllers, options and impossible limits, and pandapower's view of them.

The view reads the limits from the net's own columns, with none of the code under test.
"""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import control

from tests.problems.power.nets import HV_LINE, MV_LINE
from tests.problems.power.oracle import loss, run

_REGULATORS = control.DiscreteTapControl, control.ContinuousTapControl


def generated(seed):
    """A 110 kV ring with three machines and one feeder, and keywords for its problem."""
    rng = np.random.default_rng(seed)

    def maybe(share=0.4):
        return bool(rng.random() < share)

    net = _ring_with_feeder(rng)
    options = _options(rng, net, maybe)
    if maybe():
        curve = control.Characteristic(net, [0.9, 0.98, 1.01, 1.08], [1.5, 0, 0, -1.5])
        control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 7, curve.index, tol=1e-8)
    elif maybe():
        net.sgen[["controllable", "min_q_mvar", "max_q_mvar"]] = True, -1.0, 1.0
    if maybe():
        control.DiscreteTapControl(net, 0, 0.99, 1.02)
    if maybe(0.3) and not options.get("distributed_slack"):  # pandapower cannot combine these
        pp.create_svc(net, 3, 200, -1000, 1.0, 140)
    if maybe(0.3):
        net.bus[["min_vm_nminus1_pu", "max_vm_nminus1_pu"]] = rng.uniform(0.9, 0.97), rng.uniform(1.04, 1.1)
        net.line["max_loading_percent_nminus1"] = 120.0

    # Limits that may be broken, and that no setting may mend.
    if maybe():
        net.line.loc[rng.choice(net.line.index), "max_loading_percent"] = rng.uniform(3, 30)
    if maybe(0.3):
        net.bus.loc[7, "min_vm_pu"], net.bus.loc[5, "max_vm_pu"] = (
            rng.uniform(1, 1.04),
            rng.uniform(0.98, 1.03),
        )
    if maybe(0.3) and not options.get("distributed_slack"):
        net.gen.loc[0, "min_p_mw"] = 90.0
    if maybe(0.5) and len(net.get("characteristic", ())):  # the droop's own inverter is a control
        net.sgen[["controllable", "min_q_mvar", "max_q_mvar"]] = True, -1.5, 1.5
    return net, options


def _ring_with_feeder(rng):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 5, 110, min_vm_pu=0.95, max_vm_pu=1.06)
    pp.create_buses(net, 3, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    for start, end in (0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2):
        pp.create_line(net, start, end, rng.uniform(10, 40), HV_LINE, max_loading_percent=100)
    for start in 5, 6:
        pp.create_line(net, start, start + 1, rng.uniform(2, 6), MV_LINE, max_loading_percent=100)
    pp.create_transformer(net, 1, 5, "25 MVA 110/20 kV", tap_pos=rng.integers(-2, 2), max_loading_percent=100)
    net.trafo[["tap_min", "tap_max", "shift_degree"]] = -5, 5, 0.0
    for bus, q in (0, 60), (2, rng.uniform(4, 25)), (4, rng.uniform(4, 25)):
        limits = {"min_q_mvar": -q, "max_q_mvar": q, "min_p_mw": -200, "max_p_mw": 200}
        power, voltage = rng.uniform(10, 35), rng.uniform(1, 1.02)
        pp.create_gen(net, bus, power, voltage, slack=bus == 0, slack_weight=rng.uniform(1, 3), **limits)
    pp.create_loads(net, [1, 2, 3, 4], rng.uniform(10, 30, 4), rng.uniform(2, 10, 4))
    pp.create_loads(net, [6, 7], rng.uniform(2, 4, 2), rng.uniform(0.5, 2, 2))
    pp.create_sgen(net, 7, rng.uniform(0, 9))
    pp.create_shunt(net, 1, -3, step=rng.integers(2), max_step=3)
    pp.create_shunt(net, 6, -0.6, step=0, max_step=3)
    return net


def _options(rng, net, maybe):
    options = {"objective": "voltage_deviation"} if maybe(0.15) else {}
    if maybe():
        options["max_moves"] = int(rng.integers(1, 4))
    if maybe():
        scaling = np.outer([rng.uniform(1, 1.3), rng.uniform(0.3, 0.8)], np.ones(len(net.load)))
        options["cases"] = {("load", "scaling"): pd.DataFrame(scaling, ["peak", "night"])}
    if maybe(0.6):
        candidates = [*(("line", k) for k in range(6)), ("gen", 1), ("gen", 2)]
        options["outages"] = [candidates[k] for k in rng.choice(len(candidates), 3, replace=False)]
        options |= {"enforce_q_lims": maybe(0.5), "distributed_slack": maybe()}
    return options


def view(net, options):
    """The mean loss, and how far each limit is passed, per unit, in a column for each case and outage.

    A column without a power flow is infinite.
    """
    cases, losses, columns = options.get("cases", {}), [], {}
    for case in next(iter(cases.values())).index if cases else [""]:
        intact = copy.deepcopy(net)
        for (table, column), frame in cases.items():
            intact[table][column] = frame.loc[case]
        assert _solved(intact)
        losses.append(loss(intact))
        columns[case, ""] = excess(intact, after_outage=False)
        for table, element in options.get("outages", ()):
            after = copy.deepcopy(intact)
            after.gen["p_mw"] = intact.res_gen.p_mw
            after[table].loc[element, "in_service"] = False
            after.controller.loc[
                [isinstance(c, _REGULATORS) for c in after.controller.object], "in_service"
            ] = False
            rules = {name: options[name] for name in ("enforce_q_lims", "distributed_slack")}
            found = (
                excess(after, after_outage=True) if _solved(after, **rules) else columns[case, ""] + np.inf
            )
            columns[case, f"{table} {element}"] = found
    return np.mean(losses), pd.DataFrame(columns)


def _solved(net, **rules):
    with warnings.catch_warnings(action="ignore"):
        try:
            return run(net, run_control=True, max_iter=200, **rules) is not None
        except pp.auxiliary.NetCalculationNotConverged:
            return False


def excess(net, after_outage):
    def limit(table, column, emergency):
        return net[table].get(emergency if after_outage else column, net[table][column])

    voltage, on = net.res_bus.vm_pu, net.gen.in_service
    found = {
        "min vm": limit("bus", "min_vm_pu", "min_vm_nminus1_pu") - voltage,
        "max vm": voltage - limit("bus", "max_vm_pu", "max_vm_nminus1_pu"),
    }
    for table in "line", "trafo":
        highest = limit(table, "max_loading_percent", "max_loading_percent_nminus1")
        found[table] = (net[f"res_{table}"].loading_percent - highest) / 100
    for column in "p_mw", "q_mvar":
        found[f"min {column}"] = (net.gen[f"min_{column}"] - net.res_gen[column])[on] / net.sn_mva
        found[f"max {column}"] = (net.res_gen[column] - net.gen[f"max_{column}"])[on] / net.sn_mva
    angle = net.res_svc.thyristor_firing_angle_degree
    found |= {
        "min angle": (net.svc.min_angle_degree - angle) / 100,
        "max angle": (angle - net.svc.max_angle_degree) / 100,
    }
    return pd.concat({name: values for name, values in found.items() if len(values)})
