"""Optimise: other programmes of reinsurance on the same gross years, and the best of them."""

import math
from dataclasses import replace

from lossweave import _limits
from lossweave._assembly.alternatives import (
    Alternatives,
    about_ends,
    about_prices,
    current_settings,
)
from lossweave._evaluation.company import SCR_LEVEL
from lossweave._evaluation.errors import FEWEST_REPLICATES
from lossweave._evaluation.evaluate import planned
from lossweave._findings import Findings
from lossweave._model.optimisation import CURRENT, OptimisationSection
from lossweave._model.schema import headline_level
from lossweave._optimisation.choice import Aim, about_winner
from lossweave._optimisation.controls import Controls
from lossweave._optimisation.field import Field
from lossweave._optimisation.figures import Appraisal
from lossweave._optimisation.search import Settings, search
from lossweave._optimisation.study import Candidate, Study
from lossweave._stages.baseline import Baseline
from lossweave._streams import BLOCK_YEARS
from lossweave._tables.programmes import programme_rows
from lossweave.errors import InputError

_COST_OF_CAPITAL = 0.1


def optimise(baseline: Baseline) -> Findings:
    model, section = baseline.model, baseline.model.file.optimisation
    assert section is not None
    alternatives = Alternatives(model, baseline.prepared.inputs, baseline.prepared.calibrated.whole)
    study, warnings = Study(_appraisal(baseline, section), _aim(baseline, section)), list(about_prices(model))

    def varied(settings: Settings) -> Candidate:
        return Candidate("", settings, *alternatives.varied(settings))

    field = Field(varied, study, [varied({})._replace(name=CURRENT, settings=current_settings(model))])
    field.candidates.extend(Candidate(name, {}, *alternatives.named(name)) for name in section.programmes)
    if section.vary:
        search(section.lists, section.ranges, field.ranked)
        warnings += field.about_refusals()
    candidates = field.candidates
    best = study.best(candidates)
    for own in (
        own for place, own in enumerate(candidates) if place == best or own.name in section.programmes
    ):
        warnings += [
            f"Programme {own.name!r}: {text}" for text in own.warnings if text not in candidates[0].warnings
        ]
    again = [] if best is None else sorted({0, best})
    fresh = dict(zip(again, study.afresh.figures([candidates[own] for own in again]), strict=True))
    warnings += about_winner(study.aim, study.figures(candidates), best, fresh)
    notes = () if best is None else tuple(about_ends(section, candidates[best].settings))
    written = dict(model.document["optimisation"]) | {
        "cost_of_capital": study.aim.cost_of_capital,
        "years": study.appraisal.blocks * BLOCK_YEARS,
    }
    rows = list(programme_rows(study, candidates, best, fresh))
    return Findings({"programmes": rows}, tuple(warnings), {"optimisation": written}, notes)


def _appraisal(baseline: Baseline, section: OptimisationSection) -> Appraisal:
    insurer, file = baseline.prepared.calibrated.insurer, baseline.model.file
    names = [insurer.position.portfolio.names[row] for row in insurer.sheet.claim_rows]
    means = [baseline.results.means["gross", name].value for name in names]
    for name in (name for name, mean in zip(names, means, strict=True) if math.isinf(mean)):
        raise InputError(
            f"optimisation: {name!r} has no finite mean, so neither has a programme's cost or capital. Give "
            "the line a `limit`."
        )
    level = SCR_LEVEL if file.company else headline_level(baseline.levels)
    effort = replace(baseline.effort, method="simulation", lattice=None, precision=None, bases=["gross"])
    years = section.years or planned(insurer.position, effort).years
    if years * (1 - level) * max(math.prod(map(len, section.lists.values())), 500 * bool(section.ranges)) > (
        most := _limits.MAX_PROGRAMME_TAIL_YEARS
    ):
        raise InputError(
            f"optimisation.years: the programmes' years beyond the level exceed {most:,} in all. Give fewer."
        )
    blocks = max(math.ceil(years / BLOCK_YEARS), FEWEST_REPLICATES)
    controls = Controls.of(means, [baseline.results.exact.total("gross", name) for name in names], level)
    return Appraisal(controls, level, section.measure, blocks, baseline.streams, baseline.workers)


def _aim(baseline: Baseline, section: OptimisationSection) -> Aim:
    company, limits = baseline.model.file.company, section.limits
    rates = (section.cost_of_capital, company.cost_of_capital if company else None, _COST_OF_CAPITAL)
    return Aim(
        cost_of_capital=next(own for own in rates if own is not None),
        minimise=section.minimise,
        scr=company.own_funds / limits.solvency_ratio if company and limits.solvency_ratio else None,
        **limits.model_dump(exclude={"solvency_ratio"}),
    )
