"""A study that was written for NSGA-II. Only the algorithm's name has changed."""

from pymoo.indicators.hv import HV
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.visualization.scatter import Scatter

from pymoo_abc import ParetoABC  # was: from pymoo.algorithms.moo.nsga2 import NSGA2

problem = get_problem("zdt3")
algorithm = ParetoABC(  # was: NSGA2(
    pop_size=100,
    sampling=FloatRandomSampling(),
    crossover=SBX(prob=0.9, eta=15),
    mutation=PM(eta=20),
    eliminate_duplicates=True,
)
res = minimize(problem, algorithm, ("n_gen", 25), seed=1)

hypervolume = HV(ref_point=[1.1, 1.1])(res.F)
print(f"{len(res.F)} points, with a hypervolume of {hypervolume:.4f}")
Scatter().add(res.F, s=8).save("front.png")
