"""Each row of `mpc.branch` as one pandapower element with the same two-port admittances."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from problems.power.files.matpower.case import Case, named_rows
from problems.power.files.ratings import TO_CHOOSE, in_percent, note_on
from problems.power.grid.limits.emergency import AFTER_OUTAGE
from problems.power.grid.tables import Net, numbers

_UNRATED = 99999.0  # where pandapower needs a rating and the case has none
_NO_RATING = 1e10  # MATPOWER ignores a rating from here up
_DEFAULT_RATIOS = (0.9, 1.1)
_HIGHEST_RATIO = 10
_NO_ANGLE_LIMIT = 360  # MATPOWER ignores a limit from here outwards
# A tap position is whole if it is so to this many decimals, or this near.
_POSITION_DECIMALS, _POSITION_ROUNDING = 9, 1e-10


class Taps(NamedTuple):
    """The tap changers to give a case. With no `step`, one step is a ratio's distance from 1."""

    step: float | None
    low: float
    high: float


def checked_taps(step: Any, ratios: Any) -> Taps | None:
    if step is None and ratios is None:
        return None
    if step is not None and not (isinstance(step, Real) and 0 < float(step) < 1):
        raise ValueError(f"tap_step must be a ratio between 0 and 1, such as 0.0125 for 1.25 %, not {step!r}")
    try:
        low, high = map(float, _DEFAULT_RATIOS if ratios is None else ratios)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < low < high < _HIGHEST_RATIO:
        raise ValueError(
            f"tap_range must be the lowest and highest ratio, such as (0.9, 1.1), not {ratios!r}"
        )
    if step is None:
        return Taps(None, low, high)
    step = float(step)
    first, last = (round((ratio - 1) / step, _POSITION_DECIMALS) for ratio in (low, high))
    if math.ceil(first) > last:
        raise ValueError(f"tap_range {ratios!r} holds no ratio of the form 1 + k x {step}")
    return Taps(step, low, high)


def add_branches(net: Net, case: Case, taps: Taps | None, rating: str | None) -> None:
    """`rating` is the letter of the one that holds after an outage."""
    branch, kv = case.branch, net.bus.vn_kv.to_numpy()
    rated = (branch.RATE_A != 0) & (branch.RATE_A.abs() < _NO_RATING)
    limited = (branch.ANGMIN != 0) | (branch.ANGMAX != 0)
    names = [f"buses {a:.0f}-{b:.0f}" for a, b in zip(branch.F_BUS, branch.T_BUS, strict=True)]
    branch = branch.assign(
        label=case.names("branch", names),
        from_bus=net.bus.index[branch.start],
        to_bus=net.bus.index[branch.end],
        from_kv=kv[branch.start],
        to_kv=kv[branch.end],
        ratio=branch.TAP.replace(0, 1),
        mva=branch.RATE_A.abs().where(rated, _UNRATED),
        max_s_mva=branch.RATE_A.abs().where(rated, np.inf),
        min_angle_degree=branch.ANGMIN.where(limited & (branch.ANGMIN > -_NO_ANGLE_LIMIT)),
        max_angle_degree=branch.ANGMAX.where(limited & (branch.ANGMAX < _NO_ANGLE_LIMIT)),
        case_row=branch.index + 1,
    )
    is_trafo = (branch.ratio != 1) | (branch.SHIFT != 0)
    is_line = ~is_trafo & (branch.from_kv == branch.to_kv)
    _add_lines(net, branch[is_line])
    _add_impedances(net, branch[~is_trafo & ~is_line])
    _add_trafos(net, branch[is_trafo], taps)

    nominal = branch.on & (branch.ratio == 1) & (~is_line | (branch.TAP == 1))
    if nominal.any():
        net.notes.append(
            f"A branch at ratio 1 has no tap changer: {named_rows('branch', nominal)}. "
            "To move one, give it another TAP."
        )
    others = branch[["RATE_B", "RATE_C"]]
    if rating:
        percent = in_percent(branch[f"RATE_{rating}"].abs(), branch.max_s_mva)
        for table in "line", "impedance", "trafo":
            net[table][AFTER_OUTAGE] = percent[numbers(net[table], "case_row").to_numpy(int) - 1]
        net.notes.append(note_on(rating))
    elif (others[branch.on].gt(0) & others[branch.on].ne(branch.RATE_A[branch.on], axis=0)).any(axis=None):
        net.notes.append(
            "RATE_A is the branches' rating, after an outage too. RATE_B and RATE_C are not held. "
            + TO_CHOOSE
        )
    if (branch.on & (branch.BR_X == 0)).any():  # pandapower's default start divides by the reactance
        net.user_pf_options["init"] = "results"


def _common(branch: pd.DataFrame) -> dict[str, np.ndarray]:
    columns = {"name": "label", "in_service": "on"}
    columns |= {name: name for name in ("max_s_mva", "min_angle_degree", "max_angle_degree", "case_row")}
    return {name: branch[column].to_numpy() for name, column in columns.items()}


def _add_lines(net: Net, branch: pd.DataFrame) -> None:
    ohms = branch.to_kv**2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        branch.from_bus.to_numpy(),
        branch.to_bus.to_numpy(),
        length_km=1.0,
        r_ohm_per_km=(branch.BR_R * ohms).to_numpy(),
        x_ohm_per_km=(branch.BR_X * ohms).to_numpy(),
        c_nf_per_km=(branch.BR_B / ohms / (2 * np.pi * net.f_hz) * 1e9).to_numpy(),
        max_i_ka=(branch.max_s_mva / branch.to_kv / np.sqrt(3)).replace(np.inf, _UNRATED).to_numpy(),
        type="ol",
        max_loading_percent=100.0,
        **_common(branch),
    )


def _add_impedances(net: Net, branch: pd.DataFrame) -> None:
    """A line cannot join two voltage levels."""
    if branch.empty:
        return
    scale = branch.mva / net.sn_mva
    r, x, b = (
        each.to_numpy() for each in (branch.BR_R * scale, branch.BR_X * scale, branch.BR_B / scale / 2)
    )
    pp.create_impedances(
        net,
        branch.from_bus.to_numpy(),
        branch.to_bus.to_numpy(),
        rft_pu=r,
        rtf_pu=r,
        xft_pu=x,
        xtf_pu=x,
        bf_pu=b,
        bt_pu=b,
        gf_pu=np.zeros_like(b),
        gt_pu=np.zeros_like(b),
        sn_mva=branch.mva.to_numpy(),
        **_common(branch),
    )


def _add_trafos(net: Net, branch: pd.DataFrame, taps: Taps | None) -> None:
    """MATPOWER's tap is at the from bus, whichever end has the higher voltage."""
    if branch.empty:
        return
    net.user_pf_options["trafo_model"] = "pi"
    turned = (branch.from_kv < branch.to_kv).to_numpy()
    percent = (100 * branch.mva / net.sn_mva).to_numpy()
    r, x, b = branch[["BR_R", "BR_X", "BR_B"]].to_numpy().T
    common = _common(branch)
    low, high = common["min_angle_degree"], common["max_angle_degree"]
    common["min_angle_degree"], common["max_angle_degree"] = np.where(turned, [-high, -low], [low, high])
    pp.create_transformers_from_parameters(
        net,
        np.where(turned, branch.to_bus, branch.from_bus),
        np.where(turned, branch.from_bus, branch.to_bus),
        sn_mva=branch.mva.to_numpy(),
        vn_hv_kv=np.maximum(branch.from_kv, branch.to_kv).to_numpy(),
        vn_lv_kv=np.minimum(branch.from_kv, branch.to_kv).to_numpy(),
        vkr_percent=r * percent,
        vk_percent=np.where(x < 0, -1, 1) * np.hypot(r, x) * percent,
        pfe_kw=0.0,
        i0_percent=1e4 * abs(b) / percent,
        shift_degree=np.where(turned, -1, 1) * branch.SHIFT.to_numpy(),
        tap_side=np.where(turned, "lv", "hv").astype(object),
        max_loading_percent=100.0,
        **_tap_columns(branch, taps),
        **common,
    )
    # pandapower takes any magnetising current for inductive. Two minus signs undo that: see `charging`.
    if (b > 0).any():
        net.trafo["parallel"] = np.where(b > 0, -1, 1)
        net.trafo["sn_mva"] *= net.trafo.parallel


def _tap_columns(branch: pd.DataFrame, taps: Taps | None) -> dict[str, Any]:
    offset = branch.ratio.to_numpy() - 1
    tapped = offset != 0
    step = np.where(tapped, taps.step if taps and taps.step else abs(offset), np.nan)

    def position(offset: Any) -> np.ndarray:
        """The exact position, which lies between two steps where the ratio does."""
        exact = offset / step
        return np.where(abs(exact - exact.round()) < _POSITION_ROUNDING, exact.round(), exact)

    columns = {
        "tap_changer_type": np.where(tapped, np.array("Ratio", object), np.array(None)),
        "tap_neutral": 0.0,
        "tap_step_percent": np.nan_to_num(100 * step),
        "tap_pos": np.nan_to_num(position(offset)),
    }
    if taps:
        columns |= {"tap_min": position(taps.low - 1), "tap_max": position(taps.high - 1)}
        columns["controllable"] = ~tapped | (branch.SHIFT == 0).to_numpy()
    return columns
