"""A schedule's finished jobs on disk. docs/reference/result-files.md specifies the format.

The search is deterministic, so a run that finds its jobs' results here retraces its way in moments.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from pandapower.io_utils import JSONSerializableClass, PPJSONEncoder

from problems.power.interface import Profiles, StepFormulation
from pymoo_abc._safe_files import DAMAGE, read_json, replacing, why_damaged, write_json
from pymoo_abc.rpo._schedule.days import Days

_FORMAT, _VERSION = "pymoo-abc schedule progress", 1
#: Its fingerprint is empty if the net has none. Folders from release 0.2 lack the key.
_OBJECTS = "characteristics or controllers"


def fingerprint(parts: Iterable[np.ndarray | str]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(
            part.encode(errors="replace") if isinstance(part, str) else part.astype("<f8").tobytes()
        )
    return digest.hexdigest()[:16]


def identity(problem: StepFormulation, profiles: Profiles, days: Days) -> dict[str, str]:
    """Fingerprints of what a schedule is made for."""

    def profile_parts() -> Iterator[np.ndarray | str]:
        yield days.midnights
        for kind, frame in sorted(profiles.items()):
            for element, values in frame.items():
                yield from (f"{kind} {element}", values.to_numpy())

    objects = list(_objects(problem.net))
    return {
        "net": fingerprint(_net_parts(problem.net)),
        _OBJECTS: fingerprint(objects) if objects else "",
        "controls": fingerprint([problem.settings_table().to_csv(lineterminator="\n")]),
        "limits": fingerprint([problem.limits.to_csv(lineterminator="\n")]),
        "profiles": fingerprint(profile_parts()),
    }


def _net_parts(net: Any) -> Iterator[str]:
    """What a power flow reads of `net`."""
    for name, table in _tables(net):
        if name != "controller":
            yield name + table.drop(columns=["object"], errors="ignore").to_csv(lineterminator="\n")
    yield repr((net.sn_mva, net.f_hz, sorted(net.user_pf_options.items())))


def _objects(net: Any) -> Iterator[str]:
    """The characteristics and controllers, whose data are not in the tables' text."""
    for name, table in _tables(net):
        if name == "controller":
            yield table.drop(columns="object").to_csv(lineterminator="\n")
        for cell in table.select_dtypes(object).to_numpy().flat:
            if isinstance(cell, JSONSerializableClass):
                yield json.dumps(cell, cls=PPJSONEncoder)


def _tables(net: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, table in sorted(net.items()):
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("res_", "_")):
            yield name, table


class Checkpoints:
    """The folder `progress` of `out`, for the one schedule that `made_for` describes."""

    def __init__(self, out: Path, made_for: dict[str, Any]) -> None:
        self._folder = folder = out / "progress"
        # A folder without that key may hold jobs from other characteristics, so these get other names.
        self._suffix = f"-{made_for[_OBJECTS]}.npz" if made_for.get(_OBJECTS) else ".npz"
        path = folder / "progress.json"
        if not path.exists():
            if folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
                raise FileExistsError(f"{folder} is not from a schedule. Choose another folder.")
            folder.mkdir(parents=True, exist_ok=True)
            write_json(path, {"format": _FORMAT, "format_version": _VERSION, **made_for}, indent=1)
        try:
            stored = read_json(path)
            if stored["format"] != _FORMAT:
                raise ValueError(f"its format is {stored['format']!r}")
            newer = stored["format_version"] > _VERSION
            stored = {_OBJECTS: made_for.get(_OBJECTS)} | stored
            different = [key for key, value in made_for.items() if not newer and stored[key] != value]
        except DAMAGE as error:
            raise FileExistsError(
                f"{path} is damaged ({why_damaged(error)}). Choose another folder."
            ) from None
        if newer:
            raise FileExistsError(f"{path} is from a newer pymoo-abc: upgrade, or choose another folder.")
        if different:
            raise FileExistsError(
                f"{out} holds a schedule that differs in its {' and '.join(different)}. "
                "Choose another folder."
            )

    def save(self, key: str, arrays: tuple[np.ndarray, ...]) -> None:
        with replacing(self._folder / f"{key}{self._suffix}") as draft, draft.open("wb") as file:
            np.savez(file, *arrays)

    def load(self, key: str) -> tuple[np.ndarray, ...]:
        """A job's results, if any. A damaged file fails its checksums, and counts as a job not yet done."""
        try:
            with (self._folder / f"{key}{self._suffix}").open("rb") as file, np.load(file) as stored:
                return tuple(stored[name] for name in stored.files)
        except (*DAMAGE, OSError, EOFError, BadZipFile, NotImplementedError):
            return ()
