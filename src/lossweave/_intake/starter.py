"""The text of a first model file, from a look at a claims file."""

import math
import os
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import tomli_w

from lossweave._intake.dates import read_dates
from lossweave._intake.files import open_table
from lossweave._intake.numbers import read_numbers
from lossweave._intake.roles import Profile, Roles, guess_roles
from lossweave._intake.screening import claim_rows
from lossweave._intake.table import Table
from lossweave._model.source import FileFormat
from lossweave.errors import InputError

_CLOSING = """
# Every line is fitted from the data, and so is the dependence between lines. To fix any part:
# [lines.NAME]
# severity = { family = "lognormal" }
# limit = 1000000

[risk]
levels = [0.99, 0.995]
"""


def starter_model(claims_path: Path, model_folder: Path) -> str:
    """A commented model file, to be saved in `model_folder`. Every guess in it is marked as one."""
    table = open_table(claims_path, FileFormat())
    roles = guess_roles(table, claim_rows(table))
    totals = _are_period_totals(roles)
    lines = [
        *_comment("A first model, guessed from the columns of the claims file. Check each line of [data]."),
        *_comment("Runs are stored and compared by this name, so no other model should have it."),
        _key("name", _name(claims_path, model_folder)),
        "",
        "[data]",
        _key("path", _relative(claims_path, model_folder)),
        *([_key("sheet", table.sheet)] if table.sheet else []),
        *_date_keys(table, roles),
        *_amount_keys(table, roles),
        *_line_keys(roles),
        *(_totals_keys() if totals else _claim_keys(roles)),
    ]
    return "\n".join(lines) + "\n" + _CLOSING


def _name(claims_path: Path, model_folder: Path) -> str:
    """With the folders, because every book has a claims.csv."""
    parts = dict.fromkeys([model_folder.resolve().name, claims_path.resolve().parent.name, claims_path.stem])
    words = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in " ".join(parts))
    return "-".join(words.lower().split()) or "model"


def _date_keys(table: Table, roles: Roles) -> Iterator[str]:
    yield ""
    if not roles.dates:
        yield from _comment(
            "CHECK THIS: no column holds dates, so the claims are taken as those of ONE year. "
            "Every annual figure depends on it. Set the number of years in which they were observed."
        )
        yield "years = 1"
        return
    date, *others = roles.dates
    yield from _comment("When each loss occurred." + _alternatives(others))
    yield _key("date", date.name)
    try:
        read_dates(table, date.column, date.rows, None)
    except InputError as error:
        yield from _obstacle(error, 'date_order = "day_first"', 'date_order = "month_first"')
    yield from _comment("The time observed is taken from the dates. If you know it, set `start` and `end`.")


def _amount_keys(table: Table, roles: Roles) -> Iterator[str]:
    yield ""
    names = [each.name for each in roles.amounts]
    if len(names) > 1:
        yield from _comment("Each row is one event, and each of these columns is a line.")
        yield f"amounts = [{', '.join(map(_quoted, names))}]"
    else:
        yield from _comment("What each claim cost." + _alternatives(roles.other_amounts))
        yield _key("amount", names[0])
    try:
        read_numbers(table, [each.column for each in roles.amounts], roles.amounts[0].rows, None)
    except InputError as error:
        yield from _obstacle(error, 'decimal = "."', 'decimal = ","')


def _line_keys(roles: Roles) -> Iterator[str]:
    if roles.lines:
        line, *others = roles.lines
        yield ""
        yield from _comment("Each label in this column is a line." + _alternatives(others))
        yield _key("line", line.name)
        yield from _comment('To join labels in one line: groups = { NAME = ["a label", "another"] }')


def _totals_keys() -> Iterator[str]:
    yield ""
    yield from _comment(
        "CHECK THIS: each line has one amount a period, so they are taken as totals. "
        "Remove this key if they are single claims."
    )
    yield "period_totals = true"


def _claim_keys(roles: Roles) -> Iterator[str]:
    yield ""
    if threshold := _likely_threshold(roles):
        what = "events' sums" if len(roles.amounts) > 1 else "amounts"
        yield from _comment(
            f"CHECK THIS: the {what} stop abruptly near {threshold}, as if smaller ones were not recorded. "
            "The model then describes only those of this size or more."
        )
        yield f"threshold = {threshold}"
    else:
        yield from _comment("If claims under some amount were not recorded, set `threshold` to it.")
    if roles.censored:
        flag, first = _quoted(roles.censored.name), _quoted(roles.amounts[0].name)
        yield ""
        yield from _comment("Flags the losses that were cut off at a limit.")
        yield f"censored = {{ {first} = {flag} }}" if len(roles.amounts) > 1 else f"censored = {flag}"
    if roles.claim and len(roles.claim.column.distinct.values) < roles.claim.rows.sum():
        yield ""
        yield from _comment("Some claim ids repeat. If the rows are payments, sum each claim's with:")
        yield "# " + _key("claim", roles.claim.name)


def _likely_threshold(roles: Roles) -> str | None:
    """A round number just under the smallest amount, if the amounts crowd against it."""
    sizes = np.sum([each.numbers for each in roles.amounts], axis=0)
    sizes = sizes[sizes > 0]
    if len(sizes) < 30:
        return None
    smallest = float(sizes.min()) * (1 + 1e-12)
    unit = 10.0 ** math.floor(math.log10(smallest))
    threshold = unit * max(step for step in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5) if step * unit <= smallest)
    # A law that reaches down to zero thins out towards its smallest value; a cut one does not.
    nearest, beyond = np.histogram(sizes, sizes.min() * np.array([1, 1.25, 1.25**2]))[0]
    crowded = nearest >= max(5, 0.04 * len(sizes), 0.6 * beyond)
    return f"{threshold:.12g}" if crowded else None


def _are_period_totals(roles: Roles) -> bool:
    if not roles.dates or any(each.span == "day" for each in roles.dates[0].dates if each.under):
        return False
    keys = [each.column.distinct.codes[each.rows] for each in (roles.dates[0], *roles.lines[:1])]
    return np.unique(keys, axis=1).shape[1] == len(keys[0]) > 2


def _obstacle(error: InputError, *choices: str) -> Iterator[str]:
    """What will stop a run, with the keys that settle it where there are such."""
    yield from _comment(f"CHECK THIS: {error}")
    yield from (f"# {choice}" for choice in choices if choice in str(error))


def _alternatives(profiles: Sequence[Profile]) -> str:
    return f" Other candidates: {', '.join(_quoted(each.name) for each in profiles[:5])}." if profiles else ""


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _comment(text: str) -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 98, break_on_hyphens=False)]


def _key(key: str, value: str) -> str:
    return f"{key} = {_quoted(value)}"


def _quoted(value: str) -> str:
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
