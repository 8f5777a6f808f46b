"""Each transformer as a `trafo` with its tap changer. Three windings are three of them around a star bus."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.files.psse.branches import UNRATED, branch_name, emergency_columns, rating_columns
from problems.power.files.psse.case import Case, Record, WindingVoltage, columns, some
from problems.power.grid.tables import Net

_ROUNDING = 1e-5  # of a ratio in the file
_LEAST_IMPEDANCE = 1e-6  # per unit; a winding's share of a star can be 0
#: The share of the impedance before the magnetising admittance, which PSS/E has at the bus. It cannot be 0.
_NO_LEAKAGE = 1e-9
_STAR_VOLTAGES = {"min_vm_pu": 0.001, "max_vm_pu": 1.999}  # no limits
_MOVES_RATIO, _MOVES_ANGLE = ("voltage", "reactive_flow"), ("active_flow", "asymmetric_active_flow")


class _Winding(NamedTuple):
    """An ideal transformer at the bus `start`, and then the impedance `z`. All is per unit of the system."""

    buses: tuple[int, ...]  # of its record
    circuit: str
    number: int
    start: int
    end: int
    z: complex
    magnetising: complex  # at `start`
    in_service: bool
    record: Record  # with the tap, shift, rate_a and any control
    correction: Record | None
    voltage: WindingVoltage

    @property
    def name(self) -> str:
        return branch_name(self.buses, self.circuit) + (f", winding {self.number}" * (len(self.buses) == 3))

    @property
    def mode(self) -> str:
        return (self.record.get("control") or {}).get("mode", "fixed")


def add_transformers(net: Net, case: Case) -> None:
    two, three = case.winding_voltages()
    windings = [*_single(case, two), *_around_stars(net, case, three)]
    if not windings:
        return
    kv, on = net.bus.vn_kv.to_dict(), net.bus.in_service.to_dict()
    rows = [_row(winding, kv, on, case) for winding in windings]
    pp.create_transformers_from_parameters(net, **columns(rows))
    # pandapower takes any magnetising current for inductive.
    if odd := [
        w for w, row in zip(windings, rows, strict=True) if row["in_service"] and not _is_lossy_coil(w)
    ]:
        power = np.array([winding.magnetising for winding in odd]).conj() * net.sn_mva
        names = [f"magnetising of {winding.name}" for winding in odd]
        pp.create_shunts(net, [w.start for w in odd], power.imag, power.real, name=names, controllable=False)
    _describe(case, [winding for winding in windings if winding.in_service])


def _single(case: Case, voltages: list[WindingVoltage]) -> Iterator[_Winding]:
    for each, voltage in zip(case.transformers, voltages, strict=True):
        if not each["tap"]:  # as MATPOWER writes a phase shifter
            each, voltage = each | {"tap": 1.0}, voltage._replace(value=1.0)
            case.warnings.append(
                f"WINDV1 is 0 between buses {each['from']} and {each['to']}, and is read as 1."
            )
        ends, extras, charging = (each["from"], each["to"]), each["extras"], each.get("charging") or {}
        # powerio has moved the magnetising admittance behind the ideal transformer.
        magnetising = complex(charging.get("g_fr", 0), charging.get("b_fr", 0)) / each["tap"] ** 2
        z, circuit = complex(each["r"], each["x"]), extras.get("id", "1")
        rest = each["in_service"], each, extras.get("impedance_correction"), voltage
        yield _Winding(ends, circuit, 1, ends[0], ends[1], z, magnetising, *rest)


def _around_stars(net: Net, case: Case, voltages: list[list[WindingVoltage]]) -> list[_Winding]:
    windings, stars, on = [], [], net.bus.in_service.to_dict()
    numbers = net.bus.index.max() + 1 + np.arange(len(voltages))
    for star, each, own_voltages in zip(numbers.tolist(), case["transformers_3w"], voltages, strict=True):
        buses, extras = tuple(winding["bus"] for winding in each["windings"]), each.get("extras", {})
        z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in each["z"])
        shares = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
        working = np.array(extras.get("winding_in_service", [True] * 3)) & each["in_service"]
        corrections, circuit = extras.get("impedance_correction", [None] * 3), extras.get("id", "1")
        for k, record in enumerate(each["windings"]):
            magnetising = complex(each["mag_g"], each["mag_b"]) if k == 0 else 0j
            rest = bool(working[k]), record, corrections[k], own_voltages[k]
            windings.append(_Winding(buses, circuit, k + 1, buses[k], star, shares[k], magnetising, *rest))
        is_on = bool((working & [on[bus] for bus in buses]).any())
        name = f"star point of {branch_name(buses, circuit)}"
        stars.append({"vn_kv": net.bus.vn_kv.at[buses[0]], "name": name, "in_service": is_on})
    if stars:
        stored = net.res_bus.reindex([*net.bus.index, *numbers])
        starts = np.array([_star_voltage(windings[3 * k : 3 * k + 3], stored) for k in range(len(stars))])
        stored.loc[numbers, ["vm_pu", "va_degree"]] = np.c_[np.abs(starts), np.angle(starts, deg=True)]
        pp.create_buses(net, len(stars), index=numbers, type="n", **columns(stars), **_STAR_VOLTAGES)
        net["res_bus"] = stored
    return windings


def _star_voltage(windings: list[_Winding], stored: pd.DataFrame) -> complex:
    """The one at which the three currents add up to 0. A file's own VMSTAR is often just 1."""
    currents, admittances = 0j, 0j
    for winding in windings:
        magnitude, angle = stored.vm_pu.at[winding.start], stored.va_degree.at[winding.start]
        if winding.in_service and magnitude > 0:
            behind = (
                magnitude / winding.record["tap"] * np.exp(1j * np.radians(angle - winding.record["shift"]))
            )
            currents, admittances = (
                currents + behind / _impedance(winding),
                admittances + 1 / _impedance(winding),
            )
    return currents / admittances if admittances else 1.0


def _impedance(winding: _Winding) -> complex:
    z = winding.z * _correction(winding)
    return z if abs(z) > _LEAST_IMPEDANCE else 1j * _LEAST_IMPEDANCE


def _is_lossy_coil(winding: _Winding) -> bool:
    return winding.magnetising.real >= 0 and winding.magnetising.imag <= 0


def _row(winding: _Winding, kv: dict[int, float], on: dict[int, bool], case: Case) -> Record:
    record, start, end = winding.record, winding.start, winding.end
    neutral, taps = _tap_changer(winding)
    near, far = ("lv", "hv") if kv[start] < kv[end] else ("hv", "lv")
    mva = record["rate_a"] if record["rate_a"] > 0 else UNRATED
    z = _impedance(winding) * 100 * mva / case.base_mva
    magnetising = winding.magnetising * record["tap"] ** 2 * case.base_mva if _is_lossy_coil(winding) else 0j
    leakage = _NO_LEAKAGE if near == "hv" else 1 - _NO_LEAKAGE
    return {
        "name": winding.name,
        f"{near}_buses": start,
        f"{far}_buses": end,
        f"vn_{near}_kv": kv[start] * neutral,
        f"vn_{far}_kv": kv[end],
        "sn_mva": mva,
        "vkr_percent": z.real,
        "vk_percent": abs(z) if z.imag >= 0 else -abs(z),
        "pfe_kw": 1000 * magnetising.real,
        "i0_percent": 100 * abs(magnetising) / mva,
        "leakage_resistance_ratio_hv": leakage,
        "leakage_reactance_ratio_hv": leakage,
        "shift_degree": record["shift"] if near == "hv" else -record["shift"],
        "in_service": winding.in_service and on[start] and on[end],
        "tap_side": near,
        **taps,
        **rating_columns(record["rate_a"], case.header.transformers_by_current),
        **emergency_columns(record, case),
        "psse_buses": " ".join(map(str, winding.buses)),
        "psse_id": winding.circuit,
        "psse_field": f"WINDV{winding.number}",
        "psse_unit": winding.voltage.unit,
        "psse_neutral": winding.voltage.value * neutral / record["tap"],
    }


def _tap_changer(winding: _Winding) -> tuple[float, Record]:
    """The ratio at position 0, which is the middle one, and the columns of the tap changer."""
    ratio, control = winding.record["tap"], winding.record.get("control") or {}
    if (
        winding.mode not in _MOVES_RATIO
        or control["ntp"] < 2
        or not 0 < control["tap_min"] < control["tap_max"]
    ):
        return ratio, {"tap_changer_type": None, "controllable": False}
    step, below = (control["tap_max"] - control["tap_min"]) / (control["ntp"] - 1), (control["ntp"] - 1) // 2
    neutral = control["tap_min"] + below * step
    position = (ratio - neutral) / step
    return neutral, {
        "tap_changer_type": "Ratio",
        "controllable": control["enabled"],
        "tap_neutral": 0,
        "tap_min": -below,
        "tap_max": control["ntp"] - 1 - below,
        "tap_step_percent": 100 * step / neutral,
        "tap_pos": round(position) if abs(position - round(position)) * step < _ROUNDING else position,
    }


def _correction(winding: _Winding) -> complex:
    """The factor of its impedance correction table, at the present ratio or angle."""
    if not winding.correction:
        return 1.0
    points = winding.correction["points"]
    at = winding.record["tap" if winding.correction["variable"] == "ratio" else "shift"]
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    return complex(np.interp(at, [point["value"] for point in points], factors))


def _describe(case: Case, windings: list[_Winding]) -> None:
    tapped = [winding for winding in windings if winding.mode in _MOVES_RATIO]
    if tapped:
        case.notes.append(
            "The search sets the taps that COD marks as automatic, so their bands VMI to VMA are not held. A "
            "tap that is no control stays where it is."
        )
    if any(winding.magnetising and _is_lossy_coil(winding) for winding in tapped):
        case.notes.append(
            "pandapower has the magnetising admittance behind the tap, where PSS/E has it at the bus. So the "
            "no-load loss changes with the square of a ratio that moves, and in PSS/E it stays."
        )
    if corrected := [winding.name for winding in tapped if winding.correction]:
        case.warnings.append(f"The impedance correction stays that of the present ratio: {some(corrected)}.")
    if shifters := [w.name for w in windings if w.mode in _MOVES_ANGLE and w.record["control"]["enabled"]]:
        case.warnings.append(
            f"A phase shifter keeps its angle, and does not hold its flow: {some(shifters)}."
        )
    if any(len(winding.buses) == 3 for winding in windings):
        case.notes.append(
            "A three-winding transformer is three trafos around a star bus, so an outage takes one winding."
        )
