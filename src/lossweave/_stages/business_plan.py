"""`[projection]` as each year's claims, treaties and budget."""

from dataclasses import replace

from lossweave._diagnostics.projection import about_prices
from lossweave._diagnostics.surplus import about_timing
from lossweave._findings import Findings
from lossweave._intake.labels import fold
from lossweave._model.projection import ProjectionSection
from lossweave._model.treaties import PRICES
from lossweave._portfolio import Portfolio
from lossweave._projection import Company, Dividend
from lossweave._projection.management import Cycle, Rules
from lossweave._stages.baseline import Baseline
from lossweave._stages.projection_terms import plan_of
from lossweave._surplus.paths import Cover, Future, Investments, accruing
from lossweave._surplus.price_errors import repriced
from lossweave._surplus.pricing import Pricing
from lossweave._surplus.requirement import requirement_of
from lossweave.errors import InputError, suggestion


def future_of(section: ProjectionSection, baseline: Baseline) -> tuple[Future, Pricing, Findings]:
    portfolio, file = baseline.portfolio, baseline.model.file
    plan, findings = plan_of(section, baseline)
    pricing, insurer = Pricing(plan, baseline), baseline.prepared.calibrated.insurer
    sheet = baseline.company().sheet if file.company else insurer.sheet if file.has_balance_sheet else None
    company = Company(
        sheet.own_funds if sheet and sheet.own_funds is not None else section.capital or 0.0,
        pricing.budgets,
        plan.payments,
        accruing(portfolio),
        Dividend(**section.dividend.model_dump(exclude_none=True)) if section.dividend else Dividend(),
        sheet=sheet and sheet.paying(plan.payments),
        cycle=Cycle(**dict(section.cycle or ())),
        fixed_expenses=tuple(
            plan.fixed_expenses * (1 + plan.expense_growth) ** own for own in range(plan.years)
        ),
        rules=Rules(**dict(section.rules or ())),
    )
    if file.company:
        company = replace(company, requirement=requirement_of(baseline.company(), company, pricing.growth))
    covers = [Cover(year.sampler, own) for year, own in zip(plan.business, pricing.programmes, strict=True)]
    future = Future(
        company, covers, _investments(section, portfolio), repriced(company.budgets, pricing.gains)
    )
    return future, pricing, findings


def planned(section: ProjectionSection, baseline: Baseline) -> tuple[Future, Findings]:
    treaties = baseline.model.file.treaties
    if section.reinsurance_growth is not None and not treaties:
        raise InputError("projection.reinsurance_growth: there are no [[treaties]]. Remove it.")
    future, pricing, findings = future_of(section, baseline)
    written = baseline.prepared.findings.sections.get("treaties", ())
    unpriced = {own["name"] for own in written if not {*PRICES} & own.keys()}
    at_cost = [own.name for own in baseline.position.treaties if own.name in unpriced]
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
