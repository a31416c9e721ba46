"""The stages from the claims to a calibrated portfolio. Each is computed once, when it is first needed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from lossweave._assembly.alternatives import check_variations
from lossweave._assembly.inputs import Inputs
from lossweave._blas import one_blas_thread
from lossweave._cache import Held, holding, remembered
from lossweave._delivery import Delivered
from lossweave._diagnostics.magnitudes import blaming_extremes, check_factors, check_widths
from lossweave._evaluation.evaluate import planned
from lossweave._evaluation.lattices import given_lattices
from lossweave._findings import Findings
from lossweave._intake.claims import Claims
from lossweave._intake.frames import Frame
from lossweave._intake.threads import using_threads
from lossweave._lazy import cached_property
from lossweave._marginals.balance_sheet import OtherRisks, other_risks
from lossweave._marginals.diagnostics import immaturity
from lossweave._marginals.growth import Shown
from lossweave._model.load import Model
from lossweave._stages import reuse
from lossweave._stages.aggregate import effort_of, tail_of
from lossweave._stages.calibrate import Calibrated, calibrate, solved
from lossweave._stages.check import Checked, check
from lossweave._stages.fit import Fitted, OwnFit, fit, shown_by_lines
from lossweave._stages.measure import Measured, measure
from lossweave._stages.prepared import Prepared
from lossweave._stages.read import assembled, claims_of, reading_terms, rows_of
from lossweave._stages.stress_named import check_stresses
from lossweave._workers import thread_count
from lossweave.errors import InadmissibleError

_STAGES = {
    "read": "inputs",
    "reserve": "others",
    "fit": "fitted",
    "measure": "measured",
    "check": "checked",
    "calibrate": "calibrated",
}
_AFTER_THE_DEPENDENCE = (
    "treaties",
    "optimisation",
    "aggregation",
    "risk",
    "sensitivity",
    "ruin",
    "projection",
    "gates",
)
"""The sections that change nothing before the position."""


@dataclass(frozen=True, eq=False)
class Preparation:
    model: Model
    frame: Frame | None
    claims: Claims | None
    lines: Mapping[str, Mapping[str, OwnFit]] = field(default_factory=dict)
    """Those that are fitted already, each with its leaves."""
    forecasts: Held = field(default_factory=Held)
    """Of triangles. Few stresses change them."""

    @classmethod
    def of(cls, model: Model, claims: object = None) -> "Preparation":
        _check_changes(model)
        return cls(model, frame := rows_of(model, claims), claims_of(model, frame))

    def of_model(self, model: Model, lines: Mapping[str, Mapping[str, OwnFit]]) -> "Preparation":
        """The same claims under other keys of the lines, or another dependence."""
        is_same = reading_terms(model) == reading_terms(self.model)
        claims = self.claims if is_same else claims_of(model, self.frame)
        return Preparation(model, self.frame, claims, lines, self.forecasts)

    def with_sections(self, sections: Mapping[str, Any]) -> "Preparation":
        """It keeps the stages that these do not reach."""
        if not sections:
            return self
        model = self.model.rewritten({**self.model.document, **sections})
        _check_changes(model)
        # A line's own fit is of no use under other keys.
        other = self.of_model(model, {} if "lines" in sections else self._own_fits)
        is_same_risk = model.file.includes_parameter_risk == self.model.file.includes_parameter_risk
        if is_same_risk and sections.keys() <= {*_AFTER_THE_DEPENDENCE, "uncertainty"}:
            kept = ("inputs", "others", "fitted", "measured", "checked", "solutions")
            vars(other).update({name: own for name, own in vars(self).items() if name in kept})
        return other

    def with_fits(self, lines: Mapping[str, Mapping[str, OwnFit]]) -> "Preparation":
        other = replace(self, lines=lines)
        vars(other).update(inputs=self.inputs, others=self.others)
        return other

    def variant(self, model: Model) -> Prepared:
        """Of a stress, which is read and fitted afresh."""
        data, own = model.file.data, self.model.file.data
        has_same_rows = data and own and (data.connection, data.query) == (own.connection, own.query)
        stressed = Preparation.of(model, self.frame if has_same_rows else None)
        return replace(stressed, forecasts=self.forecasts).prepared

    @property
    def _own_fits(self) -> Mapping[str, Mapping[str, OwnFit]]:
        return self.fits_by_line if "fitted" in vars(self) else self.lines

    @cached_property
    def fits_by_line(self) -> Mapping[str, Mapping[str, OwnFit]]:
        known = self.fitted.own
        return {
            line: {own.name: known[own.name] for own in leaves if own.name in known}
            for line, leaves in self.inputs.by_line.items()
        }

    @cached_property
    def inputs(self) -> Inputs:
        check_factors(self.model)
        with holding(self.forecasts):
            return assembled(self.model, self.claims)

    @cached_property
    def others(self) -> OtherRisks:
        with holding(self.forecasts):
            return other_risks(self.model, self.inputs)

    @cached_property
    def shown(self) -> Mapping[str, Shown]:
        compute = partial(shown_by_lines, self.model, self.inputs)
        return remembered("shown", partial(reuse.of_shown, self.model, self.inputs), compute, is_listed=False)

    @cached_property
    def fitted(self) -> Fitted:
        # Another dependence may leave no room for a line's catastrophes, and so change its leaves.
        leaves = {line: [own.name for own in each] for line, each in self.inputs.by_line.items()}
        usable = (own for line, own in self.lines.items() if list(own) == leaves.get(line))
        known = {name: leaf for own in usable for name, leaf in own.items()}
        fitted = reuse.reusing(fit, reuse.of_fit)(self.model, self.inputs, known)
        checks = immaturity([*self.inputs.findings.warnings, *fitted.findings.warnings])
        return replace(fitted, others=self.others.leaves, findings=Findings.merged([fitted.findings, checks]))

    @cached_property
    def measured(self) -> Measured:
        groups = [group.plan for group in self.inputs.groups if group.plan.on == "counts"]
        joined = {name for plan in groups if plan.model != "independence" for name in plan.members}
        check_widths(self.inputs.lines, [own for own in self.fitted.risks if own.name in joined])
        fitted = replace(self.fitted, findings=Findings())  # Their many rows would be slow to fingerprint.
        return reuse.reusing(measure, reuse.of_measure)(self.inputs, fitted)

    @cached_property
    def checked(self) -> Checked:
        return reuse.reusing(check, reuse.of_check)(self.inputs, self.fitted, self.measured)

    @cached_property
    def solutions(self) -> Mapping[str, Delivered]:
        try:
            return solved(self.checked)
        except InadmissibleError as error:
            if not self.fitted.is_predictive:
                raise
            raise InadmissibleError(
                f"{error} The lines have parameter risk; `include = false` in [uncertainty] leaves it out."
            ) from None

    @cached_property
    def calibrated(self) -> Calibrated:
        return calibrate(self.model, self.inputs, self.fitted, self.checked, self.solutions)

    @cached_property
    def prepared(self) -> Prepared:
        findings = self.findings_until("calibrate")
        return Prepared(self.model, self.inputs, self.fitted, self.measured, self.calibrated, findings)

    def check_effort(self, with_lattice: bool = True) -> None:
        """Refuses what aggregating would. Only a lattice of the user's own takes work to judge."""
        position, effort = self.prepared.calibrated.position, effort_of(self.model)
        with one_blas_thread(), blaming_extremes(self.model):
            plan = planned(position, effort, tail=tail_of(self.model))
            if plan.years and position.scenarios.draws_claims:
                check_widths(self.inputs.lines, position.portfolio.leaves)
            if with_lattice and effort.lattice:
                given_lattices(plan.totals, effort.lattice, max(effort.levels))

    def findings_until(self, stage: str) -> Findings:
        names = list(_STAGES.values())[: list(_STAGES).index(stage) + 1]
        with one_blas_thread(), blaming_extremes(self.model):
            return Findings.merged(getattr(self, name).findings for name in names)


def prepare(model: Model, claims: object = None, threads: int | None = None) -> Prepared:
    """For a check, which refuses whatever it can tell that a run would."""
    with using_threads(thread_count(threads)):
        (preparation := Preparation.of(model, claims)).check_effort()
    return preparation.prepared


def _check_changes(model: Model) -> None:
    """A mistake in a stress or in a varied key need not wait for the run."""
    check_stresses(model)
    check_variations(model)
