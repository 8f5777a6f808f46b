import pytest

from pymoo_abc.colony.adaptive.shares import Shares


def test_turns_follow_the_weights_and_a_success_raises_them_for_a_while():
    def turns(n):
        taken = []
        for _ in range(n):
            taken.append(shares.next("ab"))
            shares.charge(taken[-1], 10, {"a": 1, "b": 3}[taken[-1]])
        return taken.count("a") / n

    shares = Shares()
    assert turns(1000) == pytest.approx(1 / 4, abs=0.01)
    shares.reward("a")
    assert turns(50) == pytest.approx(4 / 7, abs=0.04)
    shares.reward("b")
    assert turns(5000) < 1 / 7
