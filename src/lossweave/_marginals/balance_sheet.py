"""The risks beside the coming year's claims: reserves, assets' returns and operational losses."""

from typing import Any, NamedTuple

from scipy import special

from lossweave._assembly.inputs import Inputs
from lossweave._assembly.resolving import as_written_by_user, leaf_table
from lossweave._findings import Findings
from lossweave._marginals.growth import Peers
from lossweave._marginals.line import fit_line
from lossweave._marginals.reserves import reserve_of
from lossweave._marginals.restatement import Notes
from lossweave._marginals.risks import risk_of
from lossweave._model.curves import curve_keys
from lossweave._model.load import Model
from lossweave._portfolio import Leaf, SignedAnnualTotal
from lossweave.distributions.piecewise_uniform import by_scores, constant
from lossweave.distributions.signed import Signed
from lossweave.distributions.totals.finite import SignedDiscrete
from lossweave.distributions.totals.normal import Normal


class OtherRisks(NamedTuple):
    leaves: tuple[Leaf, ...]
    """In the order of `BalanceSheet.risks`."""
    findings: Findings


def other_risks(model: Model, inputs: Inputs) -> OtherRisks:
    leaves, findings, reserves = list[Leaf](), list[Findings](), dict[str, Any]()
    for given in inputs.sheet.reserves:
        leaf, found = reserve_of(model, inputs, given)
        leaves.append(leaf)
        findings.append(Findings(found.tables, found.warnings, notes=found.notes))
        reserves[given.name] = found.sections
    for own in inputs.sheet.assets:
        if own.section.is_random and (law := own.section.return_law):
            leaves.append(SignedAnnualTotal(name=own.member, law=_loss(law, own.value)))
    sections = {"reserves": reserves, "assets": {own.name: own.written for own in inputs.sheet.assets}}
    sections["reinsurers"] = dict(model.document.get("reinsurers", {}))
    if company := model.file.company:
        curve = {} if company.discount is None else {"discount": curve_keys(inputs.sheet.curve)}
        sections["company"] = {**model.document["company"], **curve}
    if line := inputs.sheet.operational:
        leaves.append(risk_of(model, line, fit_line(line, None, None, Notes(), Peers.of()), False))
        sections["company"]["operational"] = as_written_by_user(leaf_table(leaves[-1]), line.section)
    resolved = Findings(sections={key: own for key, own in sections.items() if own})
    return OtherRisks(tuple(leaves), Findings.merged([*findings, resolved]))


def _loss(law: Signed, value: float) -> Signed:
    """Of a holding whose return has this law."""
    if not value:
        return constant(0.0)
    if isinstance(law, Normal):
        return Normal(-value * law.mean, value * law.std)
    if (atoms := law.atoms()).probabilities.sum() > 1 - 1e-9:
        return SignedDiscrete(tuple((-value * atoms.values).tolist()), tuple(atoms.probabilities.tolist()))
    return by_scores(lambda scores: -value * law.ppf(special.ndtr(-scores)), -value * law.moments().mean)
