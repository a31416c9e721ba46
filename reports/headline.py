"""The first screen: what a director needs to know."""

import math
from collections.abc import Iterator, Sequence

from lossweave._evaluation import NET_COST
from lossweave.reports import company_headline, titles
from lossweave.reports.allocation import use_of_capital
from lossweave.reports.blocks import Beside, Block, Bullets, Small, Tile, beside
from lossweave.reports.caveats import Caveat, linked
from lossweave.reports.company import by_category_chart
from lossweave.reports.concern import main_concern
from lossweave.reports.figures import PLUS_MINUS, counted, half_width, odds, percent, share
from lossweave.reports.programmes import recommendation
from lossweave.reports.ranges import (
    ANY_DEPENDENCE,
    OTHER_COPULAS,
    over_parameters,
    over_scenarios,
    parameter_risk,
)
from lossweave.reports.stored import Row, Stored
from lossweave.reports.summary import OMITTED_PREMIUMS, UNKNOWN_UNIT, ruin_cases
from lossweave.reports.words import opening

_MOST_WARNINGS = 3


def lead(stored: Stored) -> str:
    return _result(stored) + " The unit is not stated." * (not stored.facts["currency"])


def _result(stored: Stored) -> str:
    if stored["company"]:
        return company_headline.lead(stored)
    money, basis, year = stored.money, stored.basis, f"{odds(stored.level)} year"
    afters = {
        "net": ", net of reinsurance",
        NET_COST: f", net of reinsurance and with {stored.later_premiums}",
    }
    after = afters.get(basis, "")
    if (capital := _needed(stored, basis)) is None:
        var = stored.risk(basis, "VaR")
        outcome = f"still gains {_size(stored, var)}" if var.value < 0 else f"loses {_size(stored, var)}"
        return f"In a {year}, the book {outcome}{after}."
    return f"For a {year}, the book needs capital of {money.said(money.figure(capital))}{after}."


def _size(stored: Stored, row: Row) -> str:
    return stored.money.said(stored.money.figure(row).removeprefix("-"))


def _needed(stored: Stored, basis: str) -> Row:
    """The capital, unless the mean is infinite or above VaR."""
    capital = stored.capital(basis)
    return capital if capital is not None and capital.value > 0 else None


def first_screen(stored: Stored, caveats: Sequence[Caveat], sections: Sequence[str]) -> Iterator[Block]:
    if failed := [gate["detail"] for gate in stored.facts["gates"] if not gate["passed"]]:
        yield Bullets(failed, "This run did not pass its gates", "alarm")
    yield stored.omits_reinstatement_premiums and Bullets([OMITTED_PREMIUMS], "Out of date", "alarm")
    if grave := [linked(own.plain, own.section, sections) for own in caveats if own.is_grave]:
        yield Bullets(grave, "Do not rely on these figures until this is explained", "alarm")
    yield meaning(stored) + f" {UNKNOWN_UNIT}" * (not stored.facts["currency"])
    yield " ".join(recommendation(stored))
    yield Beside(list(company_headline.tiles(stored) if stored["company"] else _tiles(stored)))
    if concern := main_concern(stored, caveats):
        yield Bullets([linked(concern.text, concern.section, sections)], "Main concern", "caution")
    chart = by_category_chart(stored) or use_of_capital(stored)
    yield beside(Bullets(list(certainty(stored)), "Uncertainty"), chart)
    others = [own for own in caveats if not own.is_grave and not (concern and concern.text == own.plain)]
    yield _warnings(others, sections)


def meaning(stored: Stored) -> str:
    if stored["company"]:
        return company_headline.meaning(stored)
    money, level = stored.money, stored.level
    var, mean = (money.said(money.figure(stored.risk(stored.basis, own))) for own in ("VaR", "mean"))
    subject = stored.named(stored.basis, "loss")
    measure = f"VaR {percent(level)} of the {subject}"
    scope = "It covers the coming year's claims only."
    if stored.basis == NET_COST and (before := _needed(stored, "net")):
        without = money.said(money.figure(before))
        scope = f"Before {stored.later_premiums}, capital would be {without}. {scope}"
    if stored.risk(stored.basis, "mean").value < 0:
        scope = f"A negative loss is a gain. {scope}"
    if (capital := stored.capital(stored.basis)) is None:
        return (
            f"That is {measure}. The tail is so heavy that the expected loss is infinite, so no capital can "
            f"be stated as an excess over it. {scope}"
        )
    if capital.value <= 0:
        return (
            f"That is {measure}. It does not exceed the expected loss of {mean}, so VaR asks for no capital "
            f"and misses any rarer loss: see TVaR. {scope}"
        )
    return f"That is {measure}, {var}, less the expected loss of {mean}. {scope}"


def certainty(stored: Stored) -> Iterator[str]:
    """The three errors, from the smallest kind to the largest."""
    if stored["company"]:
        yield from company_headline.certainty(stored)
        return
    money, has_capital = stored.money, _needed(stored, stored.basis) is not None
    subject = "capital" if has_capital else f"the {odds(stored.level)} loss"
    yield _numerical(stored, _needed(stored, stored.basis) or stored.risk(stored.basis, "VaR"), subject)
    yield _parameters(stored)
    copulas, bounds = (
        over_scenarios(stored, kinds, has_capital) for kinds in (OTHER_COPULAS, ANY_DEPENDENCE)
    )
    if copulas:
        yield (
            f"Dependence: other copulas with the same rank correlation put {subject} at "
            f"{money.said(money.between(*copulas))}."
            + (
                f" The worst case is {money.said(money.amount(bounds.upper, bounds.upper / 100))}."
                if bounds
                else ""
            )
        )
    elif bounds:
        yield (
            f"Dependence: between the best and the worst case, {subject} could be "
            f"{money.said(money.between(*bounds))}."
        )
    elif len(stored.leaves) > 1:
        yield "Dependence: sensitivity to the copula was not measured."


def _numerical(stored: Stored, row: Row, subject: str) -> str:
    error, money = half_width(row), stored.money
    if not math.isfinite(error):
        why = "Simulate more years." if math.isinf(error) else "A simulated line has no finite variance."
        return f"Numerical error: the simulation gives no bound for {subject}. {why}"
    if error <= 5e-4 * abs(row.value):
        return f"Numerical error: under 0.1% of {subject}."
    if stored.risk(stored.basis, "VaR").method != "simulation":
        return f"Numerical error: at most {money.said_error(row).removeprefix(PLUS_MINUS)} on {subject}."
    years = f"{stored.facts['years']:,} simulated years"
    return f"Numerical error: {money.said_error(row)} on {subject}, at 95% confidence, from {years}."


def _parameters(stored: Stored) -> str:
    money = stored.money
    included = ""
    if (part := parameter_risk(stored, stored.basis)) is not None:
        central, added = (money.said(money.amount(own, abs(own) / 200)) for own in (part.central, part.added))
        included = (
            f"Parameter uncertainty: parameter and model risk add {added} ({part.share:z.0%} of capital) to "
            f"the central model's {central}."
        )
    for measure, subject in (("capital", "capital"), ("VaR", f"the {odds(stored.level)} loss")):
        if row := over_parameters(stored, stored.basis, measure):
            interval = money.said(money.between(row.lower, row.upper))
            said = f"The {percent(row.confidence)} interval of {subject} is {interval}."
            return f"{included or 'Parameter uncertainty: not included.'} {said}"
    if included:
        return included
    if stored.is_fitted:
        return "Parameter uncertainty: not measured. It is usually far larger than the numerical error."
    return "Parameter uncertainty: not included. All parameters were given, and are taken as exact."


def _tiles(stored: Stored) -> Iterator[Tile]:
    money, basis = stored.money, stored.basis

    def tile(title: str, row: Row, meaning: str, on: str | None = None) -> Tile:
        """Titles stay short, so that the figures line up."""
        title = stored.side(on) + title if on else title
        meaning = f"With {stored.later_premiums}\n" * (on == NET_COST) + meaning
        return Tile(opening(title), money.figure(row), money.unit * math.isfinite(row.value), meaning)

    for own in reversed(stored.main_bases):
        capital = _needed(stored, own)
        title, row = (
            ("capital", capital) if capital else (f"{odds(stored.level)} loss", stored.risk(own, "VaR"))
        )
        parameters = over_parameters(stored, own, "capital" if capital else "VaR")
        yield tile(title, row, _errors(stored, row, parameters), own)
    if _needed(stored, basis) and (saved := stored.capital(basis, "diversification")):
        part = share(abs(saved.value), stored.capital(basis, "stand_alone").value)
        way = "less" if saved.value >= 0 else "more"
        than = f"{part} {way} than stand-alone {stored.side(basis)}capital"
        yield tile("Diversification benefit", saved, than if part else "Against stand-alone capital")
    yield tile("expected loss", stored.risk(basis, "mean"), "In the coming year", basis)
    if _needed(stored, basis) and (risk := parameter_risk(stored, basis)):
        size = money.amount(risk.added, abs(risk.added) / 200)
        yield Tile("Parameter risk", size, money.unit, f"{risk.share:z.0%} of capital")
    if ruin := next(ruin_cases(stored), None):
        yield Tile(f"Ruin {ruin.within}", ruin.chance, "probability", f"In {ruin.model}, from {ruin.capital}")
    else:
        worse = f"Mean of the worst {percent(round(1 - stored.level, 12))} of years"
        yield tile(f"TVaR {percent(stored.level)}", stored.risk(basis, "TVaR"), worse, basis)


def _errors(stored: Stored, row: Row, parameters: Row) -> str:
    numerical = f"Numerical: {stored.money.error(row)}"
    if parameters is not None:
        return f"{numerical}\nParameters: {stored.money.between(parameters.lower, parameters.upper)}"
    unknown = "no bound" if stored["uncertainty"] else "not measured"
    return numerical + f"\nParameters: {unknown}" * stored.is_fitted


def _warnings(every: Sequence[Caveat], sections: Sequence[str]) -> Block:
    """Their cures are for the modeller, who finds them in the sections."""
    shown = [own for own in every if not own.is_technical][:_MOST_WARNINGS]
    if not shown:
        technical = f"The run has {counted(len(every), 'technical warning')}."
        return every and Small(linked(technical, titles.VALIDATION, sections))
    items = [linked(own.plain, own.section, sections) for own in shown]
    rest = f" ({len(every) - len(shown)} more are under {titles.VALIDATION})" * (len(shown) < len(every))
    return Bullets(items, f"Warnings{rest}", "caution")
