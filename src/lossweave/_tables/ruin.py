"""The rows and the warnings of one model of ruin for ever."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lossweave._arrays import Floats
from lossweave._capital import Figure
from lossweave._findings import Findings, Row
from lossweave._lazy import cached_property
from lossweave._model.ruin import RuinSection
from lossweave._wording import rounded
from lossweave._workers import Workers
from lossweave.ruin import (
    CramerLundberg,
    ExchangeableRuin,
    SparreAndersen,
    required_capital,
    required_premium,
)
from lossweave.ruin.targets import AnyRuin

_CURVE_POINTS = 41


def measure_row(
    assumption: str | None,
    measure: str,
    figure: Figure,
    capital: float | None = None,
    horizon: float | None = math.inf,
) -> Row:
    return {"assumption": assumption, "measure": measure, "capital": capital, "horizon": horizon} | (
        figure._asdict()
    )


def ruin_row(
    assumption: str, capital: float, probability: Figure, method: str, horizon: float = math.inf
) -> Row:
    place = {"assumption": assumption, "capital": capital, "horizon": horizon, "method": method}
    return place | dict(zip(("probability", "lower", "upper"), probability, strict=True))


def floor_findings(floor: Figure, is_sampled: bool, has_fits: bool) -> Findings:
    interval = f" (95% interval {percent(floor.lower)} to {percent(floor.upper)})" if is_sampled else ""
    cause = "the fitted severities are uncertain" if has_fits else "claims share a latent parameter"
    warning = (
        f"Because {cause}, there is a chance of {percent(floor.value)}{interval} that the premium is "
        "inadequate for ever. That is a floor under the probability of ruin, which no capital removes."
    )
    return Findings(
        {"ruin_measures": [measure_row("exchangeable", "floor", floor)]}, (warning,) * (floor.value > 0)
    )


def why_certain(premium: float, expected: float) -> str:
    claims = f"of {rounded(expected)}" if math.isfinite(expected) else "(which are infinite)"
    return (
        "With independent claims, eventual ruin has probability 1 whatever the capital: the premium of "
        f"{rounded(premium)} a year is not above the expected net claims {claims}, so the net profit "
        "condition fails."
    )


def percent(probability: float) -> str:
    return f"{100 * probability:.3g}%"


@dataclass(frozen=True, eq=False)
class ForEver:
    assumption: str
    model: AnyRuin
    section: RuinSection
    expected: float
    """The net claims on which a loading is."""

    @cached_property
    def needed_capital(self) -> Figure | None:
        return None if self.section.target is None else required_capital(self.model, self.section.target)

    def findings(self, reach: float, workers: Workers) -> Findings:
        """The curve runs from no capital to the reach."""
        capitals, model = self.section.capital, self.model
        figures = (Figure(*map(float, own)) for own in zip(*model.bounded(capitals), strict=True))
        rows = [ruin_row(self.assumption, *own, model.method) for own in zip(capitals, figures, strict=True)]
        along = np.linspace(0.0, reach, _CURVE_POINTS)
        measures = [
            *self._by_capital("mean_deficit", capitals, model.mean_deficit(capitals)),
            *self._reserve(),
            *self._by_capital("curve", along.tolist(), model.probability(along)),
        ]
        tables = Findings({"ruin": rows, "ruin_measures": measures})
        return Findings.merged([tables, self._floor(), self._lundberg(), self._targets(workers)])

    def _floor(self) -> Findings:
        model = self.model
        if isinstance(model, ExchangeableRuin) and self.assumption == "exchangeable":
            return floor_findings(
                model.bounded_floor(), math.isfinite(model.mixing.sample_size), len(model.mixing.pools) > 1
            )
        if isinstance(model, ExchangeableRuin):
            return self._measures([self._row("floor", model.bounded_floor())])
        certain = why_certain(model.premium, model.expected)
        if self.section.severity_uncertainty and self.assumption == "independent":
            certain += " That is with parameter uncertainty; the rows `as_fitted` have the best fit."
        return self._measures(
            [self._row("floor", Figure.within(model.floor))], *[certain] * bool(model.floor)
        )

    def _lundberg(self) -> Findings:
        model, capitals, rows = self.model, self.section.capital, []
        if not isinstance(model, ExchangeableRuin):
            coefficient = model.adjustment_coefficient or math.nan
            error = coefficient * 1e-7
            if isinstance(model, CramerLundberg):
                error += float(model.sampling_error(lambda own: own.adjustment_coefficient or 0.0))
            rows = [self._row("adjustment_coefficient", Figure.within(coefficient, error))]
        if model.has_adjustment_coefficient:
            return self._measures(
                [*rows, *self._by_capital("lundberg_bound", capitals, model.lundberg_bound(capitals))]
            )
        warning = (
            f"The {self._title} has no adjustment coefficient, and so no Lundberg bound: the tail of its "
            "claims is too heavy for ruin to fall off at Lundberg's exponential rate."
        )
        return self._measures(rows, *[warning] * (model.floor < 1 and self.expected > 0))

    def _targets(self, workers: Workers) -> Findings:
        target, capitals = self.section.target, self.section.capital
        if target is None or self.needed_capital is None:
            return Findings()
        rows, warnings = [self._row("required_capital", self.needed_capital)], []
        if math.isinf(self.needed_capital.value):
            why = self._why_no_capital(target)
            warnings.append(f"No capital meets the target of {percent(target)} in the {self._title}: {why}.")
        premiums = list(workers.map(partial(required_premium, self.model, target=target), capitals))
        for capital, premium in zip(capitals, premiums, strict=True):
            rows.append(self._row("required_premium", premium, capital))
            if 0 < self.expected < math.inf:
                loading = Figure(*(amount / self.expected - 1 for amount in premium))
                rows.append(self._row("required_loading", loading, capital))
        if any(math.isinf(premium.value) for premium in premiums):
            warnings.append(
                f"No premium meets the target of {percent(target)} in the {self._title}: it is impossible, "
                "because the claims are too likely to have no finite mean."
            )
        return self._measures(rows, *warnings)

    def _why_no_capital(self, target: float) -> str:
        model = self.model
        if model.floor < target:
            return "the tail of the claims is so heavy that no conceivable amount is enough"
        if isinstance(model, ExchangeableRuin) and (least := model.bounded_floor().lower) < 0.999 * target:
            return (
                f"ruin has an estimated floor of {percent(model.floor)}. That is not certain, because the "
                f"floor's interval starts at {percent(least)}"
            )
        return f"it is impossible, because ruin has a floor of {percent(model.floor)}"

    def _reserve(self) -> Iterator[Row]:
        if isinstance(self.model, SparreAndersen):
            return
        for time in self.section.horizons or [1.0]:
            for capital in self.section.capital:
                yield self._row("reserve_mean", Figure(self.model.reserve_mean(capital, time)), capital, time)
            yield self._row(
                "reserve_std", Figure(self.model.reserve_covariance(time, time) ** 0.5), None, time
            )

    @property
    def _title(self) -> str:
        return "model as fitted" if self.assumption == "as_fitted" else f"{self.assumption} model"

    def _by_capital(self, measure: str, capitals: Sequence[float], values: Floats) -> list[Row]:
        pairs = zip(capitals, values.tolist(), strict=True)
        return [
            self._row(measure, Figure(value), capital) for capital, value in pairs if not math.isnan(value)
        ]

    def _row(
        self, measure: str, figure: Figure, capital: float | None = None, horizon: float = math.inf
    ) -> Row:
        return measure_row(self.assumption, measure, figure, capital, horizon)

    @staticmethod
    def _measures(rows: list[Row], *warnings: str) -> Findings:
        return Findings({"ruin_measures": rows}, warnings)
