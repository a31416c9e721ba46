"""Capital, what diversification and each treaty save of it, and the standard formula beside it."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lossweave._aggregation import BookTotal
from lossweave._arrays import Floats
from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.controls import HEAVY
from lossweave._capital.simulated import UNKNOWN
from lossweave._capital.standard_formula import SimulatedCorrelation, correlation_of, joined_capital
from lossweave._model.schema import TOTAL
from lossweave._reinsurance import Treaty
from lossweave._stages.figures.results import Results
from lossweave._store.tables import Rows

Row = dict[str, Any]
_YEARS_FOR_CORRELATION, _FEWEST_FOR_CORRELATION = 2**15, 100


class Risk:
    """The risk table's figures, by basis, line, measure and level."""

    def __init__(self, rows: Rows) -> None:
        self._figures = {
            (row["basis"], row["line"], row["measure"], *[row["level"]] * bool(row["level"])): Figure(
                row["value"], row["lower"], row["upper"]
            )
            for row in rows
        }

    def __getitem__(self, key: tuple[Any, ...]) -> Figure:
        return self._figures[key]

    def capital(self, basis: str, line: str, measure: str, level: float) -> Figure:
        return self[basis, line, measure, level].less(self[basis, line, "mean"])

    def has_mean(self, basis: str) -> bool:
        return math.isfinite(self[basis, TOTAL, "mean"].value)


def capital_rows(results: Results, risk: Risk) -> Iterator[Row]:
    """Without a mean there is no excess over it."""
    names = results.joint.names
    for basis in (basis for basis in results.joint.bases if basis != "ceded" and risk.has_mean(basis)):
        correlation = _correlation(results, basis) if len(names) > 1 else None
        for level in results.file.risk.levels:
            for measure in ("VaR", "TVaR"):
                *alone, whole = (risk.capital(basis, name, measure, level) for name in [*names, TOTAL])
                figures = [(name, "stand_alone", own) for name, own in zip(names, alone, strict=True)]
                figures.append((TOTAL, "model", whole))
                if len(names) > 1:
                    summed = Figure.added(alone)
                    figures += [
                        (TOTAL, "stand_alone", summed),
                        (TOTAL, "diversification", summed.less(whole)),
                    ]
                if correlation is not None and measure == "VaR":
                    figures.append((TOTAL, "variance_covariance", _joined(correlation, alone)))
                shared = {"basis": basis, "measure": measure, "level": level}
                yield from (
                    shared | {"line": name, "kind": kind} | own._asdict() for name, kind, own in figures
                )


def _correlation(results: Results, basis: str) -> Floats | SimulatedCorrelation | None:
    """As given; else the model's own, which is taken from ranks where moments are too unsteady."""
    if (given := results.joint.standard_correlation) is not None:
        return given
    if results.joint.is_independent and not results.joint.shares_a_factor and basis == "gross":
        return np.eye(len(results.joint.lines))
    total = results.aggregated.computed.get((basis, TOTAL))
    has_all_lines = isinstance(total, BookTotal) and len(total.book.lines) == len(results.joint.lines)
    if isinstance(total, BookTotal) and has_all_lines and math.isfinite(total.moments.variance):
        return correlation_of(total.book.covariance())
    if results.aggregated.simulated is None or results.simulated.years < _FEWEST_FOR_CORRELATION:
        return None
    by_ranks = results.simulated.book(basis).tail_index <= HEAVY
    return SimulatedCorrelation(results.first_years(basis)[:, :_YEARS_FOR_CORRELATION], by_ranks)


def _joined(correlation: Floats | SimulatedCorrelation, capitals: Sequence[Figure]) -> Figure:
    if isinstance(correlation, SimulatedCorrelation):
        return correlation.joined(capitals)
    return joined_capital(capitals, correlation)


def treaty_rows(results: Results, risk: Risk) -> Iterator[Row]:
    if (programme := results.joint.programme) is None:
        return
    saved = {level: _saved(results, risk, level) for level in results.file.risk.levels}
    for row, treaty in enumerate(programme.treaties):
        for measure, (figure, is_exact) in _treaty_figures(results, row, treaty).items():
            method = "simulation" if not is_exact else "fft" if figure.error else "exact"
            yield {
                "treaty": treaty.name,
                "measure": measure,
                "level": None,
                "method": method,
            } | figure._asdict()
        is_exact = _savings_are_computed(results)
        shared = {
            "treaty": treaty.name,
            "measure": "capital_saved",
            "method": "fft" if is_exact else "simulation",
        }
        yield from (shared | {"level": level} | own[row]._asdict() for level, own in saved.items() if own)


def _treaty_figures(results: Results, row: int, treaty: Treaty) -> dict[str, tuple[Figure, bool]]:
    """Each with whether it is computed."""
    exact, recovery = results.aggregated.cessions.treaties[row], results.recoveries[row]

    def chance(field: str) -> Figure:
        kept = results.simulated.kept
        return Figure.of_chance(int(np.count_nonzero(kept.row(field, row))), kept.years)

    figures = {
        "expected_recovery": (recovery, bool(exact.recovery)),
        "attachment_probability": (exact.attached or chance("recoveries"), bool(exact.attached)),
        "exhaustion_probability": (exact.exhausted or chance("exhausted"), bool(exact.exhausted)),
    }
    if treaty.premium is None and math.isinf(recovery.value):
        return figures
    reinstated = exact.reinstated or results.simulated.plain("reinstated", row).mean()
    premium = Figure.within(treaty.priced(recovery.value, reinstated.value).premium or 0.0)
    if treaty.premium is None and recovery.value:
        share = recovery.error / recovery.value + reinstated.error / (1 + reinstated.value)
        premium = Figure.within(premium.value, share * premium.value)
    figures["premium"] = premium, treaty.premium is not None or bool(exact.recovery and exact.reinstated)
    if treaty.terms.paid_bands:
        due = Figure(*(own * multiple for own, multiple in zip(premium, reinstated, strict=True)))
        figures["reinstatement_premium"] = due, figures["premium"][1] and bool(exact.reinstated)
    return figures


def _savings_are_computed(results: Results) -> bool:
    """Otherwise they are differences within the same simulated years."""
    return len(results.recoveries) == 1 and {("gross", TOTAL), ("net", TOTAL)} <= results.computed.keys()


def _saved(results: Results, risk: Risk, level: float) -> list[Figure]:
    """What each treaty takes off the VaR capital that the earlier ones leave, so that the savings add up."""
    if not risk.has_mean("gross"):
        return []
    if _savings_are_computed(results):
        return [risk.capital("gross", TOTAL, "VaR", level).less(risk.capital("net", TOTAL, "VaR", level))]
    if (simulated := results.aggregated.simulated) is None:
        return []
    totals, mean = simulated.digest.totals, risk["gross", TOTAL, "mean"]
    capitals = [simulated.book("gross").var(level).less(mean)]
    for row, recovery in enumerate(results.recoveries):
        totals, mean = totals - simulated.kept.row("recoveries", row), mean.less(recovery)
        capitals.append(SimulatedBook(totals, UNKNOWN, math.inf, simulated.by_blocks).var(level).less(mean))
    return [before.less(after) for before, after in pairwise(capitals)]
