"""What was read, beside the net's own values."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from problems.power.files.profiles.blocks import Profiles
from problems.power.files.profiles.options import ask
from problems.power.grid.tables import Net, counted, flags, listing, numbers

#: The key in a table's `attrs` of the warnings that reading gave.
NOTES = "reading_notes"
_POWERS = {"p_mw": ("P", "MW"), "q_mvar": ("Q", "Mvar")}
#: A peak that is this many times above or below the net's own value is suspect.
_FAR = 100


def what_was_read(profiles: Mapping[tuple[str, str], pd.DataFrame], net: Net, noun: str) -> list[str]:
    """The span and the step of the rows, each of which is a `noun`; then each quantity's unit and peak."""
    first = next(iter(profiles.values()))
    lines = [_span(first.index, noun)]
    if any(frame.attrs.get("from_ends") for frame in profiles.values()):
        lines[0] += " The file's times mark the ends of their intervals, and are shown as the starts."
    elif isinstance(first.index, pd.DatetimeIndex) and noun == "step":
        lines[0] += " Each time is the start of its step."
    for (table, column), frame in profiles.items():
        elements = counted(frame.shape[1], table)
        if column not in _POWERS:
            values = frame.to_numpy()
            lines.append(f"{column} of {elements}: from {values.min():.4g} to {values.max():.4g}.")
            continue
        symbol, unit = _POWERS[column]
        total = frame.to_numpy().sum(axis=1)
        at, own = int(np.abs(total).argmax()), numbers(net[table], column)[frame.columns].sum()
        lines.append(
            f"{symbol} of {elements}, given in {frame.attrs.get('unit') or unit}: the peak is "
            f"{total[at]:.4g} {unit}, at {_label(frame.index[at])}. In the net itself, that is {own:.4g} "
            f"{unit}."
        )
        if (numbers(net[table], "scaling")[frame.columns].fillna(1) != 1).any():
            lines[-1] += " The net's scaling then multiplies both."
    for table in "load", "sgen", "gen":
        working = net[table].index[flags(net[table], "in_service") & (numbers(net[table], "p_mw") != 0)]
        given = [
            each
            for key, frame in profiles.items()
            if key in ((table, "p_mw"), (table, "scaling"))
            for each in frame
        ]
        if len(steady := working.difference(given)):
            lines.append(
                f"With no profile of P, and so the same at every {noun}: {listing(net, table, steady)}."
            )
    lines.append(f"The net's own load is {_own_load(net):.4g} MW.")
    return lines


def notes_on(profiles: Mapping[Any, Any]) -> list[str]:
    """The warnings that reading gave."""
    frames = (each for each in profiles.values() if isinstance(each, pd.DataFrame))
    return list(dict.fromkeys(note for frame in frames for note in frame.attrs.get(NOTES, ())))


def far_from_the_net(profiles: Profiles, net: Net) -> Iterator[str]:
    """A warning for each quantity in which some elements are orders of magnitude from their own values."""
    for (table, column), frame in profiles.items():
        if column not in _POWERS:
            continue
        values = frame.to_numpy()
        peak = np.maximum(values.max(axis=0), -values.min(axis=0))
        powers = [numbers(net[table], name)[frame.columns].abs() for name in ("p_mw", column, "sn_mva")]
        own = np.nan_to_num(np.fmax.reduce(powers))
        size = np.where(own > 0, own, _own_load(net))
        far = (size > 0) & (peak >= _FAR * size)
        if column == "p_mw" and table == "load":  # Q and generation may well be near 0
            far |= (peak > 0) & (_FAR * peak <= np.nan_to_num(powers[0]))
        elif column == "p_mw" and 0 < _FAR * peak.sum() <= powers[0].sum():
            far[:] = True
        if far.any():
            (symbol, unit), at = _POWERS[column], int(far.argmax())
            yield (
                f"The {symbol} of {listing(net, table, frame.columns[far])} is orders of magnitude from the "
                f"net's own values: {'the first' if far.sum() > 1 else 'it'} peaks at {peak[at]:.3g} "
                f"{unit}, against {size[at]:.3g}. Check its unit; where a header states none, {ask('unit')}."
            )


def _own_load(net: Net) -> float:
    loads = net.load[flags(net.load, "in_service")]
    return float((numbers(loads, "p_mw") * numbers(loads, "scaling").fillna(1)).sum())


def _label(label: object) -> str:
    if isinstance(label, pd.Timestamp):
        return f"{label:%Y-%m-%d %H:%M}"
    return f"row {label[:40]!r}" if isinstance(label, str) else f"row {label}"


def _span(index: pd.Index, noun: str) -> str:
    rows = counted(len(index), noun)
    if not isinstance(index, pd.DatetimeIndex):
        return f"{rows} without dates, from {_label(index[0])} to {_label(index[-1])}."
    if noun == "step" and len(index) > 1:
        rows += f" of {(index[1:] - index[:-1]).median().total_seconds() / 60:g} minutes"
    zone = f" ({index.tz})" if index.tz else ""
    return f"{rows}, the first at {_label(index.min())} and the last at {_label(index.max())}{zone}."
