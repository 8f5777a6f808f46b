"""The keywords of `read_profiles`, and how a message asks for one."""

import zoneinfo
from dataclasses import dataclass, field

from problems.power.files.profiles.units import UNITS
from problems.power.files.text import check_encoding


@dataclass(frozen=True)
class Options:
    """`warnings` collects what the reading has to tell."""

    consecutive: bool = True
    unit: str | None = None
    stamps: str | None = None
    timezone: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.unit is not None and str(self.unit).lower() not in UNITS:
            known = ", ".join(each.symbol for each in UNITS.values())
            raise ValueError(f"unit must be one of {known}, not {self.unit!r}")
        if self.stamps not in (None, "start", "end"):
            raise ValueError(f"stamps must be 'start' or 'end', not {self.stamps!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True or False, not {self.dayfirst!r}")
        check_encoding(self.encoding)
        if self.timezone is not None:
            try:
                zoneinfo.ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError):
                example = "a name such as 'Europe/Madrid'"
                raise ValueError(f"timezone must be {example}, not {self.timezone!r}") from None


def ask(keyword: str) -> str:
    flag = "--dayfirst or --monthfirst" if keyword == "dayfirst" else f"--{keyword}"
    return f"pass {keyword} to read_profiles, or {flag} to the command"
