"""What each part may import: the walls of docs/reference/architecture.md."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("pymoo_abc", "pygmo_abc", "problems")
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imports_in(node, with_types):
    """The modules that `node` imports, inside functions too. Those for annotations alone never run."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        for alias in node.names:
            yield f"{node.module}.{alias.name}" if f"{node.module}.{alias.name}" in TREES else node.module
    elif with_types or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports_in(child, with_types)


IMPORTS = {name: set(imports_in(tree, with_types=True)) for name, tree in TREES.items()}


def within(module, *parts):
    return any(module == part or module.startswith(f"{part}.") for part in parts)


def edges(part):
    """(importer, imported) for each import that leaves `part`."""
    found = {(name, other) for name in IMPORTS if within(name, part) for other in IMPORTS[name]}
    assert any(within(name, part) for name in IMPORTS), part
    return sorted((name, other) for name, other in found if not within(other, part))


def ours(*names):
    return tuple(f"pymoo_abc.{name}" for name in names)


def power(*names):
    return tuple(f"problems.power.{name}" for name in names)


HELPERS = ours("_checkpoints", "_extras", "_safe_files", "_workers")
SEARCH = (*HELPERS, *ours("methods", "colony"))
SHARED_BY_METHODS = ours("methods.method", "methods.points", "methods.subspace")
METHODS = [name for name in TREES if name.rpartition(".")[0] == "pymoo_abc.methods"]
NET = power(*(f"grid.{p.stem}" for p in (ROOT / "problems/power/grid").glob("[!_]*.py")))
RESULTS = ours("rpo._answer", "rpo._front", "rpo._results", "rpo._schedule.plan")
#: Each part, and the other parts of the three packages that it may import.
WALLS = {
    "pymoo_abc._checkpoints": (),
    "pymoo_abc._extras": (),
    "pymoo_abc._safe_files": (),
    "pymoo_abc._workers": ours("_extras", "colony.checks"),
    "pymoo_abc.methods": (),
    **dict.fromkeys(METHODS, SHARED_BY_METHODS),
    "pymoo_abc.colony": ours("_checkpoints", "methods"),
    "pymoo_abc.algorithms": SEARCH,
    "pygmo_abc": SEARCH,
    "pymoo_abc.study": (*SEARCH, *ours("algorithms"), "pygmo_abc", "problems"),
    "pymoo_abc.paper": (*SEARCH, *ours("algorithms", "study"), "problems"),
    "pymoo_abc.rpo": (*SEARCH, *ours("algorithms"), "problems"),
    "pymoo_abc.rpo.solve": (*SEARCH, *ours("algorithms", "rpo._results"), "problems"),
    "pymoo_abc.rpo.output": (*HELPERS, *ours("methods.points"), *RESULTS, "problems"),
    "pymoo_abc.rpo.solve.nlp": power("flow"),
    "problems": (),
    "problems.benchmarks": (),
    "problems.power.flow": (),
    "problems.power.grid": power("flow"),
    **dict.fromkeys(NET, NET),
    "problems.power.grid.controls": NET,
    "problems.power.grid.limits": (*NET, *power("grid.controls")),
    "problems.power.files": power("grid"),
}
#: These may take the algorithms from the package itself.
APPLICATIONS = ours("study", "paper", "rpo", "cli")


@pytest.mark.parametrize("part", WALLS)
def test_imports_point_one_way(part):
    own = [(name, other) for name, other in edges(part) if within(other, *PACKAGES)]
    if within(part, *APPLICATIONS):
        own = [(name, other) for name, other in own if other != "pymoo_abc"]
    assert [(name, other) for name, other in own if not within(other, *WALLS[part])] == []


def test_there_is_no_circle_at_run_time():
    graph = {name: set(imports_in(tree, with_types=False)) & TREES.keys() for name, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)


@pytest.mark.parametrize("part", ours("rpo", "cli"))
def test_a_grid_problem_is_met_through_its_interface(part):
    """Only the nonlinear program reads the power flow's arrays, and nothing reads a private attribute."""
    for name, other in edges(part):
        if within(other, "problems.power") and not within(name, "pymoo_abc.rpo.solve.nlp"):
            assert other in ("problems.power", "problems.power.interface"), name
    for name in (name for name in TREES if within(name, part)):
        for node in ast.walk(TREES[name]):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
                own = ast.unparse(node.value) in ("self", "cls", "super()") or within(
                    name, "pymoo_abc.rpo.solve.nlp"
                )
                assert own or node.attr in ("_replace", "_asdict"), (name, ast.unparse(node))


def test_only_saving_imports_the_writers():
    """`schedule` also tries its folder before the search."""
    for name in (
        name for name in TREES if within(name, "pymoo_abc.rpo") and not within(name, "pymoo_abc.rpo.output")
    ):
        every = list(imports_in(TREES[name], with_types=True))
        for node in ast.walk(TREES[name]):
            if isinstance(node, ast.FunctionDef) and node.name == "save":
                for module in imports_in(node, with_types=True):
                    every.remove(module)
        writers = [module for module in every if within(module, "pymoo_abc.rpo.output")]
        assert writers == (
            ["pymoo_abc.rpo.output.plan_folder"] if name == "pymoo_abc.rpo._schedule.run" else []
        ), name


@pytest.mark.parametrize(
    ("part", "allowed"),
    [
        ("pymoo_abc.methods", {"numpy", "scipy"}),
        ("pymoo_abc.colony", {"numpy", "scipy", "moocore"}),
        ("pymoo_abc.algorithms", {"numpy", "scipy", "pymoo"}),
        ("problems.power.flow", {"numpy", "scipy", "numba", "llvmlite"}),
    ],
)
def test_the_cores_need_few_libraries(part, allowed):
    libraries = {other.partition(".")[0] for _, other in edges(part)}
    assert libraries - sys.stdlib_module_names - set(PACKAGES) <= allowed


def test_a_run_loads_nothing_heavy_and_leaves_the_users_problems_module_alone(tmp_path):
    (tmp_path / "problems.py").write_text("raise SystemExit('imported')")
    code = (
        "import sys, pymoo_abc, pygmo_abc\n"
        "from pymoo.optimize import minimize\n"
        "from pymoo.problems.single import Sphere\n"
        "minimize(Sphere(), pymoo_abc.JAABC5(), ('n_gen', 2))\n"
        "print({'pandapower', 'numba', 'pandas', 'problems'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "set()\n", run.stderr
