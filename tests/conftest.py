import copy
import gc
import os
import sys
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from tests.toys import COLONIES

# Tests run in several processes already. Child processes inherit these.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def _copy_empty_nets():
    """pandapower takes 0.2 s for an empty net, and makes three for each file. A copy is quick."""
    create = sys.modules["pandapower"].create_empty_network
    made = cache(create)

    def copied(*args, **kwargs):
        return copy.deepcopy(made(*args, **kwargs))

    for name, module in list(sys.modules.items()):
        if name.startswith("pandapower") and vars(module).get("create_empty_network") is create:
            module.create_empty_network = copied


def pytest_collection_finish():
    if "pandapower" in sys.modules:
        _copy_empty_nets()
    # The libraries' objects last for the whole run, so the garbage collector need not visit them again.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # The installs and the docs' examples are long, so they must not be left for last.
    items.sort(key=lambda item: item.path.name not in ("test_packaging.py", "test_docs.py"))


@pytest.fixture(autouse=True)
def _no_compilation_in_pandapower(monkeypatch, request):
    """It takes seconds, and only pays over many flows."""
    if "pandapower" in sys.modules and not request.node.get_closest_marker("pandapower_compiles"):
        monkeypatch.setattr("pandapower.auxiliary._check_if_numba_is_installed", lambda *_: False)


@pytest.fixture(params=COLONIES)
def name(request):
    """Each colony's name in turn."""
    return request.param


@pytest.fixture
def colony(name):
    """Each colony's pymoo class in turn."""
    import pymoo_abc

    return getattr(pymoo_abc, name)


@pytest.fixture
def uda(name):
    """Each colony's pygmo class in turn."""
    import pygmo_abc

    return getattr(pygmo_abc, name)
