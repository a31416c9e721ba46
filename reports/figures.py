"""Numbers as text, with no more digits than their error supports."""

import math
import unicodedata
from typing import Any

import pandas as pd

_MOST_DIGITS = 5
_STEERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def number(value: Any, error: float = 0.0, digits: int = _MOST_DIGITS) -> str:
    """Whole digits are given up only where the error is larger than they are."""
    if pd.isna(value):
        return ""
    if math.isinf(value):
        return "infinite"
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 3) - 1}e}"
    magnitude = math.floor(math.log10(abs(value)))
    decimals = max(digits - 1 - magnitude, 0)
    if 0 < error < math.inf:
        decimals = min(decimals, max(-math.floor(math.log10(error)), -magnitude))
    text = f"{round(value, decimals):,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text and not error > 0 else text


def half_width(row: Any) -> float:
    """The larger distance from a row's value to its bounds; NaN without bounds."""
    return 0.0 if math.isinf(row.value) else float(max(row.value - row.lower, row.upper - row.value))


def figure(row: Any) -> str:
    error = half_width(row)
    return (
        number(row.value, digits=2)
        if math.isnan(error) and row.value < 100
        else number(row.value, _or_rough(row, error))
    )


def _or_rough(row: Any, error: float) -> float:
    return abs(row.value) / 100 if math.isnan(error) else error


def error_of(row: Any) -> str:
    error = half_width(row)
    if math.isnan(error) or math.isinf(error):
        return "" if math.isnan(row.value) else "no bound"
    if error <= 1e-9 * abs(row.value) or math.isinf(row.value):
        return "exact"
    return f"±\N{NO-BREAK SPACE}{number(float(f'{error:.2g}'), digits=2)}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def printable(text: str) -> str:
    """The text with characters that would steer a terminal written out as escapes."""
    steers = (unicodedata.category(c) == "Cc" or unicodedata.bidirectional(c) in _STEERING for c in text)
    return "".join(
        c.encode("unicode_escape").decode() if bad else c for c, bad in zip(text, steers, strict=True)
    )
