"""How a projection approximates its later SCRs, from today's."""

import math

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._evaluation.closing import Part
from lossweave._evaluation.company import SCR_LEVEL, CompanyResults
from lossweave._portfolio import TOTAL
from lossweave._projection import Company
from lossweave._projection.management import BUSINESS, EQUITIES, MARKET, RESERVES, Requirement


def requirement_of(found: CompanyResults, company: Company, growth: Floats) -> Requirement:
    """`growth` is that of the expected claims in each year of the plan."""
    sheet, losses, means = found.sheet, np.zeros((4, found.years)), np.zeros(4)
    for part in (own for own in found.parts if TOTAL not in own and own[0] != "tax"):
        own, mean = found.losses(part), found.mean(part).value
        losses[_kind(found, part)] += own
        means[_kind(found, part)] += mean if math.isfinite(mean) else float(np.median(own))
    before_tax = float(np.quantile(losses.sum(axis=0), SCR_LEVEL)) if sheet.tax.rate else found.scr.value
    alone = np.maximum(np.quantile(losses, SCR_LEVEL, axis=1) - means, 0.0)
    margins, fixed = floats([own.margin for own in company.budgets]), floats(company.fixed_expenses)
    earned = floats([own.premium - own.expenses for own in company.budgets]) + fixed
    products = _products(alone, losses, max(before_tax - means.sum(), 0.0))
    # A margin in the reserves, and the price of their cover, count once.
    means[BUSINESS], means[RESERVES] = means[BUSINESS] + margins[0], 0.0
    booked = {row: own.booked for row, own in enumerate(sheet.exposures) if own.booked}
    unpaid = math.fsum(
        sheet.net_reserves[row] * (1 + found.net_mean(row).value / own) for row, own in booked.items()
    )
    return Requirement(
        means,
        products,
        1 / unpaid if unpaid > 0 else 0.0,
        sheet.tax,
        *map(_following, (growth, margins, earned)),
    )


def _kind(found: CompanyResults, part: Part) -> int:
    if part[0] != "market":
        return RESERVES if part[0] == "reserve" else BUSINESS
    return EQUITIES if any(own.name == part[1] and own.is_risky for own in found.sheet.holdings) else MARKET


def _products(alone: Floats, losses: Floats, capital: float) -> Floats:
    """Of the capitals and their correlations, which all move alike until they give today's `capital`."""
    spreads = np.where(alone > 0, losses.std(axis=1), np.inf).clip(1e-300)
    correlations, is_pair = np.cov(losses, bias=True) / spreads / spreads[:, None], 1 - np.eye(alone.size)
    pairs = np.outer(alone, alone) * is_pair
    gap = capital**2 - alone @ alone - (pairs * correlations).sum()
    moved = np.clip(correlations + gap / (pairs.sum() or math.inf), -1, 1)
    products = np.diag(alone**2) + pairs * moved
    return floats(products * capital**2 / products.sum() if products.sum() > 0 else products)


def _following(values: Floats) -> Floats:
    """For the year after each. The last change goes on."""
    return floats(np.append(values[1:], 2 * values[-1] - values[-2:][0]))
