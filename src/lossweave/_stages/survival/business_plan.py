"""`[projection]` as each year's claims, treaties and budget."""

import math
from collections.abc import Sequence

import numpy as np

from lossweave._aggregation import TimedSampler
from lossweave._arrays import Floats, floats
from lossweave._intake.labels import fold
from lossweave._model.projection import ProjectedLine, ProjectionSection
from lossweave._projection import Company, Dividend
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings
from lossweave._stages.joining.joint import Joint
from lossweave._stages.survival.growth import grown
from lossweave._stages.survival.outlook import index_outlook
from lossweave._stages.survival.price_errors import repriced
from lossweave._stages.survival.pricing import Pricing, compounded
from lossweave._stages.survival.projection_terms import line_terms
from lossweave._stages.survival.surplus import Cover, Future, Portfolio, about_spread_events, accruing_lines
from lossweave.errors import InputError, LossweaveError, suggestion


def planned(section: ProjectionSection, baseline: Baseline) -> tuple[Future, Findings]:
    joint, (terms, findings) = baseline.joint, line_terms(section, baseline)
    volumes = compounded([own.trend or 0.0 for own in terms], section.years)
    prices = compounded([own.inflation or 0.0 for own in terms], section.years)
    accrues, about_totals = accruing_lines(joint)
    # A total has no claim numbers, so more business makes it larger.
    volumes, prices = np.where(accrues, 1.0, volumes), np.where(accrues, volumes * prices, prices)
    samplers = _samplers(joint, volumes, prices)
    levels, errors = index_outlook(samplers[0], baseline.streams.seed, section.years)
    pricing = Pricing(section, terms, baseline, volumes, levels * prices[:, :, None], errors)

    company = Company(section.capital, pricing.budgets, _payments(terms), accrues, _dividend(section))
    covers = list(map(Cover, samplers, pricing.programmes))
    future = Future(
        company, covers, _portfolio(section, samplers[0]), repriced(company.budgets, pricing.gains)
    )
    return future, Findings.merged(
        [findings, Findings(warnings=(*pricing.warnings(), *about_totals, *about_spread_events(joint)))]
    )


def _samplers(joint: Joint, volumes: Floats, prices: Floats) -> list[TimedSampler]:
    samplers = [joint.timed_sampler()]
    if (volumes == 1).all() and (prices == 1).all():
        return samplers * len(volumes)
    for year in range(1, len(volumes)):
        try:
            samplers.append(grown(joint, volumes[year]).timed_sampler(prices[year].tolist()))
        except LossweaveError as error:
            raise type(error)(f"projection.trend, in year {year + 1}: {error}") from None
    return samplers


def _payments(terms: Sequence[ProjectedLine]) -> Floats:
    payments = np.zeros((len(terms), max(len(own.payments) for own in terms)))
    for row, own in enumerate(terms):
        payments[row, : len(own.payments)] = floats(own.payments) / math.fsum(own.payments)
    return payments


def _dividend(section: ProjectionSection) -> Dividend:
    return Dividend(**section.dividend.model_dump(exclude_none=True)) if section.dividend else Dividend()


def _portfolio(section: ProjectionSection, sampler: TimedSampler) -> Portfolio:
    names = sampler.economy.names if sampler.economy else ()
    rows, weights = {fold(name): row for row, name in enumerate(names)}, dict[int, float]()
    for name, weight in section.investments.items():
        if fold(name) not in rows:
            cure = suggestion(name, names) if names else "Add a [drivers.NAME] section."
            raise InputError(f"projection.investments: there is no driver's series {name!r}. {cure}")
        if rows[fold(name)] in weights:
            raise InputError(f"projection.investments names {name!r} twice. Remove one.")
        weights[rows[fold(name)]] = weight
    return Portfolio(section.investment_return, weights)
