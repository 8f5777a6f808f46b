"""The branches that are no transformers, as lines, impedances and switches."""

import numpy as np
import pandapower as pp

from problems.power.files.psse.case import Case, Record, columns
from problems.power.files.ratings import TO_CHOOSE, in_percent, note_on
from problems.power.grid.limits.emergency import AFTER_OUTAGE
from problems.power.grid.tables import Net

UNRATED = 99999.0  # where pandapower needs a rating and the file has none
#: PSS/E joins the buses of a branch with no resistance and at most this reactance (its THRSHZ), per unit.
_ZERO_IMPEDANCE = 1e-4


def branch_name(buses: tuple[int, ...], circuit: str) -> str:
    return f"buses {'-'.join(map(str, buses))} circuit {circuit}"


def rating_columns(mva: float, by_current: bool) -> Record:
    """Without a `max_s_mva`, the limit is on the current."""
    return {"max_s_mva": (np.nan if by_current else mva) if mva > 0 else np.inf, "max_loading_percent": 100.0}


def emergency_columns(record: Record, case: Case) -> Record:
    if not (rating := case.emergency_rating):
        return {}
    return {AFTER_OUTAGE: float(in_percent(record.get(f"rate_{rating.lower()}", 0.0), record["rate_a"]))}


def add_lines(net: Net, case: Case) -> None:
    kv, on = net.bus.vn_kv.to_dict(), net.bus.in_service.to_dict()
    lines, impedances, switches = [], [], []
    for each in [*case.lines, *map(_as_branch, case["switches"])]:
        start, end, shunts = each["from"], each["to"], _shunts(each)
        is_on, mva = each["in_service"] and on[start] and on[end], max(each["rate_a"], 0.0)
        row: Record = {"name": branch_name((start, end), each["extras"].get("id", "1"))}
        amperes = mva / kv[end] / np.sqrt(3)
        if not (each["r"] or shunts.any()) and abs(each["x"]) <= _ZERO_IMPEDANCE and kv[start] == kv[end]:
            switches.append(
                row | {"buses": start, "elements": end, "closed": is_on, "in_ka": amperes or np.nan}
            )
            continue
        row |= {"from_buses": start, "to_buses": end, "in_service": is_on} | emergency_columns(each, case)
        z = complex(each["r"], each["x"]) or 1j * _ZERO_IMPEDANCE
        if kv[start] == kv[end] and shunts[0] == shunts[1]:
            ohms, y = kv[end] ** 2 / net.sn_mva, shunts.sum()
            row |= {
                "r_ohm_per_km": z.real * ohms,
                "x_ohm_per_km": z.imag * ohms,
                "max_i_ka": amperes or UNRATED,
            }
            row |= {
                "g_us_per_km": 1e6 * y.real / ohms,
                "c_nf_per_km": 1e9 * y.imag / ohms / (2 * np.pi * net.f_hz),
            }
            lines.append(row | rating_columns(mva, case.header.lines_by_current))
        else:  # a line cannot join two voltage levels, or have different shunts at its ends
            scale = (mva or UNRATED) / net.sn_mva
            z, (near, far) = z * scale, shunts / scale
            row |= {
                "rft_pu": z.real,
                "rtf_pu": z.real,
                "xft_pu": z.imag,
                "xtf_pu": z.imag,
                "sn_mva": mva or UNRATED,
            }
            row |= {"gf_pu": near.real, "bf_pu": near.imag, "gt_pu": far.real, "bt_pu": far.imag}
            impedances.append(row | {"max_s_mva": mva or np.inf})
    if lines:
        pp.create_lines_from_parameters(net, length_km=1.0, type="ol", **columns(lines))
    if impedances:
        pp.create_impedances(net, **columns(impedances))
    if switches:
        pp.create_switches(net, et="b", **columns(switches))
    others = ((each["rate_b"], each["rate_c"], each["rate_a"]) for each in case["branches"])
    if case.emergency_rating:
        case.notes.append(note_on(case.emergency_rating))
    elif any({second, third} - {0, first} for second, third, first in others):
        case.notes.append(
            "Each branch's first rating holds, after an outage too. Its other ratings are not held. "
            + TO_CHOOSE
        )


def _shunts(branch: Record) -> np.ndarray:
    """The admittances at its two ends, charging included."""
    if not (own := branch.get("charging")):
        return np.full(2, 0.5j * branch["b"])
    return np.array([complex(own["g_fr"], own["b_fr"]), complex(own["g_to"], own["b_to"])])


def _as_branch(switch: Record) -> Record:
    extras = switch["extras"]
    series = {"r": 0.0, "x": extras.get("psse_xpu", 0.0), "b": 0.0, "rate_a": switch["thermal_rating"] or 0.0}
    return switch | series | {"in_service": switch["closed"], "extras": {"id": extras.get("psse_ckt", "1")}}
