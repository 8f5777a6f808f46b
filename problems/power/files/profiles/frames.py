"""Profiles that are in memory already: DataFrames, and those that a net carries."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl

from problems.power.files.profiles.blocks import MOST_STEPS, Block, as_power
from problems.power.files.profiles.captions import is_label_header
from problems.power.files.profiles.headers import LEFT_OUT, Headers, Target
from problems.power.files.profiles.layout import Table
from problems.power.files.profiles.options import Options
from problems.power.files.profiles.rows import read_table
from problems.power.files.profiles.steps import of_index
from problems.power.grid.tables import GridError, Net, flags, listing

_SIMBENCH_ZONE, _SIMBENCH_TIME = "Europe/Berlin", "%d.%m.%Y %H:%M"
_SIMBENCH = {  # the tables of net.profiles, and the ending of a profile's name
    ("load", "p_mw"): (["load"], "_pload"),
    ("load", "q_mvar"): (["load"], "_qload"),
    ("sgen", "p_mw"): (["renewables", "powerplants"], ""),
    ("gen", "p_mw"): (["renewables", "powerplants"], ""),
    ("storage", "p_mw"): (["storage"], ""),
}


def _block(name: str, frame: pd.DataFrame, targets: list[Target], options: Options) -> Block:
    def place(at: int) -> str:
        return f"{name}, row {frame.index[at]}"

    if LEFT_OUT in targets:
        frame = frame.loc[:, [each != LEFT_OUT for each in targets]]
        targets = [each for each in targets if each != LEFT_OUT]
    if not len(frame):
        raise GridError(f"{name} has no rows.")
    if len(frame) > MOST_STEPS:
        raise GridError(f"{name} has more than {MOST_STEPS:,} rows, which is the limit.")
    plain = all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in frame.dtypes)
    values = (frame if plain else frame.apply(pd.to_numeric, errors="coerce").astype(float)).to_numpy(float)
    if not (finite := np.isfinite(values)).all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        raise GridError(
            f"{place(int(row))}, column {frame.columns[column]}: {frame.iat[row, column]} is not a number. "
            "Fill the gaps, for example with DataFrame.interpolate."
        )
    block = as_power(name, values, of_index(frame.index, place, options), targets, options)
    return block._replace(from_ends=block.from_ends or bool(frame.attrs.get("from_ends")))


def from_frame(name: str, frame: pd.DataFrame, headers: Headers, options: Options) -> Iterator[Block]:
    """A table whose headers say what they hold. One with columns of times or text is read as a sheet is."""
    labels = [" ".join(map(str, label)) if isinstance(label, tuple) else label for label in frame.columns]
    is_plain = [
        dtype.kind in "fiub" and not is_label_header(str(label))
        for label, dtype in zip(labels, frame.dtypes, strict=True)
    ]
    if all(is_plain) or len(labels) == 1:
        yield _block(name, frame, [_resolved(name, label, headers, {}) for label in labels], options)
        return
    has_labels = not is_plain[0] or any(is_label_header(str(label)) for label in labels)
    indexed = not frame.index.equals(pd.RangeIndex(len(frame))) and not (
        has_labels and frame.index.dtype.kind in "iu"
    )

    def rows() -> Iterator[tuple[int, list[Any]]]:
        yield 1, [frame.index.name] * indexed + labels
        for line, row in enumerate(frame.itertuples(index=indexed, name=None), 2):
            yield line, [None if pd.isna(cell) else cell for cell in row]

    yield from read_table(Table(f"{name}, counted as a sheet", [], rows), headers, options)


def _resolved(name: str, label: Any, headers: Headers, context: dict[str, str]) -> Target:
    try:
        return headers.resolve(label, context)
    except GridError as error:
        raise GridError(f"{name}: the column {error}") from None


def from_dict(source: Mapping[Any, Any], net: Net, headers: Headers, options: Options) -> Iterator[Block]:
    """`{(table, column): DataFrame}`. An integer among the columns is always an index."""
    for key, data in source.items():
        name = f"profiles[{key!r}]"
        table, column = _key(key, net)
        try:
            frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
        except (TypeError, ValueError):
            raise GridError(f"{name} must be a DataFrame with a column for each element.") from None
        targets = []
        for label in frame.columns:
            if not isinstance(label, Integral):
                targets.append(_named(name, label, table, column, headers))
            elif label in net[table].index:
                targets.append(Target(table, column, int(label), unit=str(frame.attrs.get("unit", ""))))
            else:
                raise GridError(
                    f"{name}: the net has no {table} {label}. The columns are indices of net.{table}."
                )
        if targets:
            yield _dated(_block(name, frame, targets, options), net, options)


def _named(name: str, label: Any, table: str, column: str, headers: Headers) -> Target:
    context = headers.context([column]) | {"table": table, "column": column}
    target = _resolved(name, label, headers, context)
    if target != LEFT_OUT and target[:2] != (table, column):
        raise GridError(f"{name}: the column {label!r} stands for {target.table}.{target.column}.")
    return target


def _key(key: Any, net: Net) -> tuple[str, str]:
    match key.split(".") if isinstance(key, str) else key:
        case (str(table), str(column)) if isinstance(net.get(table), pd.DataFrame):
            if column in net[table]:
                return table, column
            raise GridError(f"profiles[{key!r}]: the {table} table has no column {column!r}.")
    raise GridError(
        f"A key of the profiles is a table and its column, such as ('load', 'p_mw'), not {key!r}."
    )


def _dated(block: Block, net: Net, options: Options) -> Block:
    """The block with the times of SimBench's `net.profiles`, if its rows are numbered as those are."""
    relative = net.get("profiles")
    times = relative.get("load", {}).get("time") if isinstance(relative, Mapping) else None
    if times is None or not block.index.equals(times.index):
        return block
    with suppress(ValueError):  # far faster than reading any spelling
        times = pd.to_datetime(times, format=_SIMBENCH_TIME)
    zoned = replace(options, timezone=options.timezone or _SIMBENCH_ZONE)
    steps = of_index(pd.Index(times), lambda at: f"net.profiles['load'], row {at}", zoned)
    return block._replace(values=block.values[steps.order], index=steps.index, from_ends=steps.from_ends)


def from_net(source: Net, net: Net, options: Options) -> Iterator[Block]:
    """The data of the ConstControls in service; if there is none, SimBench's relative profiles."""
    controllers = source.controller[flags(source.controller, "in_service")].object
    timed = {
        at: each for at, each in controllers.items() if isinstance(each, ConstControl) and each.data_source
    }
    if not (timed or isinstance(source.get("profiles"), Mapping)):
        raise GridError(
            "The net has no profiles: no ConstControl with a data source, and no SimBench profiles."
        )
    for at, controller in timed.items():
        yield _dated(_from_controller(f"controller {at}", controller, net, options), source, options)
    if not timed:
        yield from from_relative(source.profiles, net, options)


def _from_controller(name: str, controller: ConstControl, net: Net, options: Options) -> Block:
    frame = getattr(controller.data_source, "df", None)
    if not isinstance(frame, pd.DataFrame):
        raise GridError(
            f"The data source of {name} is not a DFData. Pass its values as a dict of DataFrames."
        )
    table, column = _key((controller.element, controller.variable), net)
    elements, wanted = (
        list(each) if pd.api.types.is_list_like(each) else [each]
        for each in (controller.element_index, controller.profile_name)
    )
    wanted *= len(elements) if len(wanted) == 1 else 1
    if len(wanted) != len(elements):
        raise GridError(f"{name} has {len(elements)} elements and {len(wanted)} profile names.")
    if unknown := set(elements).difference(net[table].index):
        raise GridError(f"{name} sets {table} {min(unknown)}, which the net does not have.")
    if lacking := [profile for profile in wanted if profile not in frame.columns]:
        raise GridError(f"The data source of {name} has no profile {lacking[0]!r}.")
    targets = [Target(table, column, int(element), controller.scale_factor) for element in elements]
    return _block(name, frame if wanted == list(frame.columns) else frame[wanted], targets, options)


def from_relative(relative: Mapping[str, pd.DataFrame], net: Net, options: Options) -> Iterator[Block]:
    """SimBench's `net.profiles`: each element's present power times the profile that it names."""
    for (table, column), (kinds, ending) in _SIMBENCH.items():
        named = net[table].reindex(columns=["profile"]).profile.dropna()
        if named.empty:
            continue
        shapes = {name: shape for kind in kinds for name, shape in relative.get(kind, {}).items()}
        lacking = named[~(named + ending).isin(shapes)]
        if len(lacking):
            element, profile = next(iter(lacking.items()))
            raise GridError(
                f"net.profiles lacks {profile + ending!r}, which {listing(net, table, [element])} follows."
            )
        values = np.array([shapes[profile + ending] for profile in named], float).T
        values *= net[table][column][named.index].to_numpy()
        frame = pd.DataFrame(values, shapes[named.iloc[0] + ending].index, named.index, copy=False)
        targets = [Target(table, column, int(element)) for element in named.index]
        yield _dated(_block(f"net.profiles[{kinds[0]!r}]", frame, targets, options), net, options)
