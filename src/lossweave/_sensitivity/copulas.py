"""Scenarios that put another copula in each group, at the same Kendall's tau."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._dependence import Margin, Pair, index_pairs, kendall_matrix, nearest_correlation
from lossweave._dependence.matrices import is_positive_semidefinite
from lossweave._evaluation import Position
from lossweave._lazy import cached_property
from lossweave._portfolio import JoinedGroup
from lossweave._progress import announce
from lossweave._scipy import optimize
from lossweave._sensitivity.scenarios import Scenario, of_group, rejoined, tied_groups
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave._wording import listed
from lossweave.copulas import COPULAS, Copula
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import CountModel
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.errors import InputError

_SAME = 0.005
"""Taus this close are called the same."""
_FEW_TIES = 5e-4
"""A chance of a tie that moves tau by much less than that."""
_MOST_TIED_PAIRS = 45
"""Each is solved for by quadrature."""
_COUNT_YEARS = 16 * BLOCK_YEARS
"""Enough to measure a count model's tau to about 0.001."""
_KINDS = ("same_tau", "same_mean_tau", "nearest_tau")
"""From the closest match. A scenario has the kind of its least close group."""


def other_copulas(base: Position, families: Sequence[str], df: float) -> tuple[list[Scenario], list[str]]:
    """The scenarios, and warnings. A group that cannot take a family keeps its model."""
    groups, fixed, warnings = list[_Taus](), list[JoinedGroup](), list[str]()
    for taus in map(_Taus, (own for own in base.portfolio.scenarios.groups if own.has_model and families)):
        if why := taus.obstacle(tied_groups(base.portfolio)):
            fixed.append(taus.group)
            warnings.append(f"Sensitivity tries no other copulas{of_group(taus.group, 'in')}: {why}.")
        elif (np.abs(taus.target) > _FEW_TIES).any():
            groups.append(taus)

    scenarios, unreached = [], {taus: list[str]() for taus in groups}
    for done, name in enumerate(families if groups else ()):
        announce("Calibrating other copulas", done, len(families))
        matched = {taus: copula for taus in groups if (copula := taus.matched(name, df)) is not None}
        for taus in (missed := [own for own in groups if own not in matched]):
            unreached[taus].append(name)
        if matched:
            scenarios.append(_scenario(base, name, matched, [*fixed, *(own.group for own in missed)]))
    warnings += [
        f"Sensitivity leaves out {listed(names)}{of_group(taus.group, 'in')}, which cannot have a mean "
        f"Kendall's tau of {taus.target.mean():.3f} between {taus.size} "
        f"{'members' if taus.group.name else 'lines'}."
        for taus, names in unreached.items()
        if names
    ]
    return scenarios, warnings


def _scenario(
    base: Position, name: str, matched: Mapping["_Taus", Copula], fixed: Sequence[JoinedGroup]
) -> Scenario:
    kinds, details = zip(*(taus.described(copula) for taus, copula in matched.items()), strict=True)
    kept = [f"The model on {group.subject}{of_group(group)} stays as it is." for group in fixed]
    portfolio = base.portfolio.with_models({taus.group.name: copula for taus, copula in matched.items()})
    return rejoined(name, max(kinds, key=_KINDS.index), " ".join([*details, *kept]), base, portfolio)


@dataclass(frozen=True, eq=False)
class _Taus:
    """Each pair's Kendall's tau-b, between the counts, totals, amounts or waits that a group joins."""

    group: JoinedGroup

    @property
    def size(self) -> int:
        return len(self.group.members)

    @cached_property
    def target(self) -> Floats:
        model = self.group.model
        if isinstance(model, Copula):
            return self._under(model)
        # A seed of its own, so that the copulas do not move with the simulation's.
        matrix = kendall_matrix(floats(model.sample(*Streams(0).ranks(0, self.group.names), _COUNT_YEARS).T))
        return np.nan_to_num(floats([matrix[pair] for pair in self._pairs]))

    def obstacle(self, tied: Sequence[JoinedGroup]) -> str | None:
        """Why no other copula can take the place of its model."""
        if self.group in tied:
            return "a driver is tied to the counts under this one"
        if not self.group.can_be_drawn:
            return "the count model is not admissible"
        if isinstance(self.group.model, CountModel) and not self.allows_for_ties:
            return "the count model has too many lines to match its tau"
        return None

    @cached_property
    def allows_for_ties(self) -> bool:
        return sum(map(self._is_tied, self._places)) <= _MOST_TIED_PAIRS

    def matched(self, name: str, df: float) -> Copula | None:
        """None where the family cannot reach even the mean of the taus."""
        family: Any = COPULAS[name]
        model = self.group.model
        if isinstance(model, Copula) and model.family == name and getattr(model, "df", df) == df:
            return model
        if issubclass(family, EllipticalCopula):
            return self._elliptical(family, {"df": df} if "df" in family.parameter_names else {})
        return self._one_parameter(family)

    def described(self, copula: Copula) -> tuple[str, str]:
        """The scenario's kind and detail."""
        degrees = f" with {df:g} degrees of freedom" if (df := getattr(copula, "df", None)) else ""
        subject = f"The {copula.family} copula{degrees} on {self.group.subject}{of_group(self.group)}"
        tau = "Kendall's tau" if self.allows_for_ties else "Kendall's tau before ties"
        miss = float(np.abs(self._under(copula) - self.target).max())
        if miss <= _SAME:
            return "same_tau", f"{subject}, with each pair's {tau}."
        if isinstance(copula, OneParameterCopula):
            mean = f"the pairs' mean {tau}, {self.target.mean():.3f}"
            return "same_mean_tau", f"{subject}, with {mean}. Single pairs differ by up to {miss:.2f}."
        return "nearest_tau", f"{subject}, as near as it comes to each pair's {tau}: within {miss:.2f}."

    def _elliptical(self, family: type[EllipticalCopula], others: dict[str, float]) -> Copula:
        template, rho = family.from_parameters({"rho": 0.0, **others}, 2), np.eye(self.size)
        for ((i, j), pair), tau in zip(self._pairs.items(), self.target.tolist(), strict=True):
            untied = pair is self._untied
            rho[i, j] = rho[j, i] = (
                math.sin(tau * math.pi / 2) if untied else pair.latent_correlation(template, tau)
            )
        return replace(template, rho=rho if is_positive_semidefinite(rho) else nearest_correlation(rho))

    def _one_parameter(self, family: type[OneParameterCopula]) -> Copula | None:
        def miss(strength: float) -> float:
            return float((self._under(family.at_strength(strength, self.size)) - self.target).mean())

        try:
            end = family.kendall_range(self.size)[bool(self.target.mean() > 0)]
        except InputError:  # The family is only for two lines.
            return None
        if miss(end) * miss(0.0) < 0:
            return family.at_strength(optimize.brentq(miss, 0.0, end, xtol=1e-5), self.size)
        return next((family.at_strength(s, self.size) for s in (0.0, end) if abs(miss(s)) < _SAME / 5), None)

    def _under(self, copula: Copula) -> Floats:
        if isinstance(copula, OneParameterCopula):
            # All pairs have one copula, so those without ties have one tau.
            known = {pair: pair.under(copula.pair(0, 1)) for pair in set(self._pairs.values())}
            return floats([known[pair] for pair in self._pairs.values()])
        return floats([pair.under(copula.pair(*places)) for places, pair in self._pairs.items()])

    @cached_property
    def _margins(self) -> list[Margin]:
        return [Margin.of(self.group.margin(place)) for place in range(self.size)]

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        """The pairs that have a tau: both members vary, and the model can join them."""
        return [
            (i, j)
            for i, j in index_pairs(self.size)
            if not (self._margins[i].is_constant or self._margins[j].is_constant)
            and self.group.can_meet(i, j)
        ]

    def _is_tied(self, places: tuple[int, int]) -> bool:
        return any(self._margins[place].chance_of_tie > _FEW_TIES for place in places)

    @cached_property
    def _untied(self) -> Pair:
        continuous = Margin.of(Exponential(1.0))
        return Pair(continuous, continuous, "kendall")

    @cached_property
    def _pairs(self) -> dict[tuple[int, int], Pair]:
        return {
            (i, j): Pair(self._margins[i], self._margins[j], "kendall")
            if self.allows_for_ties and self._is_tied((i, j))
            else self._untied
            for i, j in self._places
        }
