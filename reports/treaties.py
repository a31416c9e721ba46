"""The section on reinsurance: what each treaty covers, costs and saves."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lossweave._evaluation import NET_COST
from lossweave._model.treaties import CLAUSES
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Cell, Chart, Detailed, Grid, Small
from lossweave.reports.figures import bounded_chance, counted, half_width, number, percent
from lossweave.reports.stored import Stored
from lossweave.reports.summary import OMITTED_PREMIUMS
from lossweave.reports.words import joined

_AMOUNTS = {
    "premium": "Premium",
    "reinstatement_premium": "Expected reinstatement premium",
    "expected_recovery": "Expected recovery",
    "burning_cost": "Burning cost",
}
_COSTS = {
    "expected_premium": "Expected total premium",
    "commission": "Expected commission",
    "loss_corridor": "Expected loss corridor",
    "cost": "Net cost",
}
_RATIOS = {
    "rate_on_line": "Rate on line",
    "loss_on_line": "Loss on line",
    "ceded_loss_ratio": "Ceded loss ratio",
    "implied_cost_of_capital": "Implied cost of capital",
}
_PRO_RATA = ("quota_share", "surplus")
_CHANCES = {
    "attachment_probability": "Attachment probability",
    "exhaustion_probability": "Exhaustion probability",
    "total_loss_probability": "Total loss probability",
}


def treaties(stored: Stored) -> Iterator[Block]:
    if not (sections := stored.model.get("treaties")):
        return
    sections = sorted(sections, key=lambda own: own.get("inuring", 0))
    on_reserves = [own for own in sections if own["lines"][0].startswith("reserves/") and own.get("share", 1)]
    for own in on_reserves:
        yield f"The company's accounts allow for {own['name']}: {terms(own)}."
    if not (sections := [own for own in sections if own not in on_reserves]):
        return
    if len(stored.bases) == 1:
        names = joined(own["name"] for own in sections)
        yield f"No {'other ' * bool(on_reserves)}treaty is bought: {names} with a share of 0."
        return
    later = stored.later_premiums
    money, gross, net = stored.money, stored.capital("gross"), stored.capital(stored.basis)
    ceded, is_cost = money.said(money.figure(stored.risk("ceded", "mean"))), stored.basis == NET_COST
    yield f"Expected recoveries are {ceded} a year." + (
        f" The programme takes capital from {money.said(money.figure(gross))} to "
        f"{money.said(money.figure(net))}{f', which includes {later}' * is_cost}."
        if gross and net
        else ""
    )
    columns = _shown(stored, _AMOUNTS | _CHANCES | {"capital_saved": "Capital saved"})
    cells = [[_named(stored, own), *_cells(stored, own, columns)] for own in sections]
    yield Grid(
        ["Treaty, in inuring order", *columns.values()],
        cells,
        caption=money.titled("Recoveries and capital saved"),
    )
    yield Small(
        "Capital saved is incremental, in inuring order. Its numerical error adds those of the capital "
        "before and after the treaty, and so is conservative. "
        + (
            f"Savings and net capital allow for {later}, which fall due in the years of large losses. "
            "They are before upfront premiums and commission."
            if is_cost
            else "Net losses are after recoveries, and before the treaties' premiums and commission."
        )
        + " Burning cost is the average recovery on the on-levelled claims." * ("burning_cost" in columns)
        + " A total loss is one claim or event that takes the whole limit."
        * ("total_loss_probability" in columns)
        + f" {OMITTED_PREMIUMS}" * stored.omits_reinstatement_premiums
    )
    if columns := _shown(stored, _COSTS | _RATIOS):
        bought = (own for own in sections if own.get("share", 1))
        cells = [[own["name"], *_cells(stored, own, columns)] for own in bought]
        yield Grid(["Treaty", *columns.values()], cells, caption=money.titled("Pricing"))
        yield Small(
            "Net cost is expected premiums less recoveries and commission, with any loss corridor paid back. "
            "The implied cost of capital is net cost over capital saved."
        )
    saved = stored["treaties"].where(measure="capital_saved", level=stored.level)
    if gross and net and len(saved) > 1:
        steps = ["Gross capital", *saved.column("treaty"), "Net capital"]
        amounts = [gross.value, *(-row.value for row in saved), net.value]
        words = [
            money.figure(gross),
            *(money.change(-row.value, half_width(row)) for row in saved),
            money.figure(net),
        ]
        spec = charts.waterfall(steps, [own / money.scale for own in amounts], words, money.titled("Capital"))
        yield Chart("Gross to net capital", spec)


def terms(section: Mapping[str, Any]) -> str:
    """As a slip would have them, in the model's own unit."""
    lines = f"on {joined(section['lines'], 5)}"
    if section["type"] == "quota_share":
        parts = [f"{percent(section['share'])} quota share {lines}"]
    elif section["type"] == "surplus":
        parts = [f"Surplus of {section['surplus_lines']:g} lines of {number(section['retention'])} {lines}"]
    else:
        limit = number(section["limit"]) if "limit" in section else "Unlimited"
        bases = {"stop_loss": "a year", "adverse_development": "of future payments"}
        basis = bases.get(section["type"], f"per {section.get('per', 'claim')}")
        parts = [f"{limit} xs {number(section['attachment'])} {basis} {lines}"]
    parts += [
        f"{key.replace('_', ' ')} {number(section[key])}"
        for key in ("franchise", "event_limit", "annual_deductible", "annual_limit")
        if section.get(key)
    ]
    if "reinstatements" in section:
        parts.append(counted(section["reinstatements"], "reinstatement"))
    if (rate := section.get("reinstatement_rate")) is not None:
        rates = joined(map(percent, rate if isinstance(rate, list) else [rate]))
        parts.append(f"{parts.pop() if 'reinstatements' in section else 'reinstatements'} at {rates}")
    parts += [f"{section['hours']:g} hours clause"] if "hours" in section else []
    parts += [key.replace("_", " ") for key in ("index_clause", *CLAUSES) if key in section]
    share = 1 if section["type"] == "quota_share" else section.get("share", 1)
    return ", ".join(parts + [f"{percent(share)} placed"] * (share != 1))


def _shown(stored: Stored, columns: Mapping[str, str]) -> dict[str, str]:
    return {measure: title for measure, title in columns.items() if stored["treaties"].where(measure=measure)}


def _named(stored: Stored, section: Mapping[str, Any]) -> Cell:
    name = section["name"] + " (not bought)" * (not stored["treaties"].where(treaty=section["name"]))
    return Detailed(name, terms(section) + _unit_of_terms(stored, section))


def _cells(stored: Stored, section: Mapping[str, Any], measures: Iterable[str]) -> Iterator[Cell]:
    rows = stored["treaties"].where(treaty=section["name"])
    for measure in measures:
        level = {"level": stored.level} if measure in ("capital_saved", "implied_cost_of_capital") else {}
        if (row := rows.one(measure=measure, **level)) is None:
            yield ""
        elif measure == "capital_saved":
            yield Detailed(stored.money.figure(row), stored.money.error(row))
        elif measure == "implied_cost_of_capital" and math.isnan(half_width(row)):
            yield "no significant saving"
        elif measure in _RATIOS:
            is_rough = math.isnan(error := half_width(row))
            yield "about " * is_rough + f"{number(100 * row.value, 100 * error, 1 if is_rough else 3)}%"
        elif measure not in _CHANCES:
            yield stored.money.figure(row)
        else:
            yield bounded_chance(row.value, row.lower, row.upper) * has_chance(section, measure)


def has_chance(section: Mapping[str, Any], measure: str) -> bool:
    """A share of every claim attaches with the first, and cover that is always restored is never used up."""
    if section["type"] in _PRO_RATA:
        return measure == "total_loss_probability"
    ends = {"limit"} if section["type"] == "stop_loss" else {"reinstatements", "annual_limit"}
    return measure != "exhaustion_probability" or bool(ends & section.keys())


def _unit_of_terms(stored: Stored, section: Mapping[str, Any]) -> str:
    """The table's other amounts may be in thousands or millions of it."""
    if (section["type"] == "quota_share" and "event_limit" not in section) or stored.money.scale == 1:
        return ""
    return f"; in {stored.facts['currency'] or 'the unit of the inputs'}"
