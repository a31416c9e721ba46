"""Fit: each line's frequency and severity for the coming year."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from lossweave._aggregation import Book
from lossweave._arrays import Ints
from lossweave._fitting import Calendar, Fit, Sample, Selection
from lossweave._fitting.calendar import months_of_year
from lossweave._fitting.splice import held_tail
from lossweave._intake import Claims, LineClaims
from lossweave._model.adjustments import Adjustments
from lossweave._model.dependence import EventDependence
from lossweave._model.families import FROM_PYTHON, Choice
from lossweave._model.load import Model
from lossweave._model.schema import DataSection, LineSection
from lossweave._stages.findings import Findings, listed
from lossweave._stages.fits.fit_claims import Parts, fit_dated, fit_undated
from lossweave._stages.fits.fit_events import FittedEvents, fit_events, one_claim_for_each_event
from lossweave._stages.fits.fit_parts import as_given
from lossweave._stages.fits.fit_tables import describe_events, describe_fit
from lossweave._stages.fits.fit_totals import fit_totals, from_loss_table
from lossweave._stages.fits.lines import History, Line
from lossweave._stages.fits.restatement import Notes, Restatement, restate
from lossweave._stages.fits.written import as_yearly_rates, refuse_unwritten, written_shares
from lossweave._stages.joining.economy import series_named
from lossweave._stages.progress import announce
from lossweave._stages.read import Inputs, LineInput
from lossweave.distributions.counts.binomial import Binomial
from lossweave.errors import InputError
from lossweave.renewal import RenewalCount


@dataclass(frozen=True, eq=False)
class Fitted:
    lines: tuple[Line, ...]
    parts: tuple[Parts, ...]
    """How each line was fitted."""
    events: FittedEvents | None
    findings: Findings

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.lines]


def fit(model: Model, inputs: Inputs) -> Fitted:
    plan, data, claims = inputs.plan, model.file.data, inputs.claims
    in_events = plan.rows if plan and plan.on == "events" else ()
    given, parts, notes = list(inputs.lines), [], [Notes() for _ in inputs.lines]
    for row, line in enumerate(inputs.lines):
        announce("Fitting lines", row, len(given))
        with _about(line):
            if line.in_events and line.in_events.is_summed and line.in_events.has_several:
                given[row], notes[row].warnings = one_claim_for_each_event(line)
            parts.append(_fit_parts(given[row], data, claims, notes[row]))

    events = None
    if plan and isinstance(plan.section, EventDependence):
        events = fit_events(plan.section, given, parts, in_events, claims.window.years if claims else 0.0)
        for row in in_events:
            law = events.events.count_of(row)
            thinned = Selection(law, Fit(law.family, law, 0, "converged"), (), derived=True)
            parts[row] = replace(parts[row], frequency=thinned)

    lines, findings = [], []
    for line, own, own_notes in zip(given, parts, notes, strict=True):
        with _about(line):
            lines.append(_line(model, line, own, bool(line.claims and claims and claims.period_totals)))
            findings.append(_findings(lines[-1], line, own, own_notes))
    gathered = Findings.merged(findings).tables, _by_subject([line.name for line in lines], findings)
    of_events = Findings(describe_events(events.frequency), events.warnings) if events else Findings()
    return Fitted(tuple(lines), tuple(parts), events, Findings.merged([Findings(*gathered), of_events]))


@contextmanager
def _about(line: LineInput) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Line {line.name!r}: {error}") from None


def _by_subject(names: list[str], findings: list[Findings]) -> tuple[str, ...]:
    """Each warning once, with the lines that it is about."""
    warned: dict[str, list[str]] = {}
    for name, found in zip(names, findings, strict=True):
        for warning in dict.fromkeys(found.warnings):
            warned.setdefault(warning, []).append(name)

    def subject(lines: list[str]) -> str:
        if len(lines) == 1:
            return f"Line {lines[0]!r}"
        return "All lines" if len(lines) == len(names) else f"Lines {listed(lines)}"

    return tuple(f"{subject(lines)}: {warning}" for warning, lines in warned.items())


def _fit_parts(line: LineInput, data: DataSection | None, claims: Claims | None, notes: Notes) -> Parts:
    if data and claims and line.claims:
        return _from_claims(line.section, data, claims, line.claims, notes)
    _refuse_adjustments(line.section, "it has no claims")
    parts = from_loss_table(line.table) if line.table else _given(line.section)
    return replace(parts, threshold=line.section.threshold or 0.0)


def _line(model: Model, given: LineInput, parts: Parts, from_period_totals: bool) -> Line:
    section, frequency = given.section, parts.frequency.law if parts.frequency else None
    settings = model.file.data.overridden_by(section) if model.file.data and given.claims else section
    return Line(
        given.name,
        section,
        frequency,
        parts.severity.law,
        parts.threshold,
        parts.history,
        has_claim_counts=frequency is not None and section.total is None and not from_period_totals,
        exchangeable=section.exchangeable,
        waiting=section.waiting,
        season=_season(settings, parts.history),
        indexed_by=section.indexed_by and series_named(model, "indexed_by", section.indexed_by),
        in_events=given.in_events,
    )


def _season(settings: Adjustments, history: History | None) -> tuple[float, ...] | None:
    if isinstance(settings.season, list):
        return tuple(settings.season)
    return tuple(history.season.tolist()) if history and np.ptp(history.season) else None


def _findings(line: Line, given: LineInput, parts: Parts, notes: Notes) -> Findings:
    warnings = [
        *notes.warnings,
        *(parts.frequency.warnings if parts.frequency else ()),
        *parts.severity.warnings,
    ]
    if parts.sample and parts.severity.tried and "tail" not in parts.severity.given:
        warnings += held_tail(line.severity, parts.sample)
    if Book((line.compound,)).chance_of_no_loss > 1 - 1e-12:
        warnings.append("no claim is ever paid. Check the deductible.")
    section = given.section
    if given.claims and given.claims.censored.any() and parts.severity.tried and not section.limit:
        warnings.append(
            "some claims are censored, but there is no `limit`, so the model pays every loss in full and "
            "lies above the recorded years. Give the line a `limit` if its cover is capped."
        )
    if any(
        part and part.family == FROM_PYTHON for part in (section.frequency, section.severity, section.total)
    ):
        warnings.append("model.toml cannot hold its distribution from Python, and will not run by itself.")
    tables = describe_fit(line, parts, given.claims.amounts if given.claims else None)
    tables["adjustments"] = [{"line": line.name} | row for row in notes.adjustments]
    return Findings(tables, tuple(warnings))


def _given(section: LineSection) -> Parts:
    amount, frequency = section.total or section.severity, section.frequency
    if section.exchangeable is not None:
        amount = Choice(section.exchangeable.model, {}, section.exchangeable.marginal)
    if section.chance_of_loss:
        frequency = Choice(Binomial.family, {}, Binomial(1, section.chance_of_loss))
    if section.waiting is not None:
        frequency = Choice(RenewalCount.family, {}, RenewalCount(section.waiting, section.start != "renewal"))
    assert amount is not None
    return Parts(as_given(frequency) if frequency else None, as_given(amount))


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
        return _from_undated(section, data, sample, window.years, notes)

    calendar = Calendar(window.start, window.end, monthly=_shows_months(claims))
    month = calendar.month_of(own.dates)
    refuse_unwritten(calendar, month[own.amounts > 0], settings.exposure, section.since, claims.period_totals)
    written = written_shares(calendar, settings.exposure, section.since)
    if section.exposure and section.since:
        exposure, doubts = as_yearly_rates(section.exposure, section.since)
        settings, notes.warnings = settings.model_copy(update={"exposure": exposure}), notes.warnings + doubts

    if data.threshold and data.threshold_is_on_events and not own.thresholds.any():
        settings = _at_recorded_prices(settings)

    def restated(amounts: Sample, months: Ints, growth: float | None = None) -> Restatement:
        return restate(
            calendar, settings, section.since, _valuation_date(data, calendar), amounts, months, notes, growth
        )

    if not (claims.period_totals or section.total):
        return fit_dated(
            section, settings, sample, threshold, calendar, month, restated(sample, month), notes
        )
    if section.total is None or section.total.law is None:
        _refuse_misleading_totals(own, settings)
    return fit_totals(section.total, settings, own.amounts, calendar, month, written, restated, notes)


def _from_undated(
    section: LineSection, data: DataSection, sample: Sample, years: float, notes: Notes
) -> Parts:
    _refuse_adjustments(data, "the claims have no dates")
    _refuse_adjustments(section, "the claims have no dates")
    if section.total is None:
        return fit_undated(section, sample, float(sample.thresholds.min()), years, notes)
    if section.total.law is None:
        raise InputError("undated claims give no annual totals to fit. Give all the parameters of `total`.")
    return _given(section)


def _refuse_misleading_totals(own: LineClaims, settings: Adjustments) -> None:
    if own.censored.any():
        raise InputError(
            "censored claims would make its annual totals too low. Fit `frequency` and `severity`."
        )
    if own.thresholds.any() and isinstance(settings.inflation, float | dict):
        raise InputError(
            "`inflation` lifts claims over the threshold, which totals do not show. Fit `severity`."
        )


def _at_recorded_prices(settings: Adjustments) -> Adjustments:
    """Restating amounts would lift events over their threshold, which no line's own fit can allow for."""
    if settings.inflation not in (None, "auto", "none") or (
        settings.development and settings.development.amounts
    ):
        raise InputError(
            "amounts cannot be restated when the threshold is on the event's sum. Restate them in the "
            "file and "
            'raise `threshold` to its highest restated value, or use threshold_on = "claim".'
        )
    return settings.model_copy(update={"inflation": "none"})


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
    for key in (*Adjustments.model_fields, "since"):
        if key != "season" and getattr(section, key, None) not in (None, "auto", "none"):
            raise InputError(f"`{key}` restates past years, but {reason}. Remove it.")
