"""A line's triangles, from the payments, snapshots or report dates of its claims."""

import datetime
from typing import Literal

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._intake.claims import NO_RECORD_DATE, Claims, RunOff
from lossweave._intake.labels import counted, fold
from lossweave._intake.record_dates import first_day_of
from lossweave._intake.triangles import Triangles
from lossweave.errors import InputError, suggestion
from lossweave.reserving import Triangle

_MOST_ORIGINS = 400


def triangles_of_claims(claims: Claims, line: str, period: Literal["year", "quarter"] = "year") -> Triangles:
    """Periods are counted back from the valuation date, so that the last diagonal is a whole one.

    They hold the amounts as they are written, also of claims under the threshold and after `end`.
    """
    run_offs, months = _run_offs(claims, line), 12 if period == "year" else 3
    run_off = run_offs[0]
    if months % run_off.step:
        raise InputError(
            f"The claims of {line!r} show their development in steps of {run_off.step} months. Use years."
        )
    origins = np.concatenate([own.origins for own in run_offs]) // months
    backs = np.arange(origins.max(), origins.min() - 1, -1)
    # The last diagonal that is too early to be known: a valuation holds all before it, an increment does not.
    unknown = backs[0] + 1
    if run_off.first is not None:
        unknown = run_off.first // months + 1 if run_off.are_values else (run_off.first + 1) // months
    if backs[0] < 1 or unknown < 2 or backs.size > _MOST_ORIGINS:
        raise InputError(
            f"The claims of {line!r} have {counted(backs.size, period)} of losses and "
            f"{counted(int(unknown), f'whole {period}')} of development, and a triangle has 2 to "
            f"{_MOST_ORIGINS}. Use another period, or check `start`."
        )
    firsts = [first_day_of(run_off.valuation, int(back + 1) * months) for back in backs]
    labels = [_label(day, months) for day in firsts]
    ages = origins - np.concatenate([own.records for own in run_offs]) // months

    def triangle(parts: list[Floats | None]) -> Triangle | None:
        if not (known := [own for own in parts if own is not None]):
            return None
        increments = np.zeros((backs.size, backs[0] + 1))
        np.add.at(increments, (backs[0] - origins, ages), np.concatenate(known))
        return _triangle(increments, backs, int(unknown), run_off.are_values, labels, 12 // months)

    warnings, notes = [], [f"Its {period}s are counted back from the valuation date, {run_off.valuation}."]
    if earlier := sum(own.earlier_claims for own in run_offs):
        warnings.append(f"The triangle leaves out {counted(earlier, 'claim')} from before `start`.")
    if unknown <= backs[0] and not run_off.are_values:
        notes.append(
            "The rows begin later than the losses, so the amounts from before "
            f"{first_day_of(run_off.valuation, int(unknown) * months)} are estimated."
        )
    return Triangles(
        triangle([own.paid for own in run_offs]),
        triangle([own.incurred for own in run_offs]),
        starts=floats([day.year + (day.month - 1 + (day.day - 1) / 31) / 12 for day in firsts]),
        digest=claims.digest,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _run_offs(claims: Claims, line: str) -> list[RunOff]:
    """Of the line, or of its components. Catastrophes that were set apart share their line's."""
    parts = [own for own in claims.lines if fold(line) in (fold(own.name), fold(own.name.partition("/")[0]))]
    if not parts:
        names = [own.name for own in claims.lines]
        raise InputError(
            f"The claims have no line {line!r} to build a triangle of. {suggestion(line, names)}"
        )
    found = {}
    for own in parts:
        if not isinstance(own.run_off, RunOff):
            raise InputError(f"The claims of {line!r} give no triangle: {own.run_off or NO_RECORD_DATE}")
        found[id(own.run_off)] = own.run_off
    return list(found.values())


def _triangle(
    increments: Floats, backs: Ints, unknown: int, are_values: bool, labels: list[str], per_year: int
) -> Triangle:
    diagonals = backs[:, None] - np.arange(increments.shape[1])
    known = (diagonals >= 0) & (diagonals < unknown)
    if are_values:
        return Triangle(np.where(known, increments.cumsum(axis=1), np.nan), labels, per_year)
    return Triangle.of_increments(np.where(known, increments, np.nan), labels, per_year)


def _label(first: datetime.date, months: int) -> str:
    if first.day > 1:
        return first.isoformat()
    if (first.month - 1) % months:
        return f"{first:%Y-%m}"
    return str(first.year) if months == 12 else f"{first.year}Q{first.month // 3 + 1}"
