"""Tap and capacitor positions for a day of meter readings, with at most four operations of each."""

from pathlib import Path

from problems.power import ReactivePowerProblem, read_net, read_profiles
from pymoo_abc.rpo import schedule

net = read_net(Path(__file__).with_name("valley.raw"))
profiles = read_profiles(Path(__file__).with_name("meters.csv"), net)
problem = ReactivePowerProblem(net, controls=["trafo.tap_pos", "shunt.step"], parallel="together")
plan = schedule(problem, profiles, max_operations=4)

print(plan)
print(plan.switchings.to_string())
plan.save("valley-day")
