"""Market risk (Arts. 164 to 188)."""

from collections import defaultdict

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._solvency.exposures import BONDS, Exposures, Holding, timed
from lossweave._solvency.parameters import Parameters

_DURATIONS, _WIDTHS = floats([0, 5, 10, 15, 20]), floats([5, 5, 5, 5, np.inf])
"""The bands of Art. 176."""
_ROUNDING = 1e-12


def market(exposures: Exposures, parameters: Parameters) -> dict[str, float]:
    values = defaultdict[str, float](float)
    for own in exposures.holdings:
        values[own.kind] += own.value
    bonds = [own for own in exposures.holdings if own.kind in BONDS and own.value]
    rise, fall = _interest_losses(exposures, bonds, parameters)
    charges = {
        "interest": max(rise, fall),
        "equity": _equity(values, exposures.symmetric_adjustment or 0.0, parameters),
        "property": values["property"] and values["property"] * parameters["property"],
        "spread": sum((own.value * _spread_shock(own, parameters) for own in bonds), 0.0),
        "concentration": exposures.concentration or 0.0,
        "currency": exposures.currency or 0.0,
    }
    correlations = "market_correlations_down" if fall > rise else "market_correlations_up"
    return charges | {"market": parameters.combined(list(charges.values()), correlations)}


def shocked_rates(times: Floats, rates: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
    """The spot rates after the rise, and after the fall."""

    def along(name: str) -> list[Floats]:
        maturities, *columns = floats(parameters[name]).T
        return [np.interp(times, maturities, own) for own in columns]

    (up, added), (down, taken), (floor,) = map(along, ("interest_up", "interest_down", "interest_floor"))
    risen = rates + np.maximum(rates * up + added, parameters["least_rise"])
    return risen, np.minimum(rates, np.maximum(rates * (1 - down) - taken, floor))


def _interest_losses(exposures: Exposures, bonds: list[Holding], parameters: Parameters) -> list[float]:
    """From the rise and from the fall. A bond keeps the spread over the curve that gives it its value."""
    curve, (times, owed) = exposures.curve, timed(exposures.liabilities)
    parts = [(times, -owed * curve.discount(times))]
    for bond in bonds:
        times, amounts = timed(bond.cash_flows)
        values = amounts * curve.discount(times)
        parts.append((times, values * np.exp(-_force_of_interest(times, values, bond.value) * times)))
    times, values = map(np.concatenate, zip(*parts, strict=True))
    if not values.any():
        return [0.0, 0.0]
    rates, noise = curve.spot(times), _ROUNDING * np.abs(values).sum()
    factors = (((1 + rates) / (1 + own)) ** times for own in shocked_rates(times, rates, parameters))
    losses = (float(values @ (1 - own)) for own in factors)
    # Which loss is the greater picks the correlations, so rounding must not decide it.
    return [0.0 if own <= noise else own for own in losses]


def _equity(values: dict[str, float], adjustment: float, parameters: Parameters) -> float:
    falls = parameters["equity"]
    first, second = (values[own] * (falls[own] + adjustment) for own in ("equity", "other_equity"))
    first += values["strategic_equity"] * falls["strategic_equity"]
    return parameters.combined([first, second], "equity_correlation")


def _spread_shock(bond: Holding, parameters: Parameters) -> float:
    if bond.kind == "government_bond":
        parameters.rely_on("government_spread")
        return 0.0
    duration, step = _modified_duration(bond), bond.credit_quality_step
    years = np.clip((duration if duration >= 1 else parameters["least_duration"]) - _DURATIONS, 0, _WIDTHS)
    if step is None:
        slopes = parameters["unrated_spread"]
    else:
        slopes = [parameters["spread"][step], *(parameters["long_spread"][step] if years[1] else [0.0] * 4)]
    return min(float(years @ slopes), 1.0)


def _modified_duration(bond: Holding) -> float:
    times, amounts = timed(bond.cash_flows)
    force = _force_of_interest(times, amounts, bond.value)
    return float(times * amounts @ np.exp(-force * (times + 1))) / bond.value


def _force_of_interest(times: Floats, amounts: Floats, value: float) -> float:
    """At which the amounts have this value. Its logarithm is convex, so Newton's method converges."""
    force = 0.0
    for _ in range(50):
        values = amounts * np.exp(-force * times)
        force += (step := float(np.log(values.sum() / value) * values.sum() / (values @ times)))
        if abs(step) < _ROUNDING:
            break
    return force
