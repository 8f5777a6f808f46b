"""What pymoo leaves to each algorithm: refusing bad input, and meeting its limits exactly."""

import warnings
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from inspect import signature
from math import ceil, inf
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem
from pymoo.core.termination import TerminateIfAll, TerminateIfAny, Termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_time import TimeBasedTermination

from pymoo_abc.colony.checks import check_keywords

#: The length of a run that is given no termination, as in the JA-ABC5 paper.
DEFAULT_GENERATIONS = 1000
#: How alike difflib must find a keyword and a setting for the former to count as misspelt.
_MISSPELT_FROM = 0.85
_PYMOO_KEYWORDS = signature(Algorithm.__init__).parameters.keys() - {"self", "kwargs"}


def refuse_unknown(name: str, kwargs: Iterable[str], own: Iterable[str] = ()) -> None:
    """Refuse keywords that are neither `Algorithm`'s nor in `own`; pymoo would ignore them."""
    check_keywords(name, kwargs, _PYMOO_KEYWORDS | set(own))


def warn_of_unused(name: str, kwargs: Iterable[str], own: Collection[str], others: Collection[str]) -> None:
    """Warn of a keyword to `minimize` that is misspelt or another algorithm's. pymoo allows any keyword."""
    for key in kwargs:
        if key not in own and (key in others or get_close_matches(key.lower(), own, cutoff=_MISSPELT_FROM)):
            warnings.warn(f"{name} has no setting {key!r}, so it has no effect", stacklevel=4)


def is_parallel(problem: Problem) -> bool:
    """Whether it has been given one of pymoo's parallel runners, or any other than the plain loop."""
    return bool(problem.elementwise) and not isinstance(
        problem.elementwise_runner, LoopedElementwiseEvaluation
    )


def evaluations_left(algorithm: Algorithm) -> float:
    """Evaluations until the termination stops the run: a whole number, or infinity without a budget."""
    return max(0, _limit(algorithm.termination, _evaluations) - algorithm.evaluator.n_eval)


def deadline(algorithm: Algorithm) -> float:
    """The `time.time()` at which the termination stops the run, or infinity without a time limit."""
    return algorithm.start_time + _limit(algorithm.termination, _seconds)


def _limit(termination: Termination | Any, own: Callable[[Termination], float]) -> float:
    """The limit of a combined termination, given each simple one's `own`."""
    if isinstance(termination, TerminateIfAny | DefaultTermination):
        return min(_limit(part, own) for part in termination.criteria)
    if isinstance(termination, TerminationCollection):
        return min(_limit(part, own) for part in termination.terminations)
    if isinstance(termination, TerminateIfAll):
        return max(
            (_limit(part, own) for part in termination.criteria if not part.has_terminated()), default=inf
        )
    return own(termination)


def _evaluations(termination: Termination) -> float:
    most = termination.n_max_evals if isinstance(termination, MaximumFunctionCallTermination) else None
    return inf if most is None or most == inf else ceil(most)


def _seconds(termination: Termination) -> float:
    return termination.max_time if isinstance(termination, TimeBasedTermination) else inf
