"""How often the 90% intervals of [uncertainty] hold the true 99.5% VaR, on books whose truth is known.

Arguments: the number of books for each case, and then the cases to run.
"""

import datetime
import sys
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats

from lossweave._aggregation import Book, BookTotal, Compound
from lossweave._evaluation import Effort, Position, evaluate
from lossweave._model.load import model_from_mapping
from lossweave._portfolio import Portfolio
from lossweave._stages.bootstrap import resampler_of
from lossweave._stages.preparation import prepare
from lossweave._streams import Streams
from lossweave._workers import Workers
from lossweave.distributions import Amount
from lossweave.distributions.amounts.gamma import Gamma
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.amounts.lomax import Lomax
from lossweave.distributions.conditioned import Truncated
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError

LEVEL = 0.995
REPLICATES = 19
"""Their range is a 90% interval."""


@dataclass(frozen=True)
class Case:
    years: int
    claims: float
    """In the coming year, under the threshold too."""
    severity: Amount
    dispersion: float = 0.0
    trend: float = 0.0
    inflation: float = 0.0
    threshold: float = 0.0
    lines: int = 1
    correlation: float = 0.0
    """Of the normal copula on the lines' counts."""
    is_named: bool = True
    """Whether the model file names the severity's family."""
    data: dict[str, object] = field(default_factory=lambda: {"trend": "none"})

    def counts(self, tails: np.ndarray, means: np.ndarray) -> np.ndarray:
        c = self.dispersion
        return (
            (stats.nbinom(1 / c, 1 / (1 + c * means)) if c else stats.poisson(means)).isf(tails).astype(int)
        )

    def tails(self, rng: np.random.Generator, years: int) -> np.ndarray:
        shared, own = rng.standard_normal(years), rng.standard_normal((self.lines, years))
        return special.ndtr(self.correlation**0.5 * shared + (1 - self.correlation) ** 0.5 * own)

    def book(self, rng: np.random.Generator) -> pd.DataFrame:
        ages, frames = np.arange(self.years, 0, -1), []
        for line, counts in enumerate(
            self.counts(self.tails(rng, self.years), self.claims / (1 + self.trend) ** ages)
        ):
            age = np.repeat(ages, counts)
            amounts = self.severity.sample(rng, age.size) / (1 + self.inflation) ** age
            frames.append(pd.DataFrame({"date": 2025 - age, "line": f"line {line}", "amount": amounts}))
        return pd.concat(frames).query("amount >= @self.threshold")

    def true_var(self) -> float:
        if self.lines > 1:  # Sums of gamma claims are gamma.
            assert isinstance(self.severity, Gamma)
            rng = np.random.default_rng(0)
            counts = self.counts(self.tails(rng, 400_000), np.array(self.claims)).sum(axis=0)
            return float(np.quantile(rng.gamma(self.severity.shape * counts, self.severity.scale), LEVEL))
        mean = self.claims * float(self.severity.sf(self.threshold))
        count = NegativeBinomial(mean, mean + self.dispersion * mean**2) if self.dispersion else Poisson(mean)
        claim = Truncated(self.severity, self.threshold) if self.threshold else self.severity
        return BookTotal(Book((Compound(count, claim),))).tail_measures(LEVEL).var

    def model(self) -> dict[str, object]:
        data = {"date": "date", "line": "line", "amount": "amount", "end": datetime.date(2024, 12, 31)}
        data["start"] = datetime.date(2025 - self.years, 1, 1)
        named = {"severity": self.severity.family} if self.is_named else {}
        return {
            "data": data | self.data | ({"threshold": self.threshold} if self.threshold else {}),
            "lines": {f"line {line}": named for line in range(self.lines)},
            "dependence": {"totals": {"model": "gaussian"}} if self.lines > 1 else {},
        }


CASES = {
    "light, 5 years": Case(5, 50, Gamma(2, 10), dispersion=0.05),
    "light, 30 years": Case(30, 50, Gamma(2, 10), dispersion=0.05),
    "lognormal, 5 years": Case(5, 6, Lognormal(0, 1.5)),
    "heavy, 8 years": Case(8, 15, Lomax(1.8, 10)),
    "heavy, 30 years": Case(30, 30, Lomax(1.8, 10)),
    "heavy, family chosen": Case(10, 15, Lomax(2.5, 10), is_named=False),
    "trend": Case(12, 80, Gamma(2, 10), dispersion=0.02, trend=0.04, data={}),
    "inflation over a threshold": Case(12, 80, Lognormal(2, 1), inflation=0.04, threshold=3.0, data={}),
    "three dependent lines": Case(12, 60, Gamma(2, 10), dispersion=0.1, lines=3, correlation=0.5),
}


def var_of(portfolio: Portfolio) -> float:
    effort = Effort(
        levels=[LEVEL], streams=Streams(1), tolerance=1e-2, years=2**14, bases=["gross"], is_rough=True
    )
    return evaluate(Position(portfolio), effort, Workers()).book("gross").var(LEVEL).value


def replicates_below(case: Case, truth: float, seed: int) -> int | None:
    """None for a book that cannot be fitted."""
    model = model_from_mapping(case.model() | {"aggregation": {"seed": seed}})
    try:
        prepared = prepare(model, case.book(np.random.default_rng(seed)))
    except InputError:
        return None
    resampler = resampler_of(prepared, Workers())
    return sum(var_of(resampler.draw(replicate)) < truth for replicate in range(REPLICATES))


def main(books: int = 100, *names: str) -> None:
    for name in names or CASES:
        case, truth = CASES[name], CASES[name].true_var()
        found = (replicates_below(case, truth, seed) for seed in range(books))
        ranks = np.array([rank for rank in found if rank is not None])
        above, below = np.mean(ranks == REPLICATES), np.mean(ranks == 0)
        held = f"held in {1 - above - below:.0%}, truth above in {above:.0%} and below in {below:.0%}"
        print(f"{name}, {ranks.size} books: {held}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, *sys.argv[2:])
