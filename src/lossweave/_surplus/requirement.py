"""How a projection approximates its later SCRs, from today's."""

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._evaluation.company import SCR_LEVEL, CompanyResults
from lossweave._portfolio import TOTAL
from lossweave._projection import Company
from lossweave._projection.management import Requirement


def requirement_of(found: CompanyResults, company: Company, growth: Floats) -> Requirement:
    """`growth` is that of the expected claims in each year of the plan."""
    parts = {
        part[0]: own.value for part, own in found.allocated("VaR", SCR_LEVEL).items() if part[1] == TOTAL
    }
    margins, fixed = floats([own.margin for own in company.budgets]), floats(company.fixed_expenses)
    earned = floats([own.premium - own.expenses for own in company.budgets]) + fixed
    reserves, market, unpaid = (
        parts.get("reserve", 0.0),
        parts.get("market", 0.0),
        float(found.sheet.run_off.sum()),
    )
    if unpaid <= 0:
        reserves = 0.0
    business = parts[TOTAL] - reserves - market + margins[0]
    return Requirement(
        business, reserves and reserves / unpaid, market, *map(_following, (growth, margins, earned))
    )


def _following(values: Floats) -> Floats:
    """For the year after each. The last change goes on."""
    return floats(np.append(values[1:], 2 * values[-1] - values[-2:][0]))
