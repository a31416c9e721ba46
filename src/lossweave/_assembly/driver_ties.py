"""A driver's correlations with claim counts: whether they can exist, and what they imply for other lines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._findings import Findings
from lossweave._intake.labels import fold
from lossweave._lazy import cached_property
from lossweave._model.drivers import DriverSection
from lossweave._portfolio import Portfolio
from lossweave._wording import listed
from lossweave.distributions import Count
from lossweave.drivers import poisson_wiener_bound
from lossweave.drivers.base import GaussianProcess, Process
from lossweave.drivers.tie import Tie, shock_share
from lossweave.errors import InadmissibleError, InputError, suggestion

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class CountScores:
    names: Sequence[str]
    counts: Sequence[Count]
    latent: Floats
    """The correlations of the counts' normal scores, with NaN where these are not jointly normal."""
    obstacles: Mapping[int, str]
    """Why some counts have no such scores."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        return cls(portfolio.names, [leaf.arrivals for leaf in portfolio.leaves], *portfolio.count_scores())

    @cached_property
    def bounds(self) -> Floats:
        return floats([poisson_wiener_bound(count) for count in self.counts])


def tie_of(
    place: str, section: DriverSection, series: Sequence[str], process: Process, lines: CountScores
) -> tuple[Tie | None, Findings]:
    targets = _targets(place, section, series, lines.names)
    named = ~np.isnan(targets)
    if not named.any() or not isinstance(process, GaussianProcess):
        return None, Findings()
    latent = _latent(place, lines, np.flatnonzero(named.any(axis=0)).tolist())
    share = shock_share(process)
    reach = np.outer(share, lines.bounds)
    for row, line in np.argwhere(np.abs(targets) > reach + _NEGLIGIBLE)[:1].tolist():
        raise InadmissibleError(
            f"{place}: {series[row]!r} and the count of {lines.names[line]!r} can have a correlation from "
            f"{0 - reach[row, line]:.4f} to {reach[row, line]:.4f}, not {targets[row, line]:g}. "
            + _cure(float(share[row]), float(lines.bounds[line]))
        )
    wanted = floats((targets / np.where(reach > 0, reach, np.inf)).clip(-1.0, 1.0))
    if (tie := Tie.of(process, wanted, latent)) is None:
        scale = _greatest_scale(process, wanted, latent)
        ranges = "; ".join(
            f"{series[row]!r} with {lines.names[line]!r}, {scale * targets[row, line]:.3f}"
            for row, line in np.argwhere(named).tolist()
        )
        raise InadmissibleError(
            f"{place}: each correlation can exist, but not all together with those among the lines and among "
            f"the series. In these proportions they range from 0 to: {ranges}. Weaken them."
        )
    return tie, _findings(section, series, lines.names, targets, reach, tie.correlations(latent))


def _targets(place: str, section: DriverSection, series: Sequence[str], names: Sequence[str]) -> Floats:
    """Series by lines, with NaN where none is given."""
    targets = np.full((len(series), len(names)), np.nan)
    for owner, line, target in _pairs(section, series[0]):
        cell = _row(place, "series", owner, series), _row(place, "line", line, names)
        if not np.isnan(targets[cell]):
            raise InputError(f"{place}: {line!r} is named twice. Keep one.")
        if abs(target) > 1:
            raise InputError(f"{place}: {target:g} is not a correlation. Write 40% as 0.4.")
        targets[cell] = target
    return targets


def _pairs(section: DriverSection, only: str) -> Iterator[tuple[str, str, float]]:
    for key, entry in (section.counts or {}).items():
        if isinstance(entry, dict):
            yield from ((key, line, target) for line, target in entry.items())
        else:
            yield only, key, entry


def _row(place: str, kind: str, given: str, names: Sequence[str]) -> int:
    folded = [fold(name) for name in names]
    if fold(given) not in folded:
        raise InputError(f"{place}: there is no {kind} {given!r}. {suggestion(given, names)}")
    return folded.index(fold(given))


def _latent(place: str, lines: CountScores, tied: list[int]) -> Floats:
    for reason in (lines.obstacles[row] for row in tied if row in lines.obstacles):
        raise InputError(
            f"{place}: a driver cannot be correlated with these claim counts: {reason}. "
            "Remove `counts`, or change that."
        )
    latent = np.where(np.eye(len(lines.names)), 1.0, lines.latent)
    if np.isnan(latent[np.ix_(tied, tied)]).any():
        raise InputError(
            f"{place}: under this copula a driver can be tied to one line, not to "
            f"{listed(lines.names[row] for row in tied)}. Keep one, or use the gaussian copula."
        )
    return latent


def _cure(share: float, bound: float) -> str:
    if share * bound == 0:
        return f"The {'series' if share == 0 else 'count'} does not vary. Remove the target."
    if share < 1 - 1e-4:
        return (
            f"The count alone allows ±{bound:.4f}, but much of the rate is inherited from a random start. "
            "Weaken the target, give `start`, or raise `reversion`."
        )
    return "A count moves in steps, so it cannot follow a normal variable more closely. Weaken the target."


def _greatest_scale(process: GaussianProcess, wanted: Floats, latent: Floats) -> float:
    low, high = 0.0, 1.0
    while high - low > 1e-4:
        middle = (low + high) / 2
        low, high = (middle, high) if Tie.of(process, middle * wanted, latent) else (low, middle)
    return low


def _findings(
    section: DriverSection,
    series: Sequence[str],
    names: Sequence[str],
    targets: Floats,
    reach: Floats,
    latent: Floats,
) -> Findings:
    """A pair with no target has a `calibration` row too, unless it is uncorrelated."""
    admissibility: list[dict[str, Any]] = []
    calibration: list[dict[str, Any]] = []
    for row, line in np.argwhere(~np.isnan(targets) | ~(np.abs(latent) < _NEGLIGIBLE)).tolist():
        pair = {"on": "drivers", "line_a": names[line], "line_b": series[row], "measure": "pearson"}
        target, bound, parameter = (float(each[row, line]) for each in (targets, reach, latent))
        calibration.append(
            pair
            | {"model": section.process, "target": None if np.isnan(target) else target}
            | ({} if np.isnan(parameter) else {"achieved": parameter * bound, "parameter": parameter})
        )
        if not np.isnan(target):
            admissibility.append(
                pair | {"target": target, "lower": -bound, "upper": bound, "admissible": True, "used": target}
            )
    return Findings({"admissibility": admissibility, "calibration": calibration})
