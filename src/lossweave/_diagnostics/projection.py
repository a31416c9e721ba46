"""Warnings about a projection's prices and results."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._capital import Figure
from lossweave._diagnostics.surplus import about_fresh_starts, without_bound
from lossweave._evaluation import Evaluated
from lossweave._evaluation.company import SCR_LEVEL, CompanyResults
from lossweave._findings import Check
from lossweave._projection import Company, Outcome, quantile
from lossweave._surplus.paths import finite_moments
from lossweave._surplus.price_errors import spanning
from lossweave._surplus.pricing import Pricing
from lossweave._wording import listed, rounded


def about_prices(pricing: Pricing, at_cost: Sequence[str]) -> Iterator[str]:
    """`at_cost` names the treaties that were given no price."""
    run, prices = pricing.run, pricing.plan.prices
    level = (line for line, own in prices.items() if own.loading is None and own.premium_growth is None)
    if flat := list(filter(pricing.changes, level)):
        yield (
            f"The expected claims of {listed(flat)} change over the projection, but the premium stays as "
            "it is. Give `premium_growth`, or a `loading` in place of `premium`."
        )
    loaded = [line for line, own in prices.items() if own.loading is not None]
    if gaining := [line for line in loaded if pricing.expected_claims(line).min() < 0]:
        yield (
            f"The projection charges no premium for {listed(gaining)} in a year in which a gain is expected. "
            "Give a `premium` in [projection.lines.NAME] if there is one."
        )
    if loaded and pricing.plan.years > 1:
        yield from about_fresh_starts(run.portfolio)
    if at_cost:
        yield (
            f"The projection buys {listed(at_cost)} for no more than the expected recovery, which "
            "flatters the surplus. Give each treaty a `premium` or a `loading`."
        )
    means = [(line, run.figure("gross", "mean", part=line)) for line in loaded]
    means += zip((treaty.name for treaty in run.position.treaties), pricing.treaty_premiums, strict=True)
    if unbounded := [name for name, mean in means if math.isnan(mean.error)]:
        yield without_bound(f"The projection's premium for {listed(unbounded)}", "Give a `premium`.")


def agrees_with_one_year(outcome: Outcome, company: Company, found: CompanyResults) -> Check:
    """Twice the intervals, lest chance alone fail it."""
    pairs = {"1-in-200 loss": (quantile(np.sort(-outcome.first_profit), SCR_LEVEL), found.scr)}
    if found.simulated().has_bounds:
        pairs["mean loss"] = Figure.within(0.0).less(outcome.statements[0]["profit"].figure()), found.mean()
    slack = 1e-6 * (abs(company.capital) + company.budgets[0].premium)
    agrees = not any(abs(a.value - b.value) > 2 * (a.error + b.error) + slack for a, b in pairs.values())
    said = "; ".join(
        f"the {name} is {rounded(a.value)} against {rounded(b.value)}" for name, (a, b) in pairs.items()
    )
    detail = f"In the projection's first year and the one-year result, {said}."
    # A path keeps its parameter risk as a factor on amounts, which one year has in its claim numbers.
    has_other_law = any(own.central is not own for own in found.results.portfolio.leaves)
    return Check(
        "first year of the projection", "pass" if agrees else "warn" if has_other_law else "fail", detail
    )


def about_tails(run: Evaluated) -> Iterator[str]:
    if (moments := min(finite_moments(run, basis) for basis in ("gross", "ceded", "net"))) < 2:
        means = (
            "no finite variance, so the projection's means that depend on them have no bounds, and tend to "
            "show too little loss"
            if moments
            else "no finite mean, and nor have the projection's items that depend on them"
        )
        yield f"The claims have {means}. Its quantiles and ruin probabilities still hold."


def about_cheap_cover(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Inflation raises the recoveries of a fixed layer faster than the claims that its premium follows."""
    for year, statements in enumerate(zip(*(own.statements for own in outcomes), strict=True), 1):
        items = ("recoveries", "reinstatement_premium", "reinsurance_premium")
        total = Figure.added(spanning(own[item].figure() for own in statements) for item in items)
        # Twice the interval, or a treaty bought at cost would be reported by chance.
        if (gain := total.value - 2 * total.error) > 0:
            yield (
                f"In year {year} of the projection the treaties are expected to pay at least {rounded(gain)} "
                "more than they cost, which flatters the surplus. Raise their premiums, or "
                "`reinsurance_growth`."
            )
            return
