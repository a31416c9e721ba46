"""The columns of a catastrophe table that its section does not name, and whose names leave no doubt."""

import re
from collections.abc import Iterable

from lossweave._intake.labels import words_of
from lossweave._intake.table import Table
from lossweave._model.source import LossTableSource

_SPREAD = r"std?\s?dev|\bstd|standard dev|\bsd|sigma"
NAMES = {
    "event": r"^(?:event|evt|ev|storm|ereignis) ?(?:id|no|nr|num|number|key|index|name)?$",
    "sample": r"^(?:sample ?(?:id|no|index)?|sidx)$",
    "weight": r"^(?:period|year) ?weight$|^weight$",
    "month": r"^month$",
    "day": r"^(?:day|day of year|dayofyear|doy|julian day|event day)$",
    "date": r"^(?:event |loss )?date$",
    "std": _SPREAD,
    "exposure": r"^(?:exp ?value|expos\w+(?: value)?|max ?loss|maximum loss|tiv|exposed value)$",
}
"""Patterns for the words of a name."""
LOSS = r"loss|persp ?value|mean|^gul?$|gross|^net$|ground up|amount|damage|schaden"
VIEWS = (
    r"^(?:sample|loss|ep) ?type$|^ep ?calc$|^quantile$|^persp(?:ective)?(?: ?code)?$|basis|scenario|version"
    r"|^(?:anls|analysis|run|view) ?(?:id|name)?$"
)
"""Columns that tell several views of one loss apart."""
_VIEW_LABEL = r"(?i)gross(?: loss)?|net(?: loss)?|ground.?up|gul?|gr|rl|ceded|retained|brutto|netto"
CATALOGUES = r"^catalog(?:ue)? ?type"
"""A column that tells simulated events from historical ones and scenarios."""
_OF_YEARS = ("weight", "month", "day", "date")


def named(table: Table, pattern: str) -> list[str]:
    """Those that hold anything."""
    alike = (own for own in table.columns if re.search(pattern, words_of(own.name)))
    return [own.name for own in alike if not own.is_blank().all()]


def are_views(labels: Iterable[str]) -> bool:
    return sum(re.fullmatch(_VIEW_LABEL, own) is not None for own in labels) > 1


def usual_view(labels: list[str]) -> str:
    """The gross loss, or the simulated events, or else the last: Oasis's sampled mean."""
    return next(
        (own for own in labels if re.fullmatch("(?i)gross.*|gr|brutto|stc|stochastic", own)), max(labels)
    )


def with_evident_columns(table: Table, source: LossTableSource, as_events: bool) -> LossTableSource:
    """Unless `as_events`, the rows of a year-loss table stay parts of annual totals."""
    taken = {table.column(own).name for own in (source.loss, source.rate, source.year) if own}
    found = {
        key: [own for own in named(table, pattern) if own not in taken] for key, pattern in NAMES.items()
    }
    keys: dict[str, object] = {key: own[0] for key, own in found.items() if len(own) == 1}
    keys.pop("std", None)
    others = [own for own in named(table, LOSS) if own not in {*taken, *found["std"], *found["exposure"]}]
    is_one_spread = len(found["std"]) == 1 or _are_parts(found["std"])
    if (
        source.rate
        and is_one_spread
        and not any(
            re.search("loss|persp", words_of(own))
            for own in others
            if not re.search("chance|type|code", words_of(own))
        )
    ):
        keys["std"] = found["std"]
    if not (source.std or (source.std is None and "std" in keys)):
        keys.pop("exposure", None)
    dropped = _OF_YEARS if source.rate else () if as_events else ("event",)
    keys = {key: own for key, own in keys.items() if key not in dropped and getattr(source, key) is None}
    has_dates = source.date or source.month or source.day
    if has_dates or not (source.event or "event" in keys):
        keys = {key: own for key, own in keys.items() if key not in ("month", "day", "date")}
    if "date" in keys and {"month", "day"} & keys.keys():
        del keys["date"]
    return source.model_copy(update=keys)


def _are_parts(names: list[str]) -> bool:
    """The independent and the correlated part of one standard deviation."""
    ends = sorted(re.sub(_SPREAD, "", words_of(own)).strip()[:1] for own in names)
    return ends == ["c", "i"]
