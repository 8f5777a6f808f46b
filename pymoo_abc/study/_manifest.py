"""`study.json`: which algorithms, problems and seeds a folder holds, and whether a call fits them.

Run files are named by the places of their entries, so entries are only ever appended.
"""

from collections.abc import Collection
from copy import deepcopy
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from pathlib import Path
from typing import Any

from pymoo_abc._safe_files import DAMAGE, read_json, why_damaged, write_json
from pymoo_abc.study._fingerprint import SOURCE, is_fingerprint
from pymoo_abc.study._identity import FIRST_RELEASE, RELEASE, Identity, same_outputs
from pymoo_abc.study._plan import Budget, Key, Plan

_FORMAT, _VERSION = "pymoo-abc study", 1
_KINDS = ("algorithms", "problems")
#: A kind and a label.
EntryName = tuple[str, str]


class Manifest:
    """The content of a saved `study.json`, or of the one that a call wants."""

    def __init__(self, content: dict[str, Any]) -> None:
        self.content = content
        self._changed_in: dict[EntryName, str] = {}
        self._entries = {kind: {str(entry["label"]): entry for entry in content[kind]} for kind in _KINDS}
        if any(len(self._entries[kind]) < len(content[kind]) for kind in _KINDS):
            raise ValueError("it holds a label twice")
        self._places = {kind: dict(zip(self._entries[kind], count(1))) for kind in _KINDS}
        by_name = {(kind, label): entry for kind in _KINDS for label, entry in self._entries[kind].items()}
        self._releases = {
            name: _numbers(entry.get("release", FIRST_RELEASE)) for name, entry in by_name.items()
        }
        self._hashes = {name: dict(entry.get("hashes", {})) for name, entry in by_name.items()}
        self.made_with = dict(content.get("made_with", {}))
        algorithms, problems = self._entries["algorithms"], self._entries["problems"]
        self.probes = {label: [float(v) for v in entry.get("probe", ())] for label, entry in problems.items()}
        budget = Budget(int(content["budget"]["amount"]), content["budget"]["unit"])
        seeds = {label: [*dict.fromkeys(map(int, entry["seeds"]))] for label, entry in algorithms.items()}
        best = {k: None if p["best_known"] is None else float(p["best_known"]) for k, p in problems.items()}
        if budget.amount < 1 or budget.unit not in ("evaluations", "generations") or not seeds or not best:
            raise ValueError("it needs a budget, algorithms and problems")
        self.plan = Plan(budget, seeds, best)

    @classmethod
    def of(cls, plan: Plan, algorithms: dict[str, Identity], problems: dict[str, Identity]) -> "Manifest":
        """The dicts hold, by label, what each algorithm and problem is known by."""
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "made_with": _versions(),
            "budget": plan.budget._asdict(),
            "algorithms": [_entry(k, v, seeds=plan.seeds[k]) for k, v in algorithms.items()],
            "problems": [
                _entry(k, v, best_known=plan.best_known[k], probe=v.probe) for k, v in problems.items()
            ],
        }
        wanted = cls(content)
        for kind, identities in zip(_KINDS, (algorithms, problems), strict=True):
            wanted._changed_in |= {(kind, label): known.changed_in for label, known in identities.items()}
        return wanted

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            content = read_json(path)
            if content["format"] != _FORMAT:
                raise ValueError(f"its format is {content['format']!r}")
            if not content["version"] > _VERSION:
                return cls(content)
        except DAMAGE as error:
            why = why_damaged(error)
            raise ValueError(f"{path} is damaged, or is not a pymoo-abc study ({why})") from None
        raise ValueError(f"{path} has format version {content['version']}: upgrade pymoo-abc to read it")

    def write(self, path: Path) -> None:
        write_json(path, self.content, indent=1)

    def lists(self, key: Key) -> bool:
        return key.algorithm in self.plan.seeds and key.problem in self.plan.best_known

    def places(self, key: Key) -> tuple[int, int]:
        return self._places["algorithms"][key.algorithm], self._places["problems"][key.problem]

    def as_saved(self, key: Key) -> Key:
        """The key under the labels that its run file holds."""
        entries = self._entries["algorithms"][key.algorithm], self._entries["problems"][key.problem]
        algorithm, problem = (str(entry.get("saved_as", entry["label"])) for entry in entries)
        return Key(algorithm, problem, key.seed)

    def release(self, kind: str, label: str) -> str:
        """The release that began an entry's runs."""
        return ".".join(map(str, self._releases[kind, label]))

    def superseded(self, wanted: "Manifest") -> list[EntryName]:
        """The entries whose runs are from before a change in how `wanted` would search or judge them."""
        return [
            name for name in self._shared(wanted) if self._releases[name] < _numbers(wanted._changed_in[name])
        ]

    def doubted(self, wanted: "Manifest") -> list[EntryName]:
        """The entries whose hashes differ from `wanted`'s, but would do so after an upgrade of Python too."""
        superseded = self.superseded(wanted)
        return [
            name for name in self._shared(wanted) if name not in superseded and self._is_doubted(name, wanted)
        ]

    def difference(self, wanted: "Manifest", trusted: Collection[EntryName]) -> str | None:
        """Why `wanted` cannot join this study, whatever the identities of the `trusted` entries."""
        if self.plan.budget != wanted.plan.budget:
            return "its budget is {} {}".format(*self.plan.budget)
        superseded = self.superseded(wanted)
        for kind, label in self._shared(wanted):
            if (kind, label) in superseded:
                continue
            if (kind, label) not in trusted and not self.knows(kind, label, wanted):
                return f"its {label!r} has other settings or code (a new label would add this one)"
            if kind == "problems" and self.probes[label]:
                if not wanted.probes[label]:
                    return f"its {label!r} gave values where this one raises an error"
                if not same_outputs(self.probes[label], wanted.probes[label]):
                    return f"its {label!r} gave other values"
        return None

    def knows(self, kind: str, label: str, wanted: "Manifest") -> bool:
        """Whether the entry of this label has the same identity in both."""
        saved, now = self._hashes[kind, label], wanted._hashes[kind, label]
        if any(saved[key] == now[key] for key in saved.keys() & now.keys()):
            return True
        return bool(self._entries[kind][label].get("identity") == wanted._entries[kind][label]["identity"])

    def with_hashes(self, wanted: "Manifest", trusted: Collection[EntryName]) -> "Manifest":
        """This study with the hashes that it lacks to know `wanted`'s entries again in any Python."""
        content = deepcopy(self.content)
        for kind, label in self._shared(wanted):
            saved, now = self._hashes[kind, label], wanted._hashes[kind, label]
            is_same = (kind, label) in trusted or self.knows(kind, label, wanted)
            if now and is_same and not (SOURCE in saved and SOURCE in now):
                content[kind][self._places[kind][label] - 1]["hashes"] = now | saved
        return Manifest(content)

    def extended(self, wanted: "Manifest", outdated: Collection[EntryName]) -> "Manifest":
        """This study with what is new in `wanted`. Each `outdated` entry stays under `former_label`."""
        content = deepcopy(self.content)
        renamed = set(outdated).intersection(self.superseded(wanted))
        for kind in _KINDS:
            held = dict(zip(self._entries[kind], content[kind], strict=True))
            for label, entry in wanted._entries[kind].items():
                if (kind, label) in renamed:
                    held.pop(label).update(label=self.former_label(kind, label, wanted), saved_as=label)
                if label not in held:
                    content[kind].append(entry)
                elif kind == "algorithms":
                    held[label]["seeds"] = [*dict.fromkeys([*self.plan.seeds[label], *entry["seeds"]])]
        return Manifest(content)

    def former_label(self, kind: str, label: str, wanted: "Manifest") -> str:
        """A free label that names the release of an entry's saved runs, such as "AdaptiveABC (0.1)"."""
        former = f"{label} ({self.release(kind, label)})"
        while former in self._entries[kind] or former in wanted._entries[kind]:
            former += "'"
        return former

    def _is_doubted(self, name: EntryName, wanted: "Manifest") -> bool:
        kind, label = name
        entry, saved, now = self._entries[kind][label], self._hashes[name], wanted._hashes[name]
        if not now or saved.keys() & now.keys() or self.knows(kind, label, wanted):
            return False
        if "hashes" in entry:
            return bool(saved)
        # Releases before 0.3 did not say whether an identity holds code. A name or a probed problem has none.
        return is_fingerprint(entry.get("identity")) and not entry.get("probe")

    def _shared(self, other: "Manifest") -> list[EntryName]:
        return [
            (kind, label) for kind in _KINDS for label in other._entries[kind] if label in self._entries[kind]
        ]


def _entry(label: str, identity: Identity, **more: Any) -> dict[str, Any]:
    hashes = identity.hashes or {}
    return {"label": label, "identity": identity.text, "hashes": hashes, "release": RELEASE, **more}


def _numbers(release: str) -> tuple[int, ...]:
    return tuple(map(int, release.split(".")))


def _versions() -> dict[str, str]:
    found = {}
    for package in ("pymoo-abc", "pymoo", "pygmo", "numpy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
