"""`[projection]` as each year's claims, treaties and budget."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lossweave._aggregation import TimedSampler
from lossweave._arrays import Floats, floats
from lossweave._intake.labels import fold
from lossweave._model.projection import ProjectedLine, ProjectionSection
from lossweave._projection import Budget, Company, Dividend
from lossweave._reinsurance import Programme, Treaty
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings, listed
from lossweave._stages.joining.joint import Joint
from lossweave._stages.survival.growth import grown
from lossweave._stages.survival.outlook import about_fresh_starts, index_levels, payment_growth
from lossweave._stages.survival.projection_terms import line_terms
from lossweave._stages.survival.surplus import Cover, Future, Portfolio, accruing_lines
from lossweave.errors import InputError, LossweaveError, suggestion


def planned(section: ProjectionSection, baseline: Baseline) -> tuple[Future, Findings]:
    joint, (terms, findings) = baseline.joint, line_terms(section, baseline)
    volumes = _compounded([own.trend or 0.0 for own in terms], section.years)
    prices = _compounded([own.inflation or 0.0 for own in terms], section.years)
    accrues, about_totals = accruing_lines(joint)
    # A total has no claim numbers, so more business makes it larger.
    volumes, prices = np.where(accrues, 1.0, volumes), np.where(accrues, volumes * prices, prices)
    samplers = _samplers(joint, volumes, prices)
    levels = index_levels(samplers[0], baseline.streams.seed, section.years) * prices[:, :, None]
    growth = (
        volumes * floats([payment_growth(own.layer, levels[:, row]) for row, own in enumerate(joint.lines)]).T
    )
    means = floats([baseline.figure("gross", "mean", line=line.name).value for line in joint.lines])

    premiums = _premiums(section, terms, joint, means, growth)
    programmes, about_treaties = _programmes(section, baseline, means, growth)
    fixed = section.fixed_expenses * _compounded([section.expense_growth], section.years)[:, 0]
    expenses = fixed + (premiums * [own.expense_ratio for own in terms]).sum(axis=1)
    costs = [sum(treaty.price(0.0) for treaty in own.treaties) if own else 0.0 for own in programmes]
    budgets = tuple(map(Budget, premiums.sum(axis=1).tolist(), expenses.tolist(), costs))
    company = Company(section.capital, budgets, _payments(terms), accrues, _dividend(section))
    future = Future(company, list(map(Cover, samplers, programmes)), _portfolio(section, samplers[0]))
    is_loaded = section.years > 1 and any(own.loading is not None for own in terms)
    about_starts = about_fresh_starts(joint) if is_loaded else []
    warnings = (*_about_flat_premiums(terms, joint, growth), *about_starts, *about_treaties, *about_totals)
    return future, Findings.merged([findings, Findings(warnings=warnings)])


def _compounded(rates: Sequence[float], years: int) -> Floats:
    """A row for each year, the first being all 1."""
    return floats((1 + floats(rates)) ** np.arange(years)[:, None])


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


def _premiums(
    section: ProjectionSection, terms: Sequence[ProjectedLine], joint: Joint, means: Floats, growth: Floats
) -> Floats:
    """A row for each year and a column for each line, as in `growth`, which is that of expected claims."""
    premiums = np.empty_like(growth)
    for row, (own, line) in enumerate(zip(terms, joint.lines, strict=True)):
        if own.premium is not None:
            first = own.premium
        elif section.premium is not None and len(terms) == 1:
            first = section.premium
        elif math.isinf(means[row]):
            raise InputError(
                f"projection: line {line.name!r} has infinite expected claims, on which no premium can be "
                "based. Give each line its own `premium`, or that line a `limit`."
            )
        elif own.loading is not None:
            first = (1 + own.loading) * means[row]
        else:
            first = (section.premium or 0.0) * _shares(means)[row]
        follows_claims = own.loading is not None and own.premium_growth is None
        steady = _compounded([own.premium_growth or 0.0], section.years)[:, 0]
        premiums[:, row] = first * (growth[:, row] if follows_claims else steady)
    return premiums


def _shares(means: Floats) -> Floats:
    """Infinite means outweigh all others."""
    weights = floats(np.isinf(means)) if np.isinf(means).any() else means
    return floats(weights / weights.sum()) if weights.any() else np.full(means.size, 1 / means.size)


def _about_flat_premiums(terms: Sequence[ProjectedLine], joint: Joint, growth: Floats) -> list[str]:
    names = [
        line.name
        for line, own, last in zip(joint.lines, terms, growth[-1], strict=True)
        if own.loading is None and own.premium_growth is None and abs(last - 1) > 0.01
    ]
    if not names:
        return []
    return [
        f"The expected claims of {listed(names)} change over the projection, but the premium stays as it is. "
        "Give `premium_growth`, or a `loading` in place of `premium`."
    ]


def _programmes(
    section: ProjectionSection, baseline: Baseline, means: Floats, growth: Floats
) -> tuple[list[Programme | None], list[str]]:
    """Each year's treaties, on the same terms and with that year's premiums."""
    programme = baseline.joint.programme
    if programme is None:
        if section.reinsurance_growth is not None:
            raise InputError("projection.reinsurance_growth: there are no [[treaties]]. Remove it.")
        return [None] * section.years, []
    by_treaty = []
    for treaty in programme.treaties:
        rows, first = list(treaty.lines), _first_premium(treaty, baseline)
        factors = (growth[:, rows] * _shares(means[rows])).sum(axis=1)
        if section.reinsurance_growth is not None:
            factors = _compounded([section.reinsurance_growth], section.years)[:, 0]
        by_treaty.append([replace(treaty, premium=first * own, loading=0.0) for own in factors.tolist()])
    pairs = zip(programme.treaties, baseline.model.file.treaties, strict=True)
    at_cost = [treaty.name for treaty, own in pairs if not {"premium", "loading"} & own.model_fields_set]
    warning = at_cost and (
        f"The projection buys {listed(at_cost)} for no more than the expected recovery, which flatters the "
        "surplus. Give each treaty a `premium` or a `loading`."
    )
    return [Programme(own) for own in zip(*by_treaty, strict=True)], [warning] if warning else []


def _first_premium(treaty: Treaty, baseline: Baseline) -> float:
    rows = baseline.assessed.findings.tables["treaties"]
    for row in (row for row in rows if (row["treaty"], row["measure"]) == (treaty.name, "premium")):
        return float(row["value"])
    raise InputError(
        f"projection: treaty {treaty.name!r} has an infinite expected recovery. Give it a `premium`."
    )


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
