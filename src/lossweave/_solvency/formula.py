"""The whole standard formula, with what it rests on and what it leaves out."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from lossweave._solvency.exposures import HEALTH, Exposures
from lossweave._solvency.parameters import Parameters, Rules
from lossweave._solvency.requirements import minimum_capital, solvency_capital
from lossweave._solvency.risk_margin import risk_margin
from lossweave.errors import InputError

_FIRST_SMOOTHING_POINT = 20
"""That of the euro."""


class StandardFormula(NamedTuple):
    items: Mapping[str, float]
    """Always the same ones, with each part before its whole. `tax_adjustment` is 0 or less."""
    unconfirmed: tuple[str, ...]
    """The parameters that it used and that no primary source confirms, each with its article."""
    left_out: tuple[str, ...]
    """Both hold phrases for a list in a sentence."""

    @property
    def notes(self) -> tuple[str, ...]:
        left_out = (
            f"The standard formula is a benchmark and no filing. It leaves out {'; '.join(self.left_out)}."
        )
        unconfirmed = (
            f"The standard formula uses these without a primary source: {'; '.join(self.unconfirmed)}."
        )
        return (left_out, unconfirmed) if self.unconfirmed else (left_out,)


def standard_formula(exposures: Exposures, rules: Rules = "current") -> StandardFormula:
    parameters = Parameters(rules)
    items = solvency_capital(exposures, parameters)
    items |= minimum_capital(exposures, items["scr"], parameters)
    items["risk_margin"] = risk_margin(exposures, parameters)
    for name in (name for name, value in items.items() if not math.isfinite(value)):
        raise InputError(
            f"the standard formula's `{name}` is not finite. Check the amounts that it rests on."
        )
    values = {name: float(value) for name, value in items.items()}
    return StandardFormula(values, parameters.unconfirmed, _left_out(exposures, rules))


def _left_out(exposures: Exposures, rules: Rules) -> tuple[str, ...]:
    held = [own for own in exposures.holdings if own.value]
    flows = [exposures.liabilities, *(own.cash_flows for own in held)]
    is_long = any(time > _FIRST_SMOOTHING_POINT for own in flows for time in own)
    applies = {
        "catastrophe risk": exposures.catastrophe is None,
        "lapse risk": exposures.lapse is None,
        "health catastrophe and lapse risk": (
            exposures.health is None and any(own in HEALTH for own in exposures.segments)
        ),
        "market concentration risk": exposures.concentration is None and bool(held),
        "currency risk": exposures.currency is None,
        "the symmetric adjustment to equity risk": (
            exposures.symmetric_adjustment is None
            and any(own.kind in ("equity", "other_equity") for own in held)
        ),
        "the default of banks that have no credit quality step": any(
            own.kind == "cash" and own.credit_quality_step is None for own in held
        ),
        "reinsurers' collateral": bool(exposures.counterparties),
        "premium earned after the next 12 months": not any(
            own.future_premium for own in exposures.segments.values()
        ),
        "the new extrapolation of shocked interest rates": rules == "2027" and is_long,
        "the adjustment for deferred tax": not exposures.tax_rate,
        "the MCR's absolute floor": exposures.mcr_floor is None,
        "the risk margin on unexpired cover": True,
    }
    return tuple(phrase for phrase, holds in applies.items() if holds)
