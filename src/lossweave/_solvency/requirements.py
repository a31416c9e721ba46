"""From the modules to the SCR (Arts. 114 and 204 to 207) and the MCR (Arts. 248 to 250)."""

from lossweave._solvency.default import default
from lossweave._solvency.exposures import HEALTH, NON_LIFE, Exposures, Segment
from lossweave._solvency.market import market
from lossweave._solvency.parameters import Parameters
from lossweave._solvency.underwriting import premium_reserve


def solvency_capital(
    exposures: Exposures, parameters: Parameters, has_market: bool = True
) -> dict[str, float]:
    """Each part comes before its whole, and the last item is `scr`."""
    items = {
        "premium_reserve": premium_reserve(exposures.segments, NON_LIFE, parameters),
        "catastrophe": exposures.catastrophe or 0.0,
        "lapse": exposures.lapse or 0.0,
    }
    items["non_life"] = parameters.combined(list(items.values()), "non_life_correlations")
    items["health"] = (
        premium_reserve(exposures.segments, HEALTH, parameters)
        if exposures.health is None
        else exposures.health
    )
    items |= default(exposures, parameters)
    items |= market(exposures, parameters) if has_market else {"market": 0.0}
    modules = [items[own] for own in ("market", "default", "health", "non_life")]
    items["bscr"] = parameters.combined(modules, "bscr_correlations")
    items["operational"] = _operational(exposures, items["bscr"], parameters)
    loss = items["bscr"] + items["operational"]
    if relief := min(exposures.tax_rate * loss, exposures.recoverable_tax):
        parameters.rely_on("tax_adjustment")
    return items | {"tax_adjustment": 0.0 - relief, "scr": loss - relief}


def minimum_capital(exposures: Exposures, scr: float, parameters: Parameters) -> dict[str, float]:
    linear = sum(
        parameters["mcr_reserve"][number - 1] * max(own.reserve, 0.0)
        + parameters["mcr_premium"][number - 1] * max(_written_premium(own), 0.0)
        for number, own in exposures.segments.items()
    )
    least, most = (share * scr for share in parameters["mcr_corridor"])
    return {"linear_mcr": linear, "mcr": max(min(linear, most), least, exposures.mcr_floor or 0.0)}


def _operational(exposures: Exposures, bscr: float, parameters: Parameters) -> float:
    factors, segments = parameters["operational"], exposures.segments.values()
    last, previous = exposures.last_gross_premium, exposures.previous_gross_premium
    premium = sum(own.gross_premium for own in segments) if last is None else last
    growth = 0.0 if previous is None else max(premium - factors["growth"] * previous, 0.0)
    provisions = max(sum(own.gross_reserve for own in segments), 0.0)
    basic = max(factors["premium"] * (premium + growth), factors["provisions"] * provisions)
    return float(min(basic, factors["cap"] * bscr))


def _written_premium(segment: Segment) -> float:
    given = (own for own in (segment.written_premium, segment.last_premium) if own is not None)
    return next(given, segment.premium)
