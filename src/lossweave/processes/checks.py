"""The checks that the processes share."""

from collections.abc import Sequence, Sized
from numbers import Integral

from lossweave.copulas import Copula
from lossweave.errors import InputError


def check_lines(names: Sequence[str], copula: Copula | None = None, **lists: Sized) -> None:
    """Names key the random streams, so two lines of one name would not be independent."""
    if isinstance(names, str) or not names or len(set(names)) < len(names):
        raise InputError(f"give a list with a different name for each line, not {names!r}.")
    for label, values in lists.items():
        if len(values) != len(names):
            raise InputError(f"give {label} for each of the {len(names)} lines, not for {len(values)}.")
    if copula is not None and copula.dimension != len(names):
        raise InputError(f"the copula joins {copula.dimension} lines. Give one that joins all {len(names)}.")


def check_whole(label: str, value: int, most: int) -> None:
    if not isinstance(value, Integral) or not 1 <= value <= most:
        raise InputError(f"{label} must be a whole number from 1 to {most:,}, not {value!r}.")


def place_in_part(start: int, size: int, part_years: int) -> tuple[int, slice]:
    """The first path of the whole part that holds these paths, and where in it they lie."""
    offset = start % part_years
    if start < 0 or not 0 < size <= part_years - offset:
        raise InputError(f"{size:,} paths from {start:,} do not lie within one part of {part_years:,}.")
    return start - offset, slice(offset, offset + size)
