"""Tables of profiles from any source, and how they are put together."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from problems.power.files.profiles.headers import Target
from problems.power.files.profiles.meters import Meter
from problems.power.files.profiles.options import Options, ask
from problems.power.files.profiles.steps import Steps
from problems.power.grid.tables import GridError, Net, listing

Profiles = dict[tuple[str, str], pd.DataFrame]

MOST_STEPS = 2_000_000
_ROWS_OF_A_COUNTER = 24
_NO_VALUE = -999, -9999, -99999


class Block(NamedTuple):
    """One table of numbers, with a label for each row and a target for each column."""

    name: str
    values: np.ndarray
    index: pd.Index
    targets: list[Target]
    from_ends: bool = False


def as_power(name: str, values: np.ndarray, steps: Steps, targets: list[Target], options: Options) -> Block:
    """The block with its rows in order, and with each energy turned into its mean power."""
    values = values[steps.order]
    energies = [at for at, target in enumerate(targets) if target.is_energy]
    if energies and not np.all(steps.seconds > 0):
        raise GridError(
            f"{name} has energy in {targets[energies[0]].unit}, but does not show how long its intervals "
            "are. Give ranges of times, or times at even steps (of an hour at most, for cases), or give "
            "the power."
        )
    if np.isin(values.min(axis=0), _NO_VALUE).any():
        options.warnings.append(
            f"{name} holds {values.min():g}, which is used as it is. Meters write that for no value."
        )
    for at in energies:
        rises = np.diff(values[:, at])
        if len(rises) >= _ROWS_OF_A_COUNTER and (rises >= 0).all() and 2 * (rises > 0).sum() > len(rises):
            options.warnings.append(
                f"{name}: an energy never falls, like a meter's running total. It is read as the energy of "
                "each interval; if it is a total, give the differences instead."
            )
    if energies:
        values = values.copy()
        values[:, energies] *= 3600 / np.reshape(steps.seconds, (-1, 1))
    return Block(name, values, steps.index, targets, steps.from_ends)


def combine(blocks: Iterable[Block], net: Net) -> Profiles:
    """One table for each quantity, all with one index. A block that is such a table already is not copied."""
    blocks = [block for block in blocks if block.targets]
    if not blocks:
        raise GridError("There are no profiles in what was given.")
    index = _shared_index(blocks)
    parts = defaultdict(list)
    seen: dict[tuple[str, str, int], dict[Meter | None, str]] = defaultdict(dict)  # each meter's block
    for block in blocks:
        groups = defaultdict(list)
        for at, (table, column, element, *_, meter) in enumerate(block.targets):
            earlier = seen[table, column, element]
            adds_up = column in ("p_mw", "q_mvar") and meter and not earlier.keys() & {meter, None}
            if earlier and not adds_up:
                first = earlier.get(meter) or next(iter(earlier.values()))
                where = " and ".join(dict.fromkeys([first, block.name]))
                raise GridError(
                    f"The {column} of {listing(net, table, [element])} is given twice, in {where}. Keep one. "
                    f"To add up different meters, {ask('meters')}."
                )
            earlier[meter] = block.name
            groups[table, column].append(at)
        for key, columns in groups.items():
            values = block.values if len(groups) == 1 else block.values[:, columns]
            factors = np.array([block.targets[at].factor for at in columns])
            values = values * factors if (factors != 1).any() else values
            parts[key].append(
                pd.DataFrame(values, index, [block.targets[at].element for at in columns], copy=False)
            )
    profiles = {key: frames[0] if len(frames) == 1 else _joined(frames) for key, frames in parts.items()}
    for key, frame in profiles.items():
        if frame.columns.has_duplicates:
            profiles[key] = frame.T.groupby(level=0, sort=False).sum().T
    _describe(profiles, blocks, net)
    return profiles


def _describe(profiles: Profiles, blocks: list[Block], net: Net) -> None:
    """Keep with each table how its source was written."""
    units = defaultdict(set)
    for target in (target for block in blocks for target in block.targets):
        units[target.table, target.column].add(target.unit)
        if target.is_result and target.element in profiles.get((target.table, "scaling"), ()):
            raise GridError(
                f"The results of {listing(net, target.table, [target.element])} include its scaling, "
                "which has a profile too. Give one or the other."
            )
    for key, frame in profiles.items():
        frame.attrs["unit"] = " and ".join(sorted(units[key] - {""}))
        frame.attrs["from_ends"] = any(block.from_ends for block in blocks)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    columns = np.concatenate([frame.columns for frame in frames])
    return pd.DataFrame(np.hstack(frames), frames[0].index, columns, copy=False)


def _shared_index(blocks: list[Block]) -> pd.Index:
    """The labels that the blocks agree on. Rows that are just counted from 0 fit any labels."""
    labelled = [block for block in blocks if not block.index.equals(pd.RangeIndex(len(block.index)))]
    first = (labelled or blocks)[0]
    for block in blocks:
        if len(block.index) != len(first.index):
            raise GridError(
                f"{block.name} has {len(block.index):,} rows and {first.name} has {len(first.index):,}. "
                "All profiles need the same rows."
            )
    for block in labelled:
        if not block.index.equals(first.index):
            for ours, theirs in zip(block.index, first.index, strict=True):
                if ours != theirs:
                    raise GridError(
                        f"{block.name} has the row {ours} where {first.name} has {theirs}. "
                        "All profiles need the same rows, so join those that follow each other in time."
                    )
    return first.index
