"""Experience: what the claims cost beside what the model expects, by line and by layer."""

import math
from collections.abc import Iterator

from lossweave._experience.layers import Experience
from lossweave._findings import Findings, Row, Staked
from lossweave._portfolio import TOTAL, CompoundRisk, Leaf
from lossweave._stages.baseline import Baseline
from lossweave._tables.burning_cost import burning_cost_rows
from lossweave._wording import rounded

_WIDE_GAP, _NOTICEABLE = 2.0, 0.1
_FAR_BEYOND = 30.0
"""Times the worst year."""


def experience(baseline: Baseline) -> Findings:
    portfolio, tables = baseline.portfolio, baseline.prepared.findings.tables
    of_leaves = {leaf.name: rows for leaf in portfolio.leaves if (rows := list(_rows(baseline, leaf)))}
    rows = [row for own in of_leaves.values() for row in own]
    for part, names in (*portfolio.lines.items(), (TOTAL, portfolio.names)):
        if part not in of_leaves and of_leaves.keys() >= set(names):
            wholes = [of_leaves[name][0] for name in names]
            sums = {key: sum(own[key] for own in wholes) for key in ("observed", "modelled")}
            rows.append({"line": part, "attachment": 0.0, "limit": math.inf} | sums)
    warnings = []
    for name, own in of_leaves.items():
        years = [row["on_level"] or 0.0 for row in tables.get("history", ()) if row["line"] == name]
        warnings += [*_above_model(name, own), *_far_beyond(baseline, name, own[0], max(years, default=0.0))]
    burning = list(burning_cost_rows(baseline.position, baseline.prepared.fitted.fits, baseline.workers))
    return Findings({"experience": rows, "treaties": burning}, tuple(warnings))


def _rows(baseline: Baseline, leaf: Leaf) -> Iterator[Row]:
    """The whole first."""
    prepared = baseline.prepared
    fit, claims = prepared.fitted.fits.get(leaf.name), prepared.inputs.claims
    if not (fit and claims and isinstance(leaf, CompoundRisk)):
        return
    whole = {"line": leaf.name, "attachment": 0.0, "limit": math.inf, "modelled": leaf.mean}
    if (past := Experience.of(leaf.central, fit, claims.window.years)) is None:
        if fit.sample and not leaf.has_claims:
            years = fit.frequency.chosen.n if fit.frequency else fit.sample.size
            yield whole | {"observed": float(leaf.layer.payment(fit.sample.amounts).sum()) / years}
        return
    row = baseline.portfolio.parts[leaf.name][0]
    covers = (
        own.terms for own in baseline.position.treaties if row in own.lines and own.terms.per == "claim"
    )
    treaties = sorted({(own.attachment, own.limit) for own in covers if own.is_excess_of_loss})
    volume = float(past.volumes.sum())
    for attachment, limit in dict.fromkeys([(0.0, math.inf), *past.layers(), *treaties]):
        yield whole | {
            "attachment": attachment,
            "limit": limit,
            "observed": float(past.costs(attachment, limit).sum()) / volume,
            "modelled": leaf.expected_claims * leaf.payment.layer_moment(1, attachment, limit),
            "claims": int((past.payments > attachment).sum()),
        }


def _above_model(name: str, rows: list[Row]) -> Iterator[str]:
    """About the layer with the largest gap, of those that are far above the model."""
    far = [own for own in rows if own["observed"] > _WIDE_GAP * own["modelled"]]
    far += rows[:1] * (rows[0]["observed"] > (1 + 3 * _NOTICEABLE) * rows[0]["modelled"] and not far)
    worst = max(far, key=lambda own: own["observed"] - own["modelled"], default=None)
    if worst is None or (gap := worst["observed"] - worst["modelled"]) <= _NOTICEABLE * rows[0]["modelled"]:
        return
    layer = f" above {rounded(worst['attachment'])} a claim" * (worst["attachment"] > 0)
    layer += f" up to {rounded(worst['attachment'] + worst['limit'])}" * math.isfinite(worst["limit"])
    claims = f", from {worst['claims']:,} claim(s)" if worst.get("claims") else ""
    yield Staked(
        f"Line {name!r}: its burning cost{layer} is {rounded(worst['observed'])} a year{claims}, and the "
        f"model expects only {rounded(worst['modelled'])}. Unless that was bad luck, give the line a heavier "
        "`severity` or `tail_prior`.",
        gap / max(rows[0]["modelled"], 1e-300),
        (name,),
        leads=True,
    )


def _far_beyond(baseline: Baseline, name: str, whole: Row, worst_year: float) -> Iterator[str]:
    level = max(baseline.levels)
    var, subject = baseline.figure("gross", "VaR", level, name).value, f"Line {name!r}: "
    if worst_year and level <= 0.995 and var > _FAR_BEYOND * worst_year:
        yield Staked(
            f"{subject}the data do not settle the tail. Its VaR {100 * level:g}%, {rounded(var)}, is "
            f"{rounded(var / worst_year)} times its worst observed year, {rounded(worst_year)} on-levelled. "
            "If a claim cannot exceed some amount, give that as the line's `limit`.",
            _FAR_BEYOND * worst_year / var - 1,
            (name,),
        )
    elif _WIDE_GAP * whole["observed"] < whole["modelled"] < math.inf:
        yield Staked(
            f"{subject}the model expects {rounded(whole['modelled'])} a year, and its burning cost is only "
            f"{rounded(whole['observed'])}. The `experience` table has it by layer.",
            whole["observed"] / whole["modelled"] - 1,
            (name,),
        )
