"""Premium and reserve risk, of non-life (Arts. 115 to 117) and of health (Arts. 146 to 148)."""

from collections.abc import Mapping

from lossweave._solvency.exposures import HEALTH, NON_LIFE, Segment
from lossweave._solvency.parameters import Parameters, paired


def premium_reserve(segments: Mapping[int, Segment], module: range, parameters: Parameters) -> float:
    """`module` is `NON_LIFE` or `HEALTH`."""
    deviations = [_deviation(own, segments[own], parameters) if own in segments else 0.0 for own in module]
    correlations = "health_correlations" if module == HEALTH else "segment_correlations"
    return float(parameters["premium_reserve"]["multiple"]) * parameters.combined(deviations, correlations)


def _deviation(number: int, segment: Segment, parameters: Parameters) -> float:
    """The segment's standard deviation times its volume."""
    premium = reserve = 0.0
    if volume := max(segment.premium, segment.last_premium or 0.0, 0.0) + segment.future_premium:
        parameters.rely_on("premium_volume")
        premium = volume * _premium_sigma(number, segment, parameters)
    if volume := max(segment.reserve, 0.0):
        reserve = volume * parameters["reserve_sigma"][number - 1]
    together = paired(premium, reserve, parameters["premium_reserve"]["correlation"])
    return together * _regional_factor(number, segment, parameters)


def _premium_sigma(number: int, segment: Segment, parameters: Parameters) -> float:
    cover = parameters["non_proportional"]
    applies = number in cover["segments"] and (segment.has_non_proportional_cover or not cover["needs_cover"])
    return float(parameters["premium_sigma"][number - 1] * (cover["factor"] if applies else 1.0))


def _regional_factor(number: int, segment: Segment, parameters: Parameters) -> float:
    if len(segment.regions) < 2:
        return 1.0
    credit = parameters["regions" if number in NON_LIFE else "health_regions"]
    concentration = sum(own**2 for own in segment.regions) / sum(segment.regions) ** 2
    return 1.0 if number in credit["except"] else float(1 - credit["weight"] * (1 - concentration))
