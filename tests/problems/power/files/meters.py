"""One profile, written in a random mix of the forms that meters and data portals use."""

import csv
import io
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

NAMES = "Mill", "Школа"
_FACTORS = {"W": 1e6, "kW": 1e3, "MW": 1.0, "Wh": 1e6, "kWh": 1e3, "MWh": 1.0}
_DAYS = "2024-01-15", "2024-02-01", "2024-03-30", "2024-03-31", "2024-10-26", "2024-10-27", "2024-12-31"
_FILES = "meter", "loads_2024-W03", "Lastgang_KW03", "park 5MW", "export in KW 7"
_DATES = "%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"
_TIMES = (
    *("one column", "two columns", "range", "short range", "from and to", "end", "end at 24:00"),
    *("end at 00:00", "offset", "abbreviation", "Z", "unix", "unix ms", "hour ending", "hour from 0"),
)


def town():
    net = pp.create_empty_network()
    pp.create_loads(net, [pp.create_bus(net, 20)] * 2, [2.5, 1.25], name=NAMES)
    return net


class Export(NamedTuple):
    name: str
    data: bytes
    truth: pd.DataFrame  # MW, by the start of each interval
    needed: dict  # what the file itself does not state
    answers: dict  # every keyword, as its owner would answer
    is_utc: bool


def export(seed):
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    form, unit, decimal = any_of(*_TIMES), any_of(*_FACTORS), any_of(".", ",")
    step = pd.Timedelta(minutes=60 if form.startswith("hour") else any_of(15, 30, 60))
    day = pd.Timestamp(any_of(*_DAYS), tz="Europe/Berlin")
    starts = pd.date_range(day, day + pd.DateOffset(days=any_of(1, 2)), freq=step, inclusive="left")
    starts = starts[any_of(0, 0, 3) : any_of(None, None, -2)]
    truth = pd.DataFrame(rng.integers(400, 3000, (len(starts), 2)) / 1000, starts)
    numbers = truth.to_numpy() * _FACTORS[unit] * (step / pd.Timedelta(hours=1) if "h" in unit else 1)
    texts = [[f"{value:.8g}".replace(".", decimal) for value in row] for row in numbers]

    spelling = any_of(*_DATES)
    headers, labels = _labels(form, starts, step, spelling, any_of(True, False))
    aside = any_of({}, {"Status": "W"}, {"Area": "BZN|DE-LU"}, {"Quality": "220"})
    headers, labels = [*headers, *aside], [[*row, *aside.values()] for row in labels]
    unit_in = any_of("header", "title", "column", "nowhere")
    ending = f" [{unit}]" if unit_in == "header" else ""
    if unit_in == "column":
        headers, labels = [*headers, "Unit"], [[*row, unit] for row in labels]
    if any_of(True, False):
        top = [*headers, *(name + ending for name in NAMES)]
        rows = [[*label, *row] for label, row in zip(labels, texts, strict=True)]
    else:
        top, pairs = [*headers, "Meter", f"Value{ending}"], np.ndindex(len(labels), 2)
        pairs = any_of(pairs, ((t, k) for k in range(2) for t in range(len(labels))))
        rows = [[*labels[t], NAMES[k], texts[t][k]] for t, k in pairs]
    title = [[f"Feeder of the 5 MW park in {unit}"]] if unit_in == "title" else any_of([], [["5 MW park"]])
    text, encoding = io.StringIO(), any_of("utf-8", "utf-8-sig", "utf-16", "cp1251")
    csv.writer(text, delimiter=any_of(";", ",", "\t")).writerows([*title, top, *rows[:: any_of(1, 1, -1)]])

    ends = form.startswith("end") or form == "hour ending"
    answers = {"unit": unit, "decimal": decimal, "encoding": encoding, "timezone": "Europe/Berlin"}
    answers |= {"stamps": "end" if ends else "start", "dayfirst": not spelling.startswith("%m")}
    # Times that mark the ends, and show no closing midnight, look just like starts.
    is_silent = form == "end" or (form.startswith("end") and (starts[-1] + step).normalize() <= starts[0])
    needed = {"stamps": "end"} if is_silent else {}
    ends_unseen = form == "hour ending" and starts[-1].normalize().utcoffset() != starts[-1].utcoffset()
    if ends_unseen or starts[0].utcoffset() != starts[1].utcoffset():
        needed["timezone"] = "Europe/Berlin"  # nothing shows that the clocks change
    name = f"{any_of(*_FILES)}.csv"
    return Export(
        name, text.getvalue().encode(encoding), truth, needed, answers, form in ("Z", "unix", "unix ms")
    )


def _labels(form, starts, step, spelling, by_the_old_clock):
    def stamp(time):
        return f"{time:{spelling} %H:%M}"

    rows = []
    for start in starts:
        end = start.tz_localize(None) + step if by_the_old_clock else start + step
        date, closing = f"{start:{spelling}}", f"{end:%H:%M}"
        hour = (start - start.normalize()) // pd.Timedelta(hours=1)
        rows.append(
            {
                "one column": {"time": stamp(start)},
                "two columns": {"Datum": date, "Uhrzeit": f"{start:%H:%M}"},
                "range": {"MTU (CET/CEST)": f"{stamp(start)} - {stamp(end)}"},
                "short range": {"Zeit": f"{stamp(start)}-{closing}"},
                "from and to": {"From": stamp(start), "To": stamp(end)},
                "end": {"time": stamp(end)},
                "end at 24:00": {"Datum": date, "Uhrzeit": closing.replace("00:00", "24:00")},
                "end at 00:00": {"Datum": date, "Uhrzeit": closing},
                "offset": {"time": start.isoformat()},
                "abbreviation": {"time": f"{stamp(start)} {start.tzname()}"},
                "Z": {"time": f"{start.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}"},
                "unix": {"timestamp": int(start.timestamp())},
                "unix ms": {"timestamp": 1000 * int(start.timestamp())},
                "hour ending": {"Date": date, "Hour": hour + 1},
                "hour from 0": {"Date": date, "Hour": start.hour},
            }[form]
        )
    return list(rows[0]), [list(row.values()) for row in rows]
