"""How a check of a run's figures came out."""

from typing import Literal, NamedTuple

FALSE_ALARM = 1e-6
"""The chance that a statistical check fails on a right result."""


class Check(NamedTuple):
    check: str
    status: Literal["pass", "warn", "fail"]
    detail: str
