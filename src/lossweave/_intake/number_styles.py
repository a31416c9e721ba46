"""The ways in which one number is written: "$1,034.00", "1.034,50", "1 034", "(250)", "30%", "1.5M"."""

import re
from dataclasses import dataclass

from lossweave._model.source import DecimalMark

_MISSING_WORDS = {"", ".", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "<na>", "nat", "null", "none", "\\n"}
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212"

# Codes are listed, so that "100 CR" is never taken for an amount in some currency.
_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MXN "
    "MYR NGN NOK NZD PEN PHP PKR PLN RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
CURRENCY_CODES = frozenset(_CODES.split())
_SAME_CURRENCY = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "Fr.": "CHF"}
_CURRENCY = re.compile(
    "|".join([*_CODES.split(), r"[A-Z]{0,2}\$", "[€£¥₹₩₽₺₪฿]", r"[kK]r\.?", r"Fr\.", r"Rs\.?", "zł", "Kč"])
)
_PARTS = re.compile(r"(?P<before>[^0-9]*?)(?P<digits>(?:(?<![a-z])[.,])?[0-9](?:.*[0-9])?)(?P<after>[^0-9]*)")
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_NO_CENTS = re.compile(rf"^([.,])(?:[{_DASHES}]{{1,2}}|(?=\s|$))")  # "1.200,-" and "12."
_MULTIPLE = re.compile(r"(?i)\s?(k|tsd|thousand|m|mm|mn|mio|mln|million|b|bn|mrd|billion)\.?(?![^\W\d])")
_POWERS = {"k": 3, "tsd": 3, "thousand": 3, "b": 9, "bn": 9, "mrd": 9, "billion": 9}
_OTHER_GROUPING = "'’ \u00a0\u2009\u202f"


@dataclass(frozen=True)
class NumberStyle:
    """How to read a cell, and every cell that differs from it only in its digits."""

    start: int
    stop: int
    """The digits and their marks are `text[start:stop]`."""
    grouping: dict[DecimalMark, str]
    """For each decimal mark under which the cell is a number, the thousands' mark to take out."""
    sign: int
    percent: bool
    currency: str
    multiple: str = ""
    """Such as the "k" of 25K."""

    @property
    def power(self) -> int:
        return _POWERS.get(self.multiple, 6) if self.multiple else 0


def currency_of(label: str) -> str:
    """Its code, where that is known; "" for a missing one."""
    code = _SAME_CURRENCY.get(label, label).upper()
    is_none = label.casefold() in _MISSING_WORDS or not label.strip(_DASHES)
    return "" if is_none else {"EURO": "EUR", "RMB": "CNY"}.get(code, code)


def is_missing(text: str) -> bool:
    """Whether the cell says that there is no value, as "-", "N/A" and an accountant's "$ -" do."""
    return text.casefold() in _MISSING_WORDS or not _CURRENCY.sub("", text).strip(_DASHES + " \u00a0")


def number_style(text: str) -> NumberStyle | None:
    """None where the text is not a number under either decimal mark."""
    parts = _PARTS.fullmatch(text)
    if parts is None:
        return None
    before, digits, after = parts.groups()
    no_cents = _NO_CENTS.match(after)
    after = after[no_cents.end() :] if no_cents else after
    multiple = _MULTIPLE.match(after) if "e" not in digits.lower() else None
    after = after[multiple.end() :] if multiple else after
    currencies = _CURRENCY.findall(f"{before} {after}")
    percent = after.count("%") == 1 and not (currencies or multiple)
    sign = _SIGNS.get((_signs_in(before), _signs_in(after.replace("%", "") if percent else after)))
    marks: tuple[DecimalMark, ...] = (".", ",")
    if no_cents:
        digits += no_cents[1] + "0"
    elif before.strip("(- ") in ("$", "£", "¥") and re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        marks = (".",)  # nobody writes dollars to three places after a comma
    grouping = {mark: found for mark in marks if (found := _grouping(digits, mark)) is not None}
    if sign is None or len(currencies) > 1 or not grouping:
        return None
    currency = _SAME_CURRENCY.get(currencies[0], currencies[0]) if currencies else ""
    return NumberStyle(
        *parts.span("digits"), grouping, sign, percent, currency, multiple[1].lower() if multiple else ""
    )


def _signs_in(affix: str) -> str:
    return re.sub(f"[{_DASHES}]", "-", "".join(_CURRENCY.sub("", affix).split()))


def _grouping(digits: str, decimal: DecimalMark) -> str | None:
    """The thousands' mark, "" if there is none, or None if the digits do not fit this decimal mark."""
    fraction = rf"(?:\{decimal}[0-9]+)?"
    if re.fullmatch(rf"[0-9]*{fraction}(?:[eE][-+]?[0-9]+)?", digits):
        return ""
    for mark in ("," if decimal == "." else ".") + _OTHER_GROUPING:
        group = re.escape(mark)
        western = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
        indian = r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
        if re.fullmatch(f"(?:{western}|{indian}){fraction}" if mark == "," else western + fraction, digits):
            return mark
    return None
