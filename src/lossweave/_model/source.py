"""The keys that say where claims or a loss table are and how to read them."""

import codecs
import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from lossweave._model.section import Section

Value = str | bool | int | float
Values = Value | Annotated[list[Value], Field(min_length=1)]
DecimalMark = Literal[".", ","]
DateOrder = Literal["day_first", "month_first", "year_first"]
Doubt = Literal["sums", "sentinels", "currencies", "claim_ids", "dates", "signs"]
Named = str | Literal[False] | None
"""A column that is looked for by its usual names, unless it is false."""
YEARS = range(1500, 2201)
"""Of any date."""


class FileFormat(Section):
    """How a file of rows and columns is written. Whatever is left out is told from the file."""

    sheet: str | PositiveInt | Annotated[list[str | PositiveInt], Field(min_length=1)] | None = Field(
        default=None, description="The sheet of a workbook, by its name or its number from 1; or a list."
    )
    header_row: PositiveInt | None = Field(
        default=None, description="The row that holds the column names, counted from 1."
    )
    encoding: str | None = Field(default=None, description='The encoding of a text file, such as "cp1250".')
    separator: str | None = Field(default=None, description="The character between the cells of a text file.")
    decimal: DecimalMark | None = Field(
        default=None,
        description='The decimal mark, which settles whether "1,234" is over a thousand or under two.',
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "".encode(codecs.lookup(encoding).name)
        except LookupError:
            raise ValueError(
                f'{encoding!r} is not an encoding. Use a name such as "utf-8", "utf-16" or "cp1252".'
            ) from None
        return encoding

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None or (len(separator) == 1 and separator.isascii() and separator not in '"\r\n\0'):
            return separator
        raise ValueError('`separator` is one character, such as ";", or "\\t" in double quotes for a tab.')


class RowSelection(FileFormat):
    """Which of a file's rows are read."""

    filter: dict[str, Values] | None = Field(
        default=None, description="For each column named, the values that a row must have one of to be read."
    )
    exclude: dict[str, Values] | None = Field(
        default=None, description="For each column named, the values that leave a row out."
    )
    accept: list[Doubt] = Field(
        default=[],
        description="The doubts to pass over, because the rows are right as they are: `sums`, `sentinels`, "
        "`currencies`, `claim_ids`, `dates` or `signs`.",
    )


class ClaimsSource(RowSelection):
    """The keys of `[data]` that concern reading."""

    path: str | Annotated[list[str], Field(min_length=1)] | None = Field(
        default=None,
        description="The claims file (csv, tsv, xlsx, xls, ods or parquet), relative to the model file. Also "
        "a folder, a pattern, an archive, a URL, or a list of these.",
    )
    connection: str | None = Field(
        default=None, description="In place of `path`: a database's URL, in which `${NAME}` is filled in."
    )
    query: str | None = Field(default=None, description="The SQL that gives the claims from `connection`.")
    date: str | None = Field(default=None, description="The column with each claim's date or year.")
    date_order: DateOrder | None = Field(
        default=None,
        description="The order within a date such as 01/02/2024, where the column does not show it.",
    )
    years: PositiveFloat | None = Field(
        default=None, description="The number of years in which undated claims were observed."
    )
    start: datetime.date | None = Field(
        default=None,
        description="The first day observed; by default the start of the first year with claims.",
    )
    end: datetime.date | None = Field(
        default=None, description="The last day observed; by default the end of the last year with claims."
    )
    line: str | None = Field(
        default=None, description="The column that names each claim's line; without it there is one line."
    )
    groups: dict[str, Values] | None = Field(
        default=None,
        description="For each line to be formed, the labels or `amounts` columns that it takes in.",
    )
    amount: str | None = Field(default=None, description="The column of amounts, where a row is one claim.")
    amounts: Annotated[list[str], Field(min_length=1)] | None = Field(
        default=None, description="One column of amounts for each line, where a row is one event."
    )
    add: list[str] = Field(default=[], description="Columns that are added to `amount`, such as the reserve.")
    unit: str | None = Field(default=None, description="The column whose K, M or B multiplies `amount`.")
    reverse_sign: bool | dict[str, Values] = Field(
        default=False,
        description="Whether costs are written as negative amounts; or, as for `filter`, the rows whose "
        "sign is to be reversed, such as recoveries.",
    )
    fill_down: list[str] = Field(
        default=[], description="Columns in which an empty cell repeats the one above, as in a pivot table."
    )
    claim: str | None = Field(
        default=None, description="The column of claim ids; the payments of one claim in one line are summed."
    )
    transaction_date: str | None = Field(
        default=None, description="The column with the day of each payment, where `date` is that of the loss."
    )
    snapshot: str | None = Field(
        default=None, description="Where a row is a claim's value on some day: the column with that day."
    )
    paid_to_date: str | None = Field(
        default=None,
        description="With `snapshot`: the column with what had been paid by then, for triangles.",
    )
    report_date: str | None = Field(default=None, description="The column with the day a claim was reported.")
    valuation_date: datetime.date | None = Field(
        default=None,
        description="The day on which the claims are valued; by default the window's end. If it is given, "
        "later rows are left out.",
    )
    event: str | None = Field(
        default=None, description="The column of ids that ties the claims of one event."
    )
    period_totals: bool = Field(
        default=False, description="Whether an amount is a period's total and not a single claim."
    )
    threshold: NonNegativeFloat | str | None = Field(
        default=None,
        description="The amount, or column of amounts, under which claims are not in the data or model.",
    )
    threshold_on: Literal["claim", "event"] | None = Field(
        default=None,
        description="Whether the threshold is on each claim or, as with `amounts`, on an event's sum.",
    )
    censored: str | dict[str, str] | None = Field(
        default=None,
        description="The column that flags a loss cut off at a limit; with `amounts`, one for each.",
    )

    deductible: str | None = Field(default=None, description="The column with each claim's deductible.")
    limit: str | None = Field(
        default=None, description="The column with the most that is paid on each claim; 0 or less for none."
    )
    net_of_deductible: bool = Field(
        default=False,
        description="Whether the amounts are after the `deductible`, and not from the ground up.",
    )
    currency: str | None = Field(default=None, description="The column with the currency of each row.")
    exchange_rates: dict[str, PositiveFloat] | None = Field(
        default=None, description="What one unit of each currency is worth in the model's."
    )

    @property
    def explains_thin_periods(self) -> bool:
        """Whether few rows in the first or last period are no sign that it is part-filled."""
        return self.period_totals

    @property
    def record_date(self) -> str | None:
        """The column that says when a row's amount became known."""
        return self.transaction_date or self.snapshot or self.report_date

    @property
    def threshold_is_on_events(self) -> bool:
        return self.threshold_on == "event" or (self.threshold_on is None and self.amounts is not None)

    @property
    def further_columns(self) -> list[str]:
        """Those that are named beside the ones that describe a claim."""
        flags = self.censored.values() if isinstance(self.censored, dict) else [self.censored]
        named = [*flags, self.transaction_date, self.report_date, self.snapshot, self.currency, self.unit]
        named += [self.deductible, self.limit, self.paid_to_date, *(self.filter or ()), *(self.exclude or ())]
        named += [
            *self.add,
            *self.fill_down,
            *(self.reverse_sign if isinstance(self.reverse_sign, dict) else ()),
        ]
        return list(filter(None, named))

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.connection is None) != (self.query is None):
            raise ValueError("`connection` and `query` go together. Give both.")
        if self.path is not None and self.query is not None:
            raise ValueError("Give either `path` or `connection` and `query`.")
        if self.transaction_date is not None and self.claim is None:
            raise ValueError("With `transaction_date` a row is a payment. Name the column of its `claim`.")
        return self

    @model_validator(mode="after")
    def _what_a_row_is(self) -> Self:
        for key, needed in (
            ("snapshot", "claim"),
            ("paid_to_date", "snapshot"),
            ("paid_to_date", "amount"),
            ("exchange_rates", "currency"),
            ("net_of_deductible", "deductible"),
            ("add", "amount"),
            ("unit", "amount"),
            ("deductible", "amount"),
            ("limit", "amount"),
        ):
            if getattr(self, key) and getattr(self, needed) is None:
                raise ValueError(f"`{key}` needs `{needed}`. Name that column.")
        if self.snapshot and self.transaction_date:
            raise ValueError("A row is a payment or a valuation. Remove `transaction_date` or `snapshot`.")
        if (self.deductible or self.limit) and self.threshold and self.threshold_is_on_events:
            raise ValueError('`deductible` and `limit` are for single claims. Set threshold_on = "claim".')
        return self

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if (self.amount is None) == (self.amounts is None):
            raise ValueError(
                "Give either `amount` (one row for each claim) or `amounts` (one column for each line)."
            )
        if self.amounts is not None and self.line is not None:
            raise ValueError("With `amounts` each column is a line. Remove `line`, or use `amount`.")
        if self.groups and self.line is None and self.amounts is None:
            raise ValueError("`groups` gathers the labels of a column. Name that column with `line`.")
        if self.threshold_on == "event" and self.amounts is None and self.event is None:
            raise ValueError('`threshold_on = "event"` needs events. Name their column with `event`.')
        if self.amounts is not None and isinstance(self.censored, str):
            raise ValueError(
                "With `amounts`, say which column is censored: "
                f'censored = {{ "{self.amounts[0]}" = "{self.censored}" }}.'
            )
        if self.amounts is None and isinstance(self.censored, dict):
            raise ValueError('With `amount`, `censored` is the name of one column: censored = "At limit".')
        return self

    @model_validator(mode="after")
    def _one_window(self) -> Self:
        if (self.date is None) == (self.years is None):
            raise ValueError(
                "Give either `date` (a column of dates or years) or, for undated claims, `years` "
                "(how long they were observed). With `date`, `start` and `end` set the window."
            )
        if self.date is None and (self.start or self.end or self.date_order):
            raise ValueError("`start`, `end` and `date_order` need a `date` column. Remove them.")
        for key in ("start", "end", "valuation_date"):
            if (day := getattr(self, key)) and day.year not in YEARS:
                raise ValueError(
                    f"`{key}` is {day}, and dates run from {YEARS[0]} to {YEARS[-1]}. Correct it, or leave "
                    "it "
                    "out to follow the claims."
                )
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"`start` ({self.start}) is after `end` ({self.end}). Swap them.")
        return self

    @model_validator(mode="after")
    def _totals_are_not_claims(self) -> Self:
        for key in ("claim", "event", "threshold", "censored", "deductible", "limit"):
            if self.period_totals and getattr(self, key) is not None:
                raise ValueError(f"`{key}` is about single claims. Remove it, or `period_totals`.")
        if self.period_totals and self.date is None:
            raise ValueError("`period_totals` needs `date`, the column that says which period a total is of.")
        return self


class LossTableSource(RowSelection):
    """A catastrophe model's event-loss table (with `rate`) or table of years (with `year`)."""

    path: str = Field(description="The table's file, relative to the model file.")
    loss: str = Field(description="The column of losses.")
    rate: str | None = Field(
        default=None,
        description="In an event-loss table, the column with each event's mean occurrences a year.",
    )
    year: str | None = Field(
        default=None, description="In a year-loss table, the column with the simulated year of each loss."
    )
    years: PositiveInt | None = Field(
        default=None,
        description="In a year-loss table, the number of simulated years, with those free of loss.",
    )
    event: Named = Field(
        default=None, description="The column of event ids, which tie rows and tables together."
    )
    std: Named | Annotated[list[str], Field(min_length=1)] = Field(
        default=None,
        description="With `rate`: the column of each loss's standard deviation, or those to add up.",
    )
    exposure: Named = Field(default=None, description="With `std`: the column of the most that can be lost.")
    sample: Named = Field(default=None, description="The column of sample ids. Those under 1 are statistics.")
    samples: PositiveInt | None = Field(default=None, description="Their number; by default the highest id.")
    weight: Named = Field(default=None, description="With `year`: the column of each year's chance.")
    date: Named = Field(default=None, description="With `year`: the column of each event's date.")
    month: Named = Field(default=None, description="In place of `date`: the column of its month.")
    day: Named = Field(
        default=None, description="The column of its day: of the `month`, or else of the year."
    )
    scale: PositiveFloat = Field(
        default=1.0, description="A factor on every loss, as for a table in thousands."
    )
    catalogue: str | None = Field(
        default=None,
        min_length=1,
        description="Tables share events if they have one name here, and do not if they have different ones.",
    )
    digest: str | None = Field(
        default=None, description="In a stored run's model: which of its tables this is."
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.rate is None) == (self.year is None):
            raise ValueError("Give either `rate` (an event-loss table) or `year` (a year-loss table).")
        if self.year is not None and self.years is None:
            raise ValueError(
                "Give `years`, the number of simulated years: the table leaves out those with no loss."
            )
        if self.rate is not None and self.years is not None:
            raise ValueError("`years` belongs to a year-loss table. With `rate`, remove it.")
        for key in ("weight", "date", "month", "day") if self.rate else ("std", "exposure"):
            if getattr(self, key):
                raise ValueError(
                    f"`{key}` is for a table with `{'year' if self.rate else 'rate'}`. Remove it."
                )
        if self.date and (self.month or self.day):
            raise ValueError("Give `date`, or `month` and `day`, but not both.")
        return self
