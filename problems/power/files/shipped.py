"""The networks that pandapower ships, by name."""

import difflib
import inspect
import random
from collections.abc import Callable

from problems.power.grid.tables import Net


def shipped_networks() -> dict[str, Callable[[], Net]]:
    """The functions of `pandapower.networks` that need no argument."""
    from pandapower import networks

    return {
        name: function
        for name, function in inspect.getmembers(networks, inspect.isfunction)
        if function.__module__.startswith(networks.__name__) and not _needs_arguments(function)
    }


def _needs_arguments(function: Callable[..., Net]) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return True
    return False


def not_among_the_networks(name: str) -> str:
    """The end of a refusal, with the nearest names or else with all of them."""
    typed, spelt = name.lower(), {each.lower(): each for each in shipped_networks()}
    near = [each for each in spelt if typed in each] or difflib.get_close_matches(typed, spelt, cutoff=0.7)
    names = ", ".join(spelt[each] for each in near or spelt)
    return "pandapower has no network of that name. " + (
        f"Did you mean {names}?" if near else f"It has {names}."
    )


def shipped_net(name: str) -> Net:
    """The same net at every call, although some of Kerber's nets draw their cables at random."""
    state = random.getstate()
    random.seed(0)
    try:
        return shipped_networks()[name]()
    finally:
        random.setstate(state)
