"""What a line's past claims cost on the coming year's terms, in all and by layer."""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._experience.censored import completions, cut_short
from lossweave._experience.fits import LineFit
from lossweave._experience.seen import undated_share_seen
from lossweave._fitting.sample import JUST_UNDER
from lossweave._lazy import cached_property
from lossweave._portfolio import CompoundRisk

_FEWEST_IN_TOP_LAYER, _MOST_LAYERS = 3, 5
_COMPLETIONS = 25


@dataclass(frozen=True, eq=False)
class Experience:
    """Arrays have a value for each month of the window, or one for all of it if the claims are undated."""

    line: CompoundRisk
    amounts: Floats
    """Of each claim, restated."""
    month: Ints
    volumes: Floats
    """As shares of the coming year."""
    seen: Floats
    """The share of the modelled claims that the thresholds let in."""

    @classmethod
    def of(cls, line: CompoundRisk, fit: LineFit, years: float) -> "Experience | None":
        """`years` is the window's length. A censored claim counts with the median of its likely cost."""
        if not line.has_claims or fit.sample is None:
            return None
        if (history := fit.history) is None:
            seen = undated_share_seen(fit.severity.law, fit.sample.thresholds, fit.threshold)
            amounts, capped = fit.sample.amounts.copy(), np.flatnonzero(fit.sample.censored)
            month, volumes, shares = np.zeros(amounts.size, np.int64), floats([years]), floats([seen])
        else:
            amounts, capped, month = history.amounts.copy(), cut_short(line, history), history.month
            shares = floats(np.broadcast_to(history.seen, history.weights.shape))
            volumes = history.weights / shares
        if capped.size:
            amounts[capped] = np.median(completions(line, amounts[capped], _COMPLETIONS), axis=0)
        return cls(line, amounts, month, volumes, shares)

    @cached_property
    def payments(self) -> Floats:
        """Falling prices can take a claim under the model's threshold."""
        return floats(
            self.line.layer.payment(self.amounts) * (self.amounts >= self.line.threshold * JUST_UNDER)
        )

    def costs(self, attachment: float = 0.0, limit: float = math.inf) -> Floats:
        """Each month's. The claims that only inflation lifts over the threshold count as the model has them.

        Dividing by the share that was seen would not do: the unseen claims are the smallest.
        """
        line, hidden = self.line, self.seen < 1 - 1e-9
        costs = floats(
            np.bincount(self.month, (self.payments - attachment).clip(0, limit), self.volumes.size)
        )
        if hidden.any() and attachment < line.limit:
            starts, low = line.claim.isf(self.seen[hidden]), line.deductible + attachment
            top = starts.clip(low, line.deductible + min(attachment + limit, line.limit))
            unseen = (
                line.claim.limited_mean(top) - line.claim.limited_mean(low) - (top - low) * self.seen[hidden]
            )
            costs[hidden] += line.expected_claims * self.volumes[hidden] * unseen.clip(0)
        return costs

    def layers(self) -> list[tuple[float, float]]:
        """Attachments and limits that cut the payments at round amounts. The last is open, and has claims."""
        paid = np.sort(self.payments[self.payments > 0])
        if paid.size < 2 * _FEWEST_IN_TOP_LAYER:
            return []
        low, high = float(paid[paid.size // 4]), float(paid[-_FEWEST_IN_TOP_LAYER])
        edges = [0.0]
        for steps in ((1,), (1, 3), (1, 2, 5)):
            powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
            edges[1:] = [
                own for power in powers for step in steps if low < (own := step * 10.0**power) < high
            ]
            if len(edges) > 2:
                break
        edges[1:] = edges[1:][1 - _MOST_LAYERS :]
        return list(zip(edges, [*np.diff(edges).tolist(), math.inf], strict=True)) if edges[1:] else []
