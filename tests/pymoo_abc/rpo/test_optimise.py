import contextlib
import itertools
import json
import pickle
import signal

import numpy as np
import pandapower as pp
import pytest
from matplotlib.figure import Figure
from pandapower import networks
from pymoo.core.algorithm import Algorithm

import pymoo_abc
from problems.power import GridError, ReactivePowerProblem
from pymoo_abc.rpo import optimise
from pymoo_abc.rpo.solve.integers import Positions
from pymoo_abc.rpo.solve.nlp.program import Program
from pymoo_abc.rpo.solve.recipe import Recipe
from pymoo_abc.rpo.solve.tracker import Candidate
from tests.problems.power import nets
from tests.problems.power.oracle import build, loss, run


def quietly(problem, **options):
    return optimise(problem, progress=False, **options)


def every_position(problem):
    whole = problem.controls.whole.to_numpy()
    ranges = (
        np.arange(low, high + 1) for low, high in zip(problem.xl[whole], problem.xu[whole], strict=True)
    )
    return whole, np.array(list(itertools.product(*ranges)))


def loaded_at_random(net, seed):
    net.load[["p_mw", "q_mvar"]] *= np.random.default_rng(seed).uniform(0.3, 1.4, (len(net.load), 2))
    return net


@pytest.mark.parametrize(("seed", "objective"), list(enumerate(["loss", "voltage_deviation"] * 2)))
def test_integers_alone_equal_an_exhaustive_search(seed, objective):
    net = loaded_at_random(nets.feeder(), seed)
    if seed > 1:
        nets.add_tap_table(net, "trafo", [0])
        nets.add_shunt_table(net, 1, range(1, 6))
    problem = build(net, objective)
    F, G = problem.evaluate(every_position(problem)[1])
    answer = quietly(problem)
    assert answer.report.feasible
    assert problem.evaluate(answer.x)[0] == pytest.approx(F[(G <= 0).all(axis=1)].min(), rel=3e-6)


def test_mixed_settings_equal_solving_at_every_position():
    problem = build(loaded_at_random(nets.ring(), 0), parallel="together")
    program, (whole, positions) = Program([problem._evaluator.model]), every_position(problem)
    solutions = []
    for row in positions:
        low, high = problem.xl.copy(), problem.xu.copy()
        low[whole] = high[whole] = row
        solutions.append(program.solve(low, high, problem.present))
    answer = quietly(problem)
    best = min(solution.objective for solution in solutions if solution.feasible)
    assert loss(run(problem.apply(answer.x))) == pytest.approx(best, rel=3e-6)
    assert problem.evaluate(answer.x)[1].max() <= 0


@pytest.fixture(scope="module")
def case57():
    return build(networks.case57())


def test_it_beats_rounding_and_says_which_stage_found_what(case57, capsys):
    answer = optimise(case57)
    stages = {stage.name: stage for stage in answer.stages}
    assert stages["rounding"].violation > 0
    assert answer.report.feasible
    assert answer.relaxed == stages["relaxation"].objective < answer.report.loss_mw < 25.3  # 0.1 gave 25.87
    assert stages[answer.found_by].objective == pytest.approx(answer.report.loss_mw, rel=2e-6)
    assert f"{answer.relaxed:.7g} MW. It is a local optimum" in str(answer.report)
    lines = capsys.readouterr().err.rstrip().splitlines()  # some releases of rich end with an empty one
    assert [line.partition(":")[0] for line in lines] == list(stages)
    assert pickle.loads(pickle.dumps(answer)).x.tolist() == answer.x.tolist()


def test_a_budget_is_kept_and_the_colony_gets_what_is_left(case57, monkeypatch):
    assert quietly(case57, evaluations=100).evaluations < 160
    monkeypatch.setattr(Positions, "descend", lambda *_, **__: None)
    monkeypatch.setattr(Positions, "branch", lambda _: False)
    *_, rounding, _, _, colony = quietly(case57, evaluations=500).stages
    assert (rounding.name, colony.name) == ("rounding", "colony")
    assert colony.violation < rounding.violation


def test_a_base_case_with_no_power_flow_is_a_start():
    net = nets.feeder(
        trafo={"tap_pos": 9}, shunt={"step": 0, "q_mvar": -8.0}, load={"p_mw": 20.0, "q_mvar": 22.0}
    )
    problem = build(net, max_loading=np.inf, voltage_limits=(0.85, 1.1))
    assert run(problem.apply()) is None
    answer = quietly(problem)
    assert answer.report.feasible
    assert run(problem.apply(answer.x)).res_bus.vm_pu.between(0.85, 1.1).all()


def test_a_net_on_the_fallback_gets_the_colony():
    answer = quietly(build(nets.with_tcsc(), controls="trafo.tap_pos"))
    assert (answer.algorithm, answer.relaxed) == ("AdaptiveABC", None)
    assert answer.evaluations <= 5  # the tap's positions
    assert answer.report.loss_mw <= answer.report.loss_before_mw


def test_every_algorithm_starts_from_the_present_settings():
    problem = build(nets.with_generator())
    kinds = [getattr(pymoo_abc, name) for name in pymoo_abc.__all__]
    for kind in (kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Algorithm)):
        answer = quietly(problem, algorithm=kind, generations=2)
        assert (answer.algorithm, answer.history[0][2]) == (kind.__name__, 0)
        assert answer.history[-1][1] <= answer.history[0][1] <= problem.evaluate(problem.present)[0]


@pytest.mark.filterwarnings("ignore:The search saw")
@pytest.mark.parametrize("x", [[2, 0, 0], [-9, 2, 3], None], ids=["more loss", "infeasible", "nothing"])
def test_nothing_worse_than_a_feasible_present_is_recommended(monkeypatch, x):
    monkeypatch.setattr(Recipe, "run", lambda self: x and self._tracker.offer(Candidate(np.array(x), 0, 0)))
    answer = quietly(build(nets.feeder()))
    assert (answer.x.tolist(), answer.found_by) == ([0, 0, 1], "")


@pytest.mark.parametrize("steps", [1, 120])
@pytest.mark.parametrize("swallowed", [False, True])
def test_ctrl_c_keeps_the_best_so_far_even_if_a_library_swallows_it(case57, monkeypatch, steps, swallowed):
    count = Program._count

    def pressing(program):
        if program.steps == steps:
            with contextlib.suppress(*[KeyboardInterrupt] * swallowed):
                signal.raise_signal(signal.SIGINT)
        count(program)

    monkeypatch.setattr(Program, "_count", pressing)
    answer = quietly(case57)
    assert answer.interrupted
    assert steps <= answer.evaluations <= steps + 1
    expected = answer.history[-1][1] if steps > 1 else answer.report.loss_before_mw
    assert answer.report.loss_mw == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed must be"),
        ({"evaluations": 0.5}, "evaluations must be"),
        ({"evaluations": 5, "generations": 5}, "not both"),
        ({"algorithm": "JAABC5"}, "must be a pymoo algorithm"),
    ],
)
def test_bad_arguments_are_named(case57, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        optimise(case57, **options)


def test_problems_that_it_cannot_take_are_refused():
    with pytest.raises(TypeError, match="ReactivePowerProblem"):
        optimise(nets.feeder())
    with pytest.raises(ValueError, match="one objective"):
        optimise(build(nets.feeder(), ["loss", "voltage_deviation"]))
    with pytest.raises(GridError, match="range"):
        optimise(build(nets.feeder(), controls="shunt.step", bounds={"shunt.step": (1, 1)}))


VERSION_1_KEYS = """
    format format_version versions grid objective algorithm seed evaluations interrupted feasible
    feasible_before loss_mw loss_before_mw voltage_deviation voltage_deviation_before best_known_mw x
    settings violations history notes
"""


def test_saving_keeps_the_first_versions_keys_and_replaces_only_its_own_files(tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda _, path: path.touch())
    answer, result = quietly(build(nets.feeder())), tmp_path / "result.json"
    result.write_text("[" * 5000)
    with pytest.raises(FileExistsError, match=r"result\.json is not from"):
        answer.save(tmp_path)
    result.write_text('{"format": "pymoo-abc rpo", "format_version": 1}')
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(FileExistsError, match=r"report\.html is not from"):
        answer.save(tmp_path)
    result.write_text('{"format": "pymoo-abc rpo", "files": ["result.json", "report.html", "optimised.m"]}')
    (tmp_path / "optimised.m").touch()
    answer.save(tmp_path)
    saved = json.loads(result.read_text())
    assert set(VERSION_1_KEYS.split()) < set(saved)
    assert sorted(saved["files"]) == sorted(path.name for path in tmp_path.iterdir())
    assert loss(run(pp.from_json(tmp_path / "net.json"))) == pytest.approx(saved["loss_mw"])


def test_the_descent_repairs_a_rounding_that_breaks_limits_of_a_large_grid():
    answer = quietly(build(networks.case300(), "voltage_deviation"), evaluations=400)
    stages = {stage.name: stage for stage in answer.stages}
    assert stages["rounding"].violation > 0
    assert stages["descent"].violation == 0
    assert answer.report.feasible


def test_a_subclasses_own_constraint_is_not_dropped():
    class NoBankA(ReactivePowerProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out)
            out["G"][:, 0] = np.maximum(out["G"][:, 0], np.rint(x[:, 1]))

    assert quietly(build(nets.feeder())).x[1] > 0
    assert quietly(NoBankA(nets.feeder()), evaluations=300).x[1] == 0


def test_a_grid_with_no_voltage_to_solve_for():
    net = nets.cable(controllable=True)
    pp.create_ext_grid(net, 1, 1.02, controllable=True)
    answer = quietly(build(net))
    assert (answer.algorithm, answer.report.feasible) == ("interior point", True)
    assert answer.report.loss_mw == pytest.approx(0, abs=1e-5)
