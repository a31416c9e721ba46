"""The ways in which one date is written: ISO, 20170216, 16/02/2017, "16-Feb-17", 42782, 2017."""

import datetime
import re
import unicodedata
from dataclasses import dataclass
from itertools import product
from typing import Literal

from lossweave._intake.labels import without_accents
from lossweave._model.source import YEARS, DateOrder

ORDERS: tuple[DateOrder, ...] = ("day_first", "month_first", "year_first")
TIME_OF_DAY = (
    r"(?i)(?:T|,? +|:)(?:[01]?[0-9]|2[0-4]):[0-5][0-9](?::[0-6][0-9](?:[.,:][0-9]+)?)?"
    r"(?:[ \x{202f}]?[ap]\.?m\.?)? ?(?:Z|UTC|GMT|[A-Z]{1,3}T)? ?(?:[-+][0-9]{2}(?::?[0-9]{2})?)?"
    r"(?: ?\[?(?:UTC|[A-Z]+/[A-Z_/]+)\]?)?$"
)
"""An RE2 pattern. The time is dropped, and the date is the one written, whatever the zone."""

_OTHER_TIMES = re.compile(
    r"(?<=\d)[- ]\d\d\.\d\d\.\d\d(?:[.,]\d+)?(?: ?[ap]m)?(?: [-+]\d\d:\d\d)?$"  # Oracle and Db2
    r"|(?<=^\d{8})t?(?:[01]\d|2[0-3])[0-5]\d[0-5]\d(?:\.\d+)?z?$"
    r"| \d\d:\d\d:\d\d(?: [a-z]{2,4}| [-+]\d{4})?(?= \d{4}$)"  # Unix's date, whose year comes last
)
_NAMED_YEAR = re.compile(r"(?:fy|ay|uy|py|cy|uwy|gj)[ -]?(?P<year>\d{4}|\d\d)")
SPLIT_YEAR = re.compile(
    r"(?i)(?P<named>(?:fy|ay|uy|py|uwy|gj) ?)?(?P<first>\d{4}|\d\d) ?[-/–] ?(?P<second>\d{4}|\d\d)"
)
_LAST_SHORT_YEAR = 49
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# The Nordic languages, Polish, Czech, Hungarian, Romanian, Turkish and Russian, where those above do not fit.
_FURTHER_MONTH_NAMES = (
    "tammikuuta styczen stycznia leden ledna ianuarie ocak январь января",
    "helmikuuta luty lutego unor unora subat февраль февраля",
    "marts maaliskuuta marzec marca brezen brezna marcius martie март марта",
    "huhtikuuta kwiecien kwietnia duben dubna aprilis aprilie nisan апрель апреля",
    "maj maja majus toukokuuta kveten kvetna mayıs mayis маи мая",
    "kesakuuta czerwiec czerwca cerven cervna cvn junius iunie haziran июнь июня",
    "heinakuuta lipiec lipca cervenec cervence cvc julius iulie temmuz июль июля",
    "augusti elokuuta sierpien sierpnia srpen srpna augusztus agustos август августа",
    "syyskuuta wrzesien wrzesnia zari szeptember septembrie eylul сентябрь сентября",
    "lokakuuta pazdziernik pazdziernika rijen rijna octombrie ekim октябрь октября",
    "marraskuuta listopad listopada listopadu noiembrie kasım kasim ноябрь ноября",
    "desember joulukuuta grudzien grudnia prosinec prosince decembrie aralık aralik декабрь декабря",
)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b|[年月日년월일]|\b[гr]\.?$"
)


@dataclass(frozen=True)
class DateReadings:
    """What a cell means under each order of day, month and year in which it is a date."""

    under: dict[DateOrder, datetime.date]
    span: Literal["day", "month", "year"] = "day"
    """A month, a quarter and a year stand for their first day."""


def read_date(text: str) -> DateReadings:
    """Holds no reading where the text is not a date."""
    if len(text) > 60:
        return DateReadings({})
    plain = _OTHER_TIMES.sub("", unicodedata.normalize("NFC", without_accents(text)).casefold())
    if year := split_year(plain) or ((named := _NAMED_YEAR.fullmatch(plain)) and _date(named[1], 1, "1")):
        is_month = re.fullmatch(r"\d{4}[-/](?:0[1-9]|1[0-2])", plain)  # Only its column can say otherwise.
        return _month(plain[:4], int(plain[5:])) if is_month else _in_any_order(year, "year")
    if number := re.fullmatch(r"([0-9]+)(?:[.,]([0-9]+))?", plain):
        if len(number[1]) == 5:
            return _in_any_order(_EXCEL_DAY_ZERO + datetime.timedelta(int(number[1])))
        if not (number[2] or "").strip("0"):
            return _from_digits(number[1])
        if len(number[1]) == 4:  # 2020.5 may be July or May
            return DateReadings({})
    if quarter := re.fullmatch(r"(?P<a>\d{4})?[-/ ]?q(?P<q>[1-4])(?(a)|[-/ ]?(?P<b>\d{4}))", plain):
        return _month(quarter["a"] or quarter["b"], 3 * int(quarter["q"]) - 2)
    plain = _FILLER.sub(" ", plain)
    if not re.fullmatch(r"[a-zа-яı0-9][-–/., a-zа-яı0-9]*", plain.lstrip(", ")):
        return DateReadings({})
    tokens = re.findall(r"[0-9]+|[a-zа-яı]+", plain)
    return _from_numbers(tokens) if all(map(str.isdigit, tokens)) else _from_month_name(tokens, plain)


def split_year(text: str) -> datetime.date | None:
    """Of a financial year such as 2019/20: the first day of the calendar year in which it begins."""
    found = SPLIT_YEAR.fullmatch(text)
    if not (
        found and (found["named"] or len(found["first"]) == 4) and (day := _date(found["first"], 1, "1"))
    ):
        return None
    return day if str(day.year + 1).endswith(found["second"]) else None


def _from_digits(digits: str) -> DateReadings:
    if len(digits) in (10, 13) and digits.startswith("1"):  # Seconds or milliseconds since 1970.
        return _in_any_order(datetime.date(1970, 1, 1) + datetime.timedelta(seconds=int(digits[:10])))
    if len(digits) == 4:
        return _in_any_order(_date(digits, 1, "1"), "year")
    if len(digits) == 6 and digits.startswith(("19", "20")):
        return _month(digits[:4], int(digits[4:]))
    if len(digits) == 8:
        if date := _date(digits[:4], int(digits[4:6]), digits[6:]):
            return _in_any_order(date)
        return _from_numbers([digits[:2], digits[2:4], digits[4:]])
    return DateReadings({})


def _from_numbers(tokens: list[str]) -> DateReadings:
    if any(len(token) > 4 for token in tokens):
        return DateReadings({})
    if len(tokens) == 2:
        month, year = sorted(tokens, key=len)
        return _month(year, int(month)) if len(year) == 4 and len(month) <= 2 else DateReadings({})
    if len(tokens) != 3 or len(tokens[1]) > 2:
        return DateReadings({})
    a, b, c = tokens
    if len(a) == 4:
        return _in_any_order(_date(a, int(b), c))
    dates = (_date(c, int(b), a), _date(c, int(a), b) if len(a) <= 2 else None, _date(a, int(b), c))
    return DateReadings({order: date for order, date in zip(ORDERS, dates, strict=True) if date})


def _from_month_name(tokens: list[str], text: str) -> DateReadings:
    words = [token for token in tokens if token.isalpha()]
    numbers = [token for token in tokens if token.isdigit()]
    month = _month_number(words[0]) if len(words) == 1 else 0
    if len(numbers) == 1 and (len(numbers[0]) == 4 or re.fullmatch(r"[a-z]+-\d\d", text)):
        return _month(numbers[0], month)
    if len(numbers) != 2:
        return DateReadings({})
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _in_any_order(_date(year, month, day))


def _month_number(word: str) -> int:
    """0 unless the word begins the name of exactly one month."""
    for table, length in product((_MONTH_NAMES, _FURTHER_MONTH_NAMES), (None, len(word))):
        months = [n for n, names in enumerate(table, 1) if any(own[:length] == word for own in names.split())]
        if months and len(word) >= 3:
            return months[0] if len(months) == 1 else 0
    return 0


def _date(year: str, month: int, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        date = datetime.date(century + int(year), month, int(day))
    except ValueError:
        return None
    return date if date.year in YEARS else None


def _month(year: str, month: int) -> DateReadings:
    return _in_any_order(_date(year, month, "1"), "month")


def _in_any_order(date: datetime.date | None, span: Literal["day", "month", "year"] = "day") -> DateReadings:
    return DateReadings(dict.fromkeys(ORDERS, date) if date else {}, span)
