"""The keys of `[data]`, guessed from a claims file. A guess that the file leaves open says so."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lossweave._arrays import Floats, floats
from lossweave._intake.currencies import currency_columns
from lossweave._intake.date_styles import read_date
from lossweave._intake.dates import read_dates
from lossweave._intake.doubts import is_converted
from lossweave._intake.flags import is_yes
from lossweave._intake.table import Table
from lossweave._starter import names
from lossweave._starter.guesses import Guess, called
from lossweave._starter.money import added_guess, amount_guess, ranked
from lossweave._starter.profiles import MOSTLY, Profile
from lossweave.errors import InputError

_MOST_LINES, _FEWEST_IN_LINE, _CLEAR_LEAD = 30, 5, 2.0


def claim_guesses(table: Table, profiles: Sequence[Profile], given: Mapping[str, Any]) -> list[Guess]:
    """A key that is given as "" is left out."""
    by_column = {own.column: own for own in profiles}

    def settled(guess: Guess, *keys: str) -> Guess:
        key = next((own for own in keys if own in given), None)
        return guess if key is None else Guess(key, given[key] or None, guess.meaning * (key == guess.key))

    def columns(guess: Guess) -> list[Profile]:
        named = guess.value if isinstance(guess.value, list) else [guess.value] * isinstance(guess.value, str)
        return [by_column[table.column(own)] for own in named]

    scores = ranked([own for own in profiles if not own.is_serial])
    if not scores and not given.keys() & {"amount", "amounts"}:
        raise InputError(
            f"{table.name} has no column that looks like amounts, among "
            f"{', '.join(repr(own.name) for own in table.columns[:30])}. Check that it has a header with a "
            "different name for each column, and numbers under it; or name the column with --amount."
        )
    currencies = list(currency_columns(table, profiles[0].rows))
    labels = [own for own in profiles if own.column not in dict(currencies)]
    date, line = settled(_date(profiles), "date", "years"), settled(_line(labels), "line")
    has_line = any("line" in given or own.named(f"{names.LINE}|{names.KIND}") for own in columns(line))
    # A column of K and M is of one column of amounts.
    has_line |= any(
        own.sample and set(own.sample) <= {"K", "M", "B", "0"} and "K" in own.sample for own in profiles
    )
    amount = settled(amount_guess(scores, has_line) if scores else Guess("amount", None), "amount", "amounts")
    line = Guess("line", None) if amount.key == "amounts" and "line" not in given else line
    amounts, dated, lines = columns(amount), columns(date), columns(line)
    guesses = [
        date,
        amount,
        *[added_guess(amounts[0], scores)] * ("amount" not in given and len(amounts) == 1),
    ]
    if amounts[0].is_negative:
        guesses.append(
            Guess("reverse_sign", True, doubt="most amounts are negative, and are taken as costs.")
        )
    guesses += [*_units(amounts, profiles), *_other_rows(profiles, amounts), line]
    if sparse := [own for own in (*dated, *lines) if own.heads_rows]:
        guesses.append(
            Guess("fill_down", called(sparse), doubt="their empty cells are taken to repeat the one above.")
        )
    else:
        guesses += _rare_labels(lines)
    for column, found in currencies[:1] * (not is_converted(called(amounts))):
        if len(found) > 1:
            doubt = (
                f"the amounts are in {', '.join(found)}. Give what one unit of each is worth in {found[0]}."
            )
            guesses += [
                Guess("currency", column.name, "The currency of each row."),
                Guess("exchange_rates", None, doubt=doubt, example=dict.fromkeys(found[1:], 1.0)),
            ]
    if _are_period_totals(dated, lines):
        doubt = (
            "each line has one amount a period, which is taken as a total. For single claims, remove this."
        )
        return [*guesses, Guess("period_totals", True, doubt=doubt)]
    ids = (
        [by_column[table.column(given["claim"])]]
        if given.get("claim")
        else [own for own in profiles if own.holds_claim_ids] * ("claim" not in given)
    )
    of_rows = list(_what_a_row_is(profiles, ids, dated, lines, amounts[0], "claim" in given))
    terms = list(_terms(profiles, amounts))
    return [
        *guesses,
        *of_rows,
        *terms,
        *[_threshold(amounts)] * (not any(own.key == "deductible" for own in terms)),
        *_events(profiles),
    ]


def _date(profiles: Sequence[Profile]) -> Guess:
    scores = {own: _date_score(own) for own in profiles if own.dates and not own.named(r"birth|dob\b|geburt")}
    if not scores:
        doubt = (
            "no column holds dates, so the claims are taken as those of ONE year. Every annual figure "
            "depends "
            "on it. Set the number of years in which they were observed."
        )
        return Guess(
            "years", 1, doubt=doubt, others=called([own for own in profiles if own.named(names.WHEN)])
        )
    best, *others = sorted(scores, key=scores.__getitem__, reverse=True)
    rivals = [own for own in others if scores[own] > scores[best] - _CLEAR_LEAD and _differ(own, best)]
    doubt = ""
    if len(set(best.sample)) == 1 and best.rows.sum() > 2:
        doubt = "all rows have the same one. If it is the day of the extract, give `years` in its place."
    elif best.named(names.NOT_OCCURRED):
        doubt = "by its name it is not the day of the loss, so claims may fall into other years."
    elif best.is_numeric and not best.named(names.WHEN):
        doubt = "its numbers can be read as dates, but its name does not say that they are."
    elif best.filled < MOSTLY:
        doubt = "many rows have none."
    elif rivals:
        doubt = "another column could as well be the day of the loss."
    meaning = "When each loss occurred. The time observed follows from it, unless you set `start` and `end`."
    return Guess("date", best.name, meaning, doubt, called(others))


def _date_score(own: Profile) -> float:
    has_days = any(each.span != "year" for each in own.dates if each.under)
    named = (
        -3.0
        if own.named(names.NOT_OCCURRED)
        else 2.0 * own.named(names.OCCURRED) + 0.5 * own.named(names.WHEN)
    )
    named += 1.0 * own.named(names.REPORTED)
    return named + 1.5 * has_days - 4.0 * (own.filled < MOSTLY) - 5.0 * (len(set(own.sample)) == 1)


def _differ(one: Profile, other: Profile) -> bool:
    both = (one.years > 0) & (other.years > 0)
    return not both.any() or bool((one.years != other.years)[both].mean() > 0.05)


def _line(profiles: Sequence[Profile]) -> Guess:
    found = sorted(
        filter(_could_be_line, profiles),
        key=lambda own: (own.named(names.LINE), own.named(names.KIND)),
        reverse=True,
    )
    if not found:
        many = [
            own
            for own in profiles
            if own.named(names.LINE) and not own.is_numeric and len(set(own.sample)) > _MOST_LINES
        ]
        return (
            Guess(
                "line",
                None,
                doubt="it has too many labels for lines, so all claims are one. Join them with `groups`.",
                example=many[0].name,
            )
            if many
            else Guess("line", None)
        )
    best, *others = found
    is_clear = best.named(names.LINE) and not any(own.named(names.LINE) for own in others)
    doubt = (
        ""
        if is_clear
        else "its labels may not be lines of business. Without this key all claims are one line."
    )
    return Guess("line", best.name, "Each label in this column is a line.", doubt, called(others))


def _could_be_line(own: Profile) -> bool:
    labels = set(own.sample)
    is_period = (
        own.dates
        or own.named(names.WHEN)
        or all(read_date(f"{text} 2000").under for text in list(labels)[:40])
    )
    if not labels or is_period or own.is_flag or own.holds_claim_ids or own.filled < MOSTLY:
        return False
    if own.named(names.LINE) and not own.named("status|desc|note|limit|amount"):
        return len(labels) <= (
            min(_MOST_LINES, len(own.sample) / 3) if own.is_numeric else _MOST_LINES
        ) and not (own.is_numeric and (own.numbers.max() >= 10_000 or not own.is_whole))
    return not (own.named(names.NOT_LINE) or own.is_numeric) and 2 <= len(labels) <= min(
        _MOST_LINES, len(own.cells) / 2
    )


def _rare_labels(lines: Sequence[Profile]) -> Iterator[Guess]:
    for line in lines:
        counts, texts = np.bincount(line.codes), line.column.distinct.texts
        rare = sorted(texts[code] for code in np.flatnonzero((counts > 0) & (counts < _FEWEST_IN_LINE)))
        if 1 < len(rare) < np.count_nonzero(counts) and counts.max() >= 10 * _FEWEST_IN_LINE:
            yield Guess(
                "groups", {"other": rare}, "These labels have too few claims to be lines of their own."
            )
        else:
            yield Guess(
                "groups", None, "To join labels in one line:", example={"NAME": ["a label", "another"]}
            )


def _other_rows(profiles: Sequence[Profile], amounts: Sequence[Profile]) -> Iterator[Guess]:
    """Claims that were refused, and yet have an amount."""
    costs = sum(own.numbers for own in amounts)
    for own in (own for own in profiles if 0 < len(set(own.sample)) <= _MOST_LINES):
        found = sorted(text for text in set(own.sample) if re.search(names.NO_LOSS, text))
        if own.is_flag and re.search(names.NO_LOSS, own.name):
            found = sorted(text for text in set(own.sample) if is_yes(text))
        rows = own.column.distinct.rows_where(found.__contains__)[own.rows] if found else False
        if found and (share := np.sum(costs * rows) / np.sum(costs)) > 0.01:
            doubt = (
                f"rows that may have cost nothing hold {share:.0%} of the amount. This would leave them out."
            )
            yield Guess("exclude", None, doubt=doubt, example={own.name: found})


def _units(amounts: Sequence[Profile], profiles: Sequence[Profile]) -> Iterator[Guess]:
    for own in (own for own in profiles if own.position == amounts[0].position + 1 and len(amounts) == 1):
        if own.sample and {text.lower() for text in own.sample} <= {"k", "m", "b", "0"} and not own.is_flag:
            yield Guess("unit", own.name, doubt="its letters are taken as thousands, millions and billions.")
    if unit := re.search(names.UNITS, amounts[0].name.lower()):
        yield Guess("", None, f"Its name says {unit[0]!r}. Every figure of the run will be in that unit too.")


def _what_a_row_is(
    profiles: Sequence[Profile],
    ids: Sequence[Profile],
    dated: Sequence[Profile],
    lines: Sequence[Profile],
    amount: Profile,
    is_given: bool,
) -> Iterator[Guess]:
    """A claim, a payment on one, or its value on some day."""
    for claim in ids:
        keys = pd.DataFrame({place: own.codes for place, own in enumerate([claim, *lines])})
        keys = keys[named := ~claim.column.is_blank()[claim.rows]]
        is_filler = len(keys) > 30 and keys[0].value_counts().max() > len(keys) / 4
        if (not (repeats := keys.duplicated().sum()) or is_filler) and not is_given:
            continue

        def apart(
            own: Profile, keys: pd.DataFrame = keys, named: Any = named, repeats: int = repeats
        ) -> bool:
            return bool(keys.assign(day=own.codes[named]).duplicated().sum() < repeats / 2)

        days = [own for own in profiles if own.dates and own not in dated and apart(own)]
        restarts = any(apart(own) and not own.named(names.PAID_ON) for own in dated) and not days
        if restarts and not is_given:
            yield Guess(
                "claim",
                None,
                doubt="some ids repeat on other dates. If such rows are payments, sum them with this key.",
                example=claim.name,
            )
            return
        is_valued = bool(days) and (
            days[0].named(names.VALUED)
            or (not days[0].named(names.PAID_ON) and len(set(days[0].sample)) < len(days[0].sample) / 10)
        )
        is_valued |= bool(days) and (amount.named(names.CUMULATIVE) or _only_rises(claim, days[0], amount))
        is_clear = is_given or (bool(days) and days[0].named(names.VALUED if is_valued else names.PAID_ON))
        is_clear &= is_given or is_valued or not amount.named(names.FULL_COST)
        kind = "values of it, of which the last counts" if is_valued else "payments, and are added up"
        other = (
            "If they are payments, write `transaction_date` for `snapshot`."
            if is_valued
            else "If each is the claim's value on some day, name that day's column with `snapshot`."
        )
        yield Guess("claim", claim.name, f"The rows of one claim are {kind}.", other * (not is_clear))
        yield from (Guess("snapshot" if is_valued else "transaction_date", own.name) for own in days[:1])
        return


def _only_rises(claim: Profile, day: Profile, amount: Profile) -> bool:
    """Whether each claim's amounts grow with their dates, as running totals do."""
    try:
        days = read_dates(Table("", (day.column,), 0), day.column, day.rows, None).days[day.rows]
    except InputError:
        return False
    order = np.lexsort([days.view(np.int64), claim.codes])
    steps = np.diff(amount.numbers[order])[np.diff(claim.codes[order]) == 0]
    return bool(np.count_nonzero(steps) >= 20 and (steps > 0).sum() > 0.95 * np.count_nonzero(steps))


def _terms(profiles: Sequence[Profile], amounts: Sequence[Profile]) -> Iterator[Guess]:
    numeric = [
        own
        for own in profiles
        if own.is_numeric and own not in amounts and own.positive.size and not own.is_flag
    ]
    deductible = next(
        (own for own in numeric if own.named(names.DEDUCTIBLE) and own.numbers.min() >= 0), None
    )
    limit = next((own for own in numeric if own.is_called(names.LIMIT)), None)
    if deductible and len(amounts) == 1:
        is_net = amounts[0].named(r"paid|pay|net\b|incurred|indemn")
        said = "what the insurer pays, after it" if is_net else "the whole loss, before it"
        yield Guess(
            "deductible", deductible.name, "Each claim's own. The coming year has the mix of the latest."
        )
        yield Guess("net_of_deductible", is_net, doubt=f"the amounts are taken as {said}.")
    if limit and len(amounts) == 1:
        above = (amounts[0].numbers > limit.numbers + (deductible.numbers if deductible else 0)) & (
            limit.numbers > 0
        )
        doubt = "many amounts are above it, and only this much of them is paid." * bool(above.mean() > 0.02)
        yield Guess("limit", limit.name, "The most that is paid on each claim.", doubt)
    for flag in [own for own in profiles if own.named(names.CENSORED) and own.sample and own.is_flag][:1]:
        value = {amounts[0].name: flag.name} if len(amounts) > 1 else flag.name
        yield Guess("censored", value, "Flags the losses that were cut off at a limit.")


def _events(profiles: Sequence[Profile]) -> Iterator[Guess]:
    for own in [own for own in profiles if own.named(names.EVENT) and len(set(own.sample)) < len(own.sample)][
        :1
    ]:
        yield Guess(
            "event",
            None,
            doubt="if claims with one id here are of one event, tie them with this key.",
            example=own.name,
        )


def _are_period_totals(dated: Sequence[Profile], lines: Sequence[Profile]) -> bool:
    if not dated or any(each.span == "day" for each in dated[0].dates if each.under):
        return False
    keys = [own.codes for own in (*dated, *lines)]
    return np.unique(keys, axis=1).shape[1] == len(keys[0]) > 2


def _threshold(amounts: Sequence[Profile]) -> Guess:
    if (threshold := _likely_threshold(floats(np.sum([own.numbers for own in amounts], axis=0)))) is None:
        return Guess(
            "threshold", None, "If claims under some amount were not recorded, set `threshold` to it."
        )
    what = "events' sums" if len(amounts) > 1 else "amounts"
    doubt = (
        f"the {what} stop abruptly near {threshold}, as if smaller ones were not recorded. The model then "
        "describes only those of this size or more."
    )
    return Guess("threshold", threshold, doubt=doubt)


def _likely_threshold(sizes: Floats) -> float | None:
    """A round number just under the smallest amount, if the amounts crowd against it."""
    sizes = sizes[sizes > 0]
    if len(sizes) < 30:
        return None
    smallest = float(sizes.min()) * (1 + 1e-12)
    unit = 10.0 ** math.floor(math.log10(smallest))
    threshold = unit * max(step for step in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5) if step * unit <= smallest)
    # A law that reaches down to zero thins out towards its smallest value; a cut one does not.
    nearest, beyond = np.histogram(sizes, sizes.min() * np.array([1, 1.25, 1.25**2]))[0]
    crowded = nearest >= max(5, 0.04 * len(sizes), 0.6 * beyond)
    return (int(own) if (own := float(f"{threshold:.12g}")) % 1 == 0 else own) if crowded else None
