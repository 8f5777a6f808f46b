"""The pymoo side of every colony."""

import warnings
from dataclasses import fields
from math import inf
from typing import Any, ClassVar

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.core.variable import Integer, Real, Variable, get
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.display.single import SingleObjectiveOutput

from pymoo_abc.algorithms import _duplicates, _start
from pymoo_abc.algorithms._checks import (
    DEFAULT_GENERATIONS,
    evaluations_left,
    is_parallel,
    refuse_unknown,
    warn_of_unused,
)
from pymoo_abc.algorithms._individuals import in_asked_order
from pymoo_abc.algorithms._stepping import Stepping
from pymoo_abc.algorithms._variables import awaits_sampling, encoding_for
from pymoo_abc.algorithms._views import Views
from pymoo_abc.colony.adaptive.bees import AdaptiveABC
from pymoo_abc.colony.checks import check_count, check_one_objective
from pymoo_abc.colony.colony import Colony
from pymoo_abc.colony.duplicates import EXHAUSTED, FrugalColony
from pymoo_abc.colony.sources import NO_VALUE, NOT_FEASIBLE
from pymoo_abc.colony.variant import Variant, is_unused
from pymoo_abc.methods.points import UNDEFINED, Floats

_PARAMETERS = """
pop_size : int
    The number of food sources. The papers' colony of 50 bees is 25.
sampling : Sampling, array or Population, optional
    The start; uniform by default. Too few points are filled up at random, and of too many the best
    are kept. Evaluated individuals are not evaluated again.
repair : Repair, optional
    Applied to every candidate.
output : Output, optional
    What `verbose=True` prints.
**kwargs
    The settings below, and those of pymoo's `Algorithm`. Without a termination a run has 1000 generations.
"""


class BeeColony(Views, Stepping):
    """Runs a colony as a pymoo algorithm. A subclass only names its `variant`."""

    variant: ClassVar[type[Variant]]
    _colony: Colony | None
    eliminate_duplicates: Any

    def __init_subclass__(cls) -> None:
        if "variant" not in vars(cls):
            return
        if cls.__doc__ is None:
            cls.__doc__ = cls.variant.manual(_PARAMETERS)
        for setting in fields(cls.variant):
            if is_unused(setting, setting.default):
                setattr(cls, setting.name, setting.default)

    def __init__(
        self,
        pop_size: int | Integer = 25,
        limit: int | Integer | None = None,
        updating: str = "deferred",
        sampling: Any = None,
        repair: Any = None,
        output: Any = None,
        **kwargs: Any,
    ) -> None:
        refuse_unknown(type(self).__name__, kwargs, self._keywords())
        if not (sampling is None or callable(sampling) or isinstance(sampling, np.ndarray | list | tuple)):
            raise TypeError(f"sampling must be a Sampling, an array or a Population, not {sampling!r}")
        if not (repair is None or callable(repair)):
            raise TypeError(f"repair must be a Repair, not {repair!r}")
        # pymoo's tuning searches the attributes that are Variables.
        kwargs.update(limit=Integer(None, bounds=(10, 2000)) if limit is None else limit, updating=updating)
        for setting in fields(self.variant):
            value = kwargs.pop(setting.name, setting.default)
            if "range" in setting.metadata and not isinstance(value, Variable):
                value = Real(value, bounds=setting.metadata["range"])
            if not is_unused(setting, value):
                setattr(self, setting.name, value)
        super().__init__(output=SingleObjectiveOutput() if output is None else output, **kwargs)
        self.pop_size = pop_size
        self.sampling = sampling
        self.repair = repair
        if not any(isinstance(v, Variable) and v.value is None for v in self._needed()):
            self._settings()

    def setup(self, problem: Problem, *args: Any, **kwargs: Any) -> "BeeColony":
        warn_of_unused(type(self).__name__, kwargs, self._keywords(), [s.name for s in fields(AdaptiveABC)])
        for name in kwargs.keys() & self._keywords():
            setattr(self, name, kwargs[name])  # as pymoo is about to, but the encoding depends on them
        check_one_objective(type(self).__name__, problem.n_obj)
        if not awaits_sampling(self, problem):
            self._encoding = encoding_for(self, problem, is_published=self.variant.is_published)
        if kwargs.get("termination", self.termination) is None:
            # pymoo's default stops after 30 quiet generations, long before a scout flies.
            kwargs["termination"] = MaximumGenerationTermination(DEFAULT_GENERATIONS)
        return super().setup(problem, *args, **kwargs)

    def result(self) -> Result:
        result = super().result()
        if self._colony is not None and self._colony.best.score == UNDEFINED:
            result.success, result.message = False, NO_VALUE
        elif self._colony is not None and self._colony.exhausted:
            result.message = EXHAUSTED
        elif self._colony is not None and result.X is None:
            result.message = NOT_FEASIBLE
        return result

    def _initialize_infill(self) -> Population:
        if self._asked is None:
            variant, size = self._settings()
            sampled = _start.sample(self, size)
            self._encoding = encoding_for(self, self.problem, sampled, is_published=variant.is_published)
            variant.check_space(self._encoding.space)
            if is_parallel(self.problem):
                variant.check_parallel(self._encoding.space)
            pop = _start.starting_population(self, self._encoding, size, sampled)
            if variant.eliminate_duplicates:
                pop = _start.without_duplicates(self._encoding, pop, self.eliminate_duplicates)
            self._asked = _start.within_budget(pop, evaluations_left(self))
        return self._asked

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        variant, size = self._settings()
        if self._asked is not None and len(infills) <= len(self._asked):
            infills = in_asked_order(self._encoding, self._asked, infills)
        self._colony = _start.new_colony(self, variant, self._read(infills), size)
        self._flown, self._asked, self._shown = [infills], None, None

    def _finalize(self) -> None:
        if self._colony is not None and self._colony.best.score[1] == inf:
            warnings.warn(NO_VALUE, RuntimeWarning, stacklevel=2)

    def _keywords(self) -> list[str]:
        return ["pop_size", "sampling", "repair", *(setting.name for setting in fields(self.variant))]

    def _needed(self) -> list[Any]:
        """The parameters for which None is no value."""
        return [
            self.pop_size,
            *(getattr(self, s.name) for s in fields(self.variant) if s.default is not None),
        ]

    def _settings(self) -> tuple[Variant, int]:
        """The checked settings and size, read anew because tuning changes them after construction."""
        settings = {s.name: get(getattr(self, s.name)) for s in fields(self.variant)}
        settings["eliminate_duplicates"] = _duplicates.as_flag(settings["eliminate_duplicates"])
        variant = self.variant(**settings)
        size = get(self.pop_size)
        check_count("pop_size", size, 1)
        variant.check_size(size)
        return variant, size

    def _take_back_population(self) -> None:
        """Adopt whatever a callback or the user changed in `pop`."""
        shown = self._shown
        if shown is None or self._colony is None:
            return
        held = self._colony.sources.scores()
        if len(shown) != len(held):
            raise ValueError(f"pop must keep its {len(held)} individuals, but now has {len(shown)}")
        batch = self._read_evaluating(shown)
        moved = (batch.X != self._colony.sources.X).any(axis=1).tolist()
        changed = [i for i, score in enumerate(batch.scores()) if moved[i] or score != held[i]]
        if changed:
            self._colony.learn(batch)
        self._colony.adopt({i: batch.point(i) for i in changed})
        self._shown = None

    def _settled(self, X: Floats) -> Floats:
        """Candidates as they would be evaluated."""
        X = self._as_evaluated(X, self.repair is not None)
        if self._colony is not None and _duplicates.has_own_rule(self.eliminate_duplicates):
            X = _duplicates.with_twins(self.eliminate_duplicates, self._encoding, X, self._colony.sources.X)
        return X

    def _is_settled(self) -> bool:
        return isinstance(self._colony, FrugalColony)

    def _note_progress(self) -> None:
        assert self._colony is not None
        self._colony.progress = min(1.0, self.termination.perc)

    def _note_tolerance(self, infills: Population) -> None:
        """pymoo's epsilon wrapper moves this threshold as the run goes on."""
        assert self._colony is not None
        self._colony.sources.tolerance = float(infills[0].config.get("cv_eps", 0.0))
