"""Small nets with what real ones have and clean test cases lack."""

import pandapower as pp
from pandapower import control, networks


def _short_feeder():
    net = pp.create_empty_network()
    high, middle, end = (pp.create_bus(net, kv) for kv in (110, 20, 20))
    pp.create_ext_grid(net, high)
    pp.create_transformer(net, high, middle, "25 MVA 110/20 kV")
    pp.create_line_from_parameters(net, middle, end, 3, 0.2, 0.12, 0, 0.24)
    return net


def droop():
    """A higher voltage would cut the loss, but makes the inverter draw Q, which overloads the line."""
    net = _short_feeder()
    net.trafo["pfe_kw"] = 0.0
    pp.create_sgen(net, 2, 8.2)
    curve = control.Characteristic(net, [0.9, 1.02, 1.07, 1.2], [0, 0, -4, -4])
    control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 2, curve.index, tol=1e-4)
    return net


def unbalanced():
    """One phase is near its upper limit, although their mean is far from it."""
    net = pp.create_empty_network()
    middle, low, end = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4))
    pp.create_ext_grid(net, middle, 1.02, s_sc_max_mva=100, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    zero = {"vk0_percent": 4, "vkr0_percent": 1, "mag0_percent": 100, "mag0_rx": 0, "si0_hv_partial": 0.9}
    windings = {"vector_group": "Dyn", "shift_degree": 150}
    pp.create_transformer_from_parameters(
        net, middle, low, 0.4, 20, 0.4, 1, 4, 0, 0, **zero, **windings, **_taps("hv", 2, 2.5)
    )
    zero = {"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, low, end, 0.3, 0.2, 0.08, 0, 0.27, **zero)
    pp.create_asymmetric_sgen(net, end, p_a_mw=0.02)
    pp.create_asymmetric_load(net, end, p_b_mw=0.015, p_c_mw=0.015)
    return net


def _taps(side, reach, percent):
    positions = {"tap_neutral": 0, "tap_min": -reach, "tap_max": reach, "tap_pos": 0}
    return positions | {"tap_side": side, "tap_step_percent": percent, "tap_changer_type": "Ratio"}


def slack_below_minimum():
    """Only 20 MW more of loss would bring the slack up to its least P."""
    net = pp.create_empty_network(sn_mva=100)
    a, b = pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, a, min_q_mvar=-200, max_q_mvar=200, min_p_mw=0)
    pp.create_gen(net, b, 60, min_q_mvar=-200, max_q_mvar=200)
    pp.create_line_from_parameters(net, a, b, 20, 0.12, 0.39, 9, 1.0)
    pp.create_load(net, a, 40, 5)
    return net


def hopeless_overload():
    """A line at 317 %, which a voltage beyond another bus's limit would relieve a little."""
    net = pp.create_empty_network(sn_mva=100)
    a, b = pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    source = pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, source, controllable=True)
    for bus in a, b:
        pp.create_line_from_parameters(net, source, bus, 5, 0.12, 0.39, 9, 0.1)
    pp.create_load(net, a, 60, 5)
    return net


def coupler(x_pu=1e-9):
    """case9, with a load behind a line of almost no impedance."""
    net = networks.case9()
    net.load.loc[0, "bus"] = far = pp.create_bus(net, 345, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 4, far, 1, 0, x_pu * 345**2 / 100, 0, 9)
    return net


def wide_tap():
    net = networks.case9()
    low = pp.create_bus(net, 33, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_load(net, low, 10, 2)
    pp.create_transformer_from_parameters(net, 4, low, 50, 345, 33, 1, 10, 0, 9, **_taps("lv", 30, 1.8))
    return net


def small_slack():
    """The slack has no room for the 100 MW of any generator, but the generators have."""
    net = pp.create_empty_network(sn_mva=100)
    buses, q = pp.create_buses(net, 4, 220), {"min_q_mvar": -99, "max_q_mvar": 99}
    for k in range(4):
        pp.create_line_from_parameters(net, buses[k], buses[k - 1], 30, 0.06, 0.3, 10, 2)
        pp.create_load(net, buses[k], 80, 20)
    pp.create_ext_grid(net, buses[0], min_p_mw=0, max_p_mw=50, slack_weight=0.1, **q)
    for bus in buses[1:]:
        pp.create_gen(net, bus, 100, min_p_mw=80, max_p_mw=200, slack_weight=1, controllable=True, **q)
    return net


def characteristic(vkr_percent):
    """A transformer as pandapower 2 wrote it, with its resistance at taps -9, 0 and 9."""
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    pp.create_load(net, low, 20, 5)
    pp.create_transformer(net, high, low, "40 MVA 110/20 kV")
    net.trafo = net.trafo.drop(columns=["tap_dependency_table", "id_characteristic_table"], errors="ignore")
    net.trafo["tap_dependent_impedance"] = True
    for column, values in ("vk_percent", [16.2] * 3), ("vkr_percent", vkr_percent):
        net.trafo[f"{column}_characteristic"] = control.SplineCharacteristic(net, [-9, 0, 9], values).index
    return net
