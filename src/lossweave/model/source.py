"""The keys of `[data]` that say where the claims are and how to read them."""

import datetime
from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from lossweave.model.section import Section


class ClaimsSource(Section):
    path: str | None = None
    date: str | None = None
    years: PositiveFloat | None = None
    line: str | None = None
    amount: str | None = None
    amounts: list[str] | None = None
    event: str | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    threshold: NonNegativeFloat | str | None = None
    threshold_on: Literal["claim", "event"] | None = None
    censored: str | dict[str, str] | None = None
