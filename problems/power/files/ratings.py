"""A branch's second or third rating, as its limit after an outage."""

from typing import Any

import numpy as np

TO_CHOOSE = "To hold one after an outage, give emergency_rating (--emergency-rating)."


def checked_rating(rating: str | None) -> str | None:
    if rating is not None and str(rating).upper() not in ("B", "C"):
        raise ValueError(f"emergency_rating must be 'B' or 'C', not {rating!r}")
    return rating and rating.upper()


def in_percent(emergency: Any, first: Any) -> np.ndarray:
    """NaN, which leaves the first rating in force, where either is not given."""
    with np.errstate(all="ignore"):
        percent = 100 * np.divide(emergency, first)
    return np.where(np.isfinite(percent) & (percent > 0), percent, np.nan)


def note_on(rating: str) -> str:
    return (
        f"After an outage a branch's rating {rating} holds, or its rating A where that is 0. "
        "A branch without a rating A has no limit."
    )
