"""Reserve forecasts against real outcomes: the CAS's Schedule P squares of 1988 to 1997.

LOSSWEAVE_PUBLIC_DATA names a folder beside `reserving/`. Argument: `even` or `odd`, for those companies.
"""

import itertools
import os
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from lossweave import InputError, check
from lossweave.reserving import ChainLadder, Forecast, Triangle, correlation, forecast, next_loss_ratio
from lossweave.reserving.law import Law
from lossweave.reserving.result import LEVELS

_LINES = ("comauto", "ppauto", "wkcomp", "othliab")
_INPUTS = {
    "paid, incurred and premium": (True, True),
    "paid and premium": (False, True),
    "paid": (False, False),
}
_HEADING = "| Method | n | KS | Outside 90% | Outside 99% | Above 99.5% | CRPS |\n" + "|---" * 7 + "|"


def as_known(square: np.ndarray, later: int = 0) -> Triangle:
    size = len(square)
    return Triangle(np.where(np.add.outer(range(size), range(size)) < size + later, square, np.nan))


class Square(NamedTuple):
    line: str
    company: int
    paid: np.ndarray
    incurred: np.ndarray
    premium: np.ndarray

    @property
    def is_regular(self) -> bool:
        is_positive = np.nanmin(as_known(self.paid).cumulative) > 0 and self.premium.min() > 0
        is_chosen = self.line in _LINES and is_positive and self.premium.mean() >= 1000
        return bool(is_chosen and ChainLadder(as_known(self.paid)).reserves.sum() > 0)

    @property
    def outcome(self) -> float:
        return float(self.paid[:, -1].sum() - as_known(self.paid).latest.sum())

    def auto(self, with_incurred: bool = True, with_premium: bool = True, later: int = 0) -> Forecast:
        incurred = as_known(self.incurred, later) if with_incurred else None
        return forecast(as_known(self.paid, later), incurred, self.premium if with_premium else None)


def _rows() -> pd.DataFrame:
    return pd.read_csv(
        Path(os.environ["LOSSWEAVE_PUBLIC_DATA"]).parent / "reserving" / "schedule_p_1988_1997.csv"
    )


def _is_in(half: str, company: int) -> bool:
    return half in ("", ("even", "odd")[company % 2])


def squares(half: str = "") -> Iterator[Square]:
    for (line, company), cells in _rows().sort_values(["accident_year", "lag"]).groupby(["line", "company"]):
        paid, incurred, bulk, premium = (
            cells[key].to_numpy(float).reshape(10, 10) for key in ("paid", "incurred", "bulk", "premium_net")
        )
        if _is_in(half, company):
            yield Square(line, company, paid, incurred - bulk, premium[:, 0])


def forecasts(square: Square) -> Iterator[tuple[str, np.ndarray, float]]:
    """Each method's name, its quantiles and what came to pass."""
    paid = as_known(square.paid)
    ladder, so_far = ChainLadder(paid), paid.latest.sum()
    mack = Law.lognormal(ladder.reserves.sum(), ladder.std_ultimate(), so_far)
    yield "Mack, with a lognormal total", mack.quantiles(LEVELS), square.outcome
    yield "`odp`", forecast(paid, method="odp").ultimate, square.outcome
    again = ChainLadder(as_known(square.paid, 1)).ultimates.sum() - so_far
    yield "One year: Merz-Wüthrich, normal", stats.norm.ppf(LEVELS, mack.mean, ladder.std_by_year()[0]), again
    for name, inputs in _INPUTS.items():
        now, then = square.auto(*inputs), square.auto(*inputs, later=1)
        yield f"`auto`: {name}", now.ultimate, square.outcome
        yield f"One year, `auto`: {name}", now.one_year, then.ultimates.sum() - so_far


def row(name: str, places: list[float], crps: str = "") -> None:
    """`places` are the outcomes' levels in their forecasts."""
    away, distance = np.abs(np.subtract(places, 0.5)), stats.kstest(places, "uniform").statistic
    shares = (
        f"{np.mean(away > 0.45):.0%} | {np.mean(away > 0.495):.1%} | {np.mean(np.array(places) > 0.995):.1%}"
    )
    print(f"| {name} | {len(places)} | {distance:.3f} | {shares} | {crps} |")


def regular(chosen: list[Square]) -> None:
    places, scores = defaultdict(list), defaultdict(list)
    for square in chosen:
        for name, quantiles, outcome in forecasts(square):
            places[name].append(np.mean(quantiles < outcome))
            loss = ((outcome < quantiles) - LEVELS) * (quantiles - outcome)
            scores[name].append(2 * loss.mean() / square.premium.sum())
    base = np.mean(scores["Mack, with a lognormal total"])
    for name in sorted(places, key=lambda name: name.startswith("One")):
        row(name, places[name], "" if name.startswith("One") else f"{np.mean(scores[name]) / base:.2f}")


def irregular(chosen: list[Square]) -> str:
    places, empty, refused = [], [], 0
    for square in chosen:
        try:
            found = square.auto()
        except InputError:
            refused += 1
            continue
        if found.total_std():
            places.append(np.mean(found.ultimate < square.outcome))
        else:
            empty.append(square.outcome)
    row("`auto` on the other squares", places)
    return (
        f"Of the other {len(chosen)} squares {refused} are refused, and {len(empty)} get a certain reserve "
        f"of 0, of which {np.count_nonzero(empty)} paid something."
    )


def loss_ratios(chosen: list[Square], size: int) -> None:
    """Of the origin after the first `size`, at that age."""
    places = []
    for square in chosen:
        paid, incurred = (as_known(cells[:size, :size]) for cells in (square.paid, square.incurred))
        premium = square.premium[:size]
        mean, cv = next_loss_ratio(forecast(paid, incurred, premium), premium)
        quantiles = Law.lognormal(mean, mean * cv).quantiles(LEVELS)
        places.append(np.mean(quantiles < square.paid[size, size - 1] / square.premium[size]))
    row(f"`next_loss_ratio` of {1988 + size}", places)


def correlations(chosen: list[Square]) -> str:
    """By the log density of a normal copula at the outcomes of two lines of one company."""
    scores = [stats.norm.ppf(np.mean(s.auto().ultimate < s.outcome).clip(0.001, 0.999)) for s in chosen]
    x, y, estimates = np.transpose(
        [
            (x, y, correlation(as_known(a.paid), as_known(b.paid)).estimate)
            for (a, x), (b, y) in itertools.combinations(zip(chosen, scores, strict=True), 2)
            if a.company == b.company
        ]
    )
    r = 2 * np.sin(np.pi / 6 * np.array([estimates, np.full(x.size, 0.2)]))
    densities = -np.log1p(-(r**2)) / 2 - (r**2 * (x**2 + y**2) - 2 * r * x * y) / (2 * (1 - r**2))
    gains = densities[0] - densities[1]
    return (
        f"On {x.size} pairs of lines, whose outcomes have a rank correlation of "
        f"{stats.spearmanr(x, y)[0]:.2f}, `correlation` gains {gains.mean():.4f} ± {stats.sem(gains):.4f} a "
        "pair in log density on a constant 0.2."
    )


def checked(half: str = "") -> str:
    """What `lossweave.check` makes of each square's rows in the file. Any other error ends the benchmark."""
    rows, refused = _rows().query("accident_year + lag <= 1998"), 0
    rows = rows.assign(incurred=rows["incurred"] - rows["bulk"])
    groups = [own for (_, company), own in rows.groupby(["line", "company"]) if _is_in(half, company)]
    keys = {"origin": "accident_year", "development": "lag", "paid": "paid", "incurred": "incurred"}
    with tempfile.TemporaryDirectory() as folder:
        triangle = keys | {"path": (path := Path(folder, "square.csv")), "premium": "premium_net"}
        for own in groups:
            own.to_csv(path, index=False)
            try:
                table = check({"reserves": {"it": {"triangle": triangle}}}, cache=False).table("reserves")
            except InputError:
                refused += 1
                continue
            if not np.isfinite(table["value"]).all():
                raise SystemExit(f"A figure is not finite for {own.iloc[0, :2].tolist()}.")
    return f"`check` gives finite reserves for {len(groups) - refused} squares, and refuses {refused}."


def main(half: str = "") -> None:
    every = list(squares(half))
    chosen = [square for square in every if square.is_regular]
    print(_HEADING)
    regular(chosen)
    remark = irregular([square for square in every if not square.is_regular])
    for size in (9, 7):
        loss_ratios(chosen, size)
    print(remark, correlations(chosen), checked(half), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
