"""Bootstrap: how far the figures could be from the truth, because the model was fitted to few claims."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lossweave._arrays import floats
from lossweave._evaluation import Evaluated, evaluate
from lossweave._findings import Check, Findings, checked
from lossweave._model.uncertainty import UNASKED
from lossweave._portfolio import TOTAL
from lossweave._progress import announce
from lossweave._stages.baseline import Baseline
from lossweave._stages.prepared import Prepared
from lossweave._streams import Streams
from lossweave._tables.risk import risk_rows, risk_table
from lossweave._uncertainty.intervals import interval_rows
from lossweave._uncertainty.predictive import Predictive
from lossweave._uncertainty.replicates import Resampler
from lossweave._uncertainty.study import YEARS_BEYOND_LEVEL, Outcomes, Study, outcome_of
from lossweave._workers import Workers
from lossweave.distributions import Amount
from lossweave.errors import InputError

_NOTICEABLE_WIDENING = 0.2
_SHARE_OF_YEARS, _CLAIMS = 3, 2e8


def bootstrap(baseline: Baseline) -> Findings:
    settings, is_included = baseline.model.file.uncertainty, baseline.prepared.fitted.is_predictive
    if settings is None or not settings.asks_for_intervals:
        if not is_included:
            return Findings()
        settings = UNASKED
    announce("Preparing replicates")
    try:
        resampler = resampler_of(baseline.prepared, baseline.workers)
    except InputError as error:
        return Findings(warnings=(f"[uncertainty] gives no intervals. {error}",))
    if resampler.is_fixed and not is_included:
        warning = (
            "[uncertainty] has no effect: nothing was fitted to claims, and what is given is taken as known."
        )
        return Findings(warnings=(warning,))

    study = Study.of(baseline, _central(baseline) if is_included else baseline, resampler, settings.years)
    if settings is UNASKED:  # Together the replicates then take fewer years than the run.
        study = study.within(baseline.results.years // (3 * settings.replicates))
    count = 0 if resampler.is_fixed else settings.replicates
    found, repeated = study.replicates(count, baseline.workers, repeats=settings is not UNASKED)
    kept = [own for own in found if not isinstance(own, str)]
    kept = kept if 2 * len(kept) > len(found) else []
    findings = [
        _failures(found, bool(kept)) if found else Findings(),
        Findings(warnings=tuple(_left_out(resampler))),
    ]
    if kept or is_included:
        findings += [_of_basis(baseline, study, basis, kept, settings.confidence) for basis in study.run]
    if kept:
        findings += [_without_mean(kept, is_included), _noise(study, found, repeated)]
    return Findings.merged(findings)


def resampler_of(prepared: Prepared, workers: Workers) -> Resampler:
    return Resampler.of(
        prepared.central.position.portfolio,
        prepared.fitted.estimated(prepared.inputs),
        prepared.fitted.events,
        prepared.central.requests,
        prepared.findings.tables.get("dependence", ()),
        Streams(prepared.model.file.aggregation.seed),
        workers,
    )


def resampled_severities(prepared: Prepared, count: int, workers: Workers) -> list[dict[str, Amount]]:
    """For each replicate, the modelled claim of each leaf whose severity is fitted."""
    resampler = resampler_of(prepared, workers)
    return [resampler.claims(replicate) for replicate in range(count)]


def _central(baseline: Baseline) -> Evaluated:
    """The total without parameter risk. Where it is simulated, that is on the first of the run's years."""
    announce("Evaluating the central model")
    position = replace(baseline.prepared.central.position, wants_claims=False)
    affordable = max(baseline.results.years // _SHARE_OF_YEARS, _CLAIMS / position.scenarios.cost)
    years = int(min(baseline.results.years, affordable))
    effort = replace(baseline.effort, bases=position.bases, years=years or None, precision=None)
    results = evaluate(position, effort, baseline.workers)
    rows = [
        {"basis": basis, "line": TOTAL} | row
        for basis in position.retained_bases
        for row in risk_rows(results.measures(basis), results.means[basis, TOTAL], effort.levels)
    ]
    return Evaluated(results, effort, risk_table(rows), baseline.workers)


def _without_mean(replicates: list[Outcomes], is_included: bool) -> Findings:
    gross, net = (
        sum(basis in own and math.isinf(own[basis].mean) for own in replicates) for basis in ("gross", "net")
    )
    if not gross:
        return Findings()
    after_treaties = f" ({net} net of treaties)" * ("net" in replicates[0] and net != gross)
    rest = ", and so has the predictive distribution"
    if is_included:
        rest = ". The reported ones are finite only because the extreme tail keeps its fitted shape"
    warning = (
        f"The data do not rule out an infinite mean: {gross} of {len(replicates)} parameter replicates"
        f"{after_treaties} have an infinite mean and TVaR{rest}. "
        "A `limit` or a given tail would bound them."
    )
    return Findings(warnings=(warning,))


def _of_basis(
    baseline: Baseline, study: Study, basis: str, kept: list[Outcomes], confidence: float
) -> Findings:
    replicates, levels = [own[basis] for own in kept], floats(study.levels)
    if study.is_included:
        (losses, cdf), outcome = baseline.assessed.curves[basis, TOTAL], outcome_of(baseline, basis)
    else:
        mixture = Predictive.of(replicates)
        (losses, cdf), outcome = mixture.curve(levels), mixture.outcome(levels)
    tables = {
        "uncertainty": list(interval_rows(study, basis, replicates, outcome, confidence)),
        "predictive": [{"basis": basis, "loss": x, "cdf": p} for x, p in zip(losses, cdf, strict=True)],
    }
    warnings = []
    is_asked = baseline.model.file.uncertainty is not None
    if kept and is_asked and not study.is_resolved(basis, level := max(study.levels)):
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
