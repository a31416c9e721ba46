"""A replicate's figures: by FFT where that is exact, and otherwise from a few simulated years."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._aggregation import Total, Years
from lossweave._arrays import Floats, floats
from lossweave._stages.joining.cessions import cessions_of
from lossweave._stages.joining.joint import Joint
from lossweave._stages.uncertainty.resampling_years import ROUGH, few_years
from lossweave._streams import Streams

CURVE = special.ndtr(np.linspace(-3.7, 4.75, 339))


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of the whole book on one basis."""

    mean: float
    var: Floats
    """At each level, as is the next."""
    excess: Floats
    """TVaR less VaR."""
    quantiles: Floats
    """At the probabilities of `CURVE`."""

    def centred(self, base: "Outcome", run: "Outcome") -> "Outcome":
        """Scaled by what turns `base`, the fitted model on the same random numbers, into the `run`."""

        def moved(name: str) -> Floats:
            own, rough, fine = (floats(getattr(each, name)) for each in (self, base, run))
            is_usable = (rough > 0) & (fine > 0) & np.isfinite(rough + fine)
            return floats(own * np.divide(fine, rough, out=np.ones_like(fine), where=is_usable))

        return Outcome(float(moved("mean")), moved("var"), moved("excess"), np.sort(moved("quantiles")))


def outcomes(
    joint: Joint, levels: Sequence[float], computed: Collection[str], streams: Streams, years: int
) -> dict[str, Outcome]:
    """By basis. Those in `computed` are not simulated, if this replicate allows it."""
    totals = {basis: _exact_total(joint, basis) for basis in computed}
    found = {basis: _of_total(total, floats(levels)) for basis, total in totals.items() if total}
    if missing := [basis for basis in joint.bases if basis not in (*found, "ceded")]:
        drawn = few_years(joint, streams, years)
        found |= {basis: _of_years(joint, drawn, basis, floats(levels)) for basis in missing}
    return found


def _exact_total(joint: Joint, basis: str) -> Total | None:
    if basis == "net" and (cessions := cessions_of(joint)):
        return cessions.net[-1]
    return joint.exact_total(by_recursion=False)[0]


def _of_total(total: Total, levels: Floats) -> Outcome:
    law = total.law_within(ROUGH)
    mean, var = law.moments().mean, law.isf(1 - levels)
    excess = law.stop_loss(var) / (1 - levels) if math.isfinite(mean) else np.full(levels.size, np.inf)
    return Outcome(mean, var, floats(excess), law.isf(1 - CURVE))


def _of_years(joint: Joint, years: Years, basis: str, levels: Floats) -> Outcome:
    """So few years miss the largest claims, whose part in the mean and in TVaR is therefore computed."""
    ordered = np.sort(years.totals()[basis])

    def quantiles(at: Floats) -> Floats:
        return floats(ordered[np.maximum(np.ceil(at * ordered.size - 1e-9).astype(np.int64) - 1, 0)])

    shares = _kept_of_huge_claims(joint) if basis == "net" else np.ones(len(joint.lines))
    factor = joint.multiplier.law.moment(1) if joint.multiplier else 1.0
    var, far = quantiles(levels), quantiles(1 - (1 - levels) / 4)
    within = floats([(ordered.clip(low, high) - low).mean() for low, high in zip(var, far, strict=True)])
    usual = float(np.median(ordered))
    rest, mean, beyond = years.totals()[basis], 0.0, np.zeros(levels.size)
    for line, losses, share in zip(joint.lines, years.losses, shares.tolist(), strict=True):
        if share > 0:
            compound, scale = line.compound, share * factor
            rest, mean = rest - share * losses, mean + scale * compound.moments.mean
            # A year that far out is a usual one with one very large claim.
            beyond += (
                scale * compound.expected_claims * compound.claim.stop_loss((far - usual).clip(0) / scale)
            )
    mean = max(mean + float(rest.mean()), 0.0)
    excess = (within + beyond) / (1 - levels) if math.isfinite(mean) else np.full(levels.size, np.inf)
    return Outcome(mean, var, floats(excess), quantiles(CURVE))


def _kept_of_huge_claims(joint: Joint) -> Floats:
    """For each line, the share of its far tail that the treaties leave. Its limit may leave no such tail."""
    assert joint.programme is not None
    limits = floats([line.layer.limit for line in joint.lines])
    shares = 1 - joint.programme.shares_of_largest(limits).sum(axis=0)
    return floats(np.where(shares > 1e-9, shares, 0.0))
