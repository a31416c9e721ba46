"""Scenarios that put another copula where the model's dependence acts, at the same Kendall's tau."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from lossweave._arrays import Floats, floats
from lossweave._dependence import Margin, Pair, index_pairs, kendall_matrix, nearest_correlation
from lossweave._dependence.matrices import is_positive_semidefinite
from lossweave._model.sensitivity import SensitivitySection
from lossweave._stages.findings import listed
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._stages.sensitivity.stress_scenarios import Scenario
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas import COPULAS, Copula
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import CountModel
from lossweave.distributions import Amount
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.base import Distribution
from lossweave.errors import InputError

_SAME = 0.005
"""Taus this close are called the same."""
_FEW_TIES = 5e-4
"""A chance of a tie that moves tau by much less than that."""
_MOST_TIED_PAIRS = 45
"""Each is solved for by quadrature."""
_COUNT_YEARS = 16 * BLOCK_YEARS
"""Enough to measure a count model's tau to about 0.001."""


def other_copulas(joint: Joint, section: SensitivitySection) -> tuple[list[Scenario], list[str]]:
    """The scenarios, and warnings of those that cannot be had."""
    if not section.copulas:
        return [], []
    taus = _Taus(joint)
    if isinstance(joint.model, CountModel) and not (joint.can_be_drawn and taus.allows_for_ties):
        why = "has too many lines to match its tau" if joint.can_be_drawn else "is not admissible"
        return [], [f"Sensitivity tries no other copulas: the count model {why}."]
    if joint.is_independent or not (np.abs(taus.target) > _FEW_TIES).any():
        asked = "copulas" in section.model_fields_set
        return [], ["sensitivity.copulas has no effect, as the model has no Kendall's tau to match."] * asked

    scenarios, unreached = [], []
    for done, name in enumerate(section.copulas):
        announce("Calibrating other copulas", done, len(section.copulas))
        if (copula := taus.matched(name, section.df)) is None:
            unreached.append(name)
            continue
        kind, detail = taus.described(copula)
        scenarios.append(Scenario(name, kind, taus.joined_by(copula), detail))
    warning = (
        f"Sensitivity leaves out {listed(unreached or [''])}, which cannot have a mean Kendall's tau of "
        f"{taus.target.mean():.3f} between {taus.size} lines."
    )
    return scenarios, [warning] if unreached else []


@dataclass(frozen=True, eq=False)
class _Taus:
    """Each pair's Kendall's tau-b, between the counts, totals, amounts or waits that are joined."""

    joint: Joint

    @property
    def size(self) -> int:
        return len(self._rows)

    @cached_property
    def target(self) -> Floats:
        model = self._model
        if isinstance(model, Copula):
            return self._under(model)
        # A seed of its own, so that the copulas do not move with the simulation's.
        streams = Streams(0).ranks(0, [line.name for line in self.joint.lines])
        matrix = kendall_matrix(floats(model.sample(*streams, _COUNT_YEARS).T))
        return np.nan_to_num(floats([matrix[pair] for pair in self._pairs]))

    @cached_property
    def allows_for_ties(self) -> bool:
        return sum(map(self._is_tied, self._places)) <= _MOST_TIED_PAIRS

    def matched(self, name: str, df: float) -> Copula | None:
        """None where the family cannot reach even the mean of the taus."""
        family: Any = COPULAS[name]
        model = self._model
        if isinstance(model, Copula) and model.family == name and getattr(model, "df", df) == df:
            return model
        if issubclass(family, EllipticalCopula):
            return self._elliptical(family, {"df": df} if "df" in family.parameter_names else {})
        return self._one_parameter(family)

    def joined_by(self, copula: Copula) -> Joint:
        joint = self.joint
        if copula is self._model:
            return joint
        if joint.timing.waiting:
            return replace(joint, timing=replace(joint.timing, waiting=copula))
        return replace(joint, fitted_lines=joint.lines, model=copula)

    def described(self, copula: Copula) -> tuple[str, str]:
        """The scenario's kind and detail."""
        degrees = f" with {df:g} degrees of freedom" if (df := getattr(copula, "df", None)) else ""
        subject = f"The {copula.family} copula{degrees} on {self._where}"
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

    @property
    def _model(self) -> Copula | CountModel:
        return self.joint.timing.waiting or self.joint.model

    @property
    def _where(self) -> str:
        if self.joint.timing.waiting:
            return "the waiting times"
        if self.joint.timing.blocks > 1:
            return "each block's counts"
        return "an event's amounts" if self.joint.on == "events" else f"the {self.joint.on}"

    @cached_property
    def _rows(self) -> list[int]:
        return self.joint.events.lines if self.joint.events else list(range(len(self.joint.lines)))

    @cached_property
    def _margins(self) -> list[Margin]:
        return [Margin.of(self._law(row)) for row in self._rows]

    def _law(self, row: int) -> Distribution:
        joint, line = self.joint, self.joint.lines[row]
        if joint.timing.waiting:
            return line.waiting if isinstance(line.waiting, Amount) else Exponential(1.0)
        if joint.on == "counts":
            return joint.block_counts[row]
        return line.total.law if joint.on == "totals" else line.claim

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        """The pairs that have a tau: both lines vary, and some event hits both."""
        events, rows = self.joint.events, self._rows
        return [
            (i, j)
            for i, j in index_pairs(self.size)
            if not (self._margins[i].is_constant or self._margins[j].is_constant)
            and (events is None or events.chances[rows[i], rows[j]] > 0)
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
