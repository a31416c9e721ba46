"""A yield curve, from the model file's keys or from the file that they name."""

from pathlib import Path

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Floats
from lossweave._intake.files import table_of
from lossweave._intake.numbers import read_numbers
from lossweave._intake.screening import screen
from lossweave._intake.sources import fetched
from lossweave._intake.status import Status
from lossweave._intake.table import Column, Table
from lossweave._model.curves import CurveSection
from lossweave.drivers.yield_curve import HIGHEST_RATE, LONGEST_MATURITY, LOWEST_RATE, YieldCurve
from lossweave.errors import InputError


def read_curve(given: float | CurveSection, folder: Path) -> tuple[YieldCurve, str | None]:
    """With the SHA-256 of its file, if it has one."""
    if not isinstance(given, CurveSection):
        return YieldCurve.flat(given), None
    if given.path is None:
        return given.curve(given.written), None
    names = [str(given.maturity), str(given.rate or given.qb)]
    table = table_of(fetched(given.path, folder), given, names)
    of_opening = len(table.warnings)  # Such as a guessed encoding, which changes no number.
    maturity, column = map(table.column, names)
    screened = screen(table, given, [maturity], [], None, None)
    used, (maturities,) = screened.statuses == Status.USED, screened.numbers
    _check_maturities(table, maturity, used, maturities)
    (values,) = read_numbers(table, [column], used, given.decimal, percent=given.rate is not None)
    table.refuse(column, used & np.isnan(values), "leaves a gap in the curve. Fill in the cell.")
    if given.rate is not None:
        values = _rates(table, column, used, values, given.percent)
    if doubts := table.warnings[of_opening:]:  # A curve has few rows, and each moves every present value.
        raise InputError(doubts[0])
    try:
        return given.curve(dict(zip(maturities[used], values[used], strict=True))), table.digest
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None


def _check_maturities(table: Table, column: Column, used: Bools, maturities: Floats) -> None:
    possible = (maturities > 0) & (maturities <= LONGEST_MATURITY)
    table.refuse(
        column, used & ~possible, f"is no maturity. Write years, above 0 and at most {LONGEST_MATURITY:g}."
    )
    repeated = pd.Index(np.where(used, maturities, np.nan)).duplicated()
    table.refuse(column, used & repeated, "is there twice. Choose one curve's rows with `filter`.")


def _rates(table: Table, column: Column, used: Bools, values: Floats, percent: bool) -> Floats:
    bare = used & ~column.matches("%")
    if percent:
        values = np.where(bare, values / 100, values)
    elif (used & ~bare).any():
        cure = "Add it, or set `percent = true`."
        table.refuse(column, bare & (values != 0), f"has no % sign, unlike other cells. {cure}")
    cure = "Correct the cell." if percent else "If 3 is 3%, set `percent = true`."
    table.refuse(
        column,
        used & ((values < LOWEST_RATE) | (values > HIGHEST_RATE)),
        f"is not an annual rate between {LOWEST_RATE:.0%} and {HIGHEST_RATE:.0%}. {cure}",
    )
    if percent and bare.any() and 0 < np.abs(values[used]).max() < 0.001:
        raise InputError(
            f"{table.name}: no rate in {column.name!r} reaches 0.1%. If 0.03 stands for 3%, remove "
            "`percent`; if the rates are so low, write them with a % sign."
        )
    return values
