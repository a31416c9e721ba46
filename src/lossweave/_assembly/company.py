"""The model file's company as a balance sheet on its portfolio."""

import math
from collections.abc import Iterator

from lossweave._assembly.assets import AssetInput
from lossweave._assembly.economy import series_named
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.lines import LineInput
from lossweave._evaluation import Position
from lossweave._evaluation.company import Insurer
from lossweave._intake.labels import fold, tidy
from lossweave._model.lines import LineSection
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._portfolio import Portfolio, Reserve
from lossweave._projection.market import Market
from lossweave._projection.sheet import Exposure, Holding, Reinsurer, Sheet, Tax, Terms
from lossweave._wording import listed, rounded
from lossweave.errors import InputError, suggestion

_NAMES_OF_CATASTROPHES = {"cat", "catastrophe", "catastrophes", "natcat"}
_HIGHEST_SPREAD = 0.02


def insurer_of(model: Model, inputs: Inputs, position: Position) -> Insurer:
    """`position` has all the risks."""
    portfolio, company = position.portfolio, model.file.company
    sheet = Sheet(
        own_funds=company.own_funds if company else None,
        exposures=tuple(_exposures(inputs, portfolio)),
        lines={line: _terms(own) for line, own in line_sections(model, inputs).items()},
        fixed_expenses=company.fixed_expenses if company else 0.0,
        holdings=tuple(_holding(model, own, portfolio) for own in inputs.sheet.assets),
        reinsurers=tuple(_reinsurers(model)),
        programme=position.programme,
        reserve_cover=position.reserve_cover,
        market=_market(model, inputs, portfolio),
        discounts=bool(company and company.discount is not None),
        risk_margin=company.risk_margin if company else 0.0,
        tax=Tax(company.tax_rate, company.tax_relief) if company else Tax(),
    )
    if sheet.risk_margin and not sheet.run_off.sum() > 0:
        raise InputError("company.risk_margin moves with the reserves, and there are none. Remove it.")
    return Insurer(position, sheet)


def line_sections(model: Model, inputs: Inputs) -> dict[str, LineSection]:
    """By the name that each line has in the results."""
    return {line: model.file.lines.get(own[0].keys[1], LineSection()) for line, own in inputs.by_line.items()}


def is_catastrophe(leaf: LineInput) -> bool:
    if leaf.section.catastrophe is not None:
        return leaf.section.catastrophe
    return bool(leaf.table or leaf.sizes) or fold(leaf.keys[-1]) in _NAMES_OF_CATASTROPHES


def about_company(model: Model, inputs: Inputs, sheet: Sheet) -> Iterator[str]:
    """Warnings."""
    for name in (own.name for own in sheet.reinsurers if not (own.treaties or own.recoverables)):
        yield f"Nothing is owed by {name!r}. Name it as a treaty's `reinsurer`, or give its `recoverables`."
    moves = sheet.market.short_rate is not None or sheet.market.spot_rates
    if not moves and (sheet.discounts or any(own.cash_flows for own in sheet.holdings)):
        yield (
            "The yield curve never moves, so there is no interest risk. Name a driver as `interest` in "
            "[company]."
        )
    for own in sheet.holdings:
        if abs(own.spread) > _HIGHEST_SPREAD and own.row is None:
            yield (
                f"{own.name!r} earns {own.spread:+.1%} a year beside the curve, with no risk for it. Check "
                "its `value` and `cash_flows`, or give that risk as its `return`."
            )
    if sheet.own_funds is None:
        return
    if unpriced := [line for line, own in line_sections(model, inputs).items() if own.premium is None]:
        yield (
            f"The company earns no premium on {listed(unpriced)}, which raises the SCR. Give each its "
            "`premium`."
        )
    if (cash := sheet.cash(sheet.own_funds)) < -1e-3 * sheet.invested:
        yield (
            f"The assets exceed own funds and claims provisions by {rounded(-cash)}. That is taken as "
            "another liability, which never changes."
        )


def _terms(line: LineSection) -> Terms:
    return Terms(line.premium or 0.0, (line.premium or 0.0) * (line.expense_ratio + line.commission))


def _exposures(inputs: Inputs, portfolio: Portfolio) -> Iterator[Exposure]:
    for line, own in inputs.by_line.items():
        for leaf in own:
            shares = leaf.section.payments or [1.0]
            payments = tuple(share / math.fsum(shares) for share in shares)
            yield Exposure("catastrophe" if is_catastrophe(leaf) else "premium", line, payments)
    reserves = {own.member: own.line_among(inputs.by_line) or own.name for own in inputs.sheet.reserves}
    for risk in portfolio.leaves[len(inputs.lines) :]:
        if isinstance(risk, Reserve):
            yield Exposure("reserve", reserves[risk.name], risk.payments, risk.booked, risk.developed)
        elif inputs.sheet.operational and risk.name == inputs.sheet.operational.name:
            yield Exposure("operational", "operational")
        else:
            yield Exposure("market", risk.name)


def _holding(model: Model, asset: AssetInput, portfolio: Portfolio) -> Holding:
    section, law = asset.section, asset.section.return_law
    place = dotted(["assets", asset.name, "driver"])
    return Holding(
        asset.member,
        asset.kind,
        asset.value,
        rate=law.moments().mean if law and not section.is_random else 0.0,
        row=portfolio.parts[asset.member][0] if section.is_random else None,
        series=_series(model, portfolio, place, section.driver) if section.driver else None,
        cash_flows=asset.cash_flows,
        spread=asset.spread,
        is_rolled=section.duration is not None,
    )


def _series(model: Model, portfolio: Portfolio, place: str, given: str) -> int:
    name = series_named(model, place, given)
    assert portfolio.economy is not None
    return portfolio.economy.names.index(name)


def _market(model: Model, inputs: Inputs, portfolio: Portfolio) -> Market:
    interest, place = model.file.company and model.file.company.interest, "company.interest"
    if not interest:
        return Market(inputs.sheet.curve)
    for series in interest.values() if isinstance(interest, dict) else [interest]:
        name = series_named(model, place, series)
        driver, own = next(
            pair for pair in model.file.drivers.items() if name in (pair[1].series or pair[:1])
        )
        if not own.is_known_rate(name):
            raise InputError(
                f"{place}: {name!r} must be a rate whose value today is known. Give "
                f'{dotted(["drivers", driver])} a process such as "mean_reverting", and its `start`.'
            )
    if isinstance(interest, str):
        return Market(inputs.sheet.curve, portfolio.economy, _series(model, portfolio, place, interest))
    rows = {float(maturity): _series(model, portfolio, place, own) for maturity, own in interest.items()}
    return Market(inputs.sheet.curve, portfolio.economy, spot_rates=dict(sorted(rows.items())))


def _reinsurers(model: Model) -> Iterator[Reinsurer]:
    treaties: dict[str, list[str]] = {fold(name): [] for name in model.file.reinsurers}
    for number, treaty in enumerate(model.file.treaties, 1):
        if treaty.reinsurer is None:
            continue
        if fold(treaty.reinsurer) not in treaties:
            cure = (
                suggestion(treaty.reinsurer, model.file.reinsurers) if treaties else "Add [reinsurers.NAME]."
            )
            raise InputError(f"treaties[{number}].reinsurer: there is no {treaty.reinsurer!r}. {cure}")
        treaties[fold(treaty.reinsurer)].append(tidy(treaty.name or "") or f"treaty {number}")
    for name, own in model.file.reinsurers.items():
        keys = own.model_dump(exclude={"note"})
        yield Reinsurer(f"reinsurers/{name}", treaties=tuple(treaties[fold(name)]), **keys)
