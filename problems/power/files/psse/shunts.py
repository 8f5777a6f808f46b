"""Fixed shunts, and each block of a switched shunt as a shunt with its own steps."""

import itertools
import math

import numpy as np
import pandapower as pp

from problems.power.files.psse.case import Case, Record, columns
from problems.power.grid.tables import Net

_ROUNDING = 0.0051  # Mvar: PSS/E writes two decimals
_FINE_STEPS = 100  # of a block that adjusts continuously
_MOST_COMBINATIONS = 5000


def add_shunts(net: Net, case: Case) -> None:
    rows: list[Record] = []
    switched = case.switched_blocks()
    for each in case["shunts"]:
        bus, control, name = each["bus"], each["control"], each["extras"].get("id", "1")
        fixed = {"buses": bus, "in_service": each["in_service"], "p_mw": each["g"], "q_mvar": -each["b"]}
        fixed |= {"step": 1.0, "max_step": 1, "controllable": False, "psse_id": name, "psse_field": ""}
        if control is None:
            rows.append(fixed | {"name": f"bus {bus} fixed shunt {name}"})
            continue
        fixed |= {"name": f"bus {bus} switched shunt {name}", "psse_field": "BINIT"}
        blocks = next(switched)
        if control["mode"] == "continuous":
            blocks = [(_FINE_STEPS, count * mvar / _FINE_STEPS) for count, mvar in blocks]
        steps = _steps(blocks, each["b"])
        for number, ((count, mvar), step) in enumerate(zip(blocks, steps, strict=True), start=1):
            own = {
                "q_mvar": -mvar,
                "step": step,
                "max_step": count,
                "controllable": control["mode"] != "locked",
            }
            rows.append(fixed | own | {"name": f"{fixed['name']}, block {number}"})
        if (
            abs(rest := each["b"] - sum(step * mvar for step, (_, mvar) in zip(steps, blocks, strict=True)))
            > _ROUNDING
        ):
            rows.append(fixed | {"q_mvar": -rest, "name": f"{fixed['name']}, beyond its blocks"})
    if rows:
        pp.create_shunts(net, **columns(rows))
    if any(row["controllable"] for row in rows):
        case.notes.append(
            "The search sets each block of a switched shunt on its own, so neither the bands VSWLO to "
            "VSWHI nor the blocks' order of switching are held. A block that adjusts continuously has "
            f"{_FINE_STEPS} steps."
        )


def _steps(blocks: list[tuple[int, float]], total: float) -> list[float]:
    """Each block's position. They fill up in order, unless only another combination gives the `total`."""
    steps, rest = [], total
    for count, mvar in blocks:
        step = float(np.clip(rest / mvar, 0, count))
        steps.append(float(round(step)) if abs((step - round(step)) * mvar) < _ROUNDING else step)
        rest -= steps[-1] * mvar
    is_whole = abs(rest) < _ROUNDING and all(step.is_integer() for step in steps)
    if not is_whole and math.prod(count + 1 for count, _ in blocks) <= _MOST_COMBINATIONS:
        for trial in itertools.product(*(range(count + 1) for count, _ in blocks)):
            if (
                abs(sum(step * mvar for step, (_, mvar) in zip(trial, blocks, strict=True)) - total)
                < _ROUNDING
            ):
                return list(map(float, trial))
    return steps
