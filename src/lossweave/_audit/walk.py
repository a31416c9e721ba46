"""Capital from one run to another, one change at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from lossweave._aggregation import TOLERANCE
from lossweave._audit.hybrids import SHEET, Hybrid, Move, Route, merged
from lossweave._audit.resolved import group_sections
from lossweave._audit.sides import BASES, COMPANY, Side
from lossweave._audit.valuation import NO_MEAN, Capital, Case, Estimate, Valuation
from lossweave._capital import Figure
from lossweave._evaluation import NET_COST
from lossweave._evaluation.company import SCR_LEVEL
from lossweave._lazy import cached_property
from lossweave._model.families import FROM_PYTHON
from lossweave._model.schema import headline_level
from lossweave._store.run import full_years
from lossweave._streams import Streams
from lossweave._workers import Workers
from lossweave.errors import LossweaveError

_USUAL_YEARS = 1_000_000
_LINES_IN_ALL_MODELS, _FEWEST_OWN_STEPS = 500, 5
"""Each step values the whole book, so in a large one only the lines that moved most get their own."""
_OF_CLAIMS = ("draw_claims", "keep_events")
"""These change the draws only under a copula on totals, which can do without claims."""
_SPELLING = "spelling of lines"
"""A line's random numbers go by its name."""
_OF_DRAWS = ("seed", "years", "full_years", "precision", "sampling", "method", *_OF_CLAIMS, _SPELLING)
_OF_GRID = ("step", "points", "discretization", "tolerance")
_ROUNDING = 1e-9
_OMITTED = "Run {} was stored by a release that left them out of capital."


class Step(NamedTuple):
    kind: str
    label: str
    change: float = math.nan
    error: float = math.nan
    noise: bool = False
    note: str = ""


@dataclass(frozen=True, eq=False)
class Walk:
    a: Side
    b: Side
    workers: Workers

    @property
    def bases(self) -> list[str]:
        return [basis for basis in BASES if basis in self.a.bases | self.b.bases]

    @cached_property
    def levels(self) -> tuple[float, float]:
        """99.5% if both runs have it; else the highest that they share, or else each one's highest."""
        shared = self.a.levels & self.b.levels
        if shared:
            return headline_level(shared), headline_level(shared)
        return max(self.a.levels), max(self.b.levels)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([row for basis in self.bases for row in self._rows(basis)])

    def _rows(self, basis: str) -> Iterator[dict[str, Any]]:
        # Expected profit counts towards an SCR.
        is_scr = basis == COMPANY and all("solvency" in side.run.tables for side in (self.a, self.b))
        has_mean = all(math.isfinite(side.of_book(basis, "mean").value) for side in (self.a, self.b))
        less_mean = has_mean and not is_scr
        measure = "capital" if less_mean else "SCR" if is_scr and self.levels == (SCR_LEVEL,) * 2 else "VaR"
        sides = zip((self.a, self.b), self.levels, strict=True)
        start, end = (_stored(side, basis, level, less_mean) for side, level in sides)
        steps = self._steps(basis, less_mean, start, end)
        value, level = start.value, self.levels[0]
        ends = Step("start", "Run A", error=start.error), Step("end", "Run B", error=end.error)
        for number, step in enumerate([ends[0], *steps, ends[1]]):
            value = end.value if number >= max(len(steps), 1) else value + step.change if number else value
            level = self.levels[1] if step.kind in ("level", "end") else level
            about = {"basis": basis, "measure": measure, "level": level}
            yield about | {"step": number, "value": value} | step._asdict()

    def _steps(self, basis: str, less_mean: bool, start: Capital, end: Capital) -> list[Step]:
        moves = [move for move in self._moves if self._reaches(move, basis)]
        counted, dropped = self._premium_moves(basis)
        moves = [*counted, *moves, *dropped]
        moves += [self._level_move] * (self.levels[0] != self.levels[1])
        if not moves:
            return self._remainder(basis, [], (start, end), (start, end))
        try:
            steps, walked = self._valued(basis, less_mean)
        except LossweaveError as error:
            note = f"Merged, as the models cannot be run again: {str(error).splitlines()[0]}"
            change, bound = end.value - start.value, start.error_against(end)
            return [Step(*merged(moves)[:2], change, bound, abs(change) <= bound, note)]
        return self._remainder(basis, steps, (start, end), walked)

    def _valued(self, basis: str, less_mean: bool) -> tuple[list[Step], tuple[Capital, Capital]]:
        hybrids = [own for own in self._hybrids if self._reaches(own.move, basis)]
        counted, dropped = self._premium_moves(basis)
        cases = [
            *(Case.of(hybrids[0].insurer, "net") for _ in counted),
            *(Case.of(own.insurer, basis) for own in hybrids),
            *(Case.of(hybrids[-1].insurer, "net") for _ in dropped),
        ]
        valued = self._valuation(basis, less_mean).of(cases, self.workers)
        capitals = [own[self.levels[0]] for own in valued]
        moves = [
            *((move, _OMITTED.format("A")) for move in counted),
            *((own.move, own.note) for own in hybrids[1:]),
            *((move, _OMITTED.format("B")) for move in dropped),
        ]
        if self.levels[0] != self.levels[1]:
            capitals.append(valued[-1][self.levels[1]])
            moves.append((self._level_move, ""))
        steps = [
            Step(move.kind, move.label, after.value - before.value, after.error_against(before), note=note)
            for (move, note), (before, after) in zip(moves, pairwise(capitals), strict=True)
        ]
        return steps, (capitals[0], capitals[-1])

    def _reaches(self, move: Move, basis: str) -> bool:
        if move.kind == SHEET:  # Without lines, the reserves stand in their place.
            return basis == COMPANY or not all(own.model.get("lines") for own in (self.a, self.b))
        return basis != "gross" or move.kind != "treaties"

    def _premium_moves(self, basis: str) -> tuple[list[Move], list[Move]]:
        """Before and after the others, for a run whose stored figure is only net."""
        first, last = (basis == NET_COST and own.omits_reinstatement_premiums for own in (self.a, self.b))
        return (
            [Move("basis", "Reinstatement premiums counted")] * first,
            [Move("basis", "Reinstatement premiums left out")] * last,
        )

    def _remainder(
        self, basis: str, steps: list[Step], stored: tuple[Capital, Capital], walked: tuple[Capital, Capital]
    ) -> list[Step]:
        """The steps with what they leave of the stored difference."""
        (start, end), rounding = stored, _ROUNDING * max(abs(own.var.value) for own in stored)
        rest = end.value - start.value - math.fsum(step.change for step in steps)
        bound = math.hypot(start.error_against(end), walked[0].error_against(walked[1]) * bool(steps))
        settings = self._changed_settings(basis)
        # Twice the interval, lest chance alone call it unexplained. A lattice's own error is on one side.
        is_noise = abs(rest) <= 2 * (start.error + end.error + bound) + rounding
        if settings and not steps and set(settings) <= set(_OF_DRAWS) and self._has_same_code:
            is_noise = True
        if not is_noise:
            note = "The resolved models do not give the stored figures. Run `lossweave verify` on both."
            return [*_marked(steps, rounding), Step("unexplained", "Unexplained", rest, bound, note=note)]
        if steps and not settings:
            years = max(full_years(side.run) for side in (self.a, self.b)) or _USUAL_YEARS
            first, last = (own.over(years) for own in walked) if self._simulated(basis) else stored
            return _marked(_sharing(steps, rest, first.error_against(last)), rounding)
        if not (settings or rest):
            return []
        cause = "Rounding" if abs(rest) <= rounding else "Other random numbers"
        label = f"Settings: {', '.join(settings)}" if settings else cause
        kind = "simulation" if set(settings) <= set(_OF_DRAWS) else "grid"
        return [*_marked(steps, rounding), Step(kind, label, rest, bound, noise=True)]

    def _changed_settings(self, basis: str) -> list[str]:
        old, new = (side.model.get("aggregation", {}) for side in (self.a, self.b))
        keys = [*_OF_DRAWS * bool(self._simulated(basis)), *_OF_GRID]
        if not any(own.on == "totals" for side in (self.a, self.b) for own in group_sections(side.model)):
            keys = [key for key in keys if key not in _OF_CLAIMS]
        new = new | {_SPELLING: self.a.respelled or None}
        return [key for key in keys if old.get(key) != new.get(key)]

    def _simulated(self, basis: str) -> list[Side]:
        sides = zip((self.a, self.b), self.levels, strict=True)
        return [side for side, level in sides if side.of_book(basis, "VaR", level).method == "simulation"]

    @property
    def _has_same_code(self) -> bool:
        releases = {side.run.manifest["packages"].get("lossweave") for side in (self.a, self.b)}
        return len(releases) == 1 and not any(FROM_PYTHON in repr(side.model) for side in (self.a, self.b))

    def _valuation(self, basis: str, less_mean: bool) -> Valuation:
        old, new = (side.model.get("aggregation", {}) for side in (self.a, self.b))
        return Valuation(
            sorted(set(self.levels)),
            less_mean,
            Streams(self.a.run.manifest["seed"], old.get("sampling") == "sobol"),
            max((full_years(side.run) for side in self._simulated(basis)), default=_USUAL_YEARS),
            old.get("tolerance", TOLERANCE),
            may_compute=not old.get("method") == new.get("method") == "simulation",
        )

    @property
    def _level_move(self) -> Move:
        return Move("level", "Level {:g} to {:g}".format(*self.levels))

    @cached_property
    def _route(self) -> Route:
        return Route.between(self.a, self.b)

    @cached_property
    def _moves(self) -> list[Move]:
        old, new = self.a.gross_vars(self.levels[0]), self.b.gross_vars(self.levels[1])
        moved = {name: abs(new.get(name, 0.0) - old.get(name, 0.0)) for name in old | new}
        return self._route.moves(moved, max(_LINES_IN_ALL_MODELS // len(moved), _FEWEST_OWN_STEPS))

    @cached_property
    def _hybrids(self) -> list[Hybrid]:
        return list(self._route.hybrids(self._moves))


def _stored(side: Side, basis: str, level: float, less_mean: bool) -> Capital:
    rows = side.of_book(basis, "VaR", level), side.of_book(basis, "mean")
    var, mean = (Estimate.of(Figure(row.value, row.lower, row.upper)) for row in rows)
    return Capital(var, mean if less_mean else NO_MEAN)


def _sharing(steps: Sequence[Step], rest: float, error_of_sum: float) -> Iterator[Step]:
    """The runs know the steps' sum better than the walk does. The least certain steps give way most."""
    variances = [step.error**2 for step in steps]
    for step, variance in zip(steps, variances, strict=True):
        share = variance / sum(variances) if any(variances) else 1 / len(steps)
        error = math.sqrt(variance * (1 - share) + (share * error_of_sum) ** 2)
        yield step._replace(change=step.change + share * rest, error=error)


def _marked(steps: Iterable[Step], rounding: float) -> list[Step]:
    return [step._replace(noise=abs(step.change) <= step.error + rounding) for step in steps]
