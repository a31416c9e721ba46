"""An insurer's surplus over several years, claim by claim."""

from lossweave._projection.accounts import Accounts, Experience
from lossweave._projection.company import Budget, Company, Dividend
from lossweave._projection.outcome import Outcome, quantile

__all__ = ["Accounts", "Budget", "Company", "Dividend", "Experience", "Outcome", "quantile"]
