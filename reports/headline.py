"""The first screen: what a director needs to know."""

import math
import re
from collections.abc import Iterator

from lossweave._evaluation import NET_COST
from lossweave._findings import FAILED
from lossweave._store.run import failed_gates
from lossweave.reports import company_headline
from lossweave.reports.allocation import use_of_capital
from lossweave.reports.blocks import Beside, Block, Bullets, Small, Tile, beside
from lossweave.reports.company import by_category_chart
from lossweave.reports.figures import counted, half_width, number, odds, percent, rough, share
from lossweave.reports.programmes import recommendation
from lossweave.reports.ranges import (
    ANY_DEPENDENCE,
    OTHER_COPULAS,
    over_parameters,
    over_scenarios,
    parameter_risk,
)
from lossweave.reports.stored import Row, Stored
from lossweave.reports.summary import OMITTED_PREMIUMS, ruin_cases
from lossweave.reports.words import REINSTATEMENTS, opening

_MOST_WARNINGS = 4
_GRAVE = (FAILED, "NOT ADMISSIBLE")
_TECHNICAL = ("largest grid", "Lundberg", "infinite horizon", "has no effect", "[ruin] has")
_CURE = re.compile(r"(?<=\.) (?:(?!\. ).)*`.*?(?= (?:Capital|VaR) could be about |$)", re.DOTALL)
"""From the first later sentence that names a key of the model file, up to what is at stake."""


def lead(stored: Stored) -> str:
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


def first_screen(stored: Stored) -> Iterator[Block]:
    if failed := failed_gates(stored.run):
        yield Bullets(failed, "This run did not pass its gates", "alarm")
    yield stored.omits_reinstatement_premiums and Bullets([OMITTED_PREMIUMS], "Out of date", "alarm")
    yield meaning(stored)
    yield Beside(list(company_headline.tiles(stored) if stored["company"] else _tiles(stored)))
    chart = by_category_chart(stored) or use_of_capital(stored)
    yield beside(Bullets(list(certainty(stored)), "How sure is this?"), chart)
    yield " ".join(recommendation(stored))
    yield _warnings(stored)


def meaning(stored: Stored) -> str:
    if stored["company"]:
        return company_headline.meaning(stored)
    money, level = stored.money, stored.level
    var, mean = (money.said(money.figure(stored.risk(stored.basis, own))) for own in ("VaR", "mean"))
    subject = stored.named(stored.basis, "loss")
    loss = f"the {subject} that only one year in {number(1 / (1 - level), digits=3)} exceeds"
    scope = "It is for the coming year's claims only: see What is left out."
    if stored.basis == NET_COST and (before := _needed(stored, "net")):
        without = money.said(money.figure(before))
        later = stored.later_premiums.replace(REINSTATEMENTS, "premiums that reinstate cover after a loss")
        scope = f"Without the {later}, capital would be {without}. {scope}"
    if (expected := stored.risk(stored.basis, "mean")).value < 0:
        scope = f"A negative loss is a gain. {scope}"
    if (capital := stored.capital(stored.basis)) is None:
        return (
            f"That is {loss} (VaR {percent(level)}). The tail is so heavy that the mean loss is infinite, so "
            f"no capital can be stated as an excess over it. {scope}"
        )
    if capital.value <= 0:
        return (
            f"That is {loss} (VaR {percent(level)}). It is no more than the mean loss, {mean}, so this "
            f"measure asks for no capital and misses any rarer loss: look at TVaR. {scope}"
        )
    less = f"less the mean loss of {mean}" + ", which premiums should pay for" * (expected.value >= 0)
    return f"That is {loss}, {var} (VaR {percent(level)}), {less}. {scope}"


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
            f"Dependence: joining the lines as strongly in other ways puts {subject} at "
            f"{money.said(money.between(*copulas))}."
            + (
                f" The worst possible gives {money.said(money.amount(bounds.upper, bounds.upper / 100))}."
                if bounds
                else ""
            )
        )
    elif bounds:
        yield (
            f"Dependence: if nothing were known of it, {subject} could be "
            f"{money.said(money.between(*bounds))}."
        )
    elif len(stored.leaves) > 1:
        yield "Dependence: the effect of joining the lines in other ways was not measured."


def _numerical(stored: Stored, row: Row, subject: str) -> str:
    error, money = half_width(row), stored.money
    if not math.isfinite(error):
        why = "Simulate more years." if math.isinf(error) else "A simulated line has no finite variance."
        return f"Calculation: the simulation gives no bound on the error of {subject}. {why}"
    if error <= 5e-4 * abs(row.value):
        return f"Calculation: the numerical error of {subject} is under 0.1%."
    size = money.said(rough(round(error / money.scale, money.decimals) or error / money.scale))
    if stored.risk(stored.basis, "VaR").method != "simulation":
        return f"Calculation: the numerical error of {subject} is at most {size}."
    years = f"{stored.facts['years']:,} simulated years"
    return f"Calculation: {years} fix {subject} to within {size}, with 95% confidence."


def _parameters(stored: Stored) -> str:
    money = stored.money
    included = ""
    if (part := parameter_risk(stored, stored.basis)) is not None:
        central, added = (money.said(money.amount(own, abs(own) / 200)) for own in (part.central, part.added))
        included = (
            f"Parameters: parameter and model risk are included, and make up {added} of capital "
            f"({part.share:z.0%}). The central model alone needs {central}."
        )
    for measure, subject in (("capital", "capital"), ("VaR", f"the {odds(stored.level)} loss")):
        if row := over_parameters(stored, stored.basis, measure):
            interval = money.said(money.between(row.lower, row.upper))
            interval += f", with {percent(row.confidence)} confidence"
            if included:
                return f"{included} If the parameters were known, {subject} could be {interval}."
            return f"Parameters: the model is fitted to limited data, so {subject} could be {interval}."
    if included:
        return included
    if stored.is_fitted:
        return "Parameters: the error of fitting to limited data was not measured. It is usually far larger."
    return "Parameters: all were given, and are taken as exact. The result is only as good as they are."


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
        than = f"{part} {way} {stored.side(basis)}capital than the lines need alone"
        yield tile("Diversification benefit", saved, than if part else "Against the lines on their own")
    yield tile("mean loss", stored.risk(basis, "mean"), "Expected in the coming year", basis)
    if _needed(stored, basis) and (risk := parameter_risk(stored, basis)):
        size = money.amount(risk.added, abs(risk.added) / 200)
        yield Tile("Parameter risk", size, money.unit, f"{risk.share:z.0%} of capital")
    if ruin := next(ruin_cases(stored), None):
        yield Tile(f"Ruin {ruin.within}", ruin.chance, "chance", f"From capital of {ruin.capital}")
    else:
        worse = f"The mean of the worst {percent(round(1 - stored.level, 12))} of years"
        yield tile(f"TVaR {percent(stored.level)}", stored.risk(basis, "TVaR"), worse, basis)


def _errors(stored: Stored, row: Row, parameters: Row) -> str:
    numerical = f"Calculation: {stored.money.error(row).replace('under', 'within')}"
    if parameters is not None:
        return f"{numerical}\nParameters: {stored.money.between(parameters.lower, parameters.upper)}"
    unknown = "no bound" if stored["uncertainty"] else "not measured"
    return numerical + f"\nParameters: {unknown}" * stored.is_fitted


def warnings_by_weight(stored: Stored) -> list[str]:
    """The run has ranked them by what they could do to capital."""
    return sorted(stored.run.warnings, key=lambda warning: (not _is_grave(warning), _is_technical(warning)))


def _is_grave(warning: str) -> bool:
    return any(word in warning for word in _GRAVE)


def _is_technical(warning: str) -> bool:
    return not _is_grave(warning) and any(word in warning for word in _TECHNICAL)


def _warnings(stored: Stored) -> Block:
    """Without the cures, which are for the modeller. A failed check is never left for later."""
    every = warnings_by_weight(stored)
    grave = sum(map(_is_grave, every))
    shown = [_CURE.sub("", own) for own in every if not _is_technical(own)][: max(_MOST_WARNINGS, grave)]
    if not shown:
        return every and Small(f"See Checks for {counted(len(every), 'technical warning')}.")
    title = "Do not rely on these figures until this is explained" if grave else "Warnings"
    if len(shown) < len(every):
        title += f" ({len(shown)} of {len(every)}; all are listed under Checks)"
    return Bullets(shown, title, "alarm" if grave else "caution")
