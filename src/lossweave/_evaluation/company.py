"""The fall in own funds over one year, by category of risk and by line."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from lossweave._aggregation import Years
from lossweave._aggregation.shifted import ShiftedTotal
from lossweave._arrays import Floats, floats
from lossweave._capital import ComputedBook, Figure, SimulatedBook
from lossweave._capital.allocation import adding_up_to
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation.bad_years import BadYears
from lossweave._evaluation.closing import Closing, Part
from lossweave._evaluation.errors import to_precision
from lossweave._evaluation.evaluate import Effort, begun, tail_years
from lossweave._evaluation.exact import ExactResults
from lossweave._evaluation.kept_years import KeptYears, Term, Terms
from lossweave._evaluation.means import Means
from lossweave._evaluation.position import Position
from lossweave._evaluation.results import Results
from lossweave._evaluation.simulation import most_years
from lossweave._evaluation.tail_years import TailEffort, TailSimulation, TailYears, sieve_for
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL
from lossweave._projection.sheet import Category, Sheet
from lossweave._workers import Workers
from lossweave.errors import InputError

SCR_LEVEL = 0.995
_ROUNDING = 1e-12
EXPENSES = "fixed expenses"
WHOLE: Part = (TOTAL, TOTAL)


@dataclass(frozen=True, eq=False)
class Insurer:
    position: Position
    """With all its risks."""
    sheet: Sheet


def evaluate_company(
    insurer: Insurer,
    effort: Effort,
    workers: Workers,
    of_claims: Means | None = None,
    tail: TailEffort | None = None,
) -> "CompanyResults":
    """With the means of the claims' own run, the treaties have the prices that its tables show."""
    found = _in_full(insurer, effort, workers, of_claims)
    most = tail_years(insurer.position, effort, tail) if tail else 0
    if most <= found.years or (effort.precision and not found.relative_error > effort.precision):
        return found
    # Its years are never tilted: its tail comes from reserves and markets as much as from claims.
    books, levels = {found.terms(WHOLE): found.simulated()}, {*effort.levels, SCR_LEVEL}
    sieve = sieve_for(books, list(levels), most, len(found.terms(WHOLE)), found.closing)
    simulation = TailSimulation(insurer.position, effort.streams, sieve, KeptYears(None))
    simulation.begin_with(found.kept)

    def with_years(years: int) -> CompanyResults:
        return replace(found, tail=simulation.extend_to(years, workers))

    if effort.precision:
        return to_precision(
            with_years, lambda own: own.relative_error, effort.precision, 2 * found.years, most
        )
    return with_years(most)


def _in_full(insurer: Insurer, effort: Effort, workers: Workers, of_claims: Means | None) -> "CompanyResults":
    position = insurer.position
    simulating = replace(effort, method="simulation", lattice=None, bases=position.bases, keeps_drivers=True)
    results, simulation = begun(position, simulating, workers)

    def with_years(years: int) -> CompanyResults:
        own = (
            results
            if years == results.years
            else replace(results, simulation=simulation.extend_to(years, workers))
        )
        return CompanyResults(own, insurer.sheet, effort, of_claims or own.means)

    if not effort.precision:
        return with_years(results.years)
    most = effort.years or most_years(position)
    return to_precision(with_years, lambda own: own.relative_error, effort.precision, results.years, most)


@dataclass(frozen=True, eq=False)
class CompanyResults:
    """A loss is positive."""

    results: Results
    sheet: Sheet
    effort: Effort
    of_claims: Means
    tail: TailYears | None = None

    @property
    def kept(self) -> KeptYears:
        """Each entry's loss in every year that is held in full."""
        return self._kept[1]

    @property
    def years(self) -> int:
        return self.results.years

    @cached_property
    def parts(self) -> dict[Part, list[int]]:
        """The entries of the whole, of each category, of each line, and of each line in a category."""
        parts: dict[Part, list[int]] = defaultdict(list)
        for pick in ((False, False), (True, False), (False, True), (True, True)):
            for place, own in sorted(enumerate(self._kept[0]), key=lambda own: _order(own[1]) * pick[0]):
                parts[own[0] if pick[0] else TOTAL, own[1] if pick[1] else TOTAL].append(place)
        return dict(parts)

    def terms(self, part: Part) -> Terms:
        return tuple(Term("losses", place) for place in self.parts[part])

    def losses(self, part: Part) -> Floats:
        return self.kept.summed(self.terms(part))

    def simulated(self, part: Part = WHOLE) -> SimulatedBook:
        return self._whole if part == WHOLE else self._book(part)

    def book(self, part: Part = WHOLE) -> SimulatedBook | ComputedBook:
        """The whole is computed where it is a constant plus losses whose sum has an exact distribution."""
        return (self._computed if part == WHOLE else None) or self.simulated(part)

    def mean(self, part: Part = WHOLE) -> Figure:
        return Figure.added(self._means[place] for place in self.parts[part])

    @property
    def bad_years(self) -> BadYears:
        return BadYears(self.simulated(), self.kept, self.tail)

    def allocated(self, measure: str, level: float) -> dict[Part, Figure]:
        """Euler's parts of VaR or TVaR, which add up to it by category and by line."""
        if (measure, level) not in self._allocated:
            self._allocated[measure, level] = self._euler(measure, level)
        return self._allocated[measure, level]

    @cached_property
    def _allocated(self) -> dict[tuple[str, float], dict[Part, Figure]]:
        return {}

    def _euler(self, measure: str, level: float) -> dict[Part, Figure]:
        tail, book = self.bad_years.euler(level), self.book()
        share, whole = (
            (tail.var_part, book.var(level)) if measure == "VaR" else (tail.tvar_part, book.tvar(level))
        )
        found = {part: share(self.terms(part)) for part in self.parts if part != WHOLE}
        entries = adding_up_to(whole.value, [found[own] for own in self._kept[0]], signed=True)
        for part, own in found.items():
            gap = math.fsum(entries[place].value for place in self.parts[part]) - own.value
            found[part] = Figure.added([own, Figure.within(gap)])
        return {WHOLE: whole} | found

    @cached_property
    def scr(self) -> Figure:
        """That of a company with no risk is 0, whatever the rounding of its flows."""
        return _unless_rounding(self.book().var(SCR_LEVEL), self.sheet.invested + abs(self.sheet.provisions))

    @property
    def relative_error(self) -> float:
        """The SCR's, beside the capital above the median if that is larger."""
        sizes = abs(self.scr.value), self.scr.value - float(np.median(self.simulated().totals))
        return (self.scr.upper - self.scr.lower) / 2 / (max(sizes) or math.inf)

    def capital(self, level: float) -> Figure:
        return self.book().var(level).less(self.mean())

    @cached_property
    def premiums(self) -> Floats:
        """Each treaty's upfront premium."""
        for treaty, own in zip(self._position.treaties, self._prices, strict=True):
            if own is None:
                raise InputError(
                    f"Treaty {treaty.name!r} has an infinite expected recovery. Give it a `premium`."
                )
        return floats([own.value for own in self._prices if own])

    @cached_property
    def treaty_shares(self) -> Floats:
        """Treaties × rows: how each one's price is shared, by the expected losses that it takes."""
        shares, names = (
            np.zeros((len(self.premiums), len(self.sheet.exposures))),
            self._position.portfolio.names,
        )
        for own, treaty in zip(shares, self._position.treaties, strict=True):
            basis = "gross" if treaty.terms.is_proportional else "ceded"
            means = floats([self.of_claims[basis, names[row]].value for row in treaty.lines]).clip(0)
            means = floats(np.isinf(means)) if np.isinf(means).any() else means
            own[list(treaty.lines)] = means / means.sum() if means.any() else 1 / means.size
        return shares

    @cached_property
    def treaty_costs(self) -> Floats:
        """By row: the upfront premiums less commission."""
        pairs = zip(self._position.treaties, self.premiums.tolist(), strict=True)
        costs = floats([replace(own, premium=premium, loading=0.0).price(0.0) for own, premium in pairs])
        return floats(costs @ self.treaty_shares)

    def net_mean(self, row: int) -> Figure:
        """Of a row's undiscounted loss, with any reinstatement premiums."""
        position, is_claims = self._position, row in self.sheet.claim_rows
        name = position.portfolio.names[row]
        return self.of_claims[position.bases[-1], name] if is_claims else self.results.means["gross", name]

    @property
    def _position(self) -> Position:
        return self.results.position

    @property
    def _prices(self) -> list[Figure | None]:
        return self.of_claims.premiums

    @cached_property
    def _whole(self) -> SimulatedBook:
        book = self._book(WHOLE)
        return self.tail.lengthened(book, self.terms(WHOLE)) if self.tail else book

    def _book(self, part: Part) -> SimulatedBook:
        simulated, indices = self.results.simulated, self._tail_indices
        index = min(indices[place] for place in self.parts[part])
        return SimulatedBook(self.losses(part), UNKNOWN, index, simulated.by_blocks, signed=True)

    @cached_property
    def _tail_indices(self) -> list[float]:
        position, exposures = self._position, self.sheet.exposures
        is_kept = position.ceded_of_huge_claims.sum(axis=0) < 1 - 1e-9
        indices = position.portfolio.tail_indices
        of_rows = dict.fromkeys(self._kept[0], math.inf)
        for own, index in zip(exposures, np.where(is_kept, indices, math.inf).tolist(), strict=True):
            of_rows[own.category, own.line] = min(of_rows[own.category, own.line], index)
        for debtor in (
            own for own in self.sheet.reinsurers if own.default_probability * (1 - own.recovery_rate)
        ):
            written = [own.name in debtor.treaties for own in position.treaties]
            is_ceded = position.ceded_of_huge_claims[np.array(written, bool)].any(axis=0)
            of_rows["credit", debtor.name] = float(indices[is_ceded].min(initial=math.inf))
        return list(of_rows.values())

    @cached_property
    def _computed(self) -> ComputedBook | None:
        sheet, position = self.sheet, self._position
        is_sum = not (
            sheet.discounts
            or sheet.reinsurers
            or sheet.reserve_cover
            or sheet.risk_margin
            or sheet.tax.rate
            or any(own.cash_flows or own.series is not None for own in sheet.holdings)
        )
        exact = ExactResults(position, with_whole=is_sum and self.effort.method != "simulation")
        if (total := exact.total(position.bases[-1])) is None:
            return None
        certain = math.fsum(own.value * own.rate for own in sheet.holdings)
        fixed = math.fsum(loss for _, loss in self._fixed()) - certain
        return ComputedBook(ShiftedTotal(total, fixed), self.effort.tolerance, None)

    @cached_property
    def _means(self) -> list[Figure]:
        """Each entry is regressed on its rows' losses, whose means are known better than these years show."""
        simulated, means = self.results.simulated, []
        simulated = replace(simulated, premiums=self.premiums.tolist())
        for part, index in zip(self._kept[0], self._tail_indices, strict=True):
            if part[0] == "credit" and index <= 1:
                means.append(Figure.within(math.inf))
                continue
            losses, known = self.losses(part), Figure.within(0.0)
            size = float(np.median(np.abs(losses[:1024])))
            if rows := [row for row, own in enumerate(self.sheet.exposures) if own[:2] == part]:
                control = simulated.losses(self._position.bases[-1], rows)
                centred, mean = control - control.mean(), Figure.added(map(self.net_mean, rows))
                slope = max(float((centred * losses).sum() / ((centred**2).sum() or math.inf)), 0.0)
                losses, known = losses - slope * control, mean.times(slope) if slope else known
            error = SimulatedBook(losses, UNKNOWN, math.inf, simulated.by_blocks).half_width(losses)
            means.append(
                _unless_rounding(Figure.added([known, Figure.within(float(losses.mean()), error)]), size)
            )
        return means

    @cached_property
    def closing(self) -> Closing:
        dues = [(row, float(self.premiums[treaty])) for treaty, row in self.results.simulated.payers]
        return Closing(self.sheet, self.effort.streams, list(self._fixed()), dues)

    @cached_property
    def _kept(self) -> tuple[list[Part], KeptYears]:
        kept, entries = KeptYears(None), dict[Part, Floats]()
        for part in self.results.simulated.kept.parts():
            entries = self.closing.entries(kept.years, part)
            kept.add(Years(floats(list(entries.values())), None))
        return list(entries), kept

    def _fixed(self) -> Iterator[tuple[Part, float]]:
        """The losses that are known today."""
        sheet = self.sheet
        yield from ((("premium", line), own.expenses - own.premium) for line, own in sheet.lines.items())
        yield from (
            (("premium", sheet.exposures[row].line), self.treaty_costs[row]) for row in sheet.claim_rows
        )
        if sheet.fixed_expenses:
            yield ("premium", EXPENSES), sheet.fixed_expenses


def _unless_rounding(figure: Figure, size: float) -> Figure:
    """0, where it is only what is left of amounts of this size that cancel."""
    return Figure.within(0.0) if all(abs(own) < _ROUNDING * size for own in figure) else figure


def _order(part: Part) -> int:
    return get_args(Category).index(part[0])
