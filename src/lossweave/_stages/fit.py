"""Fit: each line's frequency and severity for the coming year."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from lossweave._aggregation.book import Book
from lossweave._aggregation.compound import Compound
from lossweave._arrays import floats
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.lines import LineInput
from lossweave._assembly.tree import Tree, tree_of
from lossweave._cache import remembered
from lossweave._calibration.plan import Plan
from lossweave._dependence import Events
from lossweave._diagnostics.magnitudes import check_leaf
from lossweave._experience.fits import FittedEvents, LineFit
from lossweave._findings import Findings, Staked
from lossweave._fitting import Selection
from lossweave._fitting.fit import Fit
from lossweave._intake.threads import side_by_side
from lossweave._marginals.events import fit_events
from lossweave._marginals.growth import Peers, Shown
from lossweave._marginals.line import fit_line, shown_by
from lossweave._marginals.restatement import Notes
from lossweave._marginals.risks import risk_of
from lossweave._model.families import FROM_PYTHON
from lossweave._model.load import Model
from lossweave._portfolio import Leaf
from lossweave._portfolio.lines import CompoundRisk
from lossweave._portfolio.parameter_risk import ParameterRisk, has_a_level
from lossweave._progress import announce
from lossweave._tables.fits import describe_events, describe_fit
from lossweave._uncertainty.dependence import EventResampler
from lossweave._uncertainty.lines import Estimated, LineResampler
from lossweave._uncertainty.parameter_risk import parameter_risk_of
from lossweave._wording import listed
from lossweave.copulas import Copula
from lossweave.count_models.base import CountModel
from lossweave.errors import InputError

_NOTICEABLE = 0.1
"""As a share of the variance that a Poisson count brings."""
_FROM_PYTHON = "model.toml cannot hold its distribution from Python, and will not run by itself."


@dataclass(frozen=True, eq=False)
class Fitted:
    risks: tuple[Leaf, ...]
    """With their parameter risk, if the model includes it."""
    fits: Mapping[str, LineFit]
    """How each was fitted or given, by name; none for one that was passed from Python."""
    events: Mapping[str, FittedEvents]
    """By the name of their group."""
    findings: Findings
    own: Mapping[str, "OwnFit"]
    others: tuple[Leaf, ...] = ()
    """The risks beside the lines."""

    def tree(self, inputs: Inputs, models: Mapping[str, Copula | CountModel]) -> Tree:
        events = {
            own.plan.name: self._events(own.plan) for own in inputs.groups if own.plan.name in self.events
        }
        return tree_of(self.risks + self.others, inputs.groups, events, models)

    @property
    def is_predictive(self) -> bool:
        return any(own.central is not own for own in self.risks)

    @property
    def central(self) -> "Fitted":
        return replace(self, risks=tuple(own.central for own in self.risks)) if self.is_predictive else self

    def estimated(self, inputs: Inputs) -> dict[str, Estimated]:
        """By the name of the leaf. One that given events hit has no number of claims to be estimated."""
        plans = (own.plan for own in inputs.groups if own.plan.name in self.events)
        given = {
            name for own in plans if not EventResampler.of(self.events[own.name]) for name in own.members
        }
        return {
            line.name: Estimated(
                replace(fit, counts=None) if line.name in given else fit,
                line.split and ("large" if line.split.is_large else "attritional"),
                bool(line.section.claims_per_event),
                line.sizes,
            )
            for line in inputs.lines
            if (fit := self.fits.get(line.name))
        }

    def _events(self, plan: Plan) -> Events:
        """With the parameter risk of the lines that they hit."""
        events = self.events[plan.name].events
        hit = [own for own in self.risks if own.name in plan.members and isinstance(own, CompoundRisk)]
        if not any(own.origin for own in hit):
            return events
        sizes = [own.expected_claims * float(own.claim.limited_mean(own.claim.isf(0.01))) for own in hit]
        shared = ParameterRisk.shared(
            [own.origin.risk if own.origin else ParameterRisk() for own in hit], floats(sizes)
        )
        return replace(events, frequency=shared.count(events.frequency), central=events.frequency)


class OwnFit(NamedTuple):
    """Of a line or component by itself, before its events and its parameter risk."""

    fit: LineFit
    notes: Notes


def own_fits(model: Model, inputs: Inputs, name: str, shown: Mapping[str, Shown]) -> dict[str, OwnFit]:
    """Of one line's leaves. `shown` is `shown_by_lines`."""
    claims, data, found = inputs.claims, model.file.data, {}

    def fitted(line: LineInput, peers: Peers) -> OwnFit:
        with _about(line):
            return OwnFit(fit_line(line, data, claims, notes := Notes(), peers), notes)

    about = (data, claims and (claims.window, claims.period_totals, claims.valuation, claims.shows_months))
    for line in (own for own in inputs.by_line[name] if own.risk is None):
        peers = Peers.of([own for other, own in shown.items() if line.claims and other != line.claims.name])
        compute = partial(fitted, line, peers)
        found[line.name] = (
            remembered("fit", partial(tuple, [about, line, peers]), compute) if line.claims else compute()
        )
        if name in model.replaced:
            own = replace(found[line.name].fit, threshold=line.section.threshold or 0.0)
            found[line.name] = OwnFit(own, Notes())
    return found


def fit(model: Model, inputs: Inputs, known: Mapping[str, OwnFit] | None = None) -> Fitted:
    """The leaves that are `known` are not fitted again."""
    claims, lines, done = inputs.claims, inputs.lines, dict(known or {})
    done |= _missing_fits(model, inputs, done)
    fits, events = (
        {own.name: done[own.name].fit for own in lines if own.name in done},
        dict[str, FittedEvents](),
    )
    notes = {own.name: done[own.name].notes if own.name in done else Notes() for own in lines}
    for plan, section in ((group.plan, group.events) for group in inputs.groups if group.events):
        members = [fits[name] for name in plan.members]
        events[plan.name] = found = fit_events(section, plan, members, claims.window.years if claims else 0.0)
        for place, name in enumerate(plan.members):
            law = found.events.count_of(place)
            fits[name] = replace(
                fits[name], frequency=Selection(law, Fit(law.family, law, 0, "converged"), (), derived=True)
            )

    def described(line: LineInput) -> tuple[Leaf, Findings]:
        with _about(line):
            own = fits.get(line.name)
            risk = line.risk or risk_of(
                model, line, fits[line.name], bool(line.claims and claims and claims.period_totals)
            )
        check_leaf(line, risk)
        if not own:
            return risk, Findings(warnings=(_FROM_PYTHON,))
        with _about(line):
            return risk, _findings(risk, line, own, notes[line.name])

    leaves = list(side_by_side(described, lines, _mean_claims(inputs)))
    risks, findings = [risk for risk, _ in leaves], [own for _, own in leaves]
    names = [line.name for line in lines]
    gathered = Findings(
        Findings.merged(findings).tables,
        _by_subject(names, [own.warnings for own in findings]),
        notes=_by_subject(names, [notes[name].remarks for name in names]),
    )
    of_events = [Findings(describe_events(name, own.frequency), own.warnings) for name, own in events.items()]
    fitted = Fitted(tuple(risks), fits, events, Findings.merged([gathered, *of_events]), done)
    return _with_parameter_risk(fitted, inputs, model) if model.file.includes_parameter_risk else fitted


def _missing_fits(model: Model, inputs: Inputs, known: Mapping[str, OwnFit]) -> dict[str, OwnFit]:
    missing = {
        name: leaves
        for name, leaves in inputs.by_line.items()
        if any(own.name not in known and own.risk is None for own in leaves)
    }
    with_claims = {name for name, leaves in missing.items() if any(own.claims for own in leaves)}
    announce("Fitting lines", 0, len(missing))
    shown, found = shown_by_lines(model, inputs) if with_claims else {}, dict[str, OwnFit]()

    def of_line(name: str) -> dict[str, OwnFit]:
        return own_fits(model, inputs, name, shown if name in with_claims else {})

    for done, fits in enumerate(side_by_side(of_line, missing, _mean_claims(inputs)), 1):
        announce("Fitting lines", done, len(missing))
        found |= fits
    return found


def _mean_claims(inputs: Inputs) -> float:
    sizes = [line.claims.amounts.size for line in inputs.lines if line.claims]
    return sum(sizes) / max(len(sizes), 1)


def shown_by_lines(model: Model, inputs: Inputs) -> dict[str, Shown]:
    """By the name of the claims, which both sides of a split share."""
    if len(inputs.lines) < 2:
        return {}
    lines = {line.claims.name: line for line in inputs.lines if line.claims and not line.sizes}

    def shown(line: LineInput) -> Shown:
        with _about(line):
            return shown_by(line, model.file.data, inputs.claims)

    return dict(zip(lines, side_by_side(shown, lines.values(), _mean_claims(inputs)), strict=True))


def _with_parameter_risk(fitted: Fitted, inputs: Inputs, model: Model) -> Fitted:
    multiplier = model.file.dependence.multiplier
    stays_poisson = bool(multiplier and multiplier.frequency_power)
    estimated, risks, warnings = fitted.estimated(inputs), list(fitted.risks), list[str]()
    for place, (line, leaf) in enumerate(zip(inputs.lines, fitted.risks, strict=True)):
        announce("Estimating parameter risk", place, len(risks))
        with _about(line):
            risk = _parameter_risk(line, leaf, estimated.get(line.name))
        if risk is None or not isinstance(leaf, CompoundRisk):
            continue
        risks[place] = leaf.with_parameter_risk(
            replace(risk, cv=0.0, dispersion=0.0) if stays_poisson else risk
        )
        if line.section.parameter_risk:
            check_leaf(line, risks[place])
        is_lost = leaf.has_claims and (stays_poisson or leaf.renewal or not has_a_level(leaf.frequency))
        if is_lost and risk.cv**2 * leaf.expected_claims > _NOTICEABLE:
            text = (
                f"Line {line.name!r}: its expected cost is uncertain by {risk.cv:.0%}, which only a poisson, "
                "binomial or overdispersed `frequency` with no `frequency_power` can carry. Capital leaves "
                "that out, and the intervals of the `uncertainty` table show it."
            )
            warnings.append(Staked(text, math.sqrt(1 + risk.cv**2 * leaf.expected_claims) - 1, (line.name,)))
    findings = Findings.merged([fitted.findings, Findings(warnings=tuple(warnings))])
    return replace(fitted, risks=tuple(risks), findings=findings)


def _parameter_risk(line: LineInput, leaf: Leaf, estimated: Estimated | None) -> ParameterRisk | None:
    if (given := line.section.parameter_risk) is not None:
        exceedance, factors = tuple(given.exceedance), tuple(given.factors)
        return ParameterRisk(given.frequency_factor, given.cv, given.dispersion, exceedance, factors)
    try:
        resampler = estimated and LineResampler.of(leaf, estimated)
        return parameter_risk_of(resampler) if resampler else None
    except InputError as error:
        raise InputError(f"{error} Name another family, or set uncertainty.include = false.") from None


@contextmanager
def _about(line: LineInput) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Line {line.name!r}: {error}") from None


def _by_subject(names: list[str], texts: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Each warning once, with the lines that it is about."""
    warned: dict[str, list[str]] = {}
    for name, found in zip(names, texts, strict=True):
        for warning in dict.fromkeys(found):
            warned.setdefault(warning, []).append(name)

    def subject(lines: list[str]) -> str:
        if len(lines) == 1:
            return f"Line {lines[0]!r}"
        return "All lines" if len(lines) == len(names) else f"Lines {listed(lines)}"

    def about(warning: str, lines: list[str]) -> str:
        text = f"{subject(lines)}: {warning}"
        return (
            Staked(text, warning.share, tuple(lines), warning.leads) if isinstance(warning, Staked) else text
        )

    return tuple(about(warning, lines) for warning, lines in warned.items())


def _findings(risk: Leaf, given: LineInput, parts: LineFit, notes: Notes) -> Findings:
    warnings = [
        *notes.warnings,
        *(parts.frequency.warnings if parts.frequency else ()),
        *parts.severity.warnings,
    ]
    if (
        isinstance(risk, CompoundRisk)
        and Book((Compound(risk.frequency, risk.payment),)).chance_of_no_loss > 1 - 1e-12
    ):
        warnings.append("no claim is ever paid. Check the deductible.")
    section = given.section
    if parts.sample and parts.sample.censored.any() and parts.severity.tried and not section.limit:
        text = (
            "some claims are censored, but there is no `limit`, so the model pays every loss in full and "
            "lies above the recorded years. Give the line a `limit` if its cover is capped."
        )
        cap, rare = parts.sample.amounts.max(), float(parts.severity.law.isf(0.05 / parts.sample.size))
        warnings.append(Staked(text, min(cap / rare, 1.0) - 1))
    if any(
        part and part.family == FROM_PYTHON for part in (section.frequency, section.severity, section.total)
    ):
        warnings.append(_FROM_PYTHON)
    tables = describe_fit(risk, parts, section)
    tables["adjustments"] = [{"line": risk.name} | row for row in notes.adjustments]
    return Findings(tables, tuple(warnings))
