"""Bootstrap: how far the figures could be from the truth, because the model was fitted to few claims."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossweave._aggregation import BLOCK_YEARS
from lossweave._arrays import Floats, floats
from lossweave._model.schema import TOTAL
from lossweave._model.uncertainty import UncertaintySection
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._stages.uncertainty.resampling import Resampler
from lossweave._stages.uncertainty.resampling_outcomes import CURVE, Outcome, outcomes
from lossweave._stages.uncertainty.resampling_predictive import Predictive
from lossweave._streams import Streams, years_in_part
from lossweave._workers import stop_if_abandoned
from lossweave.errors import InputError, LossweaveError

Outcomes = Mapping[str, Outcome]
"""By basis."""

_BATCH = 20
"""Replicates on the same random numbers. Each batch has others, so that no one sample's luck decides."""
_CLAIMS_IN_REPLICATE, _FEWEST_YEARS, _MOST_USUAL_YEARS = 2**23, 2**10, 2**17
_YEARS_BEYOND_LEVEL, _FEWEST_BEYOND_LEVEL = 5, 2
_NOTICEABLE_WIDENING = 0.2


def bootstrap(baseline: Baseline) -> Findings:
    settings = baseline.model.file.uncertainty
    if settings is None:
        return Findings()
    announce("Preparing replicates")
    try:
        resampler = Resampler.of(baseline.prepared, baseline.workers)
    except InputError as error:
        return Findings(warnings=(f"[uncertainty] gives no intervals. {error}",))
    if resampler.is_fixed:
        warning = (
            "[uncertainty] has no effect: nothing was fitted to claims, and what is given is taken as known."
        )
        return Findings(warnings=(warning,))

    study = _Study.of(baseline, resampler, settings)
    numbers = range(settings.replicates)
    batches = [(number, numbers[first : first + _BATCH]) for number, first in enumerate(numbers[::_BATCH])]
    again = [(len(batches), numbers[:_BATCH])] if study.simulated else []
    found: list[Outcomes | str] = []
    for batch in baseline.workers.map(study.evaluated, batches + again):
        found += batch
        announce("Evaluating replicates", min(len(found), len(numbers)), len(numbers))
    found, repeated = found[: len(numbers)], found[len(numbers) :]

    kept = [own for own in found if not isinstance(own, str)]
    is_enough = 2 * len(kept) > len(found)
    findings = [_failures(found, is_enough), _left_out(resampler)]
    if is_enough:
        findings += [_of_basis(study, basis, [own[basis] for own in kept], settings) for basis in study.run]
        findings.append(_without_mean(kept))
        findings += [_noise(study, found, repeated)] if repeated else []
    return Findings.merged(findings)


@dataclass(frozen=True, eq=False)
class _Study:
    resampler: Resampler
    levels: Sequence[float]
    run: Outcomes
    simulated: Sequence[str]
    """The bases that FFT does not give."""
    years: int

    @classmethod
    def of(cls, baseline: Baseline, resampler: Resampler, settings: UncertaintySection) -> "_Study":
        levels = baseline.model.file.risk.levels
        run = {basis: _of_run(baseline, basis) for basis in baseline.joint.bases if basis != "ceded"}
        simulated = [basis for basis in run if (basis, TOTAL) not in baseline.aggregated.computed]
        return cls(resampler, levels, run, simulated, settings.years or _usual_years(resampler.joint, levels))

    def evaluated(self, batch: tuple[int, range]) -> list[Outcomes | str]:
        """For each replicate, its figures or why it has none."""
        streams = Streams(int(self.resampler.streams.generator(batch[0], "replicate years").integers(2**63)))
        computed = [basis for basis in self.run if basis not in self.simulated]

        def figures(joint: Joint) -> Outcomes:
            stop_if_abandoned()
            return outcomes(joint, self.levels, computed, streams, self.years)

        base, found = figures(self.resampler.joint), list[Outcomes | str]()
        for replicate in batch[1]:
            try:
                with np.errstate(over="ignore"):  # The farthest replicates have amounts beyond any range.
                    own = figures(self.resampler.draw(replicate))
            except (LossweaveError, ArithmeticError) as error:
                found.append(str(error).splitlines()[0])
                continue
            own = {basis: own[basis].centred(base[basis], self.run[basis]) for basis in own}
            is_lost = any(np.isnan([each.mean, *each.var, *each.excess]).any() for each in own.values())
            found.append("its figures cannot be computed." if is_lost else own)
        return found

    def is_resolved(self, basis: str, level: float | None) -> bool:
        """Whether the replicates have enough years to say anything at this level."""
        return basis not in self.simulated or self.years * (1 - (level or 0)) > _FEWEST_BEYOND_LEVEL - 1e-9


def _usual_years(joint: Joint, levels: Sequence[float]) -> int:
    affordable = min(years_in_part(joint.cost, _CLAIMS_IN_REPLICATE), BLOCK_YEARS)
    needed = 2 ** math.ceil(math.log2(_YEARS_BEYOND_LEVEL / (1 - max(levels))))
    return max(affordable, _FEWEST_YEARS, min(int(needed), _MOST_USUAL_YEARS))


def _of_run(baseline: Baseline, basis: str) -> Outcome:
    var, tvar = (
        floats([baseline.figure(basis, measure, level).value for level in baseline.model.file.risk.levels])
        for measure in ("VaR", "TVaR")
    )
    losses, cdf = baseline.assessed.curves[basis, TOTAL]
    return Outcome(baseline.figure(basis, "mean").value, var, tvar - var, np.interp(CURVE, cdf, losses))


def _figures(outcome: Outcome, levels: Sequence[float]) -> dict[tuple[str, float | None], float]:
    found: dict[tuple[str, float | None], float] = {("mean", None): outcome.mean}
    for level, var, excess in zip(levels, outcome.var.tolist(), outcome.excess.tolist(), strict=True):
        found |= {("VaR", level): var, ("TVaR", level): var + excess, ("capital", level): var - outcome.mean}
    return found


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


def _of_basis(study: _Study, basis: str, replicates: list[Outcome], settings: UncertaintySection) -> Findings:
    predictive, levels = Predictive.of(replicates), floats(study.levels)
    losses, cdf = predictive.curve(levels)
    tables = {
        "uncertainty": list(_rows(study, basis, predictive, settings.confidence)),
        "predictive": [{"basis": basis, "loss": x, "cdf": p} for x, p in zip(losses, cdf, strict=True)],
    }
    warnings = []
    if not study.is_resolved(basis, level := max(study.levels)):
        warnings.append(
            f"A replicate's {study.years:,} years are too few for an interval at the level {level:g}. Set "
            f"uncertainty.years to {round(_YEARS_BEYOND_LEVEL / (1 - level)):,} or more."
        )
    return Findings(tables, tuple(warnings))


def _rows(study: _Study, basis: str, predictive: Predictive, confidence: float) -> Iterator[dict[str, Any]]:
    levels, count = study.levels, len(predictive.replicates)
    ordered = np.sort([list(_figures(own, levels).values()) for own in predictive.replicates], axis=0)
    # The truth is as likely to fall in each of the count + 1 gaps between the replicates.
    beyond = max(math.floor((count + 1) * (1 - confidence) / 2 + 1e-9), 1)
    mixed = _figures(predictive.outcome(floats(levels)), levels)
    for (key, value), column in zip(_figures(study.run[basis], levels).items(), ordered.T, strict=True):
        row = {"basis": basis, "measure": key[0], "level": key[1], "value": _unless_undefined(value)}
        if study.is_resolved(basis, key[1]):
            # A capital that an infinite mean leaves undefined counts as lying beyond both bounds.
            upper = np.sort(np.where(column == -math.inf, math.inf, column))[-beyond]
            bounds = {"lower": min(column[beyond - 1], value), "upper": max(upper, value)}
            row |= bounds | {"predictive": _unless_undefined(mixed[key])}
        yield row | {"confidence": confidence, "replicates": count}


def _unless_undefined(figure: float) -> float:
    """There is no capital beyond an infinite mean."""
    return math.nan if figure == -math.inf else figure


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
    return _check("replicates", detail, bool(reasons))


def _left_out(resampler: Resampler) -> Findings:
    dependence = resampler.dependence
    warning = (
        f"The fitted {dependence.model.family} copula is the same in every replicate, so the intervals leave "
        "out its uncertainty. A gaussian or t copula would carry it."
    )
    return Findings(warnings=(warning,) * dependence.is_left_out)


def _noise(study: _Study, found: Sequence[Outcomes | str], repeated: Sequence[Outcomes | str]) -> Findings:
    """Some replicates are evaluated twice, on other random numbers, and their differences are all noise."""
    basis, level = study.simulated[-1], study.levels[-1]

    def values(replicates: Sequence[Outcomes | str]) -> Floats:
        return floats([math.nan if isinstance(own, str) else own[basis].var[-1] for own in replicates])

    first = values(found)
    gaps = np.abs(first[: len(repeated)] - values(repeated))
    spread = np.nanmedian(np.abs(first - np.nanmedian(first)))
    if not (study.is_resolved(basis, level) and spread > 0 and np.isfinite(gaps).any()):
        return Findings()
    widening = 1 / math.sqrt(1 - min((np.nanmedian(gaps) / spread) ** 2 / 2, 0.75)) - 1
    detail = (
        f"With {study.years:,} years for each replicate, simulation noise widens the interval of the {basis} "
        f"VaR at {level:g} by {'about' if widening < 1 else 'at least'} {widening:.0%}."
    )
    is_noisy = widening > _NOTICEABLE_WIDENING
    return _check("replicate noise", detail + " Raise uncertainty.years." * is_noisy, is_noisy)


def _check(name: str, detail: str, warns: bool) -> Findings:
    row = {"check": name, "status": "warn" if warns else "pass", "detail": detail}
    return Findings({"checks": [row]}, (detail,) * warns)
