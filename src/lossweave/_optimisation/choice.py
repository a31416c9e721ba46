"""Which programmes meet the limits, which are efficient, and which is best."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Bools, floats
from lossweave._optimisation.figures import Estimate, Figures
from lossweave._wording import listed, rounded

_WORDS = {"cost": "cost", "capital": "capital", "loss_1_in_10": "1-in-10 loss", "scr": "SCR"}


@dataclass(frozen=True, kw_only=True)
class Aim:
    cost_of_capital: float
    minimise: str = "total_cost"
    cost: float | None = None
    """The most that it may be, as are the next three."""
    capital: float | None = None
    loss_1_in_10: float | None = None
    scr: float | None = None

    def total_cost(self, own: Figures) -> Estimate:
        return own.cost + own.capital * self.cost_of_capital

    def objective(self, own: Figures) -> Estimate:
        return {"cost": own.cost, "capital": own.capital}.get(self.minimise) or self.total_cost(own)

    def breaches(self, own: Figures) -> Iterator[tuple[str, Estimate, float]]:
        """Each figure that is over its limit, with its name and that limit."""
        for name in _WORDS:
            if (most := getattr(self, name)) is not None and (found := getattr(own, name)).value > most:
                yield name, found, most

    def allows(self, own: Figures) -> bool:
        return not any(self.breaches(own))

    def rank(self, own: Figures) -> tuple[float, ...]:
        """The least is best. Those that break a limit follow, by how far they do."""
        over = sum(
            (found.value - most) / (abs(found.value) + abs(most)) for _, found, most in self.breaches(own)
        )
        return over, self.objective(own).value, self.total_cost(own).value


def efficient(figures: Sequence[Figures]) -> Bools:
    """No other is as good in cost and capital, and better in one of them."""
    points = floats([(own.cost.value, own.capital.value) for own in figures])
    return np.array([not ((points <= own).all(axis=1) & (points < own).any(axis=1)).any() for own in points])


def about_winner(
    aim: Aim, figures: Sequence[Figures], best: int | None, fresh: Mapping[int, Figures]
) -> Iterator[str]:
    """Warnings. `fresh` has the winner on other years, by its place."""
    if best is None:
        name, found, most = next(aim.breaches(min(figures, key=aim.rank)))
        yield (
            f"No programme meets the limits. The nearest has a {_WORDS[name]} of {rounded(found.value)}, "
            f"where they allow {rounded(most)}. Ease them, or try more cover."
        )
        return
    if not any(own.cost.value for own in figures):
        yield (
            "Every programme is priced at its expected recovery, so cover looks free. Give the treaties "
            "prices."
        )
    if figures[best].cost.figure.upper < 0:
        yield (
            "The best programme's premiums are less than its expected recoveries. Check the prices, and the "
            "tail."
        )
    if unsettled := [name for own in figures for name in own.unsettled]:
        yield (
            f"The simulated years do not fix the price of {listed(dict.fromkeys(unsettled))} in "
            f"{sum(bool(own.unsettled) for own in figures)} of the programmes, where it is likely too low. "
            "Give a remote layer another price, or simulate more `years`."
        )
    for name, found, most in aim.breaches(fresh[best]):
        yield (
            f"On fresh years the best programme has a {_WORDS[name]} of {rounded(found.value)} ± "
            f"{rounded(found.error)}, where the limits allow {rounded(most)}. Leave a margin, or give more "
            "`years`."
        )
