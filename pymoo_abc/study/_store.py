"""A study's folder: `study.json` and one JSON file a run. docs/reference/study-folders.md specifies it."""

import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pymoo_abc._safe_files import DAMAGE, locked, read_json, why_damaged, write_json
from pymoo_abc.study._manifest import EntryName, Manifest
from pymoo_abc.study._plan import Key, Run

_MANIFEST = "study.json"


class Store:
    """An existing study folder."""

    def __init__(self, folder: Path) -> None:
        if not (folder / _MANIFEST).is_file():
            raise FileNotFoundError(f"{folder} holds no study: it has no {_MANIFEST}")
        self.folder, self.manifest = folder, Manifest.read(folder / _MANIFEST)

    @classmethod
    def claim(cls, folder: Path, wanted: Manifest) -> "Store":
        """Start this study in `folder`, or check that it fits the one there, but for its doubted entries."""
        path = folder / _MANIFEST
        if folder.is_file():
            raise ValueError(f"{folder} is a file, not a folder")
        taken = [name for name in ("runs", "tables", "plots") if (folder / name).exists()]
        if not path.exists():
            if taken:
                raise ValueError(f"{folder} holds {taken[0]!r} but no study. Choose another folder.")
            folder.mkdir(parents=True, exist_ok=True)
            with locked(path):
                if not path.exists():
                    wanted.write(path)
        store = cls(folder)
        store._check(wanted, trusted=store.manifest.doubted(wanted))
        return store

    def extend(
        self,
        wanted: Manifest,
        outdated: Collection[EntryName],
        trusted: Collection[EntryName] = (),
        proved: Collection[EntryName] = (),
    ) -> None:
        """Add what is new in `wanted`, after giving the `outdated` entries labels of their own.

        The `trusted` entries are those of `wanted`, though their hashes cannot show it. Only those that
        are `proved` stay so for later calls.
        """

        def rewrite(change: Callable[[Manifest], Manifest]) -> None:
            if change(self.manifest).content == self.manifest.content:
                return
            path = self.folder / _MANIFEST
            with locked(path):  # another process may be adding to it too
                self.manifest = Manifest.read(path)
                self._check(wanted, trusted)
                self.manifest = change(self.manifest)
                self.manifest.write(path)

        rewrite(lambda saved: saved.extended(wanted, outdated))
        with suppress(OSError):  # a finished study may be read-only
            rewrite(lambda saved: saved.with_hashes(wanted, proved))
        (self.folder / "runs").mkdir(exist_ok=True)

    def refuse(self, difference: str) -> NoReturn:
        raise ValueError(f"{self.folder} holds a different study: {difference}. Choose another folder.")

    def save(self, run: Run) -> None:
        fields = {name: getattr(run, name) for name in Run.__slots__ if name not in ("key", "front")}
        if run.front is not None:
            fields |= {"objectives": run.front.shape[1] - 1, "front": run.front}
        write_json(self._path(run.key), run.key._asdict() | fields)

    def runs(self, keys: Collection[Key] | None = None, warn: bool = True) -> dict[Key, Run]:
        """The saved runs, or those among `keys`. A damaged file counts as a run not yet made."""
        found = {}
        for key in filter(self.manifest.lists, self.manifest.plan.every_run() if keys is None else keys):
            path = self._path(key)
            try:
                found[key] = _run(key, self.manifest.as_saved(key), read_json(path))
            except FileNotFoundError:
                continue
            except DAMAGE as error:
                if warn:
                    message = f"{path} is damaged and is left out ({why_damaged(error)})"
                    warnings.warn(message, RuntimeWarning, stacklevel=3)
        return found

    def _check(self, wanted: Manifest, trusted: Collection[EntryName]) -> None:
        if difference := self.manifest.difference(wanted, trusted):
            self.refuse(difference)

    def _path(self, key: Key) -> Path:
        algorithm, problem = self.manifest.places(key)
        return self.folder / "runs" / f"a{algorithm}-p{problem}-s{key.seed}.json"


def _run(key: Key, saved_as: Key, saved: dict[str, Any]) -> Run:
    if Key(*(saved[name] for name in Key._fields)) != saved_as:
        raise ValueError("it holds another run than its name says")
    x, error, violation = saved["x"], saved["error"], float(saved["violation"])
    evaluations, curve = int(saved["evaluations"]), np.array(saved["curve"], dtype=float).reshape(-1, 2)
    if not (x is None or isinstance(x, dict)):
        x = np.array(x, dtype=float).reshape(len(x))
    steps_rise = (np.diff(curve[:, 0], prepend=0) > 0).all()
    if violation < 0 or not 0 <= evaluations <= np.iinfo(np.int64).max or not steps_rise:
        raise ValueError("its violation, evaluations or curve cannot be a run's")
    value, seconds = float(saved["value"]), float(saved["seconds"])
    front = None
    if "front" in saved:
        front = np.array(saved["front"], dtype=float).reshape(
            len(saved["front"]), 1 + int(saved["objectives"])
        )
        if not np.isfinite(front).all():
            raise ValueError("its front cannot be a run's")
    return Run(
        key, value, violation, x, evaluations, seconds, curve, None if error is None else str(error), front
    )
