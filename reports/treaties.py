"""The section on reinsurance: what each treaty covers, costs and saves."""

from collections.abc import Iterator, Mapping
from typing import Any

from lossweave._evaluation import NET_COST
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Cell, Chart, Detailed, Grid, Small
from lossweave.reports.figures import bounded_chance, counted, half_width, number, percent
from lossweave.reports.stored import Row, Stored
from lossweave.reports.summary import OMITTED_PREMIUMS
from lossweave.reports.words import joined

_AMOUNTS = {
    "premium": "Premium",
    "reinstatement_premium": "Mean reinstatement premium",
    "expected_recovery": "Mean recovery",
}
_CHANCES = {
    "attachment_probability": "Attachment probability",
    "exhaustion_probability": "Exhaustion probability",
}


def treaties(stored: Stored) -> Iterator[Block]:
    if not (sections := stored.model.get("treaties")):
        return
    if len(stored.bases) == 1:
        yield f"No treaty is bought: {joined(own['name'] for own in sections)} with a share of 0."
        return
    money, gross, net = stored.money, stored.capital("gross"), stored.capital(stored.basis)
    ceded, is_cost = money.said(money.figure(stored.risk("ceded", "mean"))), stored.basis == NET_COST
    yield f"The mean of a year's recoveries is {ceded}." + (
        f" The treaties take capital from {money.said(money.figure(gross))} to "
        f"{money.said(money.figure(net))}{', which includes reinstatement premiums' * is_cost}."
        if gross and net
        else ""
    )
    header = ["Treaty, in inuring order", *_AMOUNTS.values(), *_CHANCES.values(), "Capital saved"]
    yield Grid(header, [_cells(stored, own) for own in sections], caption=money.titled("The treaties"))
    yield Small(
        "A treaty's saving is on the capital that the earlier ones leave. "
        + (
            "Savings and net capital allow for reinstatement premiums, which fall due in the years of large "
            "losses. They are before upfront premiums and commission."
            if is_cost
            else "Net losses are after recoveries, and before the treaties' premiums and commission."
        )
        + f" {OMITTED_PREMIUMS}" * stored.omits_reinstatement_premiums
    )
    saved = stored["treaties"].where(measure="capital_saved", level=stored.level)
    if gross and net and len(saved) > 1:
        names = ["Gross capital", *saved.column("treaty"), "Net capital"]
        amounts = [gross.value, *(-row.value for row in saved), net.value]
        words = [
            money.figure(gross),
            *(money.change(-row.value, half_width(row)) for row in saved),
            money.figure(net),
        ]
        spec = charts.waterfall(names, [own / money.scale for own in amounts], words, money.titled("Capital"))
        yield Chart("From gross capital to net", spec)


def terms(section: Mapping[str, Any]) -> str:
    """As a slip would have them, in the model's own unit."""
    lines = f"on {joined(section['lines'], 5)}"
    if section["type"] == "quota_share":
        return f"{percent(section['share'])} quota share {lines}"
    layer = (
        f"{number(section['limit']) if 'limit' in section else 'Unlimited'} xs "
        f"{number(section['attachment'])}"
    )
    parts = [
        f"{layer} {'a year' if section['type'] == 'stop_loss' else 'per ' + section.get('per', 'claim')} "
        f"{lines}"
    ]
    parts += [
        f"{key.replace('_', ' ')} {number(section[key])}"
        for key in ("annual_deductible", "annual_limit")
        if section.get(key)
    ]
    if "reinstatements" in section:
        parts.append(counted(section["reinstatements"], "reinstatement"))
    if (rate := section.get("reinstatement_rate")) is not None:
        rates = joined(map(percent, rate if isinstance(rate, list) else [rate]))
        parts.append(f"{parts.pop() if 'reinstatements' in section else 'reinstatements'} at {rates}")
    return ", ".join(parts + [f"{percent(section.get('share', 1))} placed"] * (section.get("share", 1) != 1))


def _cells(stored: Stored, section: Mapping[str, Any]) -> list[Cell]:
    rows, money = stored["treaties"].where(treaty=section["name"]), stored.money
    return [
        Detailed(
            section["name"] + " (not bought)" * (not rows), terms(section) + _unit_of_terms(stored, section)
        ),
        *(money.figure(rows.one(measure=measure)) for measure in _AMOUNTS),
        *(_chance(rows.one(measure=measure)) * (section["type"] != "quota_share") for measure in _CHANCES),
        money.figure(rows.one(measure="capital_saved", level=stored.level)),
    ]


def _unit_of_terms(stored: Stored, section: Mapping[str, Any]) -> str:
    """The table's other amounts may be in thousands or millions of it."""
    if section["type"] == "quota_share" or stored.money.scale == 1:
        return ""
    return f"; in {stored.facts['currency'] or 'the unit of the claims'}"


def _chance(row: Row) -> str:
    return "" if row is None else bounded_chance(row.value, row.lower, row.upper)
