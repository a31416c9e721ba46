"""A portfolio written down again, with every parameter filled in."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import singledispatch
from itertools import compress
from typing import Any

from lossweave._assembly.company import is_catastrophe, line_sections
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.kept_tables import section_of
from lossweave._calibration.copula_tables import copula_table
from lossweave._model.exchangeable import describe_exchangeable
from lossweave._model.families import FROM_PYTHON, describe
from lossweave._model.lines import OF_THE_ACCOUNTS, OF_THE_PRICE, ComponentSection
from lossweave._model.load import Model
from lossweave._portfolio import Leaf, Line, Portfolio
from lossweave._portfolio.annual import AnnualTotal, SignedAnnualTotal
from lossweave._portfolio.count_group import CountGroup
from lossweave._portfolio.event_group import EventGroup
from lossweave._portfolio.group import JoinedGroup
from lossweave._portfolio.lines import ClusteredLine, CompoundRisk, ExchangeableLine
from lossweave._portfolio.tables import TableLine
from lossweave.copulas.independence import Independence
from lossweave.count_models.base import CountModel
from lossweave.distributions import Amount
from lossweave.exchangeable import Exchangeable

Table = dict[str, Any]

_AS_WRITTEN = ("start", "note", "summed_by_event")


def resolved(portfolio: Portfolio, model: Model, inputs: Inputs) -> Table:
    """The `lines` and `dependence` of a model file that gives this portfolio without any data."""
    hit = {name for group in portfolio.groups if group.on == "events" for name in group.names}
    lines: Table = {}
    for leaf, given in zip(portfolio.marginals, inputs.lines, strict=False):
        table = as_written_by_user(leaf_table(leaf), given.section)
        table = {
            key: own for key, own in table.items() if leaf.name not in hit or not key.endswith("frequency")
        }
        table |= given.section.model_dump(include={*OF_THE_ACCOUNTS}, exclude_none=True)
        table |= {"catastrophe": True} if model.file.has_balance_sheet and is_catastrophe(given) else {}
        if leaf.name in portfolio.components:
            (line, component), section = portfolio.components[leaf.name], model.file.lines.get(given.keys[1])
            own = lines.setdefault(line, {"note": section.note} if section and section.note else {})
            own.setdefault("components", {})[component] = table
        else:
            lines[leaf.name] = table
    for line, keys in line_sections(model, inputs).items():
        lines[line] |= keys.model_dump(include={*OF_THE_PRICE}, exclude_defaults=True)
    dependence: Table = {}
    for group in portfolio.groups:
        if group.name:
            named = {"name": group.name, "on": group.on, "members": group.names}
            dependence.setdefault("groups", []).append(named | _of_group(group))
        elif not (group.is_independent and isinstance(group.model, Independence)):
            dependence[group.on] = _of_group(group)
    if multiplier := portfolio.multiplier:
        dependence["multiplier"] = {
            "distribution": describe(multiplier.law),
            "frequency_power": multiplier.frequency_power,
        }
    return {
        "first_month": portfolio.first_month != 1 and portfolio.first_month,
        "lines": lines,
        "dependence": dependence,
    }


def group_table(document: Mapping[str, Any], name: str, on: str) -> Table | None:
    """That of a group in a resolved model."""
    dependence = document.get("dependence", {})
    return (
        next((own for own in dependence.get("groups", ()) if own["name"] == name), None)
        if name
        else dependence.get(on)
    )


def as_written_by_user(table: Table, section: ComponentSection) -> Table:
    """With the user's own words, and distributions in the terms in which they were given."""
    words = {key: own for key in _AS_WRITTEN if (own := getattr(section, key))}
    choices = {key: getattr(section, key) for key in ("severity", "total") if key in table}
    return words | table | {key: dict(own.written) for key, own in choices.items() if own and own.written}


def leaf_table(leaf: Leaf) -> Table:
    return written(leaf.central) | _parameter_risk(leaf)


@singledispatch
def written(risk: Leaf) -> Table:
    """The section that gives a risk again. A file cannot hold one of a kind that it does not know."""
    return _terms(risk) | {"total": {"family": FROM_PYTHON}}


@written.register
def _(risk: SignedAnnualTotal) -> Table:
    return _terms(risk) | {"total": describe(risk.law)}


@written.register
def _(risk: AnnualTotal) -> Table:
    chance = {"chance_of_loss": risk.expected_claims} if risk.expected_claims < 1 else {}
    return _claim_terms(risk) | {"total": describe(risk.severity)} | chance


@written.register
def _of_line(risk: Line) -> Table:
    arrivals = (
        {"waiting": _described(risk.waiting.waits)}
        if risk.waiting
        else {"frequency": describe(risk.frequency)}
    )
    return _claim_terms(risk) | arrivals | {"severity": describe(risk.severity)}


@written.register
def _(risk: ExchangeableLine) -> Table:
    return {key: own for key, own in _of_line(risk).items() if key != "severity"} | {
        "exchangeable": _described(risk.claims)
    }


@written.register
def _(risk: ClusteredLine) -> Table:
    table, cluster = _of_line(risk), risk.cluster
    table["event_frequency"] = table.pop("frequency")
    table["claims_per_event"] = dict(zip(map(str, cluster.sizes), cluster.probabilities, strict=True))
    return table | ({"correlation_in_event": cluster.correlation} if cluster.correlation else {})


@written.register
def _(risk: TableLine) -> Table:
    terms = {key: own for key in ("deductible", "limit") if 0 < (own := getattr(risk, key)) < math.inf}
    return (
        _terms(risk) | terms | {"table": section_of(risk.table) | {"catalogue": risk.catalogue or risk.name}}
    )


def _parameter_risk(leaf: Leaf) -> Table:
    if not (isinstance(leaf, CompoundRisk) and leaf.origin):
        return {}
    keys = {
        key: list(own) if isinstance(own, tuple) else own for key, own in asdict(leaf.origin.risk).items()
    }
    return {"parameter_risk": {key: own for key, own in keys.items() if own}}


def _terms(risk: Leaf) -> Table:
    terms = {"season": risk.season and list(risk.season), "indexed_by": risk.indexed_by}
    return {key: value for key, value in terms.items() if value}


def _claim_terms(risk: CompoundRisk) -> Table:
    terms = {"threshold": risk.threshold, "deductible": risk.deductible, "limit": risk.limit}
    return _terms(risk) | {key: value for key, value in terms.items() if 0 < value < math.inf}


def _described(law: Amount | Exchangeable) -> Table:
    return describe_exchangeable(law) if isinstance(law, Exchangeable) else describe(law)


def _of_group(group: JoinedGroup) -> Table:
    model, names = group.model, group.names
    if isinstance(model, CountModel):
        table = {"model": model.family, "parameters": model.parameters()}
        table |= {} if group.can_be_drawn else {"if_inadmissible": "allow"}
    else:
        table = copula_table(model, names)
    keys: Table = {"blocks": group.blocks > 1 and group.blocks} if isinstance(group, CountGroup) else {}
    if isinstance(group, EventGroup):
        kinds = zip(group.events.hits, group.events.probabilities.tolist(), strict=True)
        keys = {
            "frequency": describe(group.events.central or group.events.frequency),
            "hits": [{"lines": list(compress(names, hit)), "probability": chance} for hit, chance in kinds],
            "times": group.times and copula_table(group.times, names),
            "delays": {name: describe(law) for name, law in group.delays.items()},
        }
    return table | {key: value for key, value in keys.items() if value}
