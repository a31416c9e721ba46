"""Replicates under the run's treaties, evaluated roughly and centred on the run's own figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import floats
from lossweave._evaluation import NET_COST, Effort, Evaluated, Position
from lossweave._portfolio import TOTAL, Portfolio
from lossweave._progress import announce
from lossweave._reinsurance import Programme
from lossweave._streams import BLOCK_YEARS, Streams, years_in_part
from lossweave._uncertainty.outcomes import CURVE, Outcome, outcomes
from lossweave._uncertainty.replicates import Resampler
from lossweave._workers import Workers, stop_if_abandoned
from lossweave.errors import LossweaveError

Outcomes = Mapping[str, Outcome]
"""By basis."""
Found = list[Outcomes | str]
"""For each replicate, its figures or why it has none."""

YEARS_BEYOND_LEVEL, _FEWEST_BEYOND_LEVEL = 5, 2
_BATCH = 20
"""Replicates on the same random numbers. Each batch has others, so that no one sample's luck decides."""
_CLAIMS_IN_REPLICATE, _FEWEST_YEARS, _MOST_USUAL_YEARS = 2**23, 2**10, 2**17


@dataclass(frozen=True, eq=False)
class Study:
    resampler: Resampler
    programme: Programme | None
    levels: Sequence[float]
    run: Outcomes
    simulated: Sequence[str]
    """The bases that FFT does not give."""
    years: int
    is_included: bool
    """Whether the run has the parameter risk."""

    @classmethod
    def of(cls, run: Evaluated, central: Evaluated, resampler: Resampler, years: int | None) -> "Study":
        """The two are the same where the run has no parameter risk."""
        bases = central.position.retained_bases
        simulated = [basis for basis in bases if (basis, TOTAL) not in central.results.computed]
        years = years or _usual_years(replace(central.position, wants_claims=False), run.levels)
        figures = {basis: outcome_of(central, basis) for basis in bases}
        return cls(
            resampler, at_agreed_prices(run), run.levels, figures, simulated, years, central is not run
        )

    def within(self, years: int) -> "Study":
        """With at most about so many years for each replicate."""
        return replace(self, years=min(self.years, 1 << max(years, _FEWEST_YEARS).bit_length() - 1))

    def replicates(self, count: int, workers: Workers, repeats: bool) -> tuple[Found, Found]:
        """So many, and with `repeats` the first few simulated ones again, on other random numbers."""
        numbers, found = range(count), Found()
        batches = [numbers[first : first + _BATCH] for first in numbers[::_BATCH]]
        for batch in workers.map(
            self._batch, enumerate(batches + batches[:1] * bool(self.simulated and repeats))
        ):
            found += batch
            announce("Evaluating replicates", min(len(found), count), count)
        return found[:count], found[count:]

    def is_resolved(self, basis: str, level: float | None) -> bool:
        """Whether the replicates have enough years to say anything at this level."""
        return basis not in self.simulated or self.years * (1 - (level or 0)) > _FEWEST_BEYOND_LEVEL - 1e-9

    def widening(self, found: Sequence[Outcomes | str], repeated: Sequence[Outcomes | str]) -> float | None:
        """By simulation noise, of the last simulated basis' last VaR. Repeats differ by nothing else."""
        if not (repeated and self.is_resolved(basis := self.simulated[-1], self.levels[-1])):
            return None
        first, second = (
            floats([math.nan if isinstance(own, str) else own[basis].var[-1] for own in replicates])
            for replicates in (found, repeated)
        )
        gaps, spread = (
            np.abs(first[: second.size] - second),
            np.nanmedian(np.abs(first - np.nanmedian(first))),
        )
        if not (spread > 0 and np.isfinite(gaps).any()):
            return None
        return 1 / math.sqrt(1 - min((np.nanmedian(gaps) / spread) ** 2 / 2, 0.75)) - 1

    def _batch(self, batch: tuple[int, range]) -> Found:
        fitted, found = self.resampler.portfolio, Found()
        effort = Effort(
            levels=self.levels,
            streams=Streams(
                int(self.resampler.streams.generator(batch[0], "replicate years").integers(2**63))
            ),
            method="simulation" if len(self.simulated) == len(self.run) else "auto",
            years=self.years,
            bases=list(self.run),
            is_rough=True,
        )

        def figures(portfolio: Portfolio) -> Outcomes:
            stop_if_abandoned()
            return outcomes(Position(portfolio, self.programme), effort)

        base, is_signed = figures(fitted), fitted.is_signed(fitted.parts[TOTAL])
        for replicate in batch[1]:
            try:
                # The farthest replicates have amounts beyond any range.
                with np.errstate(over="ignore"):
                    own = figures(self.resampler.draw(replicate))
            except (LossweaveError, ArithmeticError) as error:
                found.append(str(error).splitlines()[0])
                continue
            own = {basis: own[basis].centred(base[basis], self.run[basis], is_signed) for basis in own}
            is_lost = any(np.isnan([each.mean, *each.var, *each.excess]).any() for each in own.values())
            found.append("its figures cannot be computed." if is_lost else own)
        return found


def at_agreed_prices(run: Evaluated) -> Programme | None:
    """A treaty is priced on the fitted model, and costs that whichever replicate is the truth."""
    position = run.position
    if NET_COST not in position.bases:
        return position.programme
    pairs = zip(position.treaties, run.results.means.premiums, strict=True)
    return Programme(
        [replace(own, premium=price.value if price else 0.0, loading=0.0) for own, price in pairs]
    )


def _usual_years(position: Position, levels: Sequence[float]) -> int:
    affordable = min(years_in_part(position.scenarios.cost, _CLAIMS_IN_REPLICATE), BLOCK_YEARS)
    needed = 2 ** math.ceil(math.log2(YEARS_BEYOND_LEVEL / (1 - max(levels))))
    return max(affordable, _FEWEST_YEARS, min(int(needed), _MOST_USUAL_YEARS))


def outcome_of(run: Evaluated, basis: str) -> Outcome:
    losses, cdf = run.results.measures(basis).curve(run.levels)
    var, tvar = (
        floats([run.figure(basis, measure, level).value for level in run.levels])
        for measure in ("VaR", "TVaR")
    )
    return Outcome(run.figure(basis, "mean").value, var, tvar - var, np.interp(CURVE, cdf, losses))
