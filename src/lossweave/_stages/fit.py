"""Fit: each line's frequency and severity for the coming year."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from lossweave._aggregation.book import Book
from lossweave._aggregation.compound import Compound
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.lines import LineInput
from lossweave._assembly.tree import Tree, tree_of
from lossweave._experience.fits import FittedEvents, LineFit
from lossweave._findings import Findings
from lossweave._fitting import Selection
from lossweave._fitting.fit import Fit
from lossweave._fitting.splice import held_tail
from lossweave._marginals.events import fit_events
from lossweave._marginals.line import fit_line
from lossweave._marginals.restatement import Notes
from lossweave._marginals.risks import risk_of
from lossweave._model.families import FROM_PYTHON
from lossweave._model.load import Model
from lossweave._portfolio import Leaf
from lossweave._portfolio.lines import CompoundRisk
from lossweave._progress import announce
from lossweave._tables.fits import describe_events, describe_fit
from lossweave._wording import listed
from lossweave.copulas import Copula
from lossweave.count_models.base import CountModel
from lossweave.errors import InputError

_FROM_PYTHON = "model.toml cannot hold its distribution from Python, and will not run by itself."


@dataclass(frozen=True, eq=False)
class Fitted:
    risks: tuple[Leaf, ...]
    fits: Mapping[str, LineFit]
    """How each was fitted or given, by name; none for one that was passed from Python."""
    events: Mapping[str, FittedEvents]
    """By the name of their group."""
    findings: Findings

    def tree(self, inputs: Inputs, models: Mapping[str, Copula | CountModel]) -> Tree:
        return tree_of(
            self.risks, inputs.groups, {name: own.events for name, own in self.events.items()}, models
        )


def fit(model: Model, inputs: Inputs) -> Fitted:
    claims, lines = inputs.claims, inputs.lines
    fits, events, notes = (
        dict[str, LineFit](),
        dict[str, FittedEvents](),
        {line.name: Notes() for line in lines},
    )
    for done, line in enumerate(lines):
        announce("Fitting lines", done, len(lines))
        if line.risk is None:
            with _about(line):
                fits[line.name] = fit_line(line, model.file.data, claims, notes[line.name])
    for plan, section in ((group.plan, group.events) for group in inputs.groups if group.events):
        members = [fits[name] for name in plan.members]
        events[plan.name] = found = fit_events(section, plan, members, claims.window.years if claims else 0.0)
        for place, name in enumerate(plan.members):
            law = found.events.count_of(place)
            fits[name] = replace(
                fits[name], frequency=Selection(law, Fit(law.family, law, 0, "converged"), (), derived=True)
            )
    risks, findings = [], []
    for line in lines:
        with _about(line):
            own = fits.get(line.name)
            risk = line.risk or risk_of(
                model, line, fits[line.name], bool(line.claims and claims and claims.period_totals)
            )
            risks.append(risk)
            findings.append(
                _findings(risk, line, own, notes[line.name]) if own else Findings(warnings=(_FROM_PYTHON,))
            )
    gathered = Findings(
        Findings.merged(findings).tables, _by_subject([line.name for line in lines], findings)
    )
    of_events = [Findings(describe_events(name, own.frequency), own.warnings) for name, own in events.items()]
    return Fitted(tuple(risks), fits, events, Findings.merged([gathered, *of_events]))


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


def _findings(risk: Leaf, given: LineInput, parts: LineFit, notes: Notes) -> Findings:
    warnings = [
        *notes.warnings,
        *(parts.frequency.warnings if parts.frequency else ()),
        *parts.severity.warnings,
    ]
    if parts.sample and parts.severity.tried and "tail" not in parts.severity.given:
        warnings += held_tail(parts.severity.law, parts.sample)
    if (
        isinstance(risk, CompoundRisk)
        and Book((Compound(risk.frequency, risk.payment),)).chance_of_no_loss > 1 - 1e-12
    ):
        warnings.append("no claim is ever paid. Check the deductible.")
    section = given.section
    if parts.sample and parts.sample.censored.any() and parts.severity.tried and not section.limit:
        warnings.append(
            "some claims are censored, but there is no `limit`, so the model pays every loss in full and "
            "lies above the recorded years. Give the line a `limit` if its cover is capped."
        )
    if any(
        part and part.family == FROM_PYTHON for part in (section.frequency, section.severity, section.total)
    ):
        warnings.append(_FROM_PYTHON)
    tables = describe_fit(risk, parts, section)
    tables["adjustments"] = [{"line": risk.name} | row for row in notes.adjustments]
    return Findings(tables, tuple(warnings))
