"""report.html, as a browser shows it."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks
from pandapower.toolbox import drop_buses
from scipy.spatial.distance import pdist

from problems.power import ReactivePowerProblem
from pymoo_abc.rpo import optimise, schedule
from pymoo_abc.rpo.output.html import diagram, layout, write_answer, write_plan
from pymoo_abc.rpo.output.html.chart import Chart
from tests.problems.power.nets import MV_LINE, feeder
from tests.pymoo_abc.rpo.browser import seen_in_chromium

pytestmark = pytest.mark.filterwarnings("ignore::problems.power.GridWarning")
MARKUP, MATHS, HEBREW = '</script><img src=x onerror="alert(1)">', "$x$ {{ 7*7 }} &amp;", "תחנת כוח"
LONG = "W" * 100_000
TAGS = (
    "html head meta title style body h1 h2 p strong div dl dt dd section ul li footer bdi span i "
    "table thead tbody tr th td figure figcaption svg path text"
)


def strangely_named():
    net = feeder(load={"scaling": 4})
    net.bus["name"] = ["\u202eevil\x00\ud800", MARKUP, HEBREW, LONG]
    net.shunt["name"], net.trafo["name"] = [MATHS, LONG], MARKUP
    return net


def enlarged(report, buses):
    """The report as if each row of its tables were there many times, with a tenth of the voltages too low."""
    rng, elements = np.random.default_rng(1), np.arange(buses)
    names, after = [f"Substation {k}" for k in elements], rng.normal(0.975, 0.02, buses).clip(max=1.05)
    values = {"element": elements, "name": names, "before": after - 0.01, "after": after}
    voltages = pd.DataFrame(values | {"min": 0.95, "max": 1.05})
    row = {"table": "bus", "column": "vm_pu", "side": "min", "limit": 0.95, "scale": 1.0}
    limits = pd.DataFrame(values | row | {"margin": after - 0.95, "broken": after < 0.95})
    settings = report.changes.iloc[np.zeros(buses, int)]
    return replace(report, feasible=False, voltages=voltages, limits=limits, settings=settings)


@pytest.fixture(scope="module")
def answers():
    good = optimise(ReactivePowerProblem(feeder()))
    ring = feeder()
    pp.create_line(ring, 1, 3, 2, MV_LINE, name="Tie")
    with_outage = ReactivePowerProblem(ring, outages=[("line", 2)], voltage_limits=(0.99, 1.05))
    two = feeder()
    drop_buses(two, [2, 3])
    no_flow = ReactivePowerProblem(feeder(load={"scaling": 100}))
    named = optimise(ReactivePowerProblem(strangely_named()))
    return {
        "good": good,
        "names": named,
        "names before": replace(named, report=named.problem.report()),
        "outage": replace(good, report=with_outage.report()),
        "two buses": replace(good, report=ReactivePowerProblem(two).report()),
        "no flow": replace(good, report=no_flow.report()),
        "meshed": optimise(ReactivePowerProblem(networks.case39(), outages=[("line", 26)])),
        "large": replace(good, report=enlarged(good.report, 10_000)),
    }


def a_year_of(plan):
    """The plan of a day, repeated for a year of 15-minute steps."""
    times = pd.date_range("2024-01-01", periods=366 * 96, freq="15min")
    rows = np.arange(len(times)) % len(plan.steps)
    steps = plan.steps.iloc[rows].set_axis(times).assign(day=times.date)
    operations = plan.operations.iloc[[0] * 366].set_axis(steps.day.unique())
    settings = plan.settings.iloc[rows].set_axis(times)
    return replace(plan, steps=steps, settings=settings, operations=operations, step_minutes=15)


@pytest.fixture(scope="module")
def plans():
    def planned(net, scales, index=None, **options):
        profiles = {("load", "p_mw"): pd.DataFrame(np.outer(scales, net.load.p_mw), index)}
        return schedule(ReactivePowerProblem(net), profiles, workers=1, progress=False, **options)

    hours = pd.date_range("2024-01-01", periods=6, freq="4h")
    day = planned(feeder(), 1 - 0.5 * np.cos(np.arange(6) * np.pi / 3), hours)
    failing = planned(strangely_named(), [0.1, 1, 100], step_minutes=15)
    return {"day": day, "failing steps": failing, "year": a_year_of(day)}


@pytest.fixture(scope="module")
def pages(answers, plans, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    for name, answer in answers.items():
        write_answer(folder / f"{name}.html", MARKUP if name == "names" else name, answer)
    for name, plan in plans.items():
        write_plan(folder / f"{name}.html", name, plan)
    return {path.stem: path.read_text(encoding="utf-8") for path in folder.iterdir()}


@pytest.fixture(scope="module")
def seen(pages, tmp_path_factory):
    sized = {name: (text, 1000) for name, text in pages.items()}
    sized |= {f"{name} on a phone": (text, 360) for name, text in pages.items()}
    return seen_in_chromium(sized, tmp_path_factory.mktemp("browser"))


def test_every_page_is_small_and_holds_no_address_or_script(pages):
    for text in pages.values():
        assert len(text.encode()) < 150_000
        assert not any(
            piece in text for piece in ("<script", "<img", "http:", "https:", "url(", "\u202e", "\x00")
        )


def test_every_page_is_legible_and_loads_nothing(seen):
    for name, page in seen.items():
        faults = ("requests", "too_wide", "cut_off", "scrolling", "overlapping", "unreadable_paths")
        assert {fault: page[fault] for fault in faults if page[fault]} == {}, name
        assert set(page["tags"]) <= set(TAGS.split()), name
        assert "nan" not in page["text"].lower().split(), name


def test_the_verdict_the_saving_and_the_moves_are_pandapowers(answers, seen):
    def loss(net):
        pp.runpp(net, numba=False)
        return net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()

    report, page = answers["good"].report, seen["good"]
    assert "Within limits" in page["text"]
    assert f"Loss saved\n{loss(feeder()) - loss(report.net):.4g} MW" in page["text"]
    expected = []
    for move in report.changes.itertuples():
        undone = feeder(shunt={"step": report.net.shunt.step}, trafo={"tap_pos": report.net.trafo.tap_pos})
        undone[move.table].at[move.element, move.column] = move.before
        expected.append((loss(undone) - loss(report.net), f"{move.table} {move.element} “{move.name}”"))
    rows = page["tables"]["Moves"][1:]
    assert len(rows) > 1
    assert [row[0] for row in rows] == [name for _, name in sorted(expected, reverse=True)]
    assert [float(row[-1]) for row in rows] == pytest.approx(sorted(dict(expected), reverse=True), rel=1e-4)


def test_names_stay_text(seen):
    page = seen["names"]
    assert page["title"] == MARKUP
    assert all(name in page["text"] for name in (MARKUP, MATHS, HEBREW, "W" * 119 + "…"))
    assert "Outside limits" in page["text"]
    assert [label[:4] for label in seen["names before"]["labels"]] == [LONG[:4], HEBREW[:4], MARKUP[:4]]


def test_the_stages_and_the_relaxed_optimum_are_shown(answers, seen):
    answer, page = answers["good"], seen["good"]
    rows = page["tables"]["The search"][1:]
    assert [row[0].removesuffix(" (chosen)") for row in rows] == [stage.name for stage in answer.stages]
    (chosen,) = [row for row in rows if row[0].endswith("(chosen)")]
    assert float(chosen[1]) == pytest.approx(answer.report.loss_mw, rel=1e-5)
    assert f"{answer.relaxed:.7g} MW" in page["text"]
    assert "What would make it feasible" not in page["tables"]


def test_an_infeasible_answer_shows_its_remedies(answers, seen):
    rows = seen["names"]["tables"]["What would make it feasible"]
    needs = answers["names"].report.violations.after.tolist()
    assert [float(row[-2]) for row in rows[-len(needs) :]] == pytest.approx(needs, rel=1e-5)


def test_a_broken_limit_names_the_outage_that_binds_it(seen):
    page = seen["outage"]
    header, worst, *_ = page["tables"]["Broken limits"]
    assert (header[-1], worst[0], worst[-1]) == ("Outage", "bus 3 “End”", "line 2 'Tie'")
    assert page["labels"][0] == "End"


def test_no_power_flow_is_said_and_no_saving_is_claimed(seen):
    assert "No power flow" in seen["no flow"]["text"]
    assert "Loss saved\nunknown" in seen["no flow"]["text"]


def test_a_large_grid_shows_its_worst_and_says_what_is_left_out(answers, seen):
    voltages, page = answers["large"].report.voltages, seen["large"]
    assert page["labels"][0] == voltages["name"][voltages.after.idxmin()]
    assert f"{(voltages.after < 0.95).sum() - 100:,} more are in limits.csv" in page["text"]
    assert "9,900 more are in changes.csv" in page["text"]


def test_a_schedule_shows_its_energy_and_the_day_of_each_control_that_moves(plans, seen):
    plan, page = plans["day"], seen["day"]
    assert "Within limits at every step" in page["text"]
    assert (
        f"Energy saved\n{4 * (plan.steps.loss_before_mw - plan.steps.loss_mw).sum():.4g} MWh" in page["text"]
    )
    assert "Day by day" not in page["tables"]
    for control, (_, values) in zip(plan.controls.itertuples(), plan.settings.items(), strict=True):
        operations = np.abs(np.diff([control.present, *values])).sum()
        name = f"{control.table} {control.element}"
        (row,) = [row for row in page["tables"]["Controls"] if row[0].startswith(name)]
        assert list(map(float, row[3:6])) == [values.min(), values.max(), operations]
        assert (f"{name} ({control.name})" in page["text"]) == (operations > 0)


def test_a_schedule_names_its_failing_steps_and_a_year_is_shown_by_day(seen):
    page = seen["failing steps"]
    assert "Outside limits at 2 steps" in page["text"]
    assert [row[0] for row in page["tables"]["Steps outside limits"][1:]] == ["step 2", "step 1"]
    assert MATHS in page["text"]
    assert {"Day by day", "The day 2024-01-01"} <= set(seen["year"]["tables"])
    assert "35,136 steps of 15 minutes over 366 days" in seen["year"]["text"]


def test_a_chart_puts_values_where_its_axis_says_and_keeps_a_single_spike():
    values = np.zeros(100_000)
    values[75_010], values[:25_000] = 10, np.nan
    chart = Chart("", "", "", len(values), [values])
    chart.dots("after", "", values)
    height = {text: y for y, text in chart.y_ticks}
    strokes = [[float(n) for n in s.replace("V", " ").split()] for s in chart.layers[0].path.split("M")[1:]]
    (spike,) = [stroke for stroke in strokes if stroke[1] != stroke[2]]
    assert spike[1:] == [height["0"], height["10"]]
    shares = [(x - chart.left) / (chart.right - chart.left) for x in (strokes[0][0], spike[0])]
    assert shares == pytest.approx([0.25, 0.75], abs=0.003)


def test_the_page_opens_with_the_advice(answers, plans, seen):
    for name, headline in (
        ("good", "Apply these settings"),
        ("no flow", "Do not apply"),
        ("day", "Apply this"),
    ):
        assert seen[name]["text"].splitlines()[1].startswith(headline)
        assert (answers | plans)[name].advice.reason in seen[name]["text"]


def test_names_stay_text_in_the_diagram(seen):
    drawn = seen["names before"]["drawn"]
    assert any(text.startswith("</scr") for text in drawn)
    assert HEBREW in drawn


def test_loadings_and_machines_are_pandapowers_after_the_same_outage(answers, seen):
    before, after = networks.case39(), answers["meshed"].problem.apply(answers["meshed"].x)
    for net in before, after:
        net.line.loc[26, "in_service"] = False
        pp.runpp(net, numba=False)
    tables = seen["meshed"]["tables"]
    (row,) = [row for row in tables["Branch loadings"] if row[0] == "line 27 (buses 21-22)"]
    expected = [net.res_line.loading_percent[27] for net in (before, after)]
    assert list(map(float, row[1:3])) == pytest.approx(expected, abs=0.051)
    assert tables["Cases and outages"][1][1:] == [
        "line 26 (buses 20-21)",
        f"line 28 (buses 22-23): loading {after.res_line.loading_percent[28]:.4g} %, limit 100",
    ]
    for name, low, _, q, high in tables["Machines' reactive power"][1:]:
        table, index = name.split()[:2]
        limits = before[table].loc[int(index), ["min_q_mvar", "max_q_mvar"]].tolist()
        assert [float(low), float(high)] == limits
        solved = after, answers["meshed"].report.net
        assert min(abs(net[f"res_{table}"].q_mvar[int(index)] - float(q)) for net in solved) < 2e-3


def test_the_diagram_colours_each_bus_by_its_voltage_and_marks_moves_and_broken_limits():
    net = feeder(load={"scaling": 2.5})
    net.bus["geo"] = [f'{{"coordinates": [{x}, 0], "type": "Point"}}' for x in (0, 1, 2, 4)]
    problem = ReactivePowerProblem(net)
    report = problem.report(problem.present + np.array([-1, 0, 0]))
    _, (*_, (before, after)) = diagram.section(report).parts
    pp.runpp(net, numba=False)
    for panel, solved in (before, net), (after, report.net):
        paths = {layer.style: layer.path for layer in panel.layers}
        for x, voltage in zip((16, 108, 200, 384), solved.res_bus.vm_pu, strict=True):
            colour = sum(voltage > border + 1e-5 for border in (0.92, 0.95, 0.98, 1.02, 1.05, 1.08))
            assert f"M{x} " in paths[f"node v{colour}"]
        assert paths.get("moved", "").count("M") == (panel is after)
    assert paths["ring"].count("M") == len(report.violations) > 0


@pytest.mark.parametrize("side", [6, 40])
def test_the_automatic_layout_unfolds_a_mesh(side):
    places = np.arange(side * side).reshape(side, side)
    edges = np.r_[np.c_[places[:-1].flat, places[1:].flat], np.c_[places[:, :-1].flat, places[:, 1:].flat]]
    points = layout.automatic(layout.adjacency(side * side, edges))
    true = np.c_[np.divmod(places.ravel(), side)]
    assert np.corrcoef(pdist(points), pdist(true))[0, 1] > 0.98


def test_a_schedule_lists_its_switching_times(plans, seen):
    plan, expected = plans["day"], []
    positions = list(plan.controls.present)
    for time, row in plan.settings.iterrows():
        for k, value in enumerate(row):
            expected += [(f"{time:%Y-%m-%d %H:%M}", positions[k], value)] * (value != positions[k])
            positions[k] = value
    rows = seen["day"]["tables"]["Switching times"][1:]
    assert [(row[0], float(row[2]), float(row[3])) for row in rows] == expected != []
    assert "6 steps of 240 minutes, the first at 2024-01-01 00:00" in seen["day"]["text"]
