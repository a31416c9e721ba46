"""Warnings in the order of what they could do to capital."""

import math
from collections.abc import Callable, Iterable

from lossweave._findings import FAILED, Findings, Staked
from lossweave._model.schema import headline_level
from lossweave._portfolio import TOTAL
from lossweave._stages.baseline import Baseline

_GRAVE = (FAILED, "NOT ADMISSIBLE")
_NEGLIGIBLE = 1e-3


def ranked(warnings: Iterable[str], effect: Callable[[Staked], float] = lambda own: own.share) -> list[str]:
    """Failed checks, a model under experience, what could raise capital, then lower it, and the rest."""

    def rank(warning: str) -> tuple[int, float]:
        if any(word in warning for word in _GRAVE):
            return 0, 0.0
        if not isinstance(warning, Staked):
            return 4, 0.0
        return 1 if warning.leads else 2 if warning.share > 0 else 3, -abs(effect(warning))

    return sorted(warnings, key=rank)


def with_amounts(findings: Findings, baseline: Baseline) -> list[str]:
    """To first order: a line's losses that are larger by some share add that share of the capital it uses."""
    basis, level = baseline.position.bases[-1], headline_level(baseline.levels)
    portfolio, used = baseline.portfolio, _capital_used(baseline, basis, level)

    def effect(warning: Staked) -> float:
        names = [name for name in warning.lines if name in portfolio.parts] or [TOTAL]
        return warning.share * sum(
            used[row] for row in {row for name in names for row in portfolio.parts[name]}
        )

    def stated(warning: str) -> str:
        if (
            not isinstance(warning, Staked)
            or not _NEGLIGIBLE * sum(used) < abs(amount := effect(warning)) < math.inf
        ):
            return str(warning)
        rough = float(f"{abs(amount):.2g}")
        subject = "Capital" if baseline.risk.has_mean(basis) else "VaR"
        size = f"{rough:,.0f}" if rough >= 10 else f"{rough:g}"
        way = "higher" if amount > 0 else "lower"
        share = amount / sum(used)
        return f"{warning} {subject} could be about {size} {way} ({share:+.{int(abs(share) < 0.1)}%})."

    return list(map(stated, ranked(findings.warnings, effect)))


def _capital_used(baseline: Baseline, basis: str, level: float) -> list[float]:
    """By each leaf: the headline capital, shared as the leaves' tails are."""
    portfolio, has_mean = baseline.portfolio, baseline.risk.has_mean(basis)

    def alone(part: str) -> float:
        var = baseline.figure(basis, "VaR", level, part).value
        return max(var - (baseline.figure(basis, "mean", part=part).value if has_mean else 0.0), 0.0)

    # The variance-covariance shares of independent lines.
    squares = [alone(name) ** 2 for name in portfolio.names]
    return [alone(TOTAL) * own / (sum(squares) or 1.0) for own in squares]
