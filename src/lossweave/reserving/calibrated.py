"""The method `auto`: a forecast of a reserve whose intervals hold on real outcomes.

Its best estimate is the mean of two views: the paid amounts, developed with their change of settlement
speed, and the incurred ones. Mack's error allows only for noise around a pattern that never changes, so it
is widened, and joined by the error of the speed, by the views' disagreement and by a share of the reserve.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.credibility import CredibleLadder, develops
from lossweave.reserving.law import Law
from lossweave.reserving.result import Forecast, emergence
from lossweave.reserving.speed import speeds
from lossweave.reserving.triangle import Triangle

_GAMMA_STD = 0.025
"""Of the prior of the yearly change in settlement speed."""
_ON_MACK, _ON_MACK_OF_ONE_VIEW = 1.0, 1.5
_SYSTEMIC = 0.1
"""The CV of what no triangle shows, such as a turn in inflation or in the courts."""
_ON_FIRST_YEAR = 0.4
"""On the odds of Merz and Wüthrich's share of the variance: errors of the model show later than noise."""
_FURTHEST = 5.0
"""A reserve and its error may reach so many times the claims that are known, or else the premium."""
_ON_SPARSE = 1.25
"""On the whole error: few claims show less of their variance than they have."""
_OLDEST_YEARS, _MATERIAL = 3, 0.05


class _View(NamedTuple):
    """Each error is a standard deviation: of each origin, and lastly of their sum."""

    ladder: CredibleLadder
    ultimates: Floats
    noise: Floats
    of_speed: Floats


def calibrated(
    paid: Triangle | None,
    incurred: Triangle | None,
    premium: Floats | None,
    on_paid: bool,
    choices: Mapping[str, Any],
) -> Forecast:
    """`choices` are those of the chain ladder: on the paid amounts if `on_paid`, else on the incurred."""
    given = [triangle for triangle in (paid, incurred) if triangle is not None]
    latest, basis = given[0].latest, given[0 if on_paid else -1]
    if not any(np.nan_to_num(triangle.cumulative).any() for triangle in given):
        return _nothing(latest)
    _check(given, basis, choices)
    chosen = CredibleLadder(basis, premium, **choices) if develops(basis) else None
    tail = chosen.tail if chosen else 1.0
    views = [
        _view(chosen if chosen and is_basis else CredibleLadder(triangle, premium, tail=tail), is_paid)
        for triangle, is_basis, is_paid in ((paid, on_paid, True), (incurred, not on_paid, False))
        if triangle is not None and develops(triangle)
    ]
    ultimates, left_out = _ultimates(views, on_paid)
    reserves = floats(ultimates.mean(axis=0) - latest)
    errors = _errors(views, ultimates, reserves)
    _check_support(views, given, premium, float(reserves.sum()), float(errors[-1]))
    errors *= _ON_SPARSE if _is_sparse(given[0]) else 1.0
    paying = (
        views[0].ladder if on_paid or len(views) < 2 else paying_ladder(given[0], views[1].ladder, premium)
    )
    first, by_origin = (_in_first_year(floats(share)) for share in paying.first_year_shares())
    # What is incurred can fall, so alone it is the ultimate that stays positive.
    total, shift = float(reserves.sum()), float(latest.sum()) if paid is None else 0.0
    whole, one_year = (Law.fat_tailed(total, float(share * errors[-1]), shift) for share in (1.0, first))
    return Forecast(
        reserves,
        paying.payments(reserves),
        latest,
        errors[:-1],
        errors[:-1] * by_origin,
        emergence(float(first**2), paying.std_by_year()),
        {"ultimate": whole, "one_year": one_year},
        tuple(_warnings(views, given, premium, reserves, left_out)),
    )


def paying_ladder(paid: Triangle, incurred: ChainLadder, premium: Floats | None = None) -> ChainLadder:
    """The pattern by which incurred ultimates are paid. Its tail is what they have beyond the paid ones."""
    if not develops(paid):
        raise InputError("The paid triangle shows no development, and so no run-off. Use the method auto.")
    share = _paid_share(CredibleLadder(paid, premium), incurred) / incurred.tail
    return CredibleLadder(paid, premium, tail=max(1 / share, 1.0))


def _check(given: list[Triangle], basis: Triangle, choices: Mapping[str, Any]) -> None:
    if not any(map(develops, given)):
        raise InputError(
            "The triangle shows no development: no origin with two ages has a positive amount. Give the "
            "reserve by its best estimate and CV, or add older origins."
        )
    made = [key for key, value in choices.items() if (value != 1 if key == "tail" else value)]
    if made and not develops(basis):
        raise InputError(
            f"`{made[0]}` is for a triangle that shows no development. Leave it out, or change `basis`."
        )


def _check_support(
    views: list[_View], given: list[Triangle], premium: Floats | None, reserve: float, error: float
) -> None:
    seen = max(np.nanmax(np.abs(triangle.cumulative), axis=1).sum() for triangle in given)
    # What the user has selected needs no support from the triangle.
    stated = max(view.ladder.tail * np.prod(list(view.ladder.selected.values())) for view in views)
    limit = max(_FURTHEST * seen, 0.0 if premium is None else premium.clip(0).sum()) * max(stated, 1.0)
    if not abs(reserve) + error <= limit:
        raise InputError(
            f"The triangle is too young or too erratic: it leads to a reserve of {reserve:,.0f} with an "
            f"error of {error:,.0f}, from claims of only {seen:,.0f}. Check that its zeros are not missing "
            "cells. Select the factors from a benchmark, or give the reserve by its best estimate and CV."
        )


def _view(ladder: CredibleLadder, is_paid: bool) -> _View:
    noise = np.append(ladder.std_by_origin(), ladder.std_ultimate())
    if not is_paid:
        return _View(ladder, ladder.ultimates, noise, np.zeros(noise.size))
    found, start = speeds(ladder), ladder.fit.start
    weights, reserves = found.posterior(_GAMMA_STD), (start + found.reserves) * ladder.tail - start
    mean = weights @ reserves
    # Whether the speed has changed at all is in doubt too, so the whole adjustment counts as error.
    variances = weights @ _with_sum(reserves - mean) ** 2 + _with_sum(mean - ladder.reserves) ** 2
    return _View(ladder, ladder.triangle.latest + mean, noise, np.sqrt(variances))


def _ultimates(views: list[_View], on_paid: bool) -> tuple[Floats, float]:
    """By view and origin, both carried to the same end; and the case reserves that lie beyond that end."""
    if len(views) == 1:
        return views[0].ultimates[None], 0.0
    paid, incurred = views
    share, latest = _paid_share(paid.ladder, incurred.ladder), paid.ladder.triangle.latest
    if not on_paid:
        return floats([paid.ultimates / share, incurred.ultimates]), 0.0
    # An origin cannot leave more unpaid at the last age than it has unpaid today.
    at_last_age = incurred.ultimates / incurred.ladder.tail
    by_then = np.maximum(at_last_age * share, np.minimum(latest, at_last_age))
    is_done = paid.ladder.triangle.ages == paid.ladder.estimated.size
    ultimates = np.where(is_done, latest, by_then) * paid.ladder.tail
    return floats([paid.ultimates, ultimates]), float((at_last_age - ultimates).sum())


def _paid_share(paid: CredibleLadder, incurred: ChainLadder) -> float:
    """Of what is incurred by the last age, from the oldest origins. Small ones say little about the rest."""
    times = paid.triangle.times
    of_paid, of_incurred = (ladder.ultimates.clip(0) / ladder.tail for ladder in (paid, incurred))
    oldest = times < _OLDEST_YEARS
    size = max(of_incurred[oldest].sum(), of_incurred.max(), 1e-300)
    return float(np.clip(1 - (of_incurred - of_paid)[oldest].sum() / size, 0.25, 1.0))


def _errors(views: list[_View], ultimates: Floats, reserves: Floats) -> Floats:
    on_mack = _ON_MACK if len(views) > 1 else _ON_MACK_OF_ONE_VIEW
    parts = [
        on_mack * np.mean([view.noise for view in views], axis=0),
        np.mean([view.of_speed for view in views], axis=0),
        np.mean([_with_sum(view.ladder.borrowed_reserves) for view in views], axis=0),
        _with_sum(ultimates[0] - ultimates[-1]) / 2,
        _SYSTEMIC * _with_sum(reserves),
    ]
    return floats(np.linalg.norm(parts, axis=0))


def _is_sparse(triangle: Triangle) -> bool:
    return bool((triangle.cumulative[:, triangle.per_year - 1 :] <= 0).any())


def _with_sum(by_origin: Floats) -> Floats:
    return floats(np.concatenate([by_origin, by_origin.sum(axis=-1, keepdims=True)], axis=-1))


def _in_first_year(shares: Floats) -> Floats:
    """The one-year error over the ultimate one, from Merz and Wüthrich's over Mack's."""
    return floats(np.sqrt(_ON_FIRST_YEAR * shares**2 / (_ON_FIRST_YEAR * shares**2 + (1 - shares**2))))


def _nothing(latest: Floats) -> Forecast:
    law, zeros = Law.lognormal(0.0, 0.0), np.zeros(latest.size)
    remark = "Every amount is 0, so the reserve is 0. The triangle cannot show claims that are still to come."
    return Forecast(
        zeros, np.zeros(1), latest, zeros, zeros, np.ones(1), {"ultimate": law, "one_year": law}, (remark,)
    )


def _warnings(
    views: list[_View], given: list[Triangle], premium: Floats | None, reserves: Floats, left_out: float
) -> Iterator[str]:
    ladder, material = views[0].ladder, _MATERIAL * float(np.abs(reserves).sum())
    triangle, origins = ladder.triangle, np.array(ladder.triangle.origins)
    if len(views) < len(given):
        used, other = ("paid", "incurred") if triangle is given[0] else ("incurred", "paid")
        yield f"The {other} triangle shows no development, so the reserve rests on the {used} one alone."
    if _is_sparse(given[0]):
        yield (
            "The triangle is sparse: some amounts are 0 or negative after a year or more. Small origins "
            "lean on their neighbours, as in the Cape Cod method, and the error is widened by "
            f"{_ON_SPARSE - 1:.0%}."
        )
    if np.abs(ladder.borrowed_reserves).sum() > material:
        ages = ", ".join(map(str, np.flatnonzero(ladder.borrowed > _MATERIAL) + 1))
        yield (
            f"The amounts are too few to give the factors at age {ages}. These lean on the decay of the "
            f"earlier factors, which accounts for {ladder.borrowed_reserves.sum():,.0f} of the reserve. "
            "Select them from a benchmark if you have one."
        )
    if (empty := (triangle.latest <= 0) & (ladder.reserves > material / reserves.size)).any():
        source = "its premium and " if ladder.has_premium else ""
        yield (
            f"An origin with no positive amount yet takes its reserve from {source}the neighbouring origins, "
            f"as in the Cape Cod method: {', '.join(origins[empty])}."
        )
    if premium is not None and (unpriced := (premium <= 0) & (triangle.latest > 0)).any():
        yield f"An origin with claims but no premium is sized by its claims: {', '.join(origins[unpriced])}."
    if not ladder.has_premium and not ladder.exposure[-1]:
        yield (
            f"The origins after {origins[ladder.exposure > 0][-1]} are empty, so the book is taken to be in "
            "run-off and they have no reserve. If they had business, give `premium`."
        )
    if left_out > material:
        yield (
            f"The reserve leaves out about {left_out:,.0f} that will still be in case reserves when the paid "
            'development ends. Give a larger `tail`, or `basis = "incurred"`.'
        )
    if reserves.sum() < 0:
        yield "The reserve is negative, as amounts have fallen with age in the past. Check for recoveries."
