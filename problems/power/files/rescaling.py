"""A table of settings in the units of the file that its net was read from."""

import numpy as np
import pandas as pd

_VALUES = ["min", "max", "before", "after"]


def rescaled(settings: pd.DataFrame, gain: np.ndarray, offset: np.ndarray, decimals: int) -> pd.DataFrame:
    """A copy in which each row's values are times its `gain`, plus its `offset`."""
    result, values = settings.copy(), settings.columns.intersection(_VALUES)
    converted = settings[values].astype(float).mul(gain, axis=0).add(offset, axis=0)
    result[values] = converted.round(decimals) + 0.0  # which turns -0.0 into 0.0
    if {"min", "max"} <= set(values):
        result[["min", "max"]] = np.sort(result[["min", "max"]], axis=1)
    return result
