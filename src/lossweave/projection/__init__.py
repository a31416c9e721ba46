"""An insurer's surplus over several years, claim by claim."""

from lossweave.projection.accounts import Accounts, Experience
from lossweave.projection.company import Budget, Company, Dividend
from lossweave.projection.outcome import Outcome, quantile

__all__ = ["Accounts", "Budget", "Company", "Dividend", "Experience", "Outcome", "quantile"]
