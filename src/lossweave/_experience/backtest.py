"""A line's observed years, put on the coming year's terms.

Dividing a year by its exposure would get its mean right and its spread wrong: half the business varies
more than half as much. So a year is placed in the distribution that it had itself, with its own expected
claims and threshold, and is replaced by the coming year's loss at the same place.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Bools, Complexes, Floats, floats
from lossweave._experience.censored import completions, cut_short
from lossweave._experience.history import History
from lossweave._fitting.sample import JUST_UNDER
from lossweave._portfolio import ClusteredLine, CompoundRisk, Leaf

_MANY_ARRIVALS, _MANY_LARGE_EVENTS = 100, 30
"""Beyond these, the lattice would add variance of its own. Large events share points between claims."""
_POINTS, _TILT = 1024, 20.0
_TAILS = np.append(np.linspace(1, 0.02, 200), np.geomspace(0.02, 1e-9, 200)[1:])
_FARTHEST = 1e-6
_MOST_COMPLETIONS, _MOST_DRAWS = 199, 200_000


@dataclass(frozen=True, eq=False)
class Curve:
    """A modelled distribution function at some losses."""

    losses: Floats
    cdf: Floats

    def places(self, loss: float) -> tuple[float, float]:
        """The chances of less than the loss, and of no more. They differ at a point mass."""
        after = int(np.searchsorted(self.losses, loss - 1e-9 * abs(loss)))
        below, reached = np.concatenate([[0.0], self.cdf, [1.0]])[after : after + 2].tolist()
        if after in (0, self.losses.size) or self.losses[after] <= loss + 1e-9 * abs(loss):
            return below, reached
        place = float(np.interp(loss, self.losses, self.cdf))
        return place, place

    def loss_at(self, place: float) -> float:
        return float(np.interp(place, self.cdf, self.losses))


@dataclass(frozen=True)
class Year:
    loss: float
    """On the coming year's terms."""
    below: float
    reached: float

    @classmethod
    def on(cls, curve: Curve, loss: float) -> "Year":
        return cls(loss, *curve.places(loss))

    @property
    def percentile(self) -> float:
        return (self.below + self.reached) / 2

    @property
    def score(self) -> float:
        """The normal score; of a tie, its mean, so that ties never make a year look extreme."""
        low, high = np.clip([self.below, self.reached], _FARTHEST, 1 - _FARTHEST)
        if high - low < 1e-9:
            return float(special.ndtri(low))
        densities = np.exp(-(special.ndtri([low, high]) ** 2) / 2) / math.sqrt(2 * math.pi)
        return float((densities[0] - densities[1]) / (high - low))


def p_value(years: Mapping[int, Year], fitted: int) -> float:
    """Squared normal scores add up to a chi-square, with a degree less for each level fitted to them."""
    return float(special.chdtrc(max(len(years) - fitted, 1), sum(year.score**2 for year in years.values())))


def summed_years(parts: Sequence[Mapping[int, Year]], curve: Curve) -> Mapping[int, Year]:
    """The years that all the parts have, on the curve of their sum."""
    if len(parts) == 1:
        return parts[0]
    common = sorted(set.intersection(*map(set, parts)))
    return {year: Year.on(curve, sum(own[year].loss for own in parts)) for year in common}


def placed_years(line: Leaf, history: History, curve: Curve, is_compound: bool) -> dict[int, Year]:
    """By the calendar's years: those that are whole, and in which the line was exposed.

    `is_compound` says that the curve is that of the line's own arrivals and claims, and no more.
    """
    calendar = history.calendar
    year_of = calendar.periods(12)
    seen = np.broadcast_to(history.seen, year_of.shape)
    volumes = calendar.by_period(history.weights / seen)
    whole: Bools = (calendar.by_period(calendar.observed) > 11.99) & (volumes > 0) & history.fitted_years
    if not (isinstance(line, CompoundRisk) and line.has_claims):
        totals = calendar.by_period(calendar.by_month(history.month, history.amounts))[whole] / volumes[whole]
        totals = line.layer.payment(totals) if isinstance(line, CompoundRisk) else totals
        pairs = zip(np.flatnonzero(whole).tolist(), totals.tolist(), strict=True)
        return {year: Year.on(curve, total) for year, total in pairs}

    # Each year is judged on the claims that all its months would have shown.
    least_seen = np.ones(volumes.size)
    np.minimum.at(least_seen, year_of, seen)
    starts = np.where(least_seen < 1 - 1e-9, line.claim.isf(least_seen) * (1 - 1e-9), line.threshold)
    claim_years = year_of[history.month]
    paid = line.layer.payment(history.amounts) * (history.amounts >= starts[claim_years] * JUST_UNDER)
    sums = floats(np.bincount(claim_years, paid, volumes.size)) + _unrecorded(line, history, starts, paid)
    model = _Model.of(line, curve, is_compound)
    return {
        year: model.placed(float(sums[year]), float(volumes[year]), float(starts[year]))
        for year in np.flatnonzero(whole).tolist()
    }


def _unrecorded(line: CompoundRisk, history: History, starts: Floats, paid: Floats) -> Floats:
    """For each year, the median of what the model pays on its censored claims beyond what they show."""
    if not (censored := cut_short(line, history)).size:
        return np.zeros(starts.size)
    years = history.calendar.periods(12)[history.month[censored]]
    count = min(_MOST_DRAWS // censored.size + 1, _MOST_COMPLETIONS)
    whole = completions(line, history.amounts[censored], count)
    more = line.layer.payment(whole) * (whole >= starts[years] * JUST_UNDER) - paid[censored]
    return floats(np.median([np.bincount(years, own, starts.size) for own in more], axis=0))


@dataclass(frozen=True, eq=False)
class _Model:
    line: CompoundRisk
    cluster: Cluster | None
    curve: Curve
    is_compound: bool
    claims: Floats
    """One between each two of `_TAILS`."""

    @classmethod
    def of(cls, line: CompoundRisk, curve: Curve, is_compound: bool) -> "_Model":
        claims = line.claim.isf((_TAILS[1:] + _TAILS[:-1]) / 2)
        return cls(
            line, line.cluster if isinstance(line, ClusteredLine) else None, curve, is_compound, claims
        )

    def placed(self, total: float, volume: float, start: float) -> Year:
        """For a year with this share of the coming year's claims, of which those from `start` were seen."""
        if abs(volume - 1) < 1e-6 and start <= self.line.threshold:
            return Year.on(self.curve, total)
        mean, variance, _ = self.line.arrivals.moments()
        most = _MANY_ARRIVALS if volume * self.line.expected_claims < _POINTS else _MANY_LARGE_EVENTS
        # Counts that vary less than Poisson ones have no law at a volume above their own.
        if not self.is_compound or mean * volume > most or (volume > 1 and variance < 0.999 * mean):
            return Year.on(self.curve, self._by_moments(total, volume, start))
        below, reached = self._by_transform(total, volume, start)
        return Year(self.curve.loss_at((below + reached) / 2), below, reached)

    def _by_transform(self, total: float, volume: float, start: float) -> tuple[float, float]:
        """The year's own distribution function, on a lattice that ends at its total."""
        claim, deductible, limit = self.line.claim, self.line.deductible, self.line.layer.limit
        is_seen = float(claim.sf(start * JUST_UNDER))
        if total == 0:
            pays = min(is_seen, float(claim.sf(deductible)))
            return 0.0, float(
                self._of_year(floats([pays]), lambda tails: -tails.astype(np.complex128), volume)[0].real
            )
        step = total / (_POINTS - 1)
        edges = deductible + np.minimum(step * np.arange(_POINTS + 1), limit)
        areas = claim.layer_means(np.maximum(edges, start)) + is_seen * np.diff(np.minimum(edges, start))
        # Tilting keeps larger totals from wrapping around.
        tilt = np.exp(-_TILT * np.arange(_POINTS) / (2 * _POINTS))

        def less_one(tails: Floats) -> Complexes:
            return np.asarray(fft.rfft(-np.diff(tails, prepend=0.0) * tilt, 2 * _POINTS))

        masses = fft.irfft(self._of_year(areas / step, less_one, volume))[:_POINTS] / tilt
        reached = min(float(masses.sum()), 1.0)
        return min(max(reached - float(masses[-1]), 0.0), reached), reached

    def _of_year(self, tails: Floats, less_one: Callable[[Floats], Complexes], volume: float) -> Complexes:
        """The year's transform. `less_one` gives a claim's, less one, from its chances of exceeding amounts.

        Exposure thins the events, and leaves each with all its claims.
        """
        if self.cluster is None:
            of_arrival = less_one(tails)
        else:
            weights, given = _given_event(tails, self.cluster.correlation)
            of_arrival = weights @ self.cluster.compounded(less_one(given))
        return np.asarray(np.exp(self.line.arrivals.factorial_cgf(np.asarray(volume * of_arrival))))

    def _by_moments(self, total: float, volume: float, start: float) -> float:
        """The loss that is as many standard deviations from the coming year's mean."""
        mean, of_claims = self._moments(1.0, 0.0)
        counts = self.line.arrivals.moments()
        shared = (counts.variance - counts.mean) / counts.mean**2
        if not self.is_compound:
            spread = (self.curve.loss_at(0.8413) - self.curve.loss_at(0.1587)) / 2
            shared = max(shared, (spread**2 - of_claims) / max(mean, 1e-150) ** 2)
        own_mean, own_variance = self._moments(volume, start)
        variances = (
            of_claims + shared * mean**2,
            own_variance + max(shared * own_mean**2, -0.9 * own_variance),
        )
        ratio = math.sqrt(max(variances[0], 0.0) / variances[1]) if variances[1] > 0 else 0.0
        return max(mean + (total - own_mean) * ratio, 0.0)

    def _moments(self, volume: float, start: float) -> tuple[float, float]:
        """With Poisson arrivals, and claims held to the largest in ten years, so that both are finite."""
        expected = volume * self.line.expected_claims
        largest = self.line.claim.isf(min(0.1 / expected, 0.01))
        paid = self.line.layer.payment(np.minimum(self.claims, largest)) * (self.claims >= start)
        rates = floats(-expected * np.diff(_TAILS))
        mean, variance = float(rates @ paid), float(rates @ paid**2)
        if self.cluster:
            weights, given = _given_event(_TAILS, self.cluster.correlation)
            size = self.cluster.moments()
            pairs = expected * (size.mean + size.variance / size.mean - 1)  # Of claims in one event.
            variance += pairs * float(weights @ (-np.diff(given) @ paid) ** 2)
        return mean, variance


def _given_event(tails: Floats, correlation: float) -> tuple[Floats, Floats]:
    """Weights of the levels that an event's claims share, and a row of a claim's `tails` at each level."""
    if not correlation:
        return np.ones(1), tails[None]
    own, shared = math.sqrt(1 - correlation), math.sqrt(correlation)
    levels = np.linspace(-6, 6, 1 + math.ceil(12 / min(own / shared, 0.25)))
    weights = np.exp(-(levels**2) / 2)
    given = special.ndtr((special.ndtri(tails.clip(0, 1)) + shared * levels[:, None]) / own)
    return floats(weights / weights.sum()), floats(given)
