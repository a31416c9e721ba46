"""`[projection]` as each year's claims, treaties and budget."""

from lossweave._diagnostics.projection import about_prices
from lossweave._diagnostics.surplus import about_timing
from lossweave._findings import Findings
from lossweave._intake.labels import fold
from lossweave._model.projection import ProjectionSection
from lossweave._portfolio import Portfolio
from lossweave._projection import Company, Dividend
from lossweave._stages.baseline import Baseline
from lossweave._stages.projection_terms import plan_of
from lossweave._surplus.paths import Cover, Future, Investments, accruing
from lossweave._surplus.price_errors import repriced
from lossweave._surplus.pricing import Pricing
from lossweave.errors import InputError, suggestion


def planned(section: ProjectionSection, baseline: Baseline) -> tuple[Future, Findings]:
    portfolio, treaties = baseline.portfolio, baseline.model.file.treaties
    if section.reinsurance_growth is not None and not treaties:
        raise InputError("projection.reinsurance_growth: there are no [[treaties]]. Remove it.")
    plan, findings = plan_of(section, baseline)
    pricing = Pricing(plan, baseline)
    dividend = Dividend(**section.dividend.model_dump(exclude_none=True)) if section.dividend else Dividend()
    company = Company(section.capital, pricing.budgets, plan.payments, accruing(portfolio), dividend)
    covers = [Cover(year.sampler, own) for year, own in zip(plan.business, pricing.programmes, strict=True)]
    future = Future(
        company, covers, _investments(section, portfolio), repriced(company.budgets, pricing.gains)
    )

    bought = zip(baseline.position.treaties, (own for own in treaties if own.share), strict=True)
    at_cost = [treaty.name for treaty, own in bought if not {"premium", "loading"} & own.model_fields_set]
    warnings = (*about_prices(pricing, at_cost), *about_timing(baseline.position))
    return future, Findings.merged([findings, Findings(warnings=warnings)])


def _investments(section: ProjectionSection, portfolio: Portfolio) -> Investments:
    names = portfolio.economy.names if portfolio.economy else ()
    rows, weights = {fold(name): row for row, name in enumerate(names)}, dict[int, float]()
    for name, weight in section.investments.items():
        if fold(name) not in rows:
            cure = suggestion(name, names) if names else "Add a [drivers.NAME] section."
            raise InputError(f"projection.investments: there is no driver's series {name!r}. {cure}")
        if rows[fold(name)] in weights:
            raise InputError(f"projection.investments names {name!r} twice. Remove one.")
        weights[rows[fold(name)]] = weight
    return Investments(section.investment_return, weights)
