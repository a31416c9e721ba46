"""A line's observed years, put on the coming year's terms.

Dividing a year by its exposure would get its mean right and its spread wrong: half the business varies
more than half as much. So a year is placed in the distribution that it had itself, with its own expected
claims and threshold, and is replaced by the coming year's loss at the same place.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from lossweave._arrays import Bools, Floats, floats
from lossweave._fitting.sample import JUST_UNDER
from lossweave._stages.fits.censored import completions, cut_short
from lossweave._stages.fits.lines import History, Line
from lossweave.distributions import Count

_MANY_CLAIMS = 100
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
        after = int(np.searchsorted(self.losses, loss * (1 - 1e-9)))
        below, reached = np.concatenate([[0.0], self.cdf, [1.0]])[after : after + 2].tolist()
        if after in (0, self.losses.size) or self.losses[after] <= loss * (1 + 1e-9):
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


def placed_years(line: Line, history: History, curve: Curve, is_compound: bool) -> dict[int, Year]:
    """By the calendar's years: those that are whole, and in which the line was exposed.

    `is_compound` says that the curve is that of the line's own frequency and severity, and no more.
    """
    calendar = history.calendar
    year_of = calendar.periods(12)
    seen = np.broadcast_to(history.seen, year_of.shape)
    volumes = calendar.by_period(history.weights / seen)
    whole: Bools = (calendar.by_period(calendar.observed) > 11.99) & (volumes > 0) & history.fitted_years
    if not line.has_claim_counts:
        totals = calendar.by_period(calendar.by_month(history.month, history.amounts))
        return {
            year: Year.on(curve, float(line.layer.payment(totals[year] / volumes[year])))
            for year in np.flatnonzero(whole).tolist()
        }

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


def _unrecorded(line: Line, history: History, starts: Floats, paid: Floats) -> Floats:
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
    line: Line
    frequency: Count
    curve: Curve
    is_compound: bool
    claims: Floats
    """One between each two of `_TAILS`."""

    @classmethod
    def of(cls, line: Line, curve: Curve, is_compound: bool) -> "_Model":
        claims = line.claim.isf((_TAILS[1:] + _TAILS[:-1]) / 2)
        return cls(line, line.compound.frequency, curve, is_compound, claims)

    def placed(self, total: float, volume: float, start: float) -> Year:
        """For a year with this share of the coming year's claims, of which those from `start` were seen."""
        if abs(volume - 1) < 1e-6 and start <= self.line.threshold:
            return Year.on(self.curve, total)
        mean, variance, _ = self.frequency.moments()
        # Counts that vary less than Poisson ones have no law at a volume above their own.
        if not self.is_compound or mean * volume > _MANY_CLAIMS or (volume > 1 and variance < 0.999 * mean):
            return Year.on(self.curve, self._by_moments(total, volume, start))
        below, reached = self._by_transform(total, volume, start)
        return Year(self.curve.loss_at((below + reached) / 2), below, reached)

    def _by_transform(self, total: float, volume: float, start: float) -> tuple[float, float]:
        """The year's own distribution function, on a lattice that ends at its total."""
        claim, deductible, limit = self.line.claim, self.line.section.deductible, self.line.layer.limit
        is_seen = float(claim.sf(start * JUST_UNDER))
        if total == 0:
            pays = min(is_seen, float(claim.sf(deductible)))
            return 0.0, math.exp(self.frequency.factorial_cgf(np.array([-volume * pays + 0j]))[0].real)
        step = total / (_POINTS - 1)
        edges = deductible + np.minimum(step * np.arange(_POINTS + 1), limit)
        areas = claim.layer_means(np.maximum(edges, start)) + is_seen * np.diff(np.minimum(edges, start))
        # Tilting keeps larger totals from wrapping around.
        tilt = np.exp(-_TILT * np.arange(_POINTS) / (2 * _POINTS))
        less_one = fft.rfft(-np.diff(areas / step, prepend=0.0) * tilt, 2 * _POINTS)
        masses = (
            fft.irfft(np.exp(self.frequency.factorial_cgf(np.asarray(volume * less_one))))[:_POINTS] / tilt
        )
        reached = min(float(masses.sum()), 1.0)
        return min(max(reached - float(masses[-1]), 0.0), reached), reached

    def _by_moments(self, total: float, volume: float, start: float) -> float:
        """The loss that is as many standard deviations from the coming year's mean."""
        mean, of_claims = self._moments(1.0, 0.0)
        counts = self.frequency.moments()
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
        """With Poisson counts, and claims held to the largest of ten such years, so that both are finite."""
        expected = volume * self.frequency.moments().mean
        largest = self.line.claim.isf(min(0.1 / expected, 0.01))
        paid = self.line.layer.payment(np.minimum(self.claims, largest)) * (self.claims >= start)
        rates = floats(-expected * np.diff(_TAILS))
        return float(rates @ paid), float(rates @ paid**2)
