"""The one entry to every reserving method."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats
from lossweave.errors import InputError
from lossweave.reserving.calibrated import calibrated, paying_ladder
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.diagnostics import findings
from lossweave.reserving.result import LEVELS, Forecast, View
from lossweave.reserving.standard import by_bootstrap, by_mack, by_premium
from lossweave.reserving.triangle import Triangle

__all__ = ["LEVELS", "Basis", "Forecast", "Method", "View", "forecast"]

Method = Literal["auto", "mack", "odp", "bornhuetter_ferguson", "cape_cod"]
Basis = Literal["paid", "incurred"]
_STILL_OPEN = 1.05
"""A factor above it shows that development has not ended."""
_NO_PAID = (
    "With no paid triangle the reserve is the ultimate less the incurred amount, so it leaves out the case "
    "reserves, and its run-off is that of reporting, which is faster than payment. Give `paid` too."
)


def forecast(
    paid: Triangle | None,
    incurred: Triangle | None = None,
    premium: ArrayLike | None = None,
    *,
    method: Method = "auto",
    basis: Basis | None = None,
    tail: float | Literal["auto"] = 1.0,
    selected: Mapping[int, float] | None = None,
    excluded: Collection[tuple[object, int]] = (),
    last: int | None = None,
    loss_ratio: ArrayLike | None = None,
    seed: int = 0,
) -> Forecast:
    """The reserve, which is the ultimate less what is paid, with its distribution and its run-off.

    Args:
        incurred: Paid plus case reserves.
        premium: Of each origin.
        basis: The triangle that a named method develops: the paid one, if there is one. `tail`, `selected`,
            `excluded` and `last` are those of its `ChainLadder`.
        loss_ratio: Bornhuetter-Ferguson's expected one, of all origins or of each.
    """
    triangle = _developed(paid, incurred, basis)
    premiums = None if premium is None else triangle.per_origin(premium, "premium")
    ratios = None if loss_ratio is None else triangle.per_origin(loss_ratio, "loss_ratio")
    _check_method(method, premiums, ratios)
    choices = {"selected": selected, "excluded": excluded, "last": last, "tail": tail}
    if method == "auto":
        found = calibrated(paid, incurred, premiums, triangle is paid, choices)
    else:
        ladder = ChainLadder(triangle, selected=selected, excluded=excluded, last=last, tail=tail)
        found = _named(method, ladder, paid, premiums, ratios, seed)
    remarks = (
        *[_NO_PAID] * (paid is None),
        *found.warnings,
        *findings(paid or triangle, paid is not None, premiums),
    )
    remarks += _unfinished(triangle) if tail == 1 else ()
    return dataclasses.replace(found, warnings=remarks, times=triangle.times)


def _named(
    method: Method,
    ladder: ChainLadder,
    paid: Triangle | None,
    premium: Floats | None,
    loss_ratio: Floats | None,
    seed: int,
) -> Forecast:
    triangle = ladder.triangle
    paying = ladder if paid is None or paid is triangle else paying_ladder(paid, ladder)
    # What is incurred can fall, so alone it is the ultimate that is lognormal.
    shift = float(triangle.latest.sum()) if paid is None else 0.0
    if premium is not None and method not in ("mack", "odp"):
        return by_premium(ladder, paying, shift, premium, loss_ratio)
    found = by_mack(ladder, paying, shift) if method == "mack" else by_bootstrap(ladder, paying, seed)
    empty = np.array(triangle.origins)[(triangle.latest == 0) & (ladder.to_ultimate > _STILL_OPEN)]
    if not empty.size:
        return found
    remark = (
        f"The chain ladder gives no reserve to an origin with no amount yet: {', '.join(empty)}. If it had "
        "business, use the method auto or cape_cod, with `premium`."
    )
    return dataclasses.replace(found, warnings=(remark,))


def _unfinished(triangle: Triangle) -> tuple[str, ...]:
    ends = triangle.cumulative[:, -1 - triangle.per_year :][:, [0, -1]]
    before, after = ends[~np.isnan(ends).any(axis=1)].sum(axis=0)
    if not after > _STILL_OPEN * before > 0:
        return ()
    return (
        f"The oldest amounts still grew by {after / before - 1:.0%} in the triangle's last year, and the "
        "reserve has nothing for the years after it. Give a `tail`.",
    )


def _developed(paid: Triangle | None, incurred: Triangle | None, basis: Basis | None) -> Triangle:
    if basis not in (None, *get_args(Basis)):
        raise InputError(f'`basis` is "paid" or "incurred", not {basis!r}.')
    if any(not isinstance(given, Triangle | None) for given in (paid, incurred)):
        raise InputError("Give `paid` and `incurred` each as a `Triangle`.")
    if paid and incurred:
        alike = paid.origins == incurred.origins and paid.per_year == incurred.per_year
        if not (alike and np.array_equal(paid.ages, incurred.ages)):
            raise InputError("The paid and the incurred triangle must have the same origins and latest ages.")
    triangle = {None: paid or incurred, "paid": paid, "incurred": incurred}[basis]
    if triangle is None:
        raise InputError(f"There is no {basis or 'paid or incurred'} triangle to develop. Give one.")
    return triangle


def _check_method(method: Method, premium: Floats | None, loss_ratio: Floats | None) -> None:
    if method not in get_args(Method):
        raise InputError(f"`method` is one of {', '.join(get_args(Method))}, and not {method!r}.")
    if method in ("bornhuetter_ferguson", "cape_cod") and (premium is None or (premium < 0).any()):
        raise InputError(f"The method {method} needs each origin's `premium`, of 0 or more.")
    if method == "bornhuetter_ferguson" and (loss_ratio is None or (loss_ratio < 0).any()):
        raise InputError(
            "Bornhuetter-Ferguson needs an expected `loss_ratio`, of 0 or more. Or use the method cape_cod."
        )
    if method != "bornhuetter_ferguson" and loss_ratio is not None:
        raise InputError(f"`loss_ratio` is for the method bornhuetter_ferguson. Leave it out of {method}.")
