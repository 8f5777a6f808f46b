"""The least loss of a PSS/E case that stays within its limits after any single outage."""

from pathlib import Path

from problems.power import ReactivePowerProblem, read_net
from pymoo_abc.rpo import optimise

net = read_net(Path(__file__).with_name("valley.raw"))
problem = ReactivePowerProblem(net, outages="all", enforce_q_lims=True, parallel="together")
answer = optimise(problem)

print(answer)
answer.save("valley-results")
