"""The compiled loops that apply one treaty to claims.

What is kept is added up from its parts, never found as the loss less the recovery: an unlimited layer
then leaves exactly its attachment, however large the claim.
"""

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Bools, Floats, Ints
from lossweave._compiled import compiled, inlined

_LARGEST = 1e290
"""Stands in for an infinite claim, so that sums and shares of claims are numbers."""

Amounts = tuple[float, float, float, float, float]
"""Attachment, limit, annual deductible, annual limit and share."""
Subject = tuple[Ints, NDArray[np.int32], Floats, Bools]
"""Years' starts, claims' lines and losses, and if each line is covered, the last for all later ones."""
Results = tuple[Floats, Floats, Floats, Floats]
"""Each claim's net and ceded amounts, and each year's loss to the layer and largest loss that reaches it."""
Prices = tuple[Floats, Floats]
"""The bands of `_price`, and each claim's reinstatement premiums, which are added to."""


@inlined
def _split(before: float, loss: float, attachment: float, limit: float) -> tuple[float, float]:
    """The parts inside and outside a layer of a loss that comes on top of `before`."""
    below = min(max(attachment - before, 0.0), loss)
    inside = min(loss - below, max(limit - max(before - attachment, 0.0), 0.0))
    return inside, below + (loss - below - inside)


@inlined
def _divided(before: float, loss: float, in_year: float, amounts: Amounts) -> tuple[float, float, float]:
    """The loss to the layer, what is recovered, and what is kept."""
    attachment, limit, annual_deductible, annual_limit, share = amounts
    in_layer, outside = _split(before, loss, attachment, limit)
    covered, uncovered = _split(in_year, in_layer, annual_deductible, annual_limit)
    return in_layer, share * covered, outside + uncovered + (1 - share) * covered


@inlined
def _net(net: float, recovered: float, kept: float, to_others: float) -> float:
    """Where treaties share a subject, the smaller of two equal differences keeps more digits."""
    candidates = (net - recovered, kept - to_others)
    return max(candidates[int(kept < net)], 0.0)


@inlined
def _price(in_year: float, in_layer: float, bands: Floats) -> float:
    """`bands` give the start, width and price of each part of the year's loss to the layer."""
    price = 0.0
    for band in range(len(bands)):
        price += _split(in_year, in_layer, bands[band, 0], bands[band, 1])[0] * bands[band, 2]
    return price


@compiled
def cede_each(subject: Subject, amounts: Amounts, follows: bool, results: Results, prices: Prices) -> None:
    """If `follows`, the ceded amounts are what other treaties took of the same subject."""
    (starts, line, losses, covers), (net, ceded, in_years, largest), (bands, costs) = subject, results, prices
    for year in range(starts.size - 1):
        in_year, top = 0.0, 0.0
        for claim in range(starts[year], starts[year + 1]):
            loss = min(losses[claim], _LARGEST) * covers[min(line[claim], covers.size - 1)]
            if loss <= amounts[0]:
                continue
            in_layer, recovered, kept = _divided(0.0, loss, in_year, amounts)
            if recovered > 0:
                net[claim] = _net(net[claim], recovered, kept, ceded[claim] * follows)
                ceded[claim] += recovered
                if len(bands):
                    costs[claim] += _price(in_year, in_layer, bands)
            in_year, top = in_year + in_layer, max(top, loss)
        in_years[year], largest[year] = in_year, top


@compiled
def cede_pro_rata(
    subject: Subject,
    pools: NDArray[np.int32],
    wholes: NDArray[np.int32],
    amounts: Amounts,
    follows: bool,
    results: Results,
    prices: Prices,
) -> None:
    """Each pool recovers what it adds to its whole's loss in the layer, and that is split over its claims.

    Both count from 0 in each year, in order of time. A whole has one pool or more.
    """
    (starts, line, losses, covers), (net, ceded, in_years, largest), (bands, costs) = subject, results, prices
    size = pools.max() + 1 if pools.size else 0
    sums, recovered, kept, price = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    whole, so_far = np.zeros(size, np.int32), np.zeros(size)
    for year in range(starts.size - 1):
        in_year, top, used = 0.0, 0.0, 0
        for claim in range(starts[year], starts[year + 1]):
            sums[pools[claim]] += min(losses[claim], _LARGEST) * covers[min(line[claim], covers.size - 1)]
            whole[pools[claim]], used = wholes[claim], max(used, pools[claim] + 1)
        for pool in range(used):
            recovered[pool], before = 0.0, so_far[whole[pool]]
            so_far[whole[pool]] = before + sums[pool]
            if before + sums[pool] > amounts[0]:
                in_layer, recovered[pool], kept[pool] = _divided(before, sums[pool], in_year, amounts)
                price[pool] = _price(in_year, in_layer, bands)
                in_year, top = in_year + in_layer, max(top, before + sums[pool])
        for claim in range(starts[year], starts[year + (in_year > 0)]):
            pool = pools[claim]
            if recovered[pool] > 0 and covers[min(line[claim], covers.size - 1)]:
                part = min(losses[claim], _LARGEST) / sums[pool]
                net[claim] = _net(
                    net[claim], part * recovered[pool], part * kept[pool], ceded[claim] * follows
                )
                ceded[claim] += part * recovered[pool]
                if len(bands):
                    costs[claim] += part * price[pool]
        for pool in range(used):
            sums[pool], so_far[pool] = 0.0, 0.0
        in_years[year], largest[year] = in_year, top
