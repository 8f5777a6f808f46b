import pytest

from pymoo_abc.colony.adaptive.shares import Share


def turns(shares, n, earners=""):
    """Who gets the next `n` turns of ten evaluations, if the `earners` are rewarded each time."""
    taken = ""
    for _ in range(n):
        taken += min(shares, key=lambda name: shares[name].due)
        shares[taken[-1]].charge(10)
        if taken[-1] in earners:
            shares[taken[-1]].reward()
    return taken


@pytest.mark.parametrize(("earners", "expected"), [("", 1 / 4), ("ab", 1 / 4), ("a", 10 / 13), ("b", 1 / 31)])
def test_turns_follow_the_weights_and_earning_counts_tenfold(earners, expected):
    shares = {"a": Share(1, patience=100), "b": Share(3, patience=100)}
    assert turns(shares, 2000, earners).count("a") / 2000 == pytest.approx(expected, abs=0.01)


def test_a_search_that_never_earns_gives_way_soon_however_large_its_weight():
    shares = {"a": Share(10, patience=100), "b": Share(1, patience=100)}
    assert turns(shares, 40, earners="b").count("a") <= 24


def test_a_search_that_begins_to_earn_has_a_run_of_turns():
    shares = {"a": Share(1, patience=100), "b": Share(1, patience=100)}
    turns(shares, 200)
    shares["a"].reward()
    assert set(turns(shares, 200, earners="a")) == {"a"}


def test_a_search_that_joins_late_has_saved_nothing_up():
    shares = {"a": Share(1, patience=100)}
    turns(shares, 200, earners="a")
    shares["b"] = Share(1, patience=100)
    shares["b"].begin(shares["a"].due)
    assert turns(shares, 20, earners="ab").count("b") == pytest.approx(10, abs=1)
