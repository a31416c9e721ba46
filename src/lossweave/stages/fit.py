"""Fit: each line's frequency and severity for the coming year."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from lossweave.arrays import Ints
from lossweave.errors import InputError
from lossweave.fitting import Calendar, Sample
from lossweave.fitting.calendar import months_of_year
from lossweave.intake import Claims, LineClaims
from lossweave.model.adjustments import Adjustments
from lossweave.model.families import FROM_PYTHON
from lossweave.model.load import Model
from lossweave.model.schema import DataSection, LineSection
from lossweave.stages.findings import Findings, listed
from lossweave.stages.fit_claims import Parts, fit_dated, fit_undated
from lossweave.stages.fit_parts import as_given
from lossweave.stages.fit_tables import describe_fit
from lossweave.stages.fit_totals import fit_totals, from_loss_table
from lossweave.stages.lines import Line
from lossweave.stages.progress import announce
from lossweave.stages.read import Inputs, LineInput
from lossweave.stages.restatement import Notes, Restatement, restate


@dataclass(frozen=True, eq=False)
class Fitted:
    lines: tuple[Line, ...]
    findings: Findings

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.lines]


def fit(model: Model, inputs: Inputs) -> Fitted:
    lines, findings = [], []
    lines_warned: dict[str, list[str]] = {}
    for done, given in enumerate(inputs.lines):
        announce("Fitting lines", done, len(inputs.lines))
        try:
            line, found = _fit_line(given, model.file.data, inputs.claims)
        except InputError as error:
            raise InputError(f"Line {given.name!r}: {error}") from None
        lines.append(line)
        findings.append(replace(found, warnings=()))
        for warning in found.warnings:
            lines_warned.setdefault(warning, []).append(line.name)
    warnings = tuple(f"{_subject(names, len(lines))}: {warning}" for warning, names in lines_warned.items())
    return Fitted(tuple(lines), replace(Findings.merged(findings), warnings=warnings))


def _subject(names: list[str], lines: int) -> str:
    if len(names) == 1:
        return f"Line {names[0]!r}"
    return "All lines" if len(names) == lines else f"Lines {listed(names)}"


def _fit_line(given: LineInput, data: DataSection | None, claims: Claims | None) -> tuple[Line, Findings]:
    section, notes = given.section, Notes()
    if data and claims and given.claims:
        parts = _from_claims(section, data, claims, given.claims, notes)
    else:
        _refuse_adjustments(section, "it has no claims")
        parts = replace(
            from_loss_table(given.table) if given.table else _given(section),
            threshold=section.threshold or 0.0,
        )
    frequency = parts.frequency.law if parts.frequency else None
    by_total = (
        frequency is None or section.total is not None or bool(given.claims and data and data.period_totals)
    )
    line = Line(
        given.name, section, frequency, parts.severity.law, parts.threshold, parts.history, not by_total
    )
    line.compound  # noqa: B018 - a threshold above every claim is refused here, where the line is named
    if any(
        part and part.family == FROM_PYTHON for part in (section.frequency, section.severity, section.total)
    ):
        notes.warnings.append(
            "model.toml cannot hold its distribution from Python, and will not run by itself."
        )
    tables = describe_fit(line, parts, given.claims.amounts if given.claims else None)
    tables["adjustments"] = [{"line": line.name} | row for row in notes.adjustments]
    return line, Findings(
        tables,
        (*notes.warnings, *(parts.frequency.warnings if parts.frequency else ()), *parts.severity.warnings),
    )


def _given(section: LineSection) -> Parts:
    amount = section.total or section.severity
    assert amount is not None
    return Parts(as_given(section.frequency) if section.frequency else None, as_given(amount))


def _from_claims(
    section: LineSection, data: DataSection, claims: Claims, own: LineClaims, notes: Notes
) -> Parts:
    window, settings = claims.window, data.overridden_by(section)
    sample = Sample(own.amounts, own.thresholds, own.censored)
    threshold = float(own.thresholds.min())
    if threshold < own.thresholds.max():
        notes.warnings.append(
            f"thresholds differ between claims; the model is of all claims from {threshold:,.6g}."
        )
    if claims.period_totals and (section.frequency or section.severity):
        raise InputError(
            "period totals show no single claims. Use `total` in place of `frequency` and `severity`."
        )
    if own.dates is None or window.start is None or window.end is None:
        _refuse_adjustments(data, "the claims have no dates")
        _refuse_adjustments(section, "the claims have no dates")
        if section.total is None:
            return fit_undated(section, sample, threshold, window.years, notes)
        if section.total.law is None:
            raise InputError(
                "undated claims give no annual totals to fit. Give all the parameters of `total`."
            )
        return _given(section)

    calendar = Calendar(window.start, window.end, monthly=_shows_months(claims))
    month = calendar.month_of(own.dates)

    def restated(amounts: Sample, months: Ints) -> Restatement:
        return restate(calendar, settings, _valuation_date(data, calendar), amounts, months, notes)

    if claims.period_totals or section.total:
        return fit_totals(section.total, settings, own.amounts, calendar, month, restated, notes)
    return fit_dated(section, settings, sample, threshold, calendar, month, restated(sample, month), notes)


def _shows_months(claims: Claims) -> bool:
    """False for claims dated by their year, and for many that are dated by their quarter."""
    days = np.concatenate([line.dates[:1000] for line in claims.lines if line.dates is not None])
    months = days.astype("datetime64[M]")
    quarterly = days.size > 20 and (days == months).all() and not (months_of_year(months) % 3).any()
    return claims.window.precision == "day" and (claims.period_totals or not quarterly)


def _valuation_date(data: DataSection, calendar: Calendar) -> datetime.date:
    if data.valuation_date is not None and data.valuation_date < calendar.end:
        raise InputError(
            f"`valuation_date` ({data.valuation_date}) is before the window's end ({calendar.end}), and "
            "claims "
            f"after it cannot be known. Set end = {data.valuation_date}."
        )
    return data.valuation_date or calendar.end


def _refuse_adjustments(section: Adjustments, reason: str) -> None:
    for key in Adjustments.model_fields:
        if getattr(section, key) not in (None, "auto", "none"):
            raise InputError(f"`{key}` restates past years, but {reason}. Remove it.")
