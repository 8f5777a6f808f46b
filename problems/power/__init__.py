"""Reactive power optimisation of pandapower grids: the problem, its report, and the files around it."""

from importlib.util import find_spec

for _module in ("pandapower", "numba", "qdldl"):
    if find_spec(_module) is None:
        raise ImportError(f"{_module} is not installed. Run: pip install 'pymoo-abc[power]'")

from problems.power._checkpoints import register_old_names  # noqa: E402
from problems.power._ieee import IEEE30RPO, IEEE57RPO, IEEE118RPO  # noqa: E402
from problems.power._problem import ReactivePowerProblem  # noqa: E402
from problems.power._report import Report  # noqa: E402
from problems.power.files.matpower.export import write_case  # noqa: E402
from problems.power.files.profiles.reader import read_profiles  # noqa: E402
from problems.power.files.reader import read_net  # noqa: E402
from problems.power.grid.tables import GridError, GridWarning  # noqa: E402

register_old_names()

__all__ = [
    "IEEE30RPO",
    "IEEE57RPO",
    "IEEE118RPO",
    "GridError",
    "GridWarning",
    "ReactivePowerProblem",
    "Report",
    "read_net",
    "read_profiles",
    "write_case",
]
