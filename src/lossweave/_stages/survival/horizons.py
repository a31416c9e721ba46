"""Ruin of the reserve, capital + premium × time - net claims, within finite horizons."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital import Figure
from lossweave._model.ruin import RuinSection
from lossweave._projection import Budget, Company, Outcome
from lossweave._reinsurance import Programme
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings, listed
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.joint import Joint
from lossweave._stages.survival.offsetting import error_factor, widened
from lossweave._stages.survival.outlook import index_outlook
from lossweave._stages.survival.price_errors import repriced, spanning
from lossweave._stages.survival.ruin_book import has_level
from lossweave._stages.survival.ruin_figures import measure_row, ruin_row
from lossweave._stages.survival.surplus import (
    Cover,
    Future,
    about_spread_events,
    accruing_lines,
    balanced,
    finite_moments,
    tempered,
)
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.exchangeable import Exchangeable, Scaled


def simulated_ruin(
    baseline: Baseline, section: RuinSection, premium: Figure, horizons: Sequence[float]
) -> Findings:
    joint, years = baseline.joint, math.ceil(max(horizons))
    accrues, about_totals = accruing_lines(joint)
    budgets, at_once = (Budget(premium.value),) * years, np.ones((accrues.size, 1))
    company = Company(0.0, budgets, at_once, accrues, initial_capitals=tuple(section.capital))
    levels, errors = index_outlook(joint.timed_sampler(), baseline.streams.seed, years)
    gains = np.zeros(np.shape(budgets))
    gains[:, 0] = np.nan_to_num(premium.error) + _errors_of_deflating(baseline, errors)
    future = Future(company, _steady_covers(joint, levels), repriced=repriced(budgets, gains))
    paths, reading = future.paths(section.paths, "ruin"), _Reading(baseline, section.capital, horizons)

    parts = [Findings(warnings=(*about_totals, *about_spread_events(joint), *_about_indices(joint, years)))]
    parts += reading.of_model(future.simulated(baseline, paths, "Simulating ruin"))
    if any(map(has_level, joint.lines)):
        twin = replace(joint, fitted_lines=tuple(map(_without_levels, joint.fitted_lines)))
        future = replace(future, covers=_steady_covers(twin, levels))
        parts.append(reading.of_twin(future.simulated(baseline, paths, "Simulating independent claims")))
    return Findings.merged(parts)


def _without_levels(line: Line) -> Line:
    """A level that never varies draws each claim from the same random number as the true level does.

    Independent waits with one wait's law would change the expected claims, so each year's number is drawn
    afresh instead.
    """
    if line.exchangeable:
        line = replace(line, exchangeable=Scaled(line.exchangeable.marginal, Discrete((1.0,), (1.0,))))
    return replace(line, waiting=None) if isinstance(line.waiting, Exchangeable) else line


def _steady_covers(joint: Joint, levels: Floats) -> list[Cover]:
    """The premium is constant and pays for no reinstatement, so claims stay at the first year's prices."""
    programme, expected = joint.programme, levels.mean(axis=2)
    if programme is not None:
        programme = Programme([replace(treaty, premium=0.0, loading=0.0) for treaty in programme.treaties])
    if not any(line.indexed_by for line in joint.lines):
        return [Cover(joint.timed_sampler(), programme)] * len(levels)
    return [Cover(joint.timed_sampler((expected[0] / own).tolist()), programme) for own in expected]


def _errors_of_deflating(baseline: Baseline, errors: Floats) -> Floats:
    """The expected index is simulated too. Its error in each year's claims acts as one in the premium."""
    basis, names = baseline.joint.bases[-1], baseline.joint.names
    means = floats([baseline.figure(basis, "mean", line=name).value for name in names])
    return floats((errors * np.nan_to_num(means, posinf=0.0)).sum(axis=1))


def _about_indices(joint: Joint, years: int) -> Iterator[str]:
    if years > 1 and (indexed := [line.name for line in joint.lines if line.indexed_by]):
        yield (
            f"[ruin] has a constant premium, so it takes the expected inflation out of {listed(indexed)} and "
            "keeps the surprises. [projection] has both."
        )


@dataclass(frozen=True, eq=False)
class _Reading:
    baseline: Baseline
    capitals: Sequence[float]
    horizons: Sequence[float]

    def of_model(self, outcomes: Sequence[Outcome]) -> list[Findings]:
        rows, measures = [], []
        for capital, horizon, figures in self._figures(outcomes):
            rows.append(ruin_row("simulated", capital, figures.pop("probability"), "simulation", horizon))
            measures += [measure_row("simulated", *own, capital, horizon) for own in figures.items()]
        return [Findings({"ruin": rows, "ruin_measures": measures}), balanced(outcomes[0], "reserve")]

    def of_twin(self, outcomes: Sequence[Outcome]) -> Findings:
        rows = [
            measure_row("simulated_independent", *own, capital, horizon)
            for capital, horizon, figures in self._figures(outcomes)
            for own in figures.items()
        ]
        return Findings({"ruin_measures": rows})

    def _figures(self, outcomes: Sequence[Outcome]) -> Iterator[tuple[float, float, dict[str, Figure]]]:
        factor, moments = error_factor(self.baseline, outcomes[0].paths), finite_moments(self.baseline, "net")
        for (cushion, capital), horizon in product(enumerate(self.capitals), self.horizons):
            chances = (own.ruins.probability(horizon, cushion) for own in outcomes)
            figures = {"probability": spanning(widened(own, factor, 0.0, 1.0) for own in chances)}
            if figures["probability"].value:
                times, deficits = zip(*(own.ruins.means(horizon, cushion) for own in outcomes), strict=True)
                figures |= {
                    "mean_time": spanning(times),
                    "mean_deficit": tempered(spanning(deficits), moments),
                }
            yield capital, horizon, figures
