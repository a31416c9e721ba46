"""The value of `discount`: one rate, spot rates, or Smith-Wilson inputs, written out or in a file."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from lossweave._model.source import RowSelection
from lossweave.drivers.yield_curve import LONGEST_MATURITY, SmithWilson, SpotCurve, YieldCurve, checked_rate

Rate = Annotated[float, AfterValidator(checked_rate)]
_WRITTEN_OUT = {"rates", "qb", "ufr", "alpha"}


class CurveSection(RowSelection):
    """A risk-free yield curve."""

    rates: Annotated[dict[str, Rate], Field(min_length=1)] | None = Field(
        default=None, description="Annual spot rates by maturity in years, as { 1 = 0.03, 10 = 0.035 }."
    )
    ufr: Rate | None = Field(
        default=None, description="The ultimate forward rate, which makes it a Smith-Wilson curve."
    )
    alpha: float | None = Field(
        default=None, gt=0, le=1, description="With `ufr`: the speed of convergence to it."
    )
    qb: Annotated[dict[str, float], Field(min_length=1)] | str | None = Field(
        default=None,
        description="In place of rates: EIOPA's calibration vector by maturity, or with `path` its column.",
    )
    path: str | None = Field(default=None, description="A file with a row for each maturity.")
    maturity: str | None = Field(default=None, description="With `path`: the column of maturities in years.")
    rate: str | None = Field(default=None, description="With `path`: the column of annual spot rates.")
    percent: bool = Field(default=False, description="Whether 3 in the column `rate` means 3%.")

    @field_validator("rates", "qb", mode="before")
    @classmethod
    def _by_maturity(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        if any(isinstance(own, dict) for own in values.values()):
            raise ValueError('write a maturity with a decimal point in quotes, as { "0.5" = 0.03 }.')
        if len(set(map(_maturity, values))) < len(values):
            raise ValueError("a maturity is given twice. Keep one.")
        return {str(key): own for key, own in values.items()}

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if (self.ufr is None) != (self.alpha is None) or (self.qb is not None and self.ufr is None):
            raise ValueError("a Smith-Wilson curve needs both `ufr` and `alpha`.")
        if self.path is not None:
            is_written = self.rates is not None or isinstance(self.qb, dict)
            if is_written or self.maturity is None or (self.rate is None) == (self.qb is None):
                raise ValueError("with `path`, name the columns `maturity` and either `rate` or `qb`.")
            if self.percent and self.rate is None:
                raise ValueError("`percent` is about the column `rate`. With `qb`, remove it.")
            return self
        of_files = self.model_dump(exclude_defaults=True, exclude=_WRITTEN_OUT)
        for key in [*of_files, *["qb"] * isinstance(self.qb, str)]:
            raise ValueError(f"`{key}` is about a file. Give its `path`, or write rates = {{ 1 = 0.03 }}.")
        if (self.rates is None) == (self.qb is None):
            raise ValueError("give one of `rates`, `qb` and `path`.")
        self.curve(self.written)
        return self

    @property
    def written(self) -> dict[float, float]:
        """The rates or the `qb` that the section itself holds."""
        values = self.qb if isinstance(self.qb, dict) else self.rates or {}
        return {float(key): own for key, own in values.items()}

    def curve(self, values: Mapping[float, float]) -> YieldCurve:
        """With these rates, or this `qb`, by maturity."""
        if self.ufr is None or self.alpha is None:
            return YieldCurve.of_spots(values)
        build = YieldCurve.fitted if self.qb is None else YieldCurve.smith_wilson
        return build(values, ufr=self.ufr, alpha=self.alpha)


Discount = Rate | CurveSection


def curve_keys(curve: YieldCurve) -> float | dict[str, Any]:
    """A value of `discount` that gives exactly this curve, and needs no file."""
    if isinstance(curve, SmithWilson):
        return {"ufr": curve.ufr, "alpha": curve.alpha, "qb": {_key(at): own for at, own in curve.qb}}
    assert isinstance(curve, SpotCurve)
    rates = {_key(at): own for at, own in curve.rates}
    return rates["1"] if list(rates) == ["1"] else {"rates": rates}


def _key(maturity: float) -> str:
    return repr(maturity).removesuffix(".0")


def _maturity(key: object) -> float:
    try:
        maturity = float(str(key))
    except ValueError:
        maturity = math.nan
    if not 0 < maturity <= LONGEST_MATURITY:
        raise ValueError(f"{key!r} is no maturity. Write years, above 0 and at most {LONGEST_MATURITY:g}.")
    return maturity
