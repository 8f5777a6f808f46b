import pytest

from tests.rates import over_seeds, seeds_allowed


def test_a_lower_or_less_certain_rate_allows_more_seeds():
    """200 of 200 show a rate of 0.977. Then 4 of 13 fail once in 6,000 times, and 5 of 14 once in 95,000."""
    assert seeds_allowed(200, 200, 10) == 14
    assert 14 < seeds_allowed(20, 20, 10) < seeds_allowed(15, 20, 10)


@pytest.mark.parametrize(("failing", "tried"), [((), 10), ((1, 2, 3, 13), 14)])
def test_it_stops_once_enough_seeds_have_passed(failing, tried):
    seeds = []

    @over_seeds(200, of=200)
    def claim(seed):
        seeds.append(seed)
        assert seed not in failing

    claim()
    assert seeds == list(range(1, tried + 1))


def test_a_claim_that_holds_half_the_time_fails():
    @over_seeds(200, of=200)
    def claim(seed):
        assert seed % 2

    with pytest.raises(AssertionError, match="7 of 14 seeds failed"):
        claim()
