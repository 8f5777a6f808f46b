"""Testing a claim about a stochastic search as a rate over seeds.

Another processor rounds differently, which sends a search elsewhere, just as another seed does. So a test
must pass with almost any seeds. To measure the rates of some tests, run them like this:

    MEASURE_SEEDS=200 pytest -s -k NAME
"""

import os
from functools import wraps
from inspect import signature
from itertools import count

from scipy.stats import beta, binom

#: The true rate is taken to be the lowest that the measured one allows at this confidence.
CONFIDENCE = 0.99
#: At that rate, the chance that a test fails although nothing is wrong.
FALSE_ALARM = 1e-4


def seeds_allowed(passed, of, needed):
    """Within how many seeds `needed` must pass, if `passed` of `of` did when the rate was measured."""
    rate = beta.ppf(1 - CONFIDENCE, passed, of - passed + 1)  # Clopper and Pearson's bound
    return next(n for n in count(needed) if binom.cdf(needed - 1, n, rate) < FALSE_ALARM)


def over_seeds(passed, of, needed=10):
    """Call a test with `seed` = 1, 2, ... until `needed` calls have passed, or too many have failed.

    `passed` of `of` is the measured rate; for a test with parameters, that of the worst.
    """

    def decorate(test):
        @wraps(test)
        def repeated(**arguments):
            if "MEASURE_SEEDS" in os.environ:
                return _measure(test, arguments, int(os.environ["MEASURE_SEEDS"]))
            allowed, failures = seeds_allowed(passed, of, needed), []
            for seed in range(1, allowed + 1):
                if failure := _failure(test, arguments, seed):
                    failures.append(failure)
                if seed - len(failures) == needed:
                    return None
            raise AssertionError(
                f"{len(failures)} of {allowed} seeds failed, where {of - passed} of {of} once did"
            ) from failures[0]

        others = [each for each in signature(test).parameters.values() if each.name != "seed"]
        repeated.__signature__ = signature(test).replace(parameters=others)
        return repeated

    return decorate


def _failure(test, arguments, seed):
    try:
        test(seed=seed, **arguments)
    except AssertionError as failure:
        return failure
    return None


def _measure(test, arguments, seeds):
    passed = sum(_failure(test, arguments, seed) is None for seed in range(1, seeds + 1))
    print(f"\n{os.environ['PYTEST_CURRENT_TEST']}: {passed} of {seeds}")
