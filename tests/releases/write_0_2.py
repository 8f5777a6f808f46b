"""The calls that wrote the folder `0.2`. Run it with release 0.2 (commit 8b2f7ac) on the import path."""

import gzip
import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandapower as pp
import pandas as pd
import pygmo as pg
from pymoo.problems import get_problem

import pygmo_abc
import pymoo_abc
from problems import IEEE30RPO, ReactivePowerProblem
from pymoo_abc.rpo import optimise, schedule
from pymoo_abc.study import compare

FOLDER = Path(__file__).with_name("0.2")
#: Evaluations that each checkpoint has left.
LEFT = 600
STUDY = {"problems": ["f1", "f7"], "n_var": 2, "evaluations": 80, "workers": 1}
SCHEDULE = {"max_operations": 2, "step_minutes": 480, "workers": 1, "progress": False}
CASE = """function mpc = machines
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 2 20 5 0 0 1 1 0 110 1 1.1 0.9; 3 1 90 30 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 150 -150 1.02 100 1 300 0; 2 30 0 40 -40 1.01 100 1 60 0; 2 20 0 30 -30 1.01 100 1 60 0];
mpc.branch = [1 2 0.02 0.1 0 150 0 0 0 0 1 -360 360; 2 3 0.04 0.12 0.01 150 0 0 0 0 1 -360 360];
"""  # noqa: E501


def substation():
    """Two parallel transformers, a ring of three cables, a capacitor bank and a solar park."""
    net = pp.create_empty_network(sn_mva=10)
    pp.create_bus(net, 110)
    pp.create_buses(net, 3, 20, min_vm_pu=0.97, max_vm_pu=1.04)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    for _ in range(2):
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    for near, far in (1, 2), (2, 3), (3, 1):
        pp.create_line(net, near, far, 4, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_loads(net, [2, 3], [4, 3], [2, 2.5])
    pp.create_shunt(net, 2, -0.7, step=0, max_step=4)
    pp.create_sgen(net, 3, 2.0, sn_mva=14)
    return net


def profiles():
    """Three days of three steps."""
    load = np.outer([0.25, 1, 1.5, 0.5, 1.25, 1.5, 0.25, 0.75, 1.25], [4.0, 3.0])
    sun = [0.0, 12, 1, 0, 6, 0, 0, 10, 2]
    return {("load", "p_mw"): pd.DataFrame(load), ("sgen", "p_mw"): pd.DataFrame({0: sun})}


def study_algorithms():
    return {
        "AdaptiveABC": "AdaptiveABC",
        "JAABC5": "JAABC5",
        "batches": pymoo_abc.AdaptiveABC(batch_size=4),
        "object": pymoo_abc.GABC(pop_size=10, limit=7),
        "in pygmo": pygmo_abc.JAABC5(gen=2, limit=7),
    }


def _after_an_ask(algorithm, problem, evaluations):
    algorithm.setup(problem, termination=("n_eval", evaluations + LEFT), seed=1)
    while True:
        pending = algorithm.ask()
        if algorithm.evaluator.n_eval >= evaluations:
            break
        algorithm.evaluator.eval(problem, pending)
        algorithm.tell(infills=pending)
    saved = {
        "pickle": pickle.dumps(algorithm),
        "pop": algorithm.pop.get("X"),
        "best": (algorithm.opt[0].X, algorithm.opt[0].F[0], algorithm.opt[0].CV[0]),
        "counts": (algorithm.evaluator.n_eval, algorithm.n_gen),
        "pending": pending.get("X"),
    }
    return saved | {"last_pop": algorithm.run().pop.get("X"), "budget": algorithm.evaluator.n_eval}


def _pymoo_runs():
    adaptive, rugged = pymoo_abc.AdaptiveABC, get_problem("rastrigin", n_var=4)
    whole = get_problem("ackley", n_var=4)
    whole.vtype = int
    runs = {
        "JAABC5": (pymoo_abc.JAABC5(), rugged, 300),
        "BsfABC": (pymoo_abc.BsfABC(updating="immediate"), get_problem("g6"), 300),
        "GABC without duplicates": (pymoo_abc.GABC(eliminate_duplicates=True), whole, 100),
        "JAABC5 on a grid": (pymoo_abc.JAABC5(), IEEE30RPO(), 300),
        "AdaptiveABC in its first SQP run": (adaptive(), get_problem("g7"), 60),
        "AdaptiveABC on groups": (adaptive(), rugged, 400),
        "AdaptiveABC late": (adaptive(), rugged, 5000),
        "AdaptiveABC under constraints": (adaptive(), get_problem("g6"), 2500),
        "AdaptiveABC in batches": (adaptive(batch_size=30), get_problem("rosenbrock", n_var=4), 900),
        "AdaptiveABC on integers": (adaptive(eliminate_duplicates=True), whole, 200),
        "AdaptiveABC with noise": (adaptive(noisy=True), rugged, 400),
        "AdaptiveABC with noise in batches": (adaptive(noisy=True, batch_size=4), rugged, 404),
    }
    return {name: _after_an_ask(*run) for name, run in runs.items()}


def _pygmo_runs():
    saved = {}
    for name, uda in {
        "JAABC5": pygmo_abc.JAABC5(gen=5, seed=1),
        "AdaptiveABC": pygmo_abc.AdaptiveABC(gen=5, seed=1),
        "AdaptiveABC with noise": pygmo_abc.AdaptiveABC(gen=5, seed=1, noisy=True),
    }.items():
        algorithm = pg.algorithm(uda)
        pop = algorithm.evolve(pg.population(pg.rosenbrock(6), 10, seed=1))
        saved[name] = {"pickle": pickle.dumps((algorithm, pop)), "last_pop": algorithm.evolve(pop).get_x()}
    return saved


def _grid_objects():
    cases = {key: frame.iloc[:3] for key, frame in profiles().items()}
    outages = [("line", 2), ("trafo", 1), ("shunt", 0)]
    options = {"cases": cases, "outages": outages, "max_moves": 2, "power_factor": 0.9}
    problem = ReactivePowerProblem(substation(), parallel="together", **options)
    hopeless = ReactivePowerProblem(substation(), voltage_limits=(1.019, 1.021))
    saved = {"problem": (pickle.dumps(problem), problem.present, *problem.evaluate(problem.present))}
    for name, result in {
        "answer": optimise(problem, progress=False),
        "answer with remedies": optimise(hopeless, progress=False),
        "plan": schedule(ReactivePowerProblem(substation()), profiles(), **SCHEDULE),
    }.items():
        saved[name] = pickle.dumps(result), str(result)
    return saved


def write_results(folder):
    """result.json and net.json of the command, for the substation and for a MATPOWER case."""
    with TemporaryDirectory() as name:
        scratch = Path(name)
        pp.to_json(substation(), str(scratch / "substation.json"))
        (scratch / "machines.m").write_text(CASE)
        for file in "substation.json", "machines.m":
            out = scratch / f"{Path(file).stem}-rpo"
            subprocess.run([sys.executable, "-m", "pymoo_abc", "rpo", file], cwd=scratch, check=True)
            (folder / out.name).mkdir(parents=True)
            (folder / out.name / "result.json").write_bytes((out / "result.json").read_bytes())
            (folder / out.name / "net.json.gz").write_bytes(gzip.compress((out / "net.json").read_bytes()))


def _half_a_schedule(folder):
    """As after a kill: there are no result files, and the later jobs are missing."""
    schedule(ReactivePowerProblem(substation()), profiles(), out=folder, **SCHEDULE)
    for path in [*folder.glob("*.*"), *folder.glob("progress/measure-*"), *folder.glob("progress/judge-*")]:
        path.unlink()


if __name__ == "__main__":
    FOLDER.mkdir()
    checkpoints = {"pymoo": _pymoo_runs(), "pygmo": _pygmo_runs(), "grids": _grid_objects()}
    (FOLDER / "checkpoints.pickle.gz").write_bytes(gzip.compress(pickle.dumps(checkpoints)))
    compare(study_algorithms(), seeds=1, folder=FOLDER / "study", **STUDY)
    write_results(FOLDER)
    _half_a_schedule(FOLDER / "schedule")
