"""The flags that describe a grid problem. They have the names of the problem's own keywords."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pymoo_abc.cli.rpo._options import parse_bounds, parse_controls, parse_outages


def _flag(help: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help, metavar=metavar)


Objective = Annotated[str | None, _flag("loss (default) or voltage_deviation.")]
Objectives = Annotated[
    list[str] | None,
    _flag(
        "loss (default), voltage_deviation or q_exchange. Two, such as loss,q_exchange, give their front.",
        metavar="NAME",
    ),
]
QTarget = Annotated[
    float | None, _flag("For q_exchange: the Mvar that the external grids should feed in. Default: 0.")
]
Control = Annotated[
    list[str] | None,
    _flag("Move only these, as in trafo.tap_pos or gen.vm_pu:0,2. Repeatable.", metavar="KIND[:INDEX,...]"),
]
Bound = Annotated[
    list[str] | None,
    _flag("Override a range, as in gen.vm_pu=0.98,1.05. Repeatable.", metavar="KIND[:INDEX]=LOW,HIGH"),
]
ActivePower = Annotated[bool, _flag("Also move the generators' P.", "--active-power")]
Continuous = Annotated[bool, _flag("Allow fractional taps and shunt steps.", "--continuous")]
VoltageLimits = Annotated[
    tuple[float, float] | None, _flag("Limits in pu for every bus.", metavar="LOW HIGH")
]
MaxLoading = Annotated[float | None, _flag("Limit in percent for every line and transformer; inf for none.")]
TapStep = Annotated[
    float | None, _flag("Give a MATPOWER case tap changers with this step of ratio, as 0.0125.")
]
TapRange = Annotated[
    tuple[float, float] | None, _flag("Their lowest and highest ratio. Default: 0.9 1.1.", metavar="LOW HIGH")
]
Parallel = Annotated[str | None, _flag("How parallel transformers move: together (default) or independent.")]
EnableTaps = Annotated[bool, _flag("Use tap changers that have no type, as SimBench's.", "--enable-taps")]
PowerFactor = Annotated[float | None, _flag("Move every static generator's Q within this power factor.")]
MaxMoves = Annotated[int | None, _flag("Change at most this many controls.")]
Outages = Annotated[
    list[str] | None,
    _flag(
        "Hold the limits after these too: all for every branch, a whole table such as gen, line:3,7 by "
        "index, or line:NAME. Repeatable.",
        metavar="all|TABLE[:ELEMENTS]",
    ),
]
EmergencyRating = Annotated[
    str | None,
    _flag("The rating of a MATPOWER or PSS/E branch that holds after an outage. Default: A.", metavar="B|C"),
]
Cases = Annotated[
    list[Path] | None,
    _flag("Hold the limits in each row of this CSV or Excel file of loads. Repeatable.", metavar="FILE"),
]
Meters = Annotated[
    Path | None,
    _flag(
        "A CSV or Excel file whose rows give a meter's ID and the element that it measures.", metavar="FILE"
    ),
]
Unit = Annotated[str | None, _flag("The unit of profiles that state none, as kW, or kWh for each interval.")]
Stamps = Annotated[
    str | None, _flag("Which end of its interval a profile's time marks.", metavar="start|end")
]
Timezone = Annotated[str | None, _flag("The zone whose local days count, as Europe/Madrid.", metavar="ZONE")]
DayFirst = Annotated[
    bool | None, _flag("How to read 01/02/2024, if the file does not tell.", "--dayfirst/--monthfirst")
]
Decimal = Annotated[
    str | None, _flag("The decimal mark of profiles, if the file does not tell.", metavar=".|,")
]
Encoding = Annotated[str | None, _flag("The code page of files that are not Unicode, as cp1251.")]
EnforceQLims = Annotated[
    bool | None,
    _flag(
        "After an outage, a machine at its Q limit lets its voltage go.",
        "--enforce-q-lims/--no-enforce-q-lims",
    ),
]
DistributedSlack = Annotated[
    bool | None,
    _flag(
        "After an outage, the machines share the lost power.", "--distributed-slack/--no-distributed-slack"
    ),
]
Controllers = Annotated[
    bool | None,
    _flag("Whether the net's controllers act. By default they do.", "--controllers/--no-controllers"),
]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="End the search after this time, with the best answer so far."),
]

#: The keywords of `read_profiles`.
READING = "meters", "unit", "stamps", "timezone", "dayfirst", "decimal", "encoding"
GRID_FILE = (
    "pandapower .json or .xlsx, MATPOWER .m or .mat, PSS/E .raw, or the name of one of pandapower's "
    "networks, such as case118."
)
#: These have a form with "--no-", so False is a choice too.
_NEGATABLE = "enforce_q_lims", "distributed_slack", "controllers", "dayfirst"
_PARSERS: dict[str, Any] = {
    "control": ("controls", parse_controls),
    "bound": ("bounds", parse_bounds),
    "outages": ("outages", parse_outages),
}


def problem_options(**flags: Any) -> dict[str, Any]:
    """The flags that were given, as keywords of the problem and of the readers."""
    options = {}
    for flag, value in flags.items():
        if value is not None and (value is not False or flag in _NEGATABLE) and value != []:
            keyword, parse = _PARSERS.get(flag, (flag, None))
            options[keyword] = parse(value) if parse else value
    return options
