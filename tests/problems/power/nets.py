"""Nets for the tests: a small one to edit, and seeded ones that mix pandapower's element kinds."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

HV_LINE, MV_LINE = "149-AL1/24-ST1A 110.0", "NA2XS2Y 1x240 RM/25 12/20 kV"


@cache
def _feeder():
    net = pp.create_empty_network(sn_mva=10)
    pp.create_bus(net, 110, name="Source")
    pp.create_buses(net, 3, 20, name=["Station", "Middle", "End"], min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=1.02, controllable=False)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", name="Main")
    pp.create_line(net, 1, 2, 4, MV_LINE)
    pp.create_line(net, 2, 3, 5, MV_LINE)
    pp.create_load(net, 2, 4, 2)
    pp.create_load(net, 3, 3, 2.5)
    pp.create_shunt(net, 2, -0.7, step=0, max_step=4, name="Bank A")
    pp.create_shunt(net, 3, -0.9, step=1, max_step=5, name="Bank B")
    return net


def feeder(**columns):
    """A 110/20 kV transformer with 19 tap positions, two lines and two capacitor banks.

    `trafo={"tap_pos": 2}` sets a column of that table.
    """
    net = copy.deepcopy(_feeder())
    for table, values in columns.items():
        for column, value in values.items():
            net[table][column] = value
    return net


def with_generator(**options):
    """The feeder with a generator at its end."""
    net = feeder()
    limits = {"min_q_mvar": -5, "max_q_mvar": 5, "min_p_mw": 0, "max_p_mw": 2}
    pp.create_gen(net, 3, 1, 1.0, name="Mill", **limits | options)
    return net


def with_statcom():
    net = feeder(trafo={"shift_degree": 0.0, "tap_min": -2, "tap_max": 2})
    pp.create_ssc(net, 3, 0.1, 5, 1.0, name="Statcom")
    return net


def with_tcsc():
    """The feeder with an element that the compiled power flow lacks."""
    net = feeder(trafo={"shift_degree": 0.0, "tap_min": -2, "tap_max": 2})
    pp.create_tcsc(net, 2, 3, 10, -100, -1, 170, name="Series", controllable=False)
    return net


@cache
def _cable():
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 2, 20)
    pp.create_line(net, 0, 1, 5, MV_LINE)
    pp.create_load(net, 1, 6, 4)
    return net


def cable(**source):
    """A cable to a load of 6 MW and 4 Mvar, from an external grid unless `source` is empty."""
    net = copy.deepcopy(_cable())
    if source:
        pp.create_ext_grid(net, 0, **source)
    return net


def add_curve(net, table, element, p, low, high):
    """Give an element a capability curve of its own."""
    rows = net.get("q_capability_curve_table", pd.DataFrame())
    number = rows.id_q_capability_curve.max() + 1 if len(rows) else 0
    points = {"id_q_capability_curve": number, "p_mw": p, "q_min_mvar": low, "q_max_mvar": high}
    net["q_capability_curve_table"] = pd.concat([rows, pd.DataFrame(points)], ignore_index=True)
    columns = ["id_q_capability_characteristic", "reactive_capability_curve", "curve_style"]
    net[table].loc[element, columns] = number, True, "straightLineYValues"


@cache
def _ring():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 4, 110, min_vm_pu=0.95, max_vm_pu=1.06)
    pp.create_bus(net, 20, min_vm_pu=0.96, max_vm_pu=1.05)
    pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.06)
    pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, 1.02, controllable=True, min_q_mvar=-60, max_q_mvar=60)
    for ends in ((0, 1, 30), (1, 2, 25), (2, 3, 35), (3, 0, 20), (0, 2, 60), (2, 5, 5), (1, 6, 4)):
        pp.create_line(net, *ends, HV_LINE)
    for _ in range(2):
        pp.create_transformer(net, 3, 4, "25 MVA 110/20 kV")
    net.trafo[["tap_min", "tap_max"]] = -3, 1
    for bus, p, q in ((1, 22, 9), (2, 18, 8), (4, 16, 7), (6, 2, 1)):
        pp.create_load(net, bus, p, q)
    pp.create_gen(net, 5, 12, 1.01, min_q_mvar=-8, max_q_mvar=14)
    pp.create_shunt(net, 1, -4, step=0, max_step=3)
    pp.create_shunt(net, 4, -2, step=1, max_step=3)
    return net


def ring():
    """A meshed grid with two parallel transformers. Line 5 leads only to a generator, and 6 to a load."""
    return copy.deepcopy(_ring())


def add_tap_table(net, table, elements, steps=range(-9, 10), identifier=0):
    """Give `elements` one characteristic, in which ratio, angle and impedance all vary."""
    step = np.array(steps)
    rows = pd.DataFrame({"id_characteristic": identifier, "step": step, "angle_deg": 0.02 * step})
    rows["voltage_ratio"] = 1 + 0.01 * step + 0.0002 * step**2
    for side in ("", "_hv", "_mv", "_lv"):
        rows[f"vk{side}_percent"], rows[f"vkr{side}_percent"] = 11 + 0.1 * step, 0.35 + 0.004 * step
    earlier = [net.trafo_characteristic_table] if "trafo_characteristic_table" in net else []
    net["trafo_characteristic_table"] = pd.concat([*earlier, rows], ignore_index=True)
    net[table].loc[elements, "id_characteristic_table"] = identifier
    net[table].loc[elements, "tap_dependency_table"] = True
    net[table].loc[elements, "tap_changer_type"] = "Tabular"


def add_shunt_table(net, shunt, steps):
    step = np.array(steps)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": step, "q_mvar": -0.3 * step**1.5, "p_mw": 0.002 * step}
    )
    net.shunt.loc[shunt, ["id_characteristic_table", "step_dependency_table"]] = 0, True


def mixed(seed):
    """A 110 kV ring with substations and feeders, with every table's indices scattered."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1.0, 30.0, 100.0]))
    numbers = iter(rng.permutation(3000).tolist())

    def add(kind, *args, **kwargs):
        return getattr(pp, f"create_{kind}")(net, *args, index=next(numbers), **kwargs)

    def pick(options):
        return options[rng.integers(len(options))]

    def maybe():
        return bool(rng.random() < 0.6)

    ring = [add("bus", 110, min_vm_pu=0.97, max_vm_pu=1.05) for _ in range(rng.integers(7, 10))]
    for start, end in zip(ring, np.roll(ring, 1), strict=True):
        add("line", start, end, rng.uniform(15, 30), HV_LINE, parallel=pick([1, 2]), df=pick([1, 0.8]))
    _add_machines(net, ring, add, maybe, rng)
    _add_oddities(ring, add, maybe)

    stations = []
    for k in range(3):
        station, high = add("bus", 20), pick(ring)
        for _ in range(pick([1, 2])):
            trafo = add("transformer", high, station, "25 MVA 110/20 kV", tap_pos=pick([-1, 0, 2]), df=0.9)
            kind, percent, degree = pick(
                [("Ratio", 1.0, 0), ("Ratio", 1.2, 20), ("Symmetrical", 1, 90), ("Ideal", np.nan, 0.5)]
            )
            columns = ["tap_side", "tap_changer_type", "tap_step_percent", "tap_step_degree", "parallel"]
            net.trafo.loc[trafo, columns] = pick(["hv", "lv"]), kind, percent, degree, pick([1, 1, 2])
        if k == 0 and maybe():
            add_tap_table(net, "trafo", net.trafo.index)
        stations.append(station)
    if maybe():  # on no load, or off
        spare = add("transformer", high, station, "25 MVA 110/20 kV", in_service=maybe())
        add("switch", station, spare, "t", closed=False)
    for k in range(2):
        middle, low = add("bus", 20), add("bus", 10)
        three = add("transformer3w", pick(ring), middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=1)
        columns = ["tap_side", "tap_at_star_point", "tap_step_degree", "shift_lv_degree"]
        net.trafo3w.loc[three, columns] = pick(["hv", "mv", "lv"]), maybe(), 0.0, pick([0.0, 150.0])
        if k == 0 and maybe():
            add_tap_table(net, "trafo3w", [three], range(-10, 11), identifier=1)
        add("load", low, 4, 1)
        if k == 1 and maybe():
            add("switch", low, three, "t3", closed=False)
        stations.append(middle)

    for bus in stations:
        for _ in range(2):
            bus, before = add("bus", 20), bus
            add("line", before, bus, rng.uniform(1, 4), MV_LINE, max_loading_percent=80)
            shape = {f"const_{k}_percent": rng.uniform(0, 45) for k in ("z_p", "i_p", "z_q", "i_q")}
            add("load", bus, rng.uniform(1, 3), rng.uniform(0, 1), **(shape if seed % 2 else {}))
        limits = {"min_q_mvar": -1, "max_q_mvar": 1.5, "min_p_mw": 0, "max_p_mw": 2}
        add("sgen", bus, 1, 0.1, scaling=pick([1, 0.7]), controllable=maybe(), **limits)
        shunt = add("shunt", bus, pick([-0.4, 0.3]), 0.003, vn_kv=pick([20, 21]), step=1, max_step=4)
    if maybe():
        add_shunt_table(net, shunt, range(1, 5))
    add("storage", bus, 0.5, 2, q_mvar=0.1)
    add("motor", before, 0.4, 0.9)
    add("asymmetric_load", before, p_a_mw=0.1, q_b_mvar=0.05)
    options = [{"trafo_model": "pi"}, {"trafo_loading": "power"}, {"trafo3w_losses": "star"}, {}, {}]
    pp.set_user_pf_options(net, **options[seed % 5])
    return net


def _add_machines(net, ring, add, maybe, rng):
    limits = {"min_p_mw": -50, "max_p_mw": 150, "min_q_mvar": -40, "max_q_mvar": 60}
    if maybe():
        add("ext_grid", ring[0], 1.02, va_degree=10, controllable=maybe(), **limits)
        if maybe():
            add("ext_grid", ring[4], 1.01, va_degree=9.5, controllable=True, **limits)
        if maybe():
            add("ext_grid", ring[0], 1.02, va_degree=10, controllable=True, **limits)
    else:
        add("gen", ring[0], 0, 1.02, slack=True, **limits)
    if maybe():
        add("gen", ring[0], 5, 1.02, min_p_mw=0, max_p_mw=10, min_q_mvar=-5, max_q_mvar=9)
    busbar = add("bus", 110, min_vm_pu=0.98, max_vm_pu=1.06)
    add("switch", ring[2], busbar, "b")
    for bus in (ring[2], busbar, busbar):
        q = rng.uniform(5, 30)
        add("gen", bus, 6, 1.01, scaling=0.9, min_p_mw=2, max_p_mw=12, min_q_mvar=-q, max_q_mvar=q + 3)
    add("gen", ring[3], 9, 1.03, in_service=False)


def _add_oddities(ring, add, maybe):
    add("line", ring[1], ring[4], 20, HV_LINE, in_service=False)
    add("switch", ring[5], add("line", ring[1], ring[5], 25, HV_LINE), "l", closed=maybe())
    add("line", ring[3], add("bus", 110, in_service=False), 8, HV_LINE)
    add("impedance", ring[1], ring[3], 0.02, 0.1, 100, rtf_pu=0.025, xtf_pu=0.11, bf_pu=0.01, gf_pu=0.001)
    add("ward", ring[1], 3, 1, 1, -2)
    add("xward", ring[5], 2, 1, 0.5, 1, 5, 60, 1.01)
    coupled = add("bus", 110)
    add("switch", ring[3], coupled, "b", z_ohm=0.5)
    add("load", coupled, 6, 2)
    if maybe():
        limits = {
            f"{side}_q_{end}_mvar": q for side, q in (("min", -9), ("max", 12)) for end in ("from", "to")
        }
        add("dcline", ring[1], ring[6], 8, 1.5, 0.05, 1.015, 1.012, **limits)
    island = [add("bus", 20), add("bus", 20), add("bus", 110)]  # no slack, so it is dead
    add("line", *island[:2], 2, MV_LINE)
    add("transformer", island[2], island[0], "25 MVA 110/20 kV")
    add("switch", ring[0], island[2], "b", closed=False)
    add("load", island[1], 1, 0.2)
    add("shunt", island[1], -1)
    add("gen", island[0], 1, 1.0, min_q_mvar=-1, max_q_mvar=1)
