"""A replicate's figures: by FFT where that is exact, and otherwise from a few simulated years."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._aggregation import Total
from lossweave._aggregation.annual import ROUGH
from lossweave._arrays import Floats, floats
from lossweave._evaluation import Effort, Position, Results, evaluate
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL, CompoundRisk
from lossweave._workers import Workers

CURVE = special.ndtr(np.linspace(-3.7, 4.75, 339))


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of the whole book on one basis."""

    mean: float
    var: Floats
    """At each level, as is the next."""
    excess: Floats
    """TVaR less VaR."""
    quantiles: Floats
    """At the probabilities of `CURVE`."""

    def centred(self, base: "Outcome", run: "Outcome", is_signed: bool) -> "Outcome":
        """Moved by what turns `base`, the fitted model on the same random numbers, into the `run`."""
        move: Callable[[Floats, Floats, Floats], Floats] = _shifted if is_signed else _scaled

        def moved(name: str) -> Floats:
            return move(*(floats(getattr(each, name)) for each in (self, base, run)))

        mean, excess = float(moved("mean")), moved("excess").clip(0)
        return Outcome(mean, moved("var"), excess, np.sort(moved("quantiles")))


def _scaled(own: Floats, rough: Floats, fine: Floats) -> Floats:
    is_usable = (rough > 0) & (fine > 0) & np.isfinite(rough + fine)
    return floats(own * np.divide(fine, rough, out=np.ones_like(fine), where=is_usable))


def _shifted(own: Floats, rough: Floats, fine: Floats) -> Floats:
    """Where figures can lie on either side of 0, their ratio means nothing."""
    is_usable = np.isfinite(rough) & np.isfinite(fine)
    return floats(own + np.subtract(fine, rough, out=np.zeros_like(fine), where=is_usable))


def outcomes(position: Position, effort: Effort) -> dict[str, Outcome]:
    """On the effort's bases."""
    results, levels = evaluate(position, effort, Workers()), floats(effort.levels)
    years = _FewYears(results)
    return {
        basis: _of_total(book.total, levels)
        if (book := results.computed.get((basis, TOTAL)))
        else years.outcome(basis, levels)
        for basis in effort.bases or position.retained_bases
    }


def _of_total(total: Total, levels: Floats) -> Outcome:
    law = total.law_within(ROUGH)  # Centring takes out most of its error.
    mean, var = law.moments().mean, law.isf(1 - levels)
    excess = law.stop_loss(var) / (1 - levels) if math.isfinite(mean) else np.full(levels.size, np.inf)
    return Outcome(mean, var, floats(excess), law.isf(1 - CURVE))


@dataclass(frozen=True, eq=False)
class _FewYears:
    """They miss the largest claims, whose part in the mean and in TVaR is therefore computed."""

    results: Results

    def outcome(self, basis: str, levels: Floats) -> Outcome:
        portfolio, simulated = self.results.portfolio, self.results.simulated
        rest = simulated.losses(basis, portfolio.parts[TOTAL])
        ordered = np.sort(rest)

        def quantiles(at: Floats) -> Floats:
            return floats(ordered[np.maximum(np.ceil(at * ordered.size - 1e-9).astype(np.int64) - 1, 0)])

        shares = np.ones(len(portfolio.leaves)) if basis == "gross" else self._kept_of_huge_claims
        factor = portfolio.multiplier.law.moment(1) if portfolio.multiplier else 1.0
        var, far = quantiles(levels), quantiles(1 - (1 - levels) / 4)
        within = floats([(ordered.clip(low, high) - low).mean() for low, high in zip(var, far, strict=True)])
        usual, mean, beyond = float(np.median(ordered)), 0.0, np.zeros(levels.size)
        for row, (leaf, share) in enumerate(zip(portfolio.leaves, shares.tolist(), strict=True)):
            known, scale = self._means[row], share * factor
            if share == 0 or math.isnan(known):
                continue
            rest, mean = rest - share * simulated.losses("gross", [row]), mean + scale * known
            if isinstance(leaf, CompoundRisk):  # A year that far out is a usual one with one huge claim.
                beyond += scale * leaf.expected_claims * leaf.payment.stop_loss((far - usual).clip(0) / scale)
        mean = max(mean + float(rest.mean()), portfolio.least_loss(TOTAL))
        excess = (within + beyond) / (1 - levels) if math.isfinite(mean) else np.full(levels.size, np.inf)
        return Outcome(mean, var, floats(excess), quantiles(CURVE))

    @cached_property
    def _means(self) -> list[float]:
        return [math.inf if leaf.tail_index <= 1 else leaf.mean for leaf in self.results.portfolio.leaves]

    @cached_property
    def _kept_of_huge_claims(self) -> Floats:
        """For each leaf, the share of its far tail that the treaties leave. Its limit may leave it none."""
        programme = self.results.position.programme
        assert programme is not None
        limits = floats([leaf.largest_claim for leaf in self.results.portfolio.leaves])
        shares = 1 - programme.shares_of_largest(limits).sum(axis=0)
        return floats(np.where(shares > 1e-9, shares, 0.0))
