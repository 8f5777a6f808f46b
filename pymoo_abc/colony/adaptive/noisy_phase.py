"""AdaptiveABC's one phase with `noisy=True`: it flies CMA-ES's samples, and repeats the likely answer."""

from math import ceil

import numpy as np

from pymoo_abc._checkpoints import Versioned
from pymoo_abc.colony.adaptive.estimate import Nominee
from pymoo_abc.colony.adaptive.findings import DEFAULT_STEP
from pymoo_abc.colony.adaptive.noisy_cmaes import NoisyCMAES
from pymoo_abc.colony.hive import Hive
from pymoo_abc.colony.phases import FLIGHTS, Phase
from pymoo_abc.colony.sources import Batch
from pymoo_abc.methods.points import Floats, Results
from pymoo_abc.methods.subspace import Subspace

#: The repeats of a nominee for each sample.
_REPEATED = 0.1
#: The share of the run so far for which one is repeated. Without noise the search soon outdates its answer.
_NOMINATED, _NOMINATED_WITHOUT_NOISE = 0.1, 0.025
#: The fewest repeats of a nominee, in all and in one round.
_FEWEST, _FEWEST_A_ROUND = 6, 2


class Noisy(Versioned, Phase):
    """Each round is some repeats of a nominee, and then the samples, in batches of any `width`."""

    repeats = True
    _restartable = ("_run",)

    def __init__(self, step: float | None, width: int | None) -> None:
        self.step, self.width = step or DEFAULT_STEP, width
        self._searches = 0
        self._holder: Nominee | None = None
        self._nominees: list[Nominee] = []  # the first is being repeated
        self._missed = False  # whether the last nominee was an infeasible mean
        self._feasible: Floats | None = None  # the best sample of the last round that had a feasible one
        self._X = np.empty((0, 0))  # the round, and its results by their first row
        self._landed: dict[int, Results] = {}
        self._repeated = 0  # how many of the round's first rows are repeats
        self._spent = self._flown = 0  # flights of this generation, and of the run
        self._restart()

    def _restart(self) -> None:
        """The planned round still lands, and a new run then starts from the estimate."""
        self._run: NoisyCMAES | None = None

    def plan(self, colony: Hive) -> int:
        most = FLIGHTS * len(colony.sources)
        if self._spent >= most:
            self._spent %= most
            return 0
        if sum(map(len, self._landed.values())) == len(self._X):
            with np.errstate(all="ignore"):
                self._next_round(colony)
        self._first = sum(map(len, self._landed.values()))
        n = min(self.width or most, len(self._X) - self._first)
        self._spent += n
        return n

    def fly(self, colony: Hive, rows: slice) -> Floats:
        return self._X[self._first :][rows]

    def land(self, colony: Hive, rows: slice, batch: Batch) -> None:
        first = self._first + rows.start
        self._landed[first] = batch.results()
        self._flown += len(batch)
        colony.sources.replace(int(colony.rng.integers(len(colony.sources))), batch.point(len(batch) - 1))
        if first < self._repeated:
            nominee = self._nominees[0]
            for k in range(min(len(batch), self._repeated - first)):
                nominee.add(batch, k)
            if self._holder is None:
                colony.estimate = nominee.reported.point()

    def _next_round(self, colony: Hive) -> None:
        landed, self._landed, self._X = list(self._landed.values()), {}, self._X[:0]
        run = self._run
        if run is None:
            start = colony.estimate or colony.best_guess() or colony.sources.best
            run = self._begin(colony, start.x, self.step)
        elif landed:
            self._judge(colony)
            self._learn(run, Results.joined(landed))
            if run.done:
                self._nominate(run)
                run = self._begin(colony, colony.space.uniform(colony.rng, 1)[0], DEFAULT_STEP)
        if not self._nominees:
            self._nominate(run)
        size, width = int(run.size), self.width or 1
        flights = ceil((size + max(_FEWEST_A_ROUND, round(_REPEATED * size))) / width) * width
        self._repeated = max(_FEWEST_A_ROUND, round(_REPEATED / (1 + _REPEATED) * flights))
        samples = run.cmaes.ask(colony.rng, flights - self._repeated)
        self._X = np.vstack([np.tile(self._nominees[0].x, (self._repeated, 1)), samples])

    def _begin(self, colony: Hive, x: Floats, step: float) -> NoisyCMAES:
        space = colony.space
        self._run = NoisyCMAES(Subspace(space, space.lower, space.free), x[space.free], step, self._searches)
        self._searches += 1
        if self._holder is None and not self._nominees:
            self._nominees.append(Nominee(x, _FEWEST, self._searches))
        return self._run

    def _learn(self, run: NoisyCMAES, results: Results) -> None:
        repeats, samples = results[: self._repeated], results[self._repeated :]
        run.tell(samples, repeats)
        leader = samples.best()
        if not leader.score[0]:
            self._feasible = leader.x

    def _nominate(self, run: NoisyCMAES) -> None:
        share = _NOMINATED if run.is_noisy else _NOMINATED_WITHOUT_NOISE
        repeats = max(_FEWEST, int(share * _REPEATED * self._flown))
        x = run.cmaes.mean()
        if self._missed and self._feasible is not None:  # the mean of feasible points need not be feasible
            x, self._feasible = self._feasible, None
        self._nominees[1:] = [Nominee(x, repeats, self._searches)]

    def _judge(self, colony: Hive) -> None:
        """Make the nominee the answer if its repeats are complete and it has earned that."""
        if self._nominees[0].complete:
            nominee = self._nominees.pop(0)
            self._missed = not self._missed and nominee.violation > 0
            if self._holder is None or nominee.beats(self._holder):
                self._holder, colony.estimate = nominee, nominee.reported.point()
