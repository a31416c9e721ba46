"""Synthetic claims of an invented insurer, whose true model is known.

Each month, each line's expected number of claims is multiplied by a gamma shock with mean 1. A normal
copula joins the lines' shocks. Amounts are independent, grow with inflation, and are recorded only
from a fixed threshold.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from lossweave.distributions import Amount
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.amounts.lomax import Lomax

FIRST_YEAR, COMING_YEAR = 2011, 2026
THRESHOLD = 1000.0


@dataclass(frozen=True)
class TrueLine:
    claims: float
    """Expected in the coming year, under the threshold too."""
    severity: Amount
    """At the coming year's prices."""
    shock_variance: float
    growth: float = 0.0
    inflation: float = 0.0
    season: float = 0.0
    """How far the peak month lies above the average one."""
    peak_month: int = 1


LINES = {
    "Liability": TrueLine(90, Lognormal(10.0, 1.3), 0.05, inflation=0.05),
    "Motor": TrueLine(900, Lognormal(8.3, 1.0), 0.04, growth=0.03, season=0.2, peak_month=12),
    "Property": TrueLine(300, Lomax(2.4, 20_000), 0.15, season=0.3),
    "Storm": TrueLine(120, Lognormal(9.3, 1.1), 2.0, growth=0.04, season=0.8, peak_month=11),
}
SHOCK_CORRELATION = np.array(
    [[1.0, 0.3, 0.0, 0.0], [0.3, 1.0, 0.4, 0.4], [0.0, 0.4, 1.0, 0.7], [0.0, 0.4, 0.7, 1.0]]
)


def synthetic_claims() -> pd.DataFrame:
    """Every draw is a quantile of a uniform one, so that the claims do not change with NumPy's samplers."""
    rng = np.random.default_rng(1)
    months = np.arange(np.datetime64(f"{FIRST_YEAR}-01"), np.datetime64(f"{COMING_YEAR}-01"))
    days = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(int)
    month_number, years_to_go = (
        np.arange(months.size) % 12 + 1,
        COMING_YEAR - FIRST_YEAR - np.arange(months.size) // 12,
    )
    ranks = special.ndtr(
        np.linalg.cholesky(SHOCK_CORRELATION) @ special.ndtri(rng.random((len(LINES), months.size)))
    )

    parts = []
    for (name, line), rank in zip(LINES.items(), ranks, strict=True):
        shock = stats.gamma.ppf(rank, 1 / line.shock_variance, scale=line.shock_variance)
        season = 1 + line.season * np.cos(2 * np.pi * (month_number - line.peak_month) / 12)
        expected = line.claims / 12 * season * shock / (1 + line.growth) ** years_to_go
        month = np.repeat(
            np.arange(months.size), stats.poisson.ppf(rng.random(months.size), expected).astype(int)
        )
        amounts = line.severity.ppf(rng.random(month.size)) / (1 + line.inflation) ** years_to_go[month]
        dates = months[month].astype("datetime64[D]") + (rng.random(month.size) * days[month]).astype(int)
        parts.append(pd.DataFrame({"Loss date": dates, "Line": name, "Incurred": amounts.round(2)}))

    claims = pd.concat(parts).sort_values("Loss date", kind="stable")
    claims = claims[claims["Incurred"] >= THRESHOLD].reset_index(drop=True)
    claims.insert(0, "Claim", [f"C{number:06d}" for number in range(1, len(claims) + 1)])
    return claims


def claims_csv() -> str:
    title = "Synthetic claims of an invented insurer: not real data\n"
    return title + synthetic_claims().to_csv(index=False, lineterminator="\n", float_format="%.2f")
