"""The model file that is proposed, and what follows from its guesses."""

import os
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from lossweave._intake import read_claims, read_loss_table
from lossweave._intake.claims import Claims
from lossweave._intake.files import table_of
from lossweave._intake.labels import counted
from lossweave._intake.screening import claim_rows
from lossweave._intake.sources import Files, fetched
from lossweave._locations import is_url
from lossweave._model.source import ClaimsSource, FileFormat, LossTableSource
from lossweave._starter.claims import claim_guesses
from lossweave._starter.development import can_be_developed, commented_reserves, development_choices
from lossweave._starter.guesses import Guess, comment, toml
from lossweave._starter.profiles import profiles_of
from lossweave._starter.reserves import Reserve, tried_reserves
from lossweave._starter.tables import refuse_other_files, table_guesses
from lossweave._starter.triangles import grid_reserves, long_reserves
from lossweave.errors import InputError

_CLOSING = """
# Every line is fitted from the data, and so is the dependence between lines. To fix any part:
# [lines.NAME]
# severity = { family = "lognormal" }
# limit = 1000000
"""
_RISK = "\n[risk]\nlevels = [0.99, 0.995]\n"
_CHOICES = {"date_order": ("day_first", "month_first"), "decimal": (".", ",")}
_GRAVE = (
    "CHECK THE DATES",
    "is not Unicode",
    "may be a filler",
    "repeats an earlier id",
    "swapped day",
    "negative amount",
    "left out for a",
    "in per cent",
    "as the sum of",
)
"""Of the reader's warnings, those that belong in the file."""
_MOST_YEARS_SHOWN = 12


@dataclass(frozen=True)
class Proposal:
    text: str
    guesses: Sequence[Guess]
    outcome: Sequence[str]
    """What the file comes to under them."""
    warnings: Sequence[str] = ()


def propose(path: str | Path, model_folder: Path, given: Mapping[str, Any] | None = None) -> Proposal:
    """For a model file in `model_folder`. The keys that are `given` are not guessed."""
    given, files = dict(given or {}), fetched(str(path), Path())
    form = FileFormat(**{key: given.pop(key) for key in FileFormat.model_fields if key in given})
    guesses = [Guess("path", _relative(str(path), model_folder))]
    guesses += [Guess(key, own) for key, own in form.model_dump(exclude_none=True).items()]
    may_be_triangle = not given.keys() & {"amount", "amounts"}
    if may_be_triangle and (reserves := grid_reserves(files, form)):
        return _of_reserves(tried_reserves(reserves, guesses, model_folder), str(path), model_folder)
    table = table_of(files, form, ())
    for name in [given.get(key) for key in ("date", "line", "claim", "amount")] + given.get("amounts", []):
        table.column(name) if name else None
    profiles = profiles_of(table, claim_rows(table))
    of_table = (
        []
        if given.get("date") or given.get("amounts")
        else table_guesses(table, profiles, given.get("amount"))
    )
    if table.sheets and form.sheet is None:
        several = (
            "These sheets have the same columns, and are read as one. None may repeat the claims of another."
        )
        doubt = several if len(table.sheets) > 1 else "the other sheets are left out."
        guesses.append(
            Guess("sheet", list(table.sheets) if len(table.sheets) > 1 else table.sheets[0], doubt=doubt)
        )
    if may_be_triangle and not of_table:
        refuse_other_files(table, profiles)
        if reserves := long_reserves(profiles):
            return _of_reserves(tried_reserves(reserves, guesses, model_folder), str(path), model_folder)
    guesses += of_table or claim_guesses(table, profiles, given)
    guesses = [
        Guess("years", int(given["years"])) if own.key == "years" and of_table and "years" in given else own
        for own in guesses
    ]
    choices = () if of_table else development_choices(profiles, guesses, given)
    guesses += next((own for own in choices if _runs([*guesses, *own], files, model_folder)), [])
    outcome, warnings, faults, reserves_shown = _tried(guesses, files, model_folder, bool(of_table))
    lines = [
        *_opening(str(path), model_folder),
        "",
        "[lines.catastrophe.table]" if of_table else "[data]",
        *(line for own in (*guesses, *faults) for line in own.lines()),
        *reserves_shown,
    ]
    text = "\n".join(lines) + "\n" + _CLOSING * (not of_table) + _RISK
    return Proposal(text, [*guesses, *faults], outcome, warnings)


def _opening(path: str, model_folder: Path) -> list[str]:
    return [
        *comment(
            "A first model, guessed from the file's columns. Check each line, and above all those marked."
        ),
        *comment("Runs are stored and compared by this name, so no other model should have it."),
        f"name = {toml(_name(path, model_folder))}",
    ]


def _of_reserves(reserves: Sequence[Reserve], path: str, model_folder: Path) -> Proposal:
    lines = [*_opening(path, model_folder), *(line for own in reserves for line in own.lines())]
    guesses = {(own.key, repr(own.value), own.doubt): own for each in reserves for own in each.guesses}
    outcome = [f"Reserve {own.name}: {own.outcome}" for own in reserves]
    return Proposal("\n".join(lines) + "\n" + _RISK, list(guesses.values()), outcome)


def _keys(guesses: Sequence[Guess]) -> dict[str, Any]:
    return tomllib.loads("\n".join(line for own in guesses for line in own.lines()))


def _runs(guesses: Sequence[Guess], files: Files, folder: Path) -> bool:
    try:
        return can_be_developed(keys := _keys(guesses), read_claims(ClaimsSource(**keys), folder, files))
    except (ValidationError, InputError):
        return False


def _tried(
    guesses: Sequence[Guess], files: Files, folder: Path, is_table: bool
) -> tuple[list[str], list[str], list[Guess], list[str]]:
    """What reading gives, its warnings, what will stop or mislead a run, and the reserves that it allows."""
    keys, reserves = _keys(guesses), list[str]()
    try:
        if is_table:
            table = read_loss_table(LossTableSource(**keys), folder)
            losses, warnings = table.losses, table.warnings
            outcome = [
                f"{counted(losses.events.size, 'loss row')}, with a mean annual loss of "
                f"{losses.rates @ losses.losses:,.0f}."
            ]
        else:
            claims = read_claims(ClaimsSource(**keys), folder, files)
            outcome, warnings = list(_outcome(claims)), claims.warnings
            reserves += commented_reserves(claims)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    except InputError as error:
        key = next((own for own in _CHOICES if f"`{own} = " in str(error) and own not in keys), "")
        faults = [Guess(key, None, doubt=str(error), example=_CHOICES[key][0] if key else None)]
        if key:  # There may be more behind it.
            faults.append(Guess(key, None, example=_CHOICES[key][1]))
            faults += _tried([*guesses, Guess(key, _CHOICES[key][0])], files, folder, is_table)[2]
        return ["It cannot be read yet."], [], faults, []
    grave = [
        own for own in warnings if any(each in own for each in _GRAVE) or abs(getattr(own, "share", 0)) > 0.1
    ]
    return (
        outcome,
        [own for own in warnings if own not in grave],
        [Guess("", None, doubt=own) for own in grave],
        reserves,
    )


def _outcome(claims: Claims) -> Iterator[str]:
    amounts = np.concatenate([(own.amounts - own.deductible).clip(0, own.limit) for own in claims.lines])
    window, used = claims.window, amounts.sum()
    terms = " under the latest terms" * any(own.deductible or own.limit < np.inf for own in claims.lines)
    when = f", from {window.start} to {window.end}" if window.start else ""
    yield (
        f"{counted(amounts.size, 'total' if claims.period_totals else 'claim')} in "
        f"{counted(len(claims.lines), 'line')} "
        f"and {window.years:.4g} year{'s' * (window.years != 1)}{when}."
    )
    yield (
        f"They come to {used:,.0f}{terms}, or {used / window.years:,.0f} a year. The median is "
        f"{np.median(amounts):,.6g}, and the largest {amounts.max():,.0f}."
    )
    if window.start:
        years = np.concatenate([np.asarray(own.dates) for own in claims.lines]).astype("datetime64[Y]")
        distinct, places = np.unique(years, return_inverse=True)
        rows = list(
            zip(distinct, np.bincount(places).tolist(), np.bincount(places, amounts).tolist(), strict=True)
        )
        yield from [f"  ... {len(rows) - _MOST_YEARS_SHOWN} earlier years"] * (len(rows) > _MOST_YEARS_SHOWN)
        yield from (
            f"  {year}  {count:>9,}  {total:>18,.0f}" for year, count, total in rows[-_MOST_YEARS_SHOWN:]
        )


def _name(path: str, model_folder: Path) -> str:
    """With the folders, because every book has a claims.csv."""
    file = Path(path.partition("?")[0].rpartition("@")[2]) if is_url(path) else Path(path).resolve()
    parts = dict.fromkeys([model_folder.resolve().name, file.parent.name, file.stem])
    words = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in " ".join(parts))
    return "-".join(words.lower().split()) or "model"


def _relative(path: str, folder: Path) -> str:
    if is_url(path):
        return path
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(path).resolve().as_posix()
