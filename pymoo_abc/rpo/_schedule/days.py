"""How the time steps fall into days."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

_ASSUMED_MINUTES = 15.0
_MINUTES_A_DAY = 24 * 60


class Days(NamedTuple):
    steps: pd.Index  # the profiles' own dates or numbers
    step_minutes: float
    midnights: np.ndarray  # the first step of each day, and then the number of steps
    labels: pd.Index  # local dates, or 1, 2, ...
    assumed: str  # a sentence, if the length of a step is a guess


def find_days(steps: pd.Index, step_minutes: float | None) -> Days:
    """Local calendar days, of 23 or 25 hours at a clock change. Undated steps begin at midnight."""
    valid = isinstance(step_minutes, Real) and not isinstance(step_minutes, bool)
    if step_minutes is not None and not (valid and 0 < step_minutes < math.inf):
        raise ValueError(f"step_minutes must be a positive number, not {step_minutes!r}")
    dated, assumed = isinstance(steps, pd.DatetimeIndex), ""
    if step_minutes is None and steps.name == "hour" and steps.dtype.kind in "iuf" and len(steps) > 1:
        step_minutes = 60 * float(np.diff(steps).mean())
    if not dated and not (steps.dtype.kind in "iu" and steps.is_unique):
        steps = pd.RangeIndex(len(steps))
    if dated and len(steps) > 1:
        minutes = (steps[1:] - steps[:-1]).median() / pd.Timedelta(minutes=1)
        if step_minutes is not None and not math.isclose(step_minutes, minutes):
            raise ValueError(
                f"step_minutes is {step_minutes:g}, but the dates are {minutes:g} minutes apart."
            )
    elif step_minutes is None:
        minutes = _ASSUMED_MINUTES
        assumed = (
            f"The profiles do not say how long a step is, so it is taken as {minutes:g} minutes. "
            "The days and the energy depend on it: give step_minutes (--step-minutes)."
        )
    else:
        minutes = float(step_minutes)

    if dated:
        day = np.maximum.accumulate(steps.tz_localize(None).to_numpy().astype("datetime64[D]"))
    else:
        day = 1 + (np.arange(len(steps)) * minutes / _MINUTES_A_DAY + 1e-9).astype(int)
    labels, firsts = np.unique(day, return_index=True)
    return Days(steps, minutes, np.r_[firsts, len(steps)], pd.Index(labels.tolist(), name="day"), assumed)
