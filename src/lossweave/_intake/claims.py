"""The claims as the later stages see them."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from lossweave._arrays import Bools, Dates, Floats, Ints
from lossweave._findings import Staked
from lossweave._lazy import cached_property

POWERS = (0.0, 0.1, 1.0)
"""Sums of these powers of the claims give their number, nearly their geometric mean, and their amount."""
NO_RECORD_DATE = (
    "[data] must name the `date` of the loss, and the `transaction_date` of each payment, the day of each "
    "`snapshot`, or each claim's `report_date`."
)


@dataclass(frozen=True, eq=False)
class RunOff:
    """How a line's claims came to be what they are: their changes, by month of loss and month of record.

    Months are counted back from the valuation date, from 0. Arrays have an entry for each cell with a row.
    """

    valuation: datetime.date
    step: int
    """The months that the dates can tell apart: 12 for yearly snapshots."""
    first: int | None
    """The month in which the records begin, if the losses begin earlier."""
    are_values: bool
    """True for snapshots, whose first also holds all that happened before it."""
    is_in_parts: bool
    """Whether claims have rows in several months."""
    origins: Ints
    records: Ints
    paid: Floats | None
    incurred: Floats | None
    moments: Floats
    """A row for each of the `POWERS`, of the excess of the claims that then reached their threshold."""
    earlier_claims: int = 0
    """Those from before the window, which are left out."""


@dataclass(frozen=True, eq=False)
class LineClaims:
    """The claims of one line that the model uses. All arrays have one entry for each claim."""

    name: str
    amounts: Floats
    """Positive, and at least the claim's threshold."""
    thresholds: Floats
    """The amount under which this claim would not be in the data; 0 where there is none."""
    censored: Bools
    """True where the loss is known only to be at least the amount."""
    dates: Dates | None
    """In days. A bare year is its 1 January."""
    events: Ints | None
    """Claims of one event share a number, across lines too."""
    deductible: float = 0.0
    limit: float = math.inf
    """The terms that its claims have been restated to, where they had their own."""
    run_off: RunOff | str | None = None
    """Of the whole line, or why its dates give none. None where no date of record is named."""
    unnamed_date: Staked | None = None
    """The warning of a column that looks like one."""

    def taken(self, kept: Bools | Ints) -> Self:
        arrays = {key: own[kept] for key, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Window:
    """The time in which claims were observed. Undated claims have only its length."""

    years: float
    start: datetime.date | None = None
    end: datetime.date | None = None
    """The last day observed."""
    precision: Literal["day", "year"] | None = None


@dataclass(frozen=True)
class Tally:
    """One row of the `intake` table: what became of some rows of the file."""

    line: str
    status: str
    rows: int
    """Over all tallies these add up to the file's rows, apart from blank ones and those up to the header."""
    amount: float
    claims: int = 0
    """Differs from `rows` where a claim has several rows, or a row has several amounts."""


@dataclass(frozen=True, eq=False)
class Claims:
    lines: tuple[LineClaims, ...]
    """In the order of the `amounts` columns, or else by name. A line with no used claim is left out."""
    window: Window
    period_totals: bool
    """True where an amount is a period's total and not a single claim. Such amounts may be zero."""
    tallies: tuple[Tally, ...]
    warnings: tuple[str, ...]
    digest: str
    """SHA-256 of the input's content."""
    valuation: datetime.date | None = None
    """The day on which they have these amounts, if it is given."""

    @cached_property
    def shows_months(self) -> bool:
        """False for claims dated by their year, and for many that are dated by their quarter."""
        dated = [line.dates[:1000] for line in self.lines if line.dates is not None]
        if self.window.precision != "day" or not dated:
            return False
        days = np.concatenate(dated)
        months = days.astype("datetime64[M]")
        quarterly = days.size > 20 and (days == months).all() and not (months.astype(np.int64) % 3).any()
        return self.period_totals or not quarterly
