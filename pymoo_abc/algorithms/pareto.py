"""The colony for several objectives, as a pymoo algorithm that takes NSGA-II's keywords."""

import warnings
from dataclasses import fields
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.core.variable import get

from pymoo_abc.algorithms import _duplicates, _start
from pymoo_abc.algorithms._checks import evaluations_left, is_parallel, refuse_unknown, warn_of_unused
from pymoo_abc.algorithms._front_views import FrontViews
from pymoo_abc.algorithms._individuals import in_asked_order
from pymoo_abc.algorithms._stepping import Stepping
from pymoo_abc.algorithms._variables import awaits_sampling, encoding_for
from pymoo_abc.colony.checks import IDLE_WORKERS, check_count
from pymoo_abc.colony.duplicates import EXHAUSTED
from pymoo_abc.colony.opaque import OpaqueEncoding
from pymoo_abc.colony.pareto.colony import PARAMETERS, SUMMARY, ParetoColony, Settings
from pymoo_abc.colony.sources import NO_VALUE, NOT_FEASIBLE

_PARAMETERS = """
pop_size : int
    The size of the population, and by default the evaluations of a generation. The front is not capped by it.
sampling : Sampling, array or Population, optional
    The start; uniform by default. Evaluated individuals are not evaluated again.
selection, crossover, mutation, mating : optional
    NSGA-II's operators. They breed a share of the candidates, which grows with what they earn. They breed all
    if both the sampling and the mutation are your own, since then only they know which points are valid.
survival : Survival, optional
    Chooses the population; by rank and crowding by default.
output : Output, optional
    What `verbose=True` prints.
repair : Repair, optional
    Applied to every candidate, as are the repairs of the crossover and the mutation.
"""
_OPERATORS = ("sampling", "selection", "crossover", "mutation", "survival", "mating", "repair")
_KEYWORDS = ["pop_size", *_OPERATORS, *(setting.name for setting in fields(Settings))]


class ParetoABC(FrontViews, Stepping):
    __doc__ = f"""{SUMMARY}
Parameters
----------{_PARAMETERS.rstrip()}{PARAMETERS}**kwargs
    Those of pymoo's `Algorithm`. Without a termination it stops as NSGA-II does.
"""

    _colony: ParetoColony | None
    #: Read by NSGA-II's `binary_tournament`.
    tournament_type = "comp_by_dom_and_crowding"
    sampling: Any
    n_offsprings: Any
    eliminate_duplicates: Any

    def __init__(
        self,
        pop_size: int = 100,
        sampling: Any = None,
        selection: Any = None,
        crossover: Any = None,
        mutation: Any = None,
        survival: Any = None,
        output: Any = None,
        *,
        mating: Any = None,
        repair: Any = None,
        **kwargs: Any,
    ) -> None:
        from pymoo.util.display.multi import MultiObjectiveOutput  # slow to import

        refuse_unknown(type(self).__name__, kwargs, _KEYWORDS)
        for setting in fields(Settings):
            setattr(self, setting.name, kwargs.pop(setting.name, setting.default))
        super().__init__(output=MultiObjectiveOutput() if output is None else output, **kwargs)
        self.pop_size, self.sampling, self.selection, self.survival = pop_size, sampling, selection, survival
        self.crossover, self.mutation, self.mating, self.repair = crossover, mutation, mating, repair
        self._settings()

    def setup(self, problem: Problem, *args: Any, **kwargs: Any) -> "ParetoABC":
        warn_of_unused(type(self).__name__, kwargs, _KEYWORDS, ["step", "noisy", "limit", "updating"])
        for name in kwargs.keys() & _KEYWORDS:
            setattr(self, name, kwargs[name])  # as pymoo is about to
        self._settings().check_objectives(problem.n_obj)
        if self.sampling is None and not awaits_sampling(self, problem):
            self._encoding = encoding_for(self, problem, is_published=False)
        return super().setup(problem, *args, **kwargs)

    @property
    def initialization(self) -> "ParetoABC":
        """Scripts for NSGA-II set `initialization.sampling`, which is our `sampling`."""
        return self

    def result(self) -> Result:
        result = super().result()
        if self._colony is not None and len(self._colony.front):
            self._ranked(self._colony.front)
        if self._has_only_failed():
            result.success, result.message = False, NO_VALUE
        elif self._colony is not None and self.termination.force_termination and self._colony.exhausted:
            result.message = EXHAUSTED
        elif self._colony is not None and result.X is None:
            result.message = NOT_FEASIBLE
        return result

    def _settings(self) -> Settings:
        check_count("pop_size", get(self.pop_size), 2)
        for name in _OPERATORS:
            operator = getattr(self, name)
            is_points = name == "sampling" and isinstance(operator, np.ndarray | list | tuple)
            if not (operator is None or is_points or callable(operator) or hasattr(operator, "do")):
                raise TypeError(f"{name} must be one of pymoo's operators, not {operator!r}")
        settings = {setting.name: get(getattr(self, setting.name)) for setting in fields(Settings)}
        return Settings(
            **settings | {"eliminate_duplicates": _duplicates.as_flag(settings["eliminate_duplicates"])}
        )

    def _initialize_infill(self) -> Population:
        from pymoo_abc.algorithms import _operators  # slow to import

        if self._asked is None:
            settings, size = self._settings(), get(self.pop_size)
            sampled = _start.sample(self, size)
            if _operators.has_own_representation(self, sampled):
                if settings.log_scale is not None:
                    raise ValueError(
                        "log_scale cannot apply, as your own sampling and mutation make all the points"
                    )
                self._encoding = OpaqueEncoding(kept=4 * (size + (settings.batch_size or 0)) + 2000)
                pop = _start.given_population(self, sampled)
            else:
                whole = _operators.rounds_to_integers(self, sampled)
                self._encoding = encoding_for(self, self.problem, sampled, is_published=False, whole=whole)
                pop = _start.starting_population(self, self._encoding, size, sampled)
            if is_parallel(self.problem) and settings.batch_size is None:
                warnings.warn(IDLE_WORKERS.format("ParetoABC"), stacklevel=2)
            if settings.eliminate_duplicates:
                pop = _start.without_duplicates(self._encoding, pop, self.eliminate_duplicates)
            self._asked = _start.within_budget(pop, evaluations_left(self))
        return self._asked

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        from pymoo_abc.algorithms._operators import UsersOperators

        if self._asked is not None and len(infills) <= len(self._asked):
            infills = in_asked_order(self._encoding, self._asked, infills, self.problem.n_obj)
        operators = UsersOperators(self, alone=isinstance(self._encoding, OpaqueEncoding))
        start, space = self._read(infills), self._encoding.space
        self._colony = ParetoColony(
            self._settings(), space, start, get(self.pop_size), self.random_state, operators
        )
        self._flown, self._asked, self._shown = [infills], None, None
        self.n_offsprings = self.n_offsprings or get(self.pop_size)

    def _note_progress(self) -> None:
        """A callback may have changed these."""
        assert self._colony is not None
        self._colony.resize(get(self.pop_size), get(self.n_offsprings))

    def _finalize(self) -> None:
        if self._has_only_failed():
            warnings.warn(NO_VALUE, RuntimeWarning, stacklevel=2)

    def _has_only_failed(self) -> bool:
        return self._colony is not None and self._colony.population.violation.min() == np.inf

    def _is_settled(self) -> bool:
        return True

    def _repaired(self, pop: Population) -> Population:
        from pymoo_abc.algorithms._operators import repairs_of

        for repair in repairs_of(self):
            pop = repair(self.problem, pop, random_state=self.random_state, algorithm=self)
        return pop

    def _may_stay_in_arrays(self) -> bool:
        return super()._may_stay_in_arrays() and not isinstance(self._encoding, OpaqueEncoding)

    def _take_back_population(self) -> None:
        """Adopt whatever a callback or the user changed in `pop`."""
        shown = self._shown
        if shown is None or self._colony is None:
            return
        if not len(shown):
            raise ValueError("pop must keep at least one individual")
        batch, archive = self._read_evaluating(shown), self._colony.archive
        assert batch.F is not None
        held = self._colony.population
        if not (np.array_equal(batch.X, held.X) and np.array_equal(batch.F, held.F, equal_nan=True)):
            archive.population.replace(self._colony.welcome(batch))
        self._shown = None
