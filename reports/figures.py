"""Numbers as text, with no more digits than their error supports."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

_MOST_DIGITS = 5
_STEERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
_POWERS = {"": 0, "thousand": 3, "million": 6, "billion": 9, "trillion": 12}
_CURRENCY = re.compile(r"([A-Z]{3}|[$£€¥])? ?(?:(thousand|million|billion)s?)?")
PLUS_MINUS = "±\N{NO-BREAK SPACE}"


def is_missing(value: Any) -> bool:
    return value is None or math.isnan(value)


def number(value: Any, error: float = 0.0, digits: int = _MOST_DIGITS) -> str:
    """Whole digits are given up only where the error is larger than they are."""
    if is_missing(value):
        return ""
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinite"
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 3) - 1}e}"
    decimals = max(digits - 1 - _magnitude(value), 0)
    if 0 < error < math.inf:
        decimals = min(decimals, max(-_magnitude(error), -_magnitude(value)))
    text = _with_decimals(value, decimals)
    return text.rstrip("0").rstrip(".") if "." in text and not error > 0 else text


def half_width(row: Any) -> float:
    """The larger distance from a row's value to its bounds; NaN without bounds."""
    return 0.0 if math.isinf(row.value) else float(max(row.value - row.lower, row.upper - row.value))


def figure(row: Any) -> str:
    return number(row.value, error_or_rough(row))


def error_of(row: Any) -> str:
    error = half_width(row)
    if not math.isfinite(error):
        return "" if math.isnan(row.value) else "no bound"
    if error <= 1e-9 * abs(row.value) or math.isinf(row.value):
        return "exact"
    return PLUS_MINUS + rough(error)


def rough(error: float) -> str:
    """Two digits where the first is small, and else one."""
    return number(float(f"{error:.{1 if f'{error:e}'[:3] < '2.5' else 0}e}"), digits=2)


def side_by_side(a: float, b: float, error: float, digits: int = _MOST_DIGITS) -> tuple[str, str, str]:
    """Two figures and their change, which add up as they are shown. All stop at the error's second digit."""
    sizes = [abs(own) for own in (a, b) if math.isfinite(own)]
    if len(sizes) < 2 or not 1e-5 <= max(sizes) < 1e15:
        change = "+" * bool(b > a) + number(b - a, error, digits) if len(sizes) == 2 else ""
        return number(a, error, digits), number(b, error, digits), change
    decimals = max(digits - 1 - _magnitude(max(sizes)), 0)
    if 0 < error < math.inf:
        decimals = min(decimals, 1 - _magnitude(min(error, *filter(None, sizes))))
    a, b = round(a, decimals), round(b, decimals)
    return (
        _with_decimals(a, decimals),
        _with_decimals(b, decimals),
        "+" * bool(b > a) + _with_decimals(b - a, decimals),
    )


def difference(a: str, b: str) -> str:
    """Of two figures as they are shown, so that the three add up."""
    if not all(own[-1:].isdigit() for own in (a, b)):
        return ""
    change = Decimal(b.replace(",", "")) - Decimal(a.replace(",", ""))
    return f"{change:{'+' * bool(change)},f}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def share(part: float, whole: float, signed: bool = False) -> str:
    is_known = math.isfinite(part) and math.isfinite(whole) and whole > 0
    return f"{part / whole:{'+' * (signed and part >= 0.005 * whole)}z.0%}" if is_known else ""


def chance(probability: float, error: float = 0.0) -> str:
    """Never rounded to 100% unless it is certain."""
    if is_missing(probability):
        return ""
    if 0 < probability < 1e-6:
        return "under 0.0001%"
    text = number(100 * probability, 100 * error, digits=3)
    return "over 99%" if float(text) >= 100 > 100 * probability + 1e-9 else f"{text}%"


def bounded_chance(probability: float, lower: float, upper: float) -> str:
    """What was never seen in a simulation is not called impossible."""
    if probability == 0 < upper:
        return f"under {number(float(f'{100 * upper:.2g}'))}%"
    return chance(probability, max(probability - lower, upper - probability))


def odds(level: float) -> str:
    return f"1-in-{number(1 / (1 - level), digits=3)}"


def counted(count: float, thing: str) -> str:
    return f"{number(count, digits=3)} {thing}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """The text with characters that would steer a terminal, or reorder a page, written out as escapes."""
    if text.isprintable():
        return text
    steers = (unicodedata.category(c) == "Cc" or unicodedata.bidirectional(c) in _STEERING for c in text)
    return "".join(
        c.encode("unicode_escape").decode() if bad else c for c, bad in zip(text, steers, strict=True)
    )


@dataclass(frozen=True)
class Money:
    """Annual amounts in one unit, and to one number of decimals at most, throughout a page."""

    before: str
    after: str
    scale: float
    decimals: int

    @classmethod
    def suiting(cls, size: float, currency: str | None) -> "Money":
        """For amounts up to about this size. A currency that may hide a unit, such as kEUR, is not scaled."""
        size = abs(size) if 0 < abs(size) < math.inf else 1.0
        if (parts := _CURRENCY.fullmatch(currency or "")) is None:
            return cls("", currency or "", 1.0, 3 - _magnitude(size))
        given = parts[2] or ""
        reached = (word for word in ("trillion", "billion", "million") if _fits(size, given, word))
        word = next(reached, given)
        scale = 10.0 ** (_POWERS[word] - _POWERS[given])
        return cls(parts[1] or "", word, scale, 3 - _magnitude(size / scale))

    @property
    def unit(self) -> str:
        return f"{self.before} {self.after}".strip()

    def titled(self, title: str) -> str:
        return f"{title} ({self.unit})" if self.unit else title

    def amount(self, value: float, error: float = 0.0) -> str:
        """A small amount keeps two digits, if its error allows."""
        value, error = value / self.scale, error / self.scale
        if value == 0 or not 1e-9 < abs(value) * 10.0**self.decimals < 1e15:
            return "0" if abs(value) * 10.0**self.decimals < 1 else number(value, digits=3)
        decimals = min(max(self.decimals, 1 - _magnitude(value)), self.decimals + 3)
        decimals = min(decimals, _MOST_DIGITS - 1 - _magnitude(value))
        if 0 < error < math.inf:
            decimals = min(decimals, max(-_magnitude(error), -_magnitude(max(abs(value), error))))
        return _with_decimals(value, decimals)

    def figure(self, row: Any) -> str:
        return "" if row is None else self.amount(row.value, error_or_rough(row))

    def change(self, value: float, error: float) -> str:
        text = self.amount(value, error)
        return f"+{text}" if value > 0 and text.strip("0.") else text

    def side_by_side(self, a: float, b: float, *errors: float) -> tuple[str, str, str]:
        return side_by_side(a / self.scale, b / self.scale, larger_error(*errors) / self.scale, digits=4)

    def error(self, row: Any) -> str:
        if row is None or math.isinf(row.value):
            return ""
        error, last_digit = half_width(row) / self.scale, 10.0**-self.decimals
        if not 1e-9 * abs(row.value) < half_width(row) < math.inf:
            return error_of(row)
        if error < last_digit:
            return f"under {number(last_digit)}"
        return PLUS_MINUS + rough(error)

    def said_error(self, row: Any) -> str:
        """With its unit, for a sentence."""
        return re.sub(r"\d.*", lambda found: self.said(found[0]), self.error(row))

    def in_unit_of(self, other: "Money") -> "Money":
        """With the same significant digits."""
        return replace(other, decimals=self.decimals + round(math.log10(other.scale / self.scale)))

    def given(self, value: float) -> str:
        """As the user wrote it."""
        return number(value / self.scale)

    def between(self, lower: float, upper: float, error: float = 0.0) -> str:
        """An interval's ends need only the digits that tell them apart."""
        if math.isnan(lower) or math.isnan(upper):
            return ""
        first, last = (
            self.amount(end, max(min(upper - lower, abs(end)) / 20, error)) for end in (lower, upper)
        )
        return first if first == last else f"{first} or more" if math.isinf(upper) else f"{first} to {last}"

    def said(self, digits: str) -> str:
        """With its unit, for a sentence."""
        amount, *rest = digits.partition(" or more")
        if "infinite" in amount:
            return digits
        if len(self.before) == 1 and amount.startswith("-"):
            return f"-{self.said(digits[1:])}"
        return f"{self.before}{' ' * (len(self.before) > 1)}{amount} {self.after}".strip() + "".join(rest)


def _fits(size: float, given: str, word: str) -> bool:
    return _POWERS[word] > _POWERS[given] and size >= 5 * 10.0 ** (_POWERS[word] - _POWERS[given])


def larger_error(*errors: float) -> float:
    """Of those that are known."""
    return max(filter(math.isfinite, errors), default=0.0)


def error_or_rough(row: Any) -> float:
    """A figure with no bounds gets two or three digits, and one near an end of its interval a further one."""
    error, below = half_width(row), row.value - row.lower
    if not math.isfinite(error):
        return float(max(abs(row.value) / 20, below if math.isfinite(below) else 0.0))
    error = max(min(below, row.upper - row.value), error / 10) if error else 0.0
    # What is surely above 0 is not rounded to it.
    return float(min(error, row.value) if row.lower > 0 else error)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _with_decimals(value: float, decimals: int) -> str:
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}"
