"""The counts of a later year: more claims, or fewer, under the same dependence.

Growth is thinning run backwards. It scales a count's random intensity, and so keeps the uncertainty about
that intensity in proportion, however large the book becomes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._dependence import Events
from lossweave._dependence.events import matching_rates
from lossweave._wording import listed
from lossweave.count_models import CountModel
from lossweave.count_models.clusters import cluster_rate
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.copula_shock import CopulaShock
from lossweave.count_models.lines import Lines
from lossweave.count_models.sarmanov import Sarmanov
from lossweave.count_models.scenario_mixture import ScenarioMixture
from lossweave.count_models.shock import Shock
from lossweave.count_models.single_negative_binomial import SingleNegativeBinomial
from lossweave.distributions import Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.geometric import Geometric
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError


def cannot_follow_a_trend(names: Sequence[str]) -> InputError:
    return InputError(
        f"the claims of {listed(names)} come after waiting times that run on from year to year, and "
        "cannot follow a trend. Set trend = 0."
    )


def grown_count(count: Count, factor: float, owner: str) -> Count:
    if factor <= 1:
        return count.thinned(factor)
    if isinstance(count, Poisson | Geometric):
        return replace(count, mean=factor * count.mean)
    if isinstance(count, Overdispersed):
        mean = factor * count.mean
        return replace(count, mean=mean, variance=mean * (1 + factor * count.beta))
    if isinstance(count, Binomial) and factor * count.p <= 1:
        return replace(count, p=factor * count.p)
    raise InputError(
        f"the {count.family} count of {owner} cannot grow by {factor - 1:.1%}. Give it trend = 0, or a "
        "poisson or negative_binomial count."
    )


def grown_events(events: Events, factors: Floats, names: Sequence[str]) -> Events:
    """The kinds of event keep the odds between them, as they do when lines are fitted with trends."""
    hits = events.hits
    if (factors == factors[0]).all():
        return replace(events, frequency=grown_count(events.frequency, float(factors[0]), "events"))
    wanted = factors * (events.probabilities @ hits)
    rates = matching_rates(hits, events.probabilities, wanted)
    if (strayed := np.abs(rates @ hits / wanted - 1) > 1e-6).any():
        lines = listed(names[place] for place in np.flatnonzero(strayed).tolist())
        raise InputError(
            f"events hit {lines} together too often for each to follow its own trend. Give them one `trend`."
        )
    frequency = grown_count(events.frequency, float(rates.sum()), "events")
    return replace(events, frequency=frequency, probabilities=rates / rates.sum())


def grown_model(model: CountModel, lines: Lines, factors: Floats) -> CountModel:
    if lines.places != model.lines.places:
        changed = sorted(set(lines.places) ^ set(model.lines.places))
        raise InputError(
            f"the {model.family} model needs the count of {listed(lines.all_names[row] for row in changed)} "
            "to be constant in every year or in none. Give it trend = 0."
        )
    if isinstance(model, ScenarioMixture):
        scenarios = [own._replace(model=grown_model(own.model, lines, factors)) for own in model.scenarios]
        return replace(model, lines=lines, scenarios=scenarios)
    if isinstance(model, CommonShock):
        return replace(model, lines=lines, shocks=_grown_shocks(model, lines))
    parameters = model.parameters() | _parameters_of_size(model, lines, factors)
    return model.calibrated(lines.all_counts, lines.all_names, None, parameters)


def _parameters_of_size(model: CountModel, lines: Lines, factors: Floats) -> dict[str, Any]:
    """Those that depend on the number of claims. All others describe intensities or ranks, and stay."""
    given = model.parameters()
    if isinstance(model, SingleNegativeBinomial):
        mean = float(lines.means.sum())
        return {"total_variance": mean + model.omega * mean**2}
    if isinstance(model, CopulaShock):
        shock_rate = model.shock_rate * float(factors[lines.places].min())
        return {"copula_means": (factors * given["copula_means"]).tolist(), "shock_rate": shock_rate}
    if isinstance(model, Sarmanov):
        # Each kernel then keeps its range, and so `theta` stays admissible.
        damping = np.minimum(-np.expm1(-floats(given["decay"])) / factors, 1 - 1e-12)
        return {"decay": (-np.log1p(-damping)).tolist()}
    return {}


def _grown_shocks(model: CommonShock, lines: Lines) -> list[Shock]:
    """Each line keeps the share of its events that each shock brings."""
    before, after = (
        floats([cluster_rate(count.factorial_cgf) for count in own.counts]) for own in (model.lines, lines)
    )
    shocks = []
    for members, rate, chances in model.shocks:
        growth = (after / before)[members]
        shocks.append(Shock(members, rate * float(growth.max()), (growth / growth.max() * chances).tolist()))
    return shocks
