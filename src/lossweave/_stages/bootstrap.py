"""Bootstrap: how far the figures could be from the truth, because the model was fitted to few claims."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

from lossweave._arrays import floats
from lossweave._assembly.lines import LineInput
from lossweave._findings import Check, Findings, checked
from lossweave._portfolio import TOTAL
from lossweave._progress import announce
from lossweave._stages.baseline import Baseline
from lossweave._stages.prepared import Prepared
from lossweave._streams import Streams
from lossweave._uncertainty.intervals import interval_rows
from lossweave._uncertainty.lines import Estimated
from lossweave._uncertainty.predictive import Predictive
from lossweave._uncertainty.replicates import Resampler
from lossweave._uncertainty.study import YEARS_BEYOND_LEVEL, Outcomes, Study
from lossweave._workers import Workers
from lossweave.distributions import Amount
from lossweave.errors import InputError

_NOTICEABLE_WIDENING = 0.2


def bootstrap(baseline: Baseline) -> Findings:
    settings = baseline.model.file.uncertainty
    if settings is None:
        return Findings()
    announce("Preparing replicates")
    try:
        resampler = resampler_of(baseline.prepared, baseline.workers)
    except InputError as error:
        return Findings(warnings=(f"[uncertainty] gives no intervals. {error}",))
    if resampler.is_fixed:
        warning = (
            "[uncertainty] has no effect: nothing was fitted to claims, and what is given is taken as known."
        )
        return Findings(warnings=(warning,))

    curves = {basis: baseline.assessed.curves[basis, TOTAL] for basis in baseline.position.retained_bases}
    study = Study.of(baseline, curves, resampler, settings.years)
    found, repeated = study.replicates(settings.replicates, baseline.workers)
    kept = [own for own in found if not isinstance(own, str)]
    is_enough = 2 * len(kept) > len(found)
    findings = [_failures(found, is_enough), Findings(warnings=tuple(_left_out(resampler)))]
    if is_enough:
        findings += [_of_basis(study, basis, kept, settings.confidence) for basis in study.run]
        findings += [_without_mean(kept), _noise(study, found, repeated)]
    return Findings.merged(findings)


def resampler_of(prepared: Prepared, workers: Workers) -> Resampler:
    fits, calibrated = prepared.fitted.fits, prepared.calibrated
    estimated = {
        line.name: Estimated(fits[line.name], _side(line), bool(line.section.claims_per_event))
        for line in prepared.inputs.lines
        if line.name in fits
    }
    return Resampler.of(
        calibrated.position.portfolio,
        estimated,
        prepared.fitted.events,
        calibrated.requests,
        prepared.findings.tables.get("dependence", ()),
        Streams(prepared.model.file.aggregation.seed),
        workers,
    )


def resampled_severities(prepared: Prepared, count: int, workers: Workers) -> list[dict[str, Amount]]:
    """For each replicate, the modelled claim of each leaf whose severity is fitted."""
    resampler = resampler_of(prepared, workers)
    return [resampler.claims(replicate) for replicate in range(count)]


def _side(line: LineInput) -> Literal["attritional", "large"] | None:
    return line.split and ("large" if line.split.is_large else "attritional")


def _without_mean(replicates: list[Outcomes]) -> Findings:
    gross, net = (
        sum(basis in own and math.isinf(own[basis].mean) for own in replicates) for basis in ("gross", "net")
    )
    if not gross:
        return Findings()
    after_treaties = f" ({net} net of treaties)" * ("net" in replicates[0] and net != gross)
    warning = (
        f"The claims do not rule out a tail with no mean: {gross} of {len(replicates)} replicates"
        f"{after_treaties} have an infinite mean and TVaR, and so has the predictive distribution. VaR still "
        "holds. A `limit` or a given tail would bound them."
    )
    return Findings(warnings=(warning,))


def _of_basis(study: Study, basis: str, replicates: list[Outcomes], confidence: float) -> Findings:
    predictive = Predictive.of([own[basis] for own in replicates])
    losses, cdf = predictive.curve(floats(study.levels))
    tables = {
        "uncertainty": list(interval_rows(study, basis, predictive, confidence)),
        "predictive": [{"basis": basis, "loss": x, "cdf": p} for x, p in zip(losses, cdf, strict=True)],
    }
    warnings = []
    if not study.is_resolved(basis, level := max(study.levels)):
        warnings.append(
            f"A replicate's {study.years:,} years are too few for an interval at the level {level:g}. Set "
            f"uncertainty.years to {round(YEARS_BEYOND_LEVEL / (1 - level)):,} or more."
        )
    return Findings(tables, tuple(warnings))


def _failures(found: Sequence[Outcomes | str], is_enough: bool) -> Findings:
    reasons = [own for own in found if isinstance(own, str)]
    detail = f"All {len(found)} replicates of the fit were evaluated."
    if reasons:
        effect = (
            "The intervals leave them out, and may be too narrow" if is_enough else "No interval is given"
        )
        detail = (
            f"{len(reasons)} of {len(found)} replicates of the fit failed. {effect}. The first: {reasons[0]}"
        )
    return checked([Check("replicates", "warn" if reasons else "pass", detail)])


def _left_out(resampler: Resampler) -> Iterator[str]:
    for name, own in resampler.dependence.items():
        if own.is_left_out:
            yield (
                f"The fitted {own.model.family} copula{f' of {name!r}' * bool(name)} is the same in every "
                "replicate, so the intervals leave out its uncertainty. A gaussian or t copula would carry "
                "it."
            )


def _noise(study: Study, found: Sequence[Outcomes | str], repeated: Sequence[Outcomes | str]) -> Findings:
    if (widening := study.widening(found, repeated)) is None:
        return Findings()
    detail = (
        f"With {study.years:,} years for each replicate, simulation noise widens the interval of the "
        f"{study.simulated[-1]} VaR at {study.levels[-1]:g} by {'about' if widening < 1 else 'at least'} "
        f"{widening:.0%}."
    )
    if widening > _NOTICEABLE_WIDENING:
        return checked([Check("replicate noise", "warn", f"{detail} Raise uncertainty.years.")])
    return checked([Check("replicate noise", "pass", detail)])
