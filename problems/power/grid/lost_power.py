"""Which machines share the power that an outage loses, and pandapower's power flow with that sharing.

pandapower's own `distributed_slack` would also share out all that the slack gave before the outage.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from problems.power.grid.sharing import share
from problems.power.grid.tables import Element, Net, flags, listing, live, numbers, output

#: pandapower's converters write this, or more, for a limit that is missing.
_NO_LIMIT = 1e6


def slacks(solved: Net) -> list[Element]:
    """The live machines that take the slack."""
    found = []
    for table in ("ext_grid", "gen"):
        own = live(solved, table)
        found += [(table, element) for element in own.index[flags(own, "slack", default=table == "ext_grid")]]
    return found


class LostPower:
    """The generators that take part, and last the slacks as one. Each stops at its limits on P.

    Attributes
    ----------
    gens, slacks
        The indices of those generators, and the slack machines.
    weights
        Their `slack_weight`; or their ratings, if no generator has one.
    note
        What the user should know of the weights.
    """

    def __init__(self, solved: Net) -> None:
        self.slacks, self.sn_mva = slacks(solved), float(solved.sn_mva)
        gens = live(solved, "gen")
        gens = gens[~flags(gens, "slack") & (numbers(gens, "scaling") != 0)]
        slack_rows = pd.concat([solved[table].loc[[element]] for table, element in self.slacks])
        by_weight = bool((numbers(gens, "slack_weight") > 0).any())
        own, of_slacks = (
            numbers(table, "slack_weight") if by_weight else _rating(table) for table in (gens, slack_rows)
        )
        self.note = ""
        if not by_weight:
            self.note = (
                "No generator has a slack_weight, so lost power is shared by max_p_mw, or else sn_mva."
            )
            if own.isna().any():
                self.note += (
                    f" With neither, these take no share: {listing(solved, 'gen', own.index[own.isna()])}."
                )
            if of_slacks.isna().all():
                self.note += " The slack has neither, and takes only what the others have no room for."
        gens = gens[own > 0]
        self.gens = gens.index.to_numpy()
        self.weights = np.r_[own[own > 0], of_slacks.clip(lower=0).sum()]
        self._low, self._high = (
            np.r_[numbers(gens, column).fillna(missing), numbers(slack_rows, column).fillna(missing).sum()]
            for column, missing in (("min_p_mw", -np.inf), ("max_p_mw", np.inf))
        )

    def solve(
        self,
        slack_mw: Callable[[np.ndarray, np.ndarray], np.ndarray],
        before_mw: np.ndarray,
        working: np.ndarray,
        guess_mw: np.ndarray,
    ) -> np.ndarray:
        """The lost power in MW, for each row of outputs `before_mw`; NaN where there is no power flow.

        `slack_mw(rows, outputs)` solves those rows with these outputs of the generators, and returns the
        slack's. `working` says which generators the outage has left.
        """
        base = self.sn_mva

        def slack_change(rows: np.ndarray, extra: np.ndarray) -> np.ndarray:
            return (slack_mw(rows, before_mw[rows, :-1] + base * extra) - before_mw[rows, -1]) / base

        room = np.maximum(before_mw - self._low, 0) / base, np.maximum(self._high - before_mw, 0) / base
        return base * share(slack_change, self.weights * np.r_[working, True], room, guess_mw / base)

    def slack_output(self, solved: Net) -> float:
        return float(sum(solved[f"res_{table}"].p_mw.at[element] for table, element in self.slacks))

    def run(
        self, net: Net, run: Callable[[], bool], slack_before_mw: float, working: np.ndarray, guess_mw: float
    ) -> bool:
        """Solve `net` by `run`, with the lost power shared. Its generators then keep their new P."""
        scaling = numbers(net.gen, "scaling").loc[self.gens].to_numpy()
        net.gen["p_mw"] = numbers(net.gen, "p_mw")

        def slack_mw(_: np.ndarray, outputs: np.ndarray) -> np.ndarray:
            net.gen.loc[self.gens, "p_mw"] = outputs[0] / scaling
            return np.array([self.slack_output(net) if run() else np.nan])

        before = np.r_[output(net.gen, "p_mw").loc[self.gens], slack_before_mw]
        return bool(np.isfinite(self.solve(slack_mw, before[None], working, np.array([guess_mw]))[0]))


def _rating(machines: pd.DataFrame) -> pd.Series:
    highest = numbers(machines, "max_p_mw")
    return highest.where(highest < _NO_LIMIT, numbers(machines, "sn_mva").to_numpy())
