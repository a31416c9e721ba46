"""Warnings in the order of what they could do to capital."""

import math
from collections.abc import Callable, Iterable

from lossweave._findings import Findings, Stake, Staked, is_grave
from lossweave._model.schema import headline_level
from lossweave._portfolio import TOTAL
from lossweave._stages.baseline import Baseline

_NEGLIGIBLE, _MATERIAL = 1e-3, 0.01
"""As shares of capital."""


def ranked(warnings: Iterable[str], effect: Callable[[Staked], float] = lambda own: own.share) -> list[str]:
    """Failed checks, a model under experience, material effects by size, unmeasured ones, and the rest.

    `effect` is a share of capital.
    """

    def rank(warning: str) -> tuple[int, float]:
        if is_grave(warning):
            return 0, 0.0
        if not isinstance(warning, Staked):
            return 3, 0.0
        size = abs(effect(warning))
        return 1 if warning.leads else 2 if size >= _MATERIAL else 4, -size

    return sorted(warnings, key=rank)


def with_amounts(findings: Findings, baseline: Baseline) -> list[str]:
    """To first order: a line's losses that are larger by some share add that share of the capital it uses."""
    basis, level = baseline.position.bases[-1], headline_level(baseline.levels)
    portfolio, used = baseline.portfolio, _capital_used(baseline, basis, level)
    capital, subject = sum(used), "Capital" if baseline.risk.has_mean(basis) else "VaR"

    def effect(warning: Staked) -> float:
        names = [name for name in warning.lines if name in portfolio.parts] or [TOTAL]
        rows = {row for name in names for row in portfolio.parts[name]}
        return warning.share * (sum(used[row] for row in rows) / capital if capital else 1.0)

    def stated(warning: str) -> str:
        share = effect(warning) if isinstance(warning, Staked) and capital else 0.0
        if not _NEGLIGIBLE < abs(share) < math.inf:
            return str(warning)
        return f"{warning} {Stake(subject, share * capital, f'{share:+.{int(abs(share) < 0.1)}%}')}"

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
