"""Files that hold no claims: a catastrophe model's tables and its results."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._intake.labels import words_of
from lossweave._intake.loss_columns import (
    CATALOGUES,
    LOSS,
    NAMES,
    VIEWS,
    are_views,
    usual_view,
    with_evident_columns,
)
from lossweave._intake.table import Table
from lossweave._model.source import LossTableSource
from lossweave._starter import names
from lossweave._starter.guesses import Guess, called
from lossweave._starter.profiles import Profile
from lossweave.errors import InputError

_NO_LOSS = rf"{NAMES['std']}|{NAMES['exposure']}|{VIEWS}|chance|exposure|\bid\b|rate|\bmax|date"
_MEANINGS = {
    "event": "Rows and tables with one id here are one event.",
    "std": "The secondary uncertainty of each loss.",
    "sample": "Each sample of a year is a year of its own.",
}


def refuse_other_files(table: Table, profiles: Sequence[Profile]) -> None:
    said = {words_of(own.name) for own in profiles}
    has_periods = bool(said & {"period", "period no", "year", "rate", "event rate"})
    if any(re.fullmatch("return ?period|ep ?type", own) for own in said) and not any(
        re.search("date|year|rate", own) for own in said
    ):
        raise InputError(
            f"{table.name} is an exceedance curve, and holds no events. Use the model's event-loss or "
            "period-loss "
            "table; or give a line total = "
            '{ family = "lognormal", return_periods = { 10 = ..., 200 = ... } }.'
        )
    if said & {"summary id", "sidx"} and not has_periods:
        raise InputError(
            f"{table.name} is one of Oasis's results, but does not say how often its losses happen. Use the "
            "period-loss table, whose name ends in splt or mplt."
        )


def table_guesses(table: Table, profiles: Sequence[Profile], amount: str | None) -> list[Guess]:
    """The keys of a line's `table`; none if the file is not such a table."""
    numeric = [own for own in profiles if own.is_numeric and own.positive.size]
    losses = [
        own
        for own in numeric
        if re.search(LOSS, said := words_of(own.name)) and not re.search(_NO_LOSS, said)
    ]
    rate = next((own for own in numeric if own.is_called(names.RATE) and np.median(own.positive) < 1), None)
    year = next(
        (own for own in numeric if own.is_called(names.SIMULATED) and _are_simulated(own, profiles)), None
    )
    is_dated = any(own.dates for own in profiles)
    if not (losses or amount) or not (year or (rate and not is_dated)):
        return []
    losses.sort(key=lambda own: (own.named(r"net\b|gul?\b|ground"), not own.named("gross|persp")))
    loss = amount or losses[0].name
    doubt = "another column could as well be the gross loss." * (len(losses) > 1 and not amount)
    keys = [
        Guess("loss", loss, "What each event costs.", doubt, [own for own in called(losses) if own != loss])
    ]
    if year:
        keys += [Guess("year", year.name, "The simulated year of each loss."), _years(year, profiles)]
    elif rate:
        keys.append(Guess("rate", rate.name, "How often a year each event happens."))
    source = LossTableSource(path="", **{own.key: own.value for own in keys})
    found = with_evident_columns(table, source, as_events=True)
    keys += [Guess(key, own, _MEANINGS.get(key, "")) for key in NAMES if (own := getattr(found, key))]
    return [*keys, *_selections(profiles)]


def _are_simulated(year: Profile, profiles: Sequence[Profile]) -> bool:
    """Real years are those of the calendar, or a few that are counted from 1."""
    if not year.is_whole:
        return False
    if any(own.is_called(f"{NAMES['sample']}|period weight") for own in profiles):
        return True
    low, high = year.numbers.min(), year.numbers.max()
    has_events = any(own.is_called(NAMES["event"]) for own in profiles)
    return bool((low < 1500 and high >= (20 if has_events else 100)) or (low < 10_000 and high - low > 300))


def _years(year: Profile, profiles: Sequence[Profile]) -> Guess:
    weight = next((own for own in profiles if own.is_called(NAMES["weight"]) and own.positive.size), None)
    span, meaning = (
        int(year.numbers.max() - year.numbers.min() * (year.numbers.min() > 1500)),
        "With those free of loss.",
    )
    if weight and not np.ptp(weight.positive) and (count := 1 / weight.positive[0]) >= span - 0.5:
        is_rounded = bool(count > 1000 and abs(count - round(count)) > 1e-6)
        return Guess(
            "years", round(count), meaning, "it is taken from weights that are rounded." * is_rounded
        )
    unit = 10 ** math.floor(math.log10(max(span, 1)))
    doubt = "the table leaves out the years with no loss, so it does not show how many were simulated."
    return Guess("years", int(math.ceil(max(span, 1) / unit) * unit), meaning, doubt)


def _selections(profiles: Sequence[Profile]) -> Iterator[Guess]:
    views = {
        own.name: usual_view(sorted(labels))
        for own in profiles
        if len(labels := set(own.sample)) > 1 and (own.named(f"{VIEWS}|{CATALOGUES}") or are_views(labels))
    }
    if views:
        yield Guess(
            "filter", views, doubt="the table has several views of its losses, and only these rows are kept."
        )
    for own in (own for own in profiles if own.is_called("summary id") and len(set(own.sample)) > 1):
        meaning = f"The rows of all values of {own.name!r} are added. `filter` would keep one."
        yield Guess("", None, meaning)
