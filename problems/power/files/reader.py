"""Reads a grid file of any kind, and turns whatever goes wrong into a GridError."""

import io
import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import pandapower as pp

from problems.power.files.matpower import source
from problems.power.files.matpower.branches import checked_taps
from problems.power.files.matpower.charging import in_exact_form
from problems.power.files.psse.network import read_raw
from problems.power.files.ratings import checked_rating
from problems.power.files.shipped import not_among_the_networks, shipped_net, shipped_networks
from problems.power.files.text import check_encoding, decode
from problems.power.files.workbook import read_workbook
from problems.power.grid.checks import check_size
from problems.power.grid.limits.emergency import AFTER_OUTAGE
from problems.power.grid.quiet import quiet
from problems.power.grid.tables import GridError, GridWarning, Net

MOST_BYTES = 1_000_000_000
_MOST_BRACKETS = 10_000_000
_LONGEST_CAUSE = 600  # characters
# The index of the bus table, which pandapower writes as JSON within a string.
_BUS_INDEX = re.compile(r'"bus": *+\{[^{}]{0,300}+\{\\"columns\\":[^]]{0,9999}+\],\\"index\\":\[([^]]*+)')
_MATPOWER = "a MATPOWER case"
_KINDS = {".json": "pandapower JSON", ".xlsx": "a pandapower workbook", ".m": _MATPOWER, ".mat": _MATPOWER}
_KINDS[".raw"] = "a PSS/E RAW file"
_SHIPPED = "a network of pandapower"
_TO_CONVERT = "To convert it, install pandapower[converter] and run:"
_THEN_SAVE = "import pandapower; pandapower.to_json(net, 'grid.json')"
#: What to do with other formats, by their extensions.
_OTHER_FORMATS = {
    (".p", ".pkl", ".pickle"): "is a pickle, which can run any code. Save the net with pandapower.to_json.",
    (".zip", ".xml", ".rdf"): f"may be CGMES, which is not read. {_TO_CONVERT} "
    "from pandapower.converter.cim.cim2pp.from_cim import from_cim; net = from_cim([its files]); "
    f"{_THEN_SAVE}",
    (".uct", ".ucte"): f"is a UCTE file, which is not read. {_TO_CONVERT} "
    f"from pandapower.converter.ucte.from_ucte import from_ucte; net = from_ucte(its path); {_THEN_SAVE}",
    (".sav", ".rawx"): "is not read. In PSS/E, save the case as a RAW file of revision 32 to 35.",
}


def read_net(
    path: str | os.PathLike[str],
    *,
    tap_step: float | None = None,
    tap_range: tuple[float, float] | None = None,
    encoding: str | None = None,
    emergency_rating: str | None = None,
) -> Net:
    """Read a grid from a pandapower, MATPOWER or PSS/E file, or take one of pandapower's networks.

    Read only pandapower files that you trust: pandapower imports the Python modules that a JSON or Excel
    file names. A MATPOWER file is never executed.

    Parameters
    ----------
    path
        A pandapower .json or .xlsx file, a MATPOWER .m or .mat file, or a PSS/E .raw file of revision 32 to
        35. Or the name of a function in `pandapower.networks` that needs no argument, such as "case118".
    tap_step
        For a MATPOWER case, the change in ratio of one tap step, such as 0.0125. Each branch with no phase
        shift and a ratio other than 0 or 1 gets a tap changer with the ratios 1 + k x `tap_step`. By default
        a step is the ratio's own distance from 1.
    tap_range
        For a MATPOWER case, the lowest and highest ratio of those tap changers. With `tap_step` the default
        is (0.9, 1.1).
    encoding
        The code page of a text file that is not Unicode, such as "cp1251". It affects only names.
    emergency_rating
        For a MATPOWER or PSS/E case, "B" or "C" makes the branches' second or third rating their limit after
        an outage. By default the first holds then too.

    Returns
    -------
    pandapowerNet
        The grid as the file has it, even where a ratio lies between two steps or outside `tap_range`.

    Raises
    ------
    GridError
        If the file cannot be read. The message names the cause, with its line or cell.
    ValueError
        If `tap_step`, `tap_range` or `emergency_rating` is invalid, or is given for another kind of file.

    Warns
    -----
    GridWarning
        For each thing in the file that is left out or not held. `net["notes"]` has these sentences too.
    """
    given, path = os.fspath(path), Path(path)
    suffix = path.suffix.lower()
    taps, rating = checked_taps(tap_step, tap_range), checked_rating(emergency_rating)
    check_encoding(encoding)
    kind = _SHIPPED if _is_shipped(given) else _kind_of(path)
    if taps and kind != _MATPOWER:
        raise ValueError(
            f"tap_step and tap_range are for MATPOWER files. In {path.name}, each transformer has its own "
            "steps and range."
        )
    if rating and kind not in (_MATPOWER, _KINDS[".raw"]):
        raise ValueError(
            f"emergency_rating is for MATPOWER and PSS/E files. In {path.name}, fill in the column "
            f"{AFTER_OUTAGE} instead."
        )

    told: list[str] = []
    with reading(path, kind):
        if kind == _SHIPPED:
            net = shipped_net(given)
        elif suffix == ".json":
            net = in_exact_form(_read_json(decode(path.read_bytes(), path.name, told, encoding)))
        elif suffix == ".xlsx":
            net = read_workbook(path, told)
        elif suffix == ".raw":
            net = read_raw(path, decode(path.read_bytes(), path.name, told, encoding), told, rating)
        else:
            net = source.read_case(path, taps, told, encoding, rating)
        check_size(len(net.bus))
    if told and isinstance(net.get("notes", []), list):
        net["notes"] = list(dict.fromkeys([*told, *net.get("notes", ())]))
    for sentence in told:
        warnings.warn(sentence, GridWarning, stacklevel=2)
    return net


def _kind_of(path: Path) -> str:
    suffix = path.suffix.lower()
    for suffixes, advice in _OTHER_FORMATS.items():
        if path.is_file() and suffix in suffixes:
            raise GridError(f"{path} {advice}")
    if path.is_file() and suffix not in _KINDS:
        raise GridError(f"{path} has an unknown extension. These are read: {', '.join(_KINDS)}")
    check_file(path)
    return _KINDS[suffix]


def _is_shipped(given: str) -> bool:
    """Whether this names one of pandapower's networks. A bare word that is no file must do so."""
    path = Path(given)
    if not given or given != path.stem or path.is_file():
        return False
    is_known = given in shipped_networks()
    # MATPOWER's users leave out a case's extension, and pandapower's copy of that case may differ.
    suffixes = [*_KINDS, *chain(*_OTHER_FORMATS)]
    files = (Path(given + spelt) for suffix in suffixes for spelt in (suffix, suffix.upper()))
    if file := next(filter(Path.is_file, files), None):
        raise GridError(
            f"{given} may mean pandapower's network or the file {file}. Give the file with its extension, "
            "or take the network in a folder that has no such file."
            if is_known
            else f"{given} is not a file. Did you mean {file}?"
        )
    if not is_known and not path.is_dir():
        raise GridError(f"{given} does not exist as a file, and {not_among_the_networks(given)}")
    return is_known


def check_file(path: Path) -> None:
    if not path.is_file():
        raise GridError(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
    size = path.stat().st_size
    if not size:
        raise GridError(f"{path} is empty.")
    if size > MOST_BYTES:
        raise GridError(f"{path} has {size:,} bytes; the limit is {MOST_BYTES:,}.")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Keep the libraries quiet, and name the file in any error."""
    log = logging.getLogger("pandapower")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with quiet():
            yield
    except MemoryError as error:
        raise GridError(f"{path} is too large to read with the memory that there is.") from error
    except Exception as error:  # the libraries report bad files with exceptions of any type
        cause = (
            str(error) if isinstance(error, GridError | UserWarning) else f"{type(error).__name__}: {error}"
        )
        raise GridError(f"{path} cannot be read as {kind}: {cause[:_LONGEST_CAUSE]}") from error
    finally:
        log.setLevel(level)


def _read_json(text: str) -> Net:
    if index := _BUS_INDEX.search(text):
        check_size(index[1].count(",") + 1)
    if text.count("[") + text.count("{") > _MOST_BRACKETS:
        raise GridError(f"it has more than {_MOST_BRACKETS:,} rows and objects, which is the limit")
    try:  # controllers of classes that are not installed stay plain data; they are never run
        net = pp.from_json(io.StringIO(text), ignore_unknown_objects=True, drop_invalid_geodata=True)
    except Exception as error:
        if "'version'" not in str(error):  # else pandapower took other JSON for a net
            raise
        net = None
    if not isinstance(net, pp.pandapowerNet):
        raise GridError("it holds no net")
    return net
