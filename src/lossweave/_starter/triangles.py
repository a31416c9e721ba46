"""The reserves that a file of development triangles holds: the keys of a `triangle` for each."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lossweave._arrays import Floats
from lossweave._intake.labels import words_of
from lossweave._intake.sources import Files
from lossweave._intake.triangle_cells import chosen_grid
from lossweave._intake.triangle_grids import ORIGIN, SUMMARY, Grid, grids_in
from lossweave._intake.triangle_periods import as_age, as_moment, is_origin
from lossweave._model.source import FileFormat
from lossweave._starter import names
from lossweave._starter.guesses import Guess, called
from lossweave._starter.profiles import Profile
from lossweave.errors import InputError

Reserves = dict[str, list[Guess]]
"""By their names, which may be empty."""

_LARGEST_GRIDS = 2**21
"""In bytes. A larger file is not searched for grids, which would slow the look at a file of claims."""
_MOST_RESERVES = 12
_UNNAMED = "nothing says whether these amounts are paid or incurred."


def grid_reserves(files: Files, form: FileFormat) -> Reserves:
    if sum(len(own.content) for own in files.files) > _LARGEST_GRIDS:
        return {}
    grids = grids_in(files, form, None, [])
    reserves: Reserves = {}
    for grid in filter(_is_development, grids):
        said = _title(grid)
        if (kind := _kind(said)) in ("other", "ibnr"):
            continue
        key, line = kind or "paid", _line_of(grid, grids)
        for name, selection in _lines_in(grid, line).items():
            if any(own.key == key for own in reserves.get(name, ())):
                name = f"{name} {grids.index(grid) + 1}"
            keys = reserves.setdefault(name, selection)
            keys.append(Guess(key, _reference(grid, grids, said), doubt=_UNNAMED * (not kind)))
            premiums = [own for at in grid.beside if _kind(own := grid.headings[at]) == "premium"]
            if not any(own.key == "premium" for own in keys):
                keys += _one_of("premium", premiums)
    return _counted_once(reserves)


def _is_development(grid: Grid) -> bool:
    """Unlike a table of claims by year and month, it has a corner that is yet to come, or says what it is."""
    counts = np.sum([[bool(re.search("[1-9]", own)) for own in grid.texts(at)] for at in grid.ages], axis=0)
    in_months = [as_age(grid.headings[at]) for at in grid.ages[:3]] in ([12, 24, 36], [3, 6, 9])
    is_said = any(re.search(f"triang|dreieck|{names.DEVELOPMENT}", words_of(own)) for own in grid.names)
    return len(grid.ages) > 2 and (len(set(counts)) > 2 or is_said or in_months)


def _kind(name: str) -> str:
    kinds = {
        "other": names.NOT_AMOUNTS,
        "premium": names.PREMIUM,
        "incurred": names.INCURRED,
        "ibnr": names.IBNR,
        "paid": names.PAID,
    }
    return next((kind for kind, own in kinds.items() if re.search(rf"\b(?:{own})", words_of(name))), "")


def _line_of(grid: Grid, grids: Sequence[Grid]) -> str:
    """The words that not every triangle has, of its sheet and, where that holds several lines, its titles."""
    usual = rf"\b(?:{names.PAID}|{names.INCURRED}|{names.OF_ANY_TRIANGLE})\w*"

    def words(*texts: str) -> str:
        return " ".join(re.sub(usual, "", words_of(" ".join(texts))).split())

    beside = [own for own in grids if own.sheet == grid.sheet]
    kinds = [kind for own in beside if (kind := _kind(_title(own))) != "other"]
    titles = [words(*own.titles[-2:]) for own in beside[: beside.index(grid) + 1]]
    title = next(filter(None, reversed(titles)), "") if len(set(kinds)) < len(kinds) else ""
    return words(grid.sheet, title)


def _title(grid: Grid) -> str:
    """The nearest that says what its amounts are."""
    return next((own for own in grid.names if _kind(own)), "")


def _counted_once(reserves: Reserves) -> Reserves:
    """Paid and incurred amounts of the same claims are not two reserves."""

    def kinds(keys: Sequence[Guess]) -> set[str]:
        return {_kind(label) for own in keys if own.key == "filter" for label in own.value.values()} - {""}

    if any(kinds(own) == {"paid"} for own in reserves.values()):
        only = Guess(
            "", None, doubt="only the paid rows are read. Give `incurred` a column or a grid of its own."
        )
        return {name: [*own, only] for name, own in reserves.items() if kinds(own) == {"paid"}}
    unpaid = [name for name, keys in reserves.items() if all(own.key != "paid" for own in keys)]
    doubt = Guess("", None, doubt="if another reserve has the paid amounts of these claims, join the two.")
    return reserves | {name: [*reserves[name], doubt] for name in unpaid if len(unpaid) < len(reserves)}


def _lines_in(grid: Grid, line: str) -> Reserves:
    origins = grid.texts(grid.origin)
    for at in range(grid.ages[0]) if len(set(origins)) < len(origins) else ():
        labels = grid.texts(at)
        is_key = len(set(zip(labels, origins, strict=True))) == len(origins) > 2 * len(set(labels))
        if is_key and grid.headings[at]:
            kept = [own for own in dict.fromkeys(labels) if not SUMMARY.fullmatch(own)][:_MOST_RESERVES]
            return {f"{line} {own}": [Guess("filter", {grid.headings[at]: own})] for own in kept}
    return {line: []}


def _reference(grid: Grid, grids: Sequence[Grid], said: str) -> str | int:
    """A title outlasts a number when a grid is added."""
    try:
        is_clear = bool(said) and chosen_grid(grids, "", said, "") is grid
    except InputError:
        is_clear = False
    return said if is_clear else grids.index(grid) + 1


def long_reserves(profiles: Sequence[Profile]) -> Reserves:
    """None unless a row is one origin at one age."""
    if any(own.holds_claim_ids for own in profiles):
        return {}
    origins = [
        own
        for own in profiles
        if own.named(f"{ORIGIN}|{names.WHEN}") and not own.named(f"{names.DEVELOPMENT}|{names.DIAGONAL}")
        if own.sample and np.mean([is_origin(each) for each in own.sample[:200]]) > 0.8
    ]
    lags = [own for own in profiles if own.named(f"{names.DEVELOPMENT}|age\\b") and _holds_ages(own)]
    ages = lags + [own for own in profiles if own.named(names.DIAGONAL) and _holds_ages(own)]
    if not (origins and ages):
        return {}
    # A lag says less than the date that goes with it, which shows a part period.
    origin = min(origins, key=lambda own: (not own.named("origin|acc|ay"), -len(set(own.sample))))
    age = min(ages, key=lambda own: (as_moment(own.sample[0]) is None, -len(set(own.sample))))
    rest = [own for own in profiles if own not in (origin, *ages)]
    labels = [own for own in rest if not own.is_numeric or own.named(f"{names.LINE}|{names.COMPANY}")]
    keys = _telling_apart([origin, age], labels)
    amounts = _amounts([own for own in rest if own.is_numeric and own not in (*labels, *origins)])
    cells = pd.DataFrame({"origin": origin.codes, "age": age.codes}).drop_duplicates()
    is_dense = len(cells) >= 1.5 * cells["origin"].nunique() and len(cells) >= 1.5 * cells["age"].nunique()
    if not (amounts and is_dense and (keys is not None or age.named(names.DEVELOPMENT))):
        return {}
    sizes = next(own.numbers for own in rest if own.name == amounts[0].value)
    common = [Guess("origin", origin.name), Guess("development", age.name), *amounts]
    return _counted_once({name: [*common, *own] for name, own in _selections(keys or [], sizes).items()})


def _holds_ages(profile: Profile) -> bool:
    texts = set(profile.sample)
    are_ages = [as_age(own) is not None or as_moment(own) is not None for own in list(texts)[:400]]
    return 1 < len(texts) <= 400 and sum(are_ages) >= 0.8 * len(texts)


def _telling_apart(axes: Sequence[Profile], labels: Sequence[Profile]) -> list[Profile] | None:
    """The few columns that, with the axes, make each row unique; None if none do."""

    def repeats(keys: Sequence[Profile]) -> bool:
        return bool(pd.DataFrame({own.name: own.codes for own in (*axes, *keys)}).duplicated().any())

    keys = [own for own in labels if 3 * np.unique(own.codes).size <= own.codes.size]
    if repeats(keys):
        return None
    for label in sorted(keys, key=lambda own: (own.named(names.LINE), not own.is_numeric)):
        if not repeats(fewer := [own for own in keys if own is not label]):
            keys = fewer
    return sorted(keys, key=lambda own: (not own.named(names.LINE), np.unique(own.codes).size))


def _selections(keys: Sequence[Profile], sizes: Floats) -> Reserves:
    if not keys:
        return {"": []}
    texts = {own.name: np.array(own.column.distinct.texts)[own.codes] for own in keys}
    kinds = pd.DataFrame(texts).drop_duplicates()
    kinds = kinds[~kinds.map(lambda own: bool(SUMMARY.fullmatch(own))).any(axis=1)]
    doubt, line = "", keys[0].name
    if len(kinds) > _MOST_RESERVES:
        doubt = f"of {len(kinds):,} triangles, only large ones are picked. `sum_over` can add several up."
        for key in called(keys[1:]):
            totals = pd.Series(sizes).groupby(texts[key]).sum()
            kinds = kinds[kinds[key] == totals[kinds[key].unique()].idxmax()]
    elif len(keys) > 1:
        doubt = "each is taken to be a reserve of its own. If one is a part or a view of another, remove it."
    return {
        str(own[line] if kinds[line].is_unique else " ".join(own.values())): [
            Guess("filter", own, doubt=doubt)
        ]
        for own in kinds.head(_MOST_RESERVES).to_dict("records")
    }


def _amounts(numeric: Sequence[Profile]) -> list[Guess]:
    def of(kind: str) -> list[str]:
        return [own.name for own in numeric if _kind(own.name) == kind]

    keys = _one_of("paid", of("paid")) + _one_of("incurred", of("incurred"))
    if not keys:
        plain = [own.name for own in numeric if not _kind(own.name) and not own.named(names.ID)]
        keys = [Guess("paid", own, doubt=_UNNAMED, others=plain[1:]) for own in plain[:1]]
    if of("incurred") and of("ibnr"):
        doubt = "`incurred` is taken to include it. If that is paid plus case reserves alone, remove `ibnr`."
        keys.append(Guess("ibnr", of("ibnr")[0], doubt=doubt))
    return keys + _one_of("premium", of("premium")) if keys else []


def _one_of(key: str, columns: Sequence[str]) -> list[Guess]:
    ranked = sorted(columns, key=lambda own: (not re.search("(?i)cum", own), not re.search("(?i)net", own)))
    doubt = "another column could as well be meant." * (len(ranked) > 1)
    return [Guess(key, own, doubt=doubt, others=ranked[1:]) for own in ranked[:1]]
