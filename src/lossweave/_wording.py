"""Names and amounts as messages write them."""

from collections.abc import Iterable


def listed(names: Iterable[str]) -> str:
    """'a', 'b' and 'c'."""
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last


def rounded(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
