"""The risk margin (Arts. 37 to 39): the cost of the capital that running the reserves off would need."""

import math
from dataclasses import replace

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._solvency.exposures import HEALTH, NON_LIFE, CashFlows, Exposures, Segment, timed
from lossweave._solvency.parameters import Parameters
from lossweave._solvency.requirements import solvency_capital
from lossweave._solvency.underwriting import premium_reserve
from lossweave.drivers.yield_curve import YieldCurve


def risk_margin(exposures: Exposures, parameters: Parameters) -> float:
    """Future SCRs are in proportion to the net best estimate."""
    shares = run_off(exposures.liabilities, exposures.curve)
    if not shares.size:
        return 0.0
    parameters.rely_on("reference_undertaking")
    opening = solvency_capital(_reference_undertaking(exposures, parameters), parameters, has_market=False)
    return cost_of_capital(opening["scr"] * shares, exposures.curve, parameters)


def cost_of_capital(scrs: Floats, curve: YieldCurve, parameters: Parameters) -> float:
    """Of holding these SCRs in the years from today."""
    years, taper = np.arange(scrs.size), parameters["risk_margin_taper"]
    weights = np.maximum(taper["factor"] ** years, taper["least"]) * curve.discount(years + 1)
    return float(parameters["cost_of_capital"] * (weights @ scrs))


def run_off(payments: CashFlows, curve: YieldCurve) -> Floats:
    """The best estimate at the start of each year, as a share of today's."""
    times, amounts = timed(payments)
    values = amounts * curve.discount(times)
    if values.sum() <= 0:
        return np.zeros(0)
    years = np.arange(math.ceil(times.max()))
    later = (times > years[:, None]) @ values / curve.discount(years)
    return floats(np.maximum(later, 0.0) / values.sum())


def _reference_undertaking(exposures: Exposures, parameters: Parameters) -> Exposures:
    """It has the reserves and their reinsurance, and writes nothing.

    What reinsurance takes off its reserve risk is shared among the reinsurers by their recoverables.
    """
    segments = exposures.segments.items()
    net = {
        number: Segment(reserve=own.reserve, gross_reserve=own.gross_reserve, regions=own.regions)
        for number, own in segments
    }
    gross = {number: replace(own, reserve=own.gross_reserve) for number, own in net.items()}
    mitigation = sum(
        premium_reserve(gross, own, parameters) - premium_reserve(net, own, parameters)
        for own in (NON_LIFE, HEALTH)
    )
    owing = [own for own in exposures.counterparties if own.recoverables > 0]
    owed = max(
        sum(own.recoverables for own in owing), sum(own.gross_reserve - own.reserve for own in net.values())
    )
    reinsurers = [
        replace(own, risk_mitigation=max(mitigation, 0.0) * own.recoverables / owed) for own in owing
    ]
    return Exposures(segments=net, liabilities=exposures.liabilities, counterparties=reinsurers)
