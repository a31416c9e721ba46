"""The scenarios' figures: which are computed, which are simulated, and over how many years."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from lossweave._aggregation import Total
from lossweave._capital import SimulatedBook
from lossweave._capital.computed import ComputedBook
from lossweave._model.schema import TOTAL
from lossweave._reinsurance import Programme, QuotaShare
from lossweave._stages.baseline import Baseline
from lossweave._stages.figures.simulating import most_years
from lossweave._stages.joining.cessions import exact_cessions
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._stages.sensitivity.stress_scenarios import Scenario
from lossweave._stages.sensitivity.stress_trials import Key, Result, Trial, compared, keys, sampled, simulated
from lossweave.errors import InputError

Results = dict[tuple[str, Key], Result]
"""By basis and measure."""
Entry = tuple[tuple[str, Key], Result]

_BASES = ("gross", "net")
_USUAL_YEARS, _ROUND_YEARS = 1_000_000, 2048
_WITH_CLAIMS, _WITHOUT_CLAIMS = 500_000_000, 150_000_000
"""What all the scenarios together may cost by default, counted in plain claims."""
_COST_OF_A_LINE, _USUAL_SCENARIOS = 12, 10
_FEWEST_BEYOND, _FAIR_BEYOND = 10, 50
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Evaluation:
    baseline: Baseline
    scenarios: Sequence[Scenario]

    def results(self) -> list[Results]:
        """For each scenario."""
        found = {joint: dict(self._computed(totals)) for joint, totals in self._exact.items()}
        found[self.baseline.joint] = self.of_base
        twins = dict[tuple[str, bool], SimulatedBook]()
        work = partial(simulated, streams=self.baseline.streams)
        books = self.baseline.workers.map(work, [trial for _, trial, _ in self._trials])
        for done, ((joint, trial, bases), own) in enumerate(zip(self._trials, books, strict=True)):
            announce("Simulating scenarios", done, len(self._trials))
            if joint is self.baseline.joint:
                twins |= {(basis, trial.joint.draws_claims): book for basis, book in own.items()}
                continue
            for basis in bases:
                twin = twins.get((basis, trial.joint.draws_claims))
                found[joint] |= dict(self._compared(basis, own[basis], twin))
            if "gross" not in bases:
                found[joint] |= dict(self._sharpened_by_gross(own, found[joint]))
        return [found[scenario.joint] | self._known_mean(scenario) for scenario in self.scenarios]

    @cached_property
    def of_base(self) -> Results:
        risk, simulation = self.baseline.assessed.findings.tables["risk"], self.baseline.aggregated.simulated
        methods = {
            (row["basis"], (row["measure"], row["level"])): row["method"]
            for row in risk
            if row["line"] == TOTAL
        }
        return {
            (basis, key): Result(
                self.baseline.figure(basis, *key),
                method,
                simulation.years if simulation and method == "simulation" else None,
                change_error=0.0,
            )
            for (basis, key), method in methods.items()
            if basis != "ceded" and key in self._keys
        }

    @property
    def warnings(self) -> list[str]:
        years = min((trial.years for _, trial, _ in self._trials), default=0)
        level = max(self.baseline.model.file.risk.levels)
        if not years or _reaches(years, level):
            return []
        return [
            f"Sensitivity simulates {years:,} years, too few for the level {level:g}, so some figures are "
            f"left out. Set sensitivity.years to {math.ceil(round(100 / (1 - level), 2)):,} or more."
        ]

    @cached_property
    def _keys(self) -> list[Key]:
        return keys(self.baseline.model.file.risk.levels)

    @cached_property
    def _joints(self) -> list[Joint]:
        """Those that differ from the base."""
        return list(
            dict.fromkeys(own.joint for own in self.scenarios if own.joint is not self.baseline.joint)
        )

    @cached_property
    def _exact(self) -> dict[Joint, dict[str, Total]]:
        """By basis."""
        found = {}
        for joint in self._joints:
            gross = joint.exact_total(by_recursion=False)[0]
            cessions = exact_cessions(joint, joint.line_totals(by_recursion=False), with_book=True)
            totals = {"gross": gross, "net": cessions.totals.get(("net", TOTAL))}
            found[joint] = {basis: total for basis, total in totals.items() if total is not None}
        return found

    @cached_property
    def _trials(self) -> list[tuple[Joint, Trial, list[str]]]:
        """For which joint each is, and for which bases. The base's own come first.

        What can be drawn without claims gets far more years than what cannot.
        """
        plans = [
            (joint, drawn, bases)
            for joint in self._joints
            for drawn, bases in _ways(joint, [own for own in _BASES if own not in self._exact[joint]])
        ]
        base, kinds = self.baseline.joint, {drawn.draws_claims for _, drawn, _ in plans}
        plans[:0] = [
            (base, drawn, bases) for drawn, bases in _ways(base, _BASES) if drawn.draws_claims in kinds
        ]
        years = {
            kind: self._years([own for _, own, _ in plans if own.draws_claims == kind]) for kind in kinds
        }
        return [(joint, Trial(drawn, years[drawn.draws_claims]), bases) for joint, drawn, bases in plans]

    def _years(self, joints: Sequence[Joint]) -> int:
        file = self.baseline.model.file
        if file.sensitivity and (years := file.sensitivity.years):
            most = min(
                most_years(len(own.lines), own.expected_claims * own.draws_claims or 1) for own in joints
            )
            if years > most:
                raise InputError(
                    f"sensitivity.years: {years:,} years exceed the limits. Simulate at most {most:,}."
                )
            return years
        budget = _WITH_CLAIMS if joints[0].draws_claims else _WITHOUT_CLAIMS
        # Not shared out by the scenarios that there are: the resolved model has fewer, and must match.
        base = replace(
            self.baseline.joint, programme=joints[0].programme, wants_claims=joints[0].draws_claims
        )
        affordable = int(budget / _USUAL_SCENARIOS / (base.cost + _COST_OF_A_LINE * len(base.lines)))
        # The highest level gets a fair number of years beyond it, unless that is far over the budget.
        fewest = min(_FAIR_BEYOND / (1 - max(file.risk.levels)), 8 * affordable)
        rounded = _ROUND_YEARS * math.ceil(max(affordable, fewest, 1) / _ROUND_YEARS)
        return min(rounded, file.aggregation.years or _USUAL_YEARS)

    def _computed(self, totals: dict[str, Total]) -> Iterator[Entry]:
        for basis, total in totals.items():
            book = ComputedBook(total, max(self.baseline.model.file.aggregation.tolerance, _TOLERANCE))
            for measure, level in self._keys:
                if level is None:
                    yield (basis, (measure, level)), Result(book.mean(), "exact")
                else:
                    figure = book.var(level) if measure == "VaR" else book.tvar(level)
                    yield (basis, (measure, level)), Result(figure, book.method)

    def _compared(self, basis: str, book: SimulatedBook, twin: SimulatedBook | None) -> Iterator[Entry]:
        for key in (key for key in self._keys if _reaches(book.totals.size, key[1] or 0.0)):
            own, base = sampled(book, key), self.of_base.get((basis, key))
            if key[1] is None and not math.isnan(book.known.mean):
                yield (basis, key), Result(own.figure, "exact")
            elif twin and base:
                yield (basis, key), compared(own, sampled(twin, key), base.figure)
            else:
                yield (basis, key), own.alone

    def _sharpened_by_gross(self, books: dict[str, SimulatedBook], found: Results) -> Iterator[Entry]:
        """Net as the well-known gross figure less what the treaties take, where that is the sharper."""
        for key in self._keys:
            gross, net, base = (
                found.get(("gross", key)),
                found.get(("net", key)),
                self.of_base.get(("net", key)),
            )
            if gross and net and base:
                own = compared(sampled(books["net"], key), sampled(books["gross"], key), gross.figure)
                own = own._replace(change_error=None)
                if own.method == "paired" and own.error_of_change(base) < net.error_of_change(base):
                    yield ("net", key), own

    def _known_mean(self, scenario: Scenario) -> Results:
        """What joins the lines does not move their mean, unless a treaty spans them."""
        if not scenario.keeps_marginals:
            return {}
        programme, mean = scenario.joint.programme, self._keys[0]
        bases = _BASES if programme and keeps_lines_apart(programme) else ("gross",)
        return {(basis, mean): self.of_base[basis, mean] for basis in bases}


def keeps_lines_apart(programme: Programme) -> bool:
    """Whether each line's net loss has the same law under any dependence."""
    return all(len(treaty.lines) == 1 or isinstance(treaty, QuotaShare) for treaty in programme.treaties)


def _reaches(years: int, level: float) -> bool:
    return years * (1 - level) >= _FEWEST_BEYOND - 1e-6


def _ways(joint: Joint, wanted: Sequence[str]) -> list[tuple[Joint, list[str]]]:
    """The cheapest joints to draw that give these bases, each with the bases that it serves."""
    bases = [basis for basis in wanted if basis in joint.bases]
    if not (bases and joint.can_be_drawn):
        return []
    economy = joint.economy if any(line.indexed_by for line in joint.lines) else None
    whole = replace(joint, economy=economy, wants_claims=False)
    gross = replace(whole, programme=None)
    if len(bases) > 1 and whole.draws_claims and not gross.draws_claims:
        return [(gross, ["gross"]), (whole, ["net"])]
    return [(whole if "net" in bases else gross, bases)]
