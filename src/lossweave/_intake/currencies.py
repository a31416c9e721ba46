"""A column that says which currency each row's amounts are in."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._intake.labels import words_of
from lossweave._intake.number_styles import CURRENCY_CODES, currency_of, is_missing
from lossweave._intake.table import Column, Table, is_text
from lossweave._wording import listed
from lossweave.errors import InputError

_NAMED = r"\b(?:currency|ccy|curr?|w[aä]e?hrung|devise|moneda|moeda|valuta|waluta)\b"
_SAMPLE, _MOST = 200, 60


def currency_columns(table: Table, rows: Bools) -> Iterator[tuple[Column, list[str]]]:
    """Each with its currencies, the commonest first. It is known by its name, or by its codes."""
    sample = np.flatnonzero(rows[:_SAMPLE] if rows[:_SAMPLE].all() else rows)[:_SAMPLE]
    for column in (own for own in table.columns if is_text(own.cells)):
        seen = {currency_of(own) for own in column.cells_at(sample).to_pylist() if not is_missing(own)}
        is_named = re.search(_NAMED, words_of(column.name)) and not any(re.search(r"\d", own) for own in seen)
        if is_named or (seen and seen <= CURRENCY_CODES):
            found = _present(column, rows)
            if 0 < len(found) <= _MOST and (is_named or set(found) <= CURRENCY_CODES):
                yield column, found


def _present(column: Column, rows: Bools) -> list[str]:
    counts, texts = column.distinct.counts(rows), column.distinct.texts
    order = sorted(np.flatnonzero(counts).tolist(), key=lambda code: (-counts[code], texts[code]))
    return list(dict.fromkeys(filter(None, (currency_of(texts[code]) for code in order))))


def rates_of(
    table: Table, column: Column, rows: Bools, given: Mapping[str, float], home: str | None
) -> Floats:
    """For each row, into the model's currency `home`. If that has no name, it is the one with no rate."""
    rates = {currency_of(name): rate for name, rate in given.items()}
    if home and rates.setdefault(currency_of(home), 1.0) != 1:
        raise InputError(
            f"`exchange_rates` are into the model's currency, so that of {home} is 1. Remove it."
        )
    lacking = [own for own in _present(column, rows) if own not in rates]
    if len(lacking) == 1 and 1.0 not in rates.values():
        rates[lacking[0]] = 1.0
        if given:
            table.warn(
                f"{lacking[0]} has no exchange rate, and was taken as the model's currency. Say so with "
                f'currency = "{lacking[0]}" at the top of the model file.'
            )
    elif lacking:
        raise InputError(
            f"{table.name}: `exchange_rates` lacks {listed(lacking)}, of column {column.name!r}. Give what "
            "one "
            f"unit is worth in the model's currency, as in exchange_rates = {{ {lacking[-1]} = 0.9 }}."
        )
    found = floats([rates.get(currency_of(own), np.nan) for own in column.distinct.texts])[
        column.distinct.codes
    ]
    table.refuse(column, rows & np.isnan(found), "names no currency. Fill it in.")
    return floats(np.where(np.isnan(found), 1.0, found))
