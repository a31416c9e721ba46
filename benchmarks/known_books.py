"""Kinds of book whose truth is known. They are drawn with NumPy alone, and so is their coming year."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

Draw = Callable[[np.random.Generator, int], np.ndarray]

LEVEL, COMING_YEAR = 0.995, 2025
_TRUE_YEARS, _YEARS_AT_ONCE = 400_000, 20_000
_SCALE = 10_000.0


def lognormal(sigma: float, mu: float = 8.0) -> Draw:
    return lambda rng, size: rng.lognormal(mu, sigma, size)


def lomax(shape: float) -> Draw:
    return lambda rng, size: _SCALE * rng.pareto(shape, size)


def weibull(shape: float) -> Draw:
    return lambda rng, size: _SCALE * rng.weibull(shape, size)


def gamma(shape: float) -> Draw:
    return lambda rng, size: rng.gamma(shape, _SCALE, size)


def burr(inner: float, outer: float) -> Draw:
    return lambda rng, size: _SCALE * rng.pareto(outer, size) ** (1 / inner)


def pareto_top(sigma: float, share: float, shape: float) -> Draw:
    """A lognormal whose largest claims are Pareto."""

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        tails = 1 - rng.random(size)
        body = np.exp(8 - sigma * special.ndtri(np.maximum(tails, share)))
        return body * np.maximum(share / tails, 1) ** (1 / shape)

    return draw


def two_sizes(share: float, ratio: float) -> Draw:
    return lambda rng, size: rng.lognormal(8, 0.8, size) * np.where(rng.random(size) < share, ratio, 1)


def heaped(draw: Draw, amount: float, share: float) -> Draw:
    return lambda rng, size: np.where(rng.random(size) < share, amount, np.ceil(draw(rng, size) / 100) * 100)


@dataclass(frozen=True)
class Kind:
    severities: tuple[Draw, ...]
    """One for each line."""
    claims: float
    """Of each line in the coming year, those under the threshold too."""
    years: int = 10
    threshold: float = 0.0
    limit: float = np.inf
    trend: float = 0.0
    inflation: float = 0.0
    count_cv: float = 0.0
    """Of a yearly level of frequency that the lines share; the next is one of severity."""
    price_cv: float = 0.0
    drift: float = 0.0
    """The yearly standard deviation of a random walk in the log frequency, which ends at `claims`."""
    storms: float = 0.0
    """A year. Each brings 40 to 1,500 claims on one day, shared among the lines."""
    has_no_family: bool = False

    def book(self, seed: int) -> pd.DataFrame:
        rng, ages = np.random.default_rng(seed), np.arange(self.years, 0, -1)
        walk = np.cumsum(self.drift * rng.standard_normal(self.years))
        levels = np.exp(walk - walk[-1]) / (1 + self.trend) ** ages
        line, year, day, amount = self._claims(rng, levels, (1 + self.inflation) ** -ages)
        dates = (COMING_YEAR - ages[year] - 1970).astype("datetime64[Y]").astype("datetime64[D]") + day
        lines = [f"line {own}" for own in line]
        capped = {"amount": np.minimum(amount, self.limit), "capped": amount >= self.limit}
        return pd.DataFrame({"date": dates, "line": lines} | capped)

    def model(self, last_year: int = COMING_YEAR - 1) -> dict:
        """No more than a user would have to say."""
        data = {"date": "date", "line": "line", "amount": "amount"}
        data |= {
            "start": datetime.date(COMING_YEAR - self.years, 1, 1),
            "end": datetime.date(last_year, 12, 31),
        }
        if self.threshold:
            data["threshold"] = self.threshold
        if self.limit < np.inf:
            return {"data": data | {"censored": "capped"}, "lines": {"line 0": {"limit": self.limit}}}
        return {"data": data}

    @cached_property
    def true_totals(self) -> np.ndarray:
        """Of many coming years, in order."""
        rng, parts = np.random.default_rng(0), []
        for _ in range(_TRUE_YEARS // _YEARS_AT_ONCE):
            levels = np.exp(self.drift * rng.standard_normal(_YEARS_AT_ONCE))
            _, year, _, amount = self._claims(rng, levels, np.ones(_YEARS_AT_ONCE))
            parts.append(np.bincount(year, np.minimum(amount, self.limit), _YEARS_AT_ONCE))
        return np.sort(np.concatenate(parts))

    @property
    def true_capital(self) -> float:
        return float(np.quantile(self.true_totals, LEVEL) - self.true_totals.mean())

    def chance_above(self, loss: float) -> float:
        return float(1 - np.searchsorted(self.true_totals, loss) / self.true_totals.size)

    def _claims(self, rng: np.random.Generator, levels: np.ndarray, prices: np.ndarray) -> list[np.ndarray]:
        years, parts = np.arange(levels.size), []
        levels = levels * _around_one(rng, self.count_cv, years.size)
        prices = prices * _around_one(rng, self.price_cv, years.size)
        stormy = np.repeat(years, rng.poisson(self.storms, years.size))
        sizes = np.exp(rng.uniform(np.log(40), np.log(1500), stormy.size))
        days = rng.integers(365, size=stormy.size)
        for line, severity in enumerate(self.severities):
            year = np.repeat(years, rng.poisson(self.claims * levels))
            hit = rng.poisson(sizes / len(self.severities))
            day = np.append(rng.integers(365, size=year.size), np.repeat(days, hit))
            year = np.append(year, np.repeat(stormy, hit))
            amount = severity(rng, year.size) * prices[year]
            seen = amount >= self.threshold
            parts.append((np.full(seen.sum(), line), year[seen], day[seen], amount[seen]))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _around_one(rng: np.random.Generator, cv: float, size: int) -> np.ndarray:
    return rng.gamma(cv**-2, cv**2, size) if cv else np.ones(size)


_THREE = (lognormal(1.0), lognormal(1.3), gamma(1.5))

ONE_LINE = {
    "lognormal 1.8, 300": Kind((lognormal(1.8),), 30),
    "lognormal 1.8, 3,000": Kind((lognormal(1.8),), 300),
    **{
        f"Lomax {shape}, {10 * claims:,}": Kind((lomax(shape),), claims)
        for shape in (1.5, 2.2)
        for claims in (6, 30, 300)
    },
    "Pareto top, 300": Kind((pareto_top(1.2, 0.05, 1.6),), 30, has_no_family=True),
    "Pareto top, 3,000": Kind((pareto_top(1.2, 0.05, 1.6),), 300, has_no_family=True),
    "Weibull 0.7, 300": Kind((weibull(0.7),), 30),
    "Lomax 1.3, censored, 600": Kind((lomax(1.3),), 60, limit=20 * _SCALE),
}
"""The numbers are of claims in all."""

CHANGING = {
    "inflation over a threshold": Kind((lognormal(1.6),), 385, years=8, threshold=1e4, inflation=0.05),
    "shared level of frequency": Kind(_THREE, 45, years=12, inflation=0.04, count_cv=0.2),
    "shared level of severity": Kind(_THREE, 45, years=12, inflation=0.04, price_cv=0.2),
    "storms": Kind(_THREE, 45, years=15, storms=0.2),
}

FURTHER = {
    "gamma 2, 500": Kind((gamma(2.0),), 50),
    "exponential, 60": Kind((gamma(1.0),), 6),
    "lognormal 1, 10,000": Kind((lognormal(1.0),), 1000),
    "lognormal 2.3, 100": Kind((lognormal(2.3),), 10),
    "Burr, 1,000": Kind((burr(2.0, 0.9),), 100, has_no_family=True),
    "two sizes, 1,000": Kind((two_sizes(0.03, 30.0),), 100, has_no_family=True),
    "heaped, 2,000": Kind((heaped(lognormal(1.4), 1200.0, 0.2),), 200, has_no_family=True),
    "Pareto over a threshold, 200": Kind((lomax(1.7),), 420, threshold=5 * _SCALE),
    "five years, overdispersed": Kind((lognormal(1.2),), 100, years=5, count_cv=0.2),
    "trend of 6%": Kind((lognormal(1.2),), 150, trend=0.06),
    "drift of 8%": Kind((lognormal(1.0),), 200, years=15, drift=0.08),
}

SETS = {"one-line": ONE_LINE, "changing": CHANGING, "further": FURTHER}
KINDS = ONE_LINE | CHANGING | FURTHER
