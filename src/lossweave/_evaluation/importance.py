"""The tilt that spends simulated years on the tail, learnt from the first years.

Given a total beyond v, Poisson claims of size x are S(v - x) / S(v) times as frequent as otherwise, with S
the total's survival function (Mecke's formula). That is an exponential tilt where the tail is light, and
favours one big claim where it is heavy.
"""

from collections.abc import Sequence

import numpy as np

from lossweave._aggregation import Bundles
from lossweave._aggregation.tilting import Tilt, TiltedClaims, band_edges
from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._evaluation.position import Position
from lossweave._evaluation.simulated import Simulated
from lossweave.errors import InputError

_SHARES, _EXPLAINED = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 0.99), 0.9
"""Claims count as large up to the first share that has so much of the variance of the tilt's logarithm."""
_BAD_YEARS, _THINNED = 200, 0.3
"""Of the worst first years, so large a share would have been thinned."""


def refuse_untiltable(position: Position) -> None:
    scenarios = position.scenarios
    if scenarios.is_reordered or not scenarios.draws_claims:
        reason = 'dependence on totals draws no claims, or ranks them. Use "sobol"'
    elif not _tiltable(position):
        reason = (
            "no line has claims that are drawn apart from events, drivers, waiting times and `draw_claims`. "
            'Use "random"'
        )
    else:
        return
    raise InputError(f'aggregation.sampling: "tail" draws larger claims, but {reason}.')


def tilt_for(first: Simulated, levels: Sequence[float]) -> Tilt:
    """One for all the levels, gross and net."""
    position, counts = first.position, first.first_years.counts
    bases, scores, claims = {"gross": False, position.net_basis: bool(position.programme)}, {}, {}
    for row, line in _tiltable(position).items():
        share = line.share if line.is_worthwhile else _share(line, _ratios(first, bases, levels, row, 1.0))
        widths = -np.diff(band_edges(share))
        ratios = _ratios(first, bases, levels, row, share)
        scores[row] = float(ratios @ np.append(widths, 1 - share))
        bundles = line if line.is_worthwhile else None
        claims[row] = TiltedClaims(line.line, line.expected_claims, share, ratios / scores[row], bundles)
    by_row = np.log([scores.get(row, 1.0) for row in range(len(first.controls))])
    assert counts is not None
    rows, of_years = range(len(counts)), (by_row[:, None] * counts).sum(axis=0)
    worst = max(int(of_years.size * (1 - min(levels))), _BAD_YEARS)
    bad = [of_years[np.argsort(first.first_losses(basis, rows), kind="stable")[-worst:]] for basis in bases]
    return Tilt(claims, floats(by_row), float(np.quantile(bad, _THINNED)))


def _tiltable(position: Position) -> dict[int, Bundles]:
    """Small claims are only added up, so a layer must leave some."""
    lines, shown = position.scenarios.separable.items(), len(position.portfolio.leaves)
    return {
        row: own
        for row, own in lines
        if row < shown and not own.line.is_total and own.expected_claims > 0 and _reached(own) < _SHARES[-1]
    }


def _reached(line: Bundles) -> float:
    return 0.0 if line.floor is None else float(line.line.payment.sf(line.floor))


def _share(line: Bundles, ratios: Floats) -> float:
    edges, logs = band_edges(1.0), np.log(ratios[:-1])
    spreads = np.cumsum((-np.diff(edges) * (logs + np.diff(edges) @ logs) ** 2)[::-1])[::-1]
    needed = edges[:-1][spreads >= _EXPLAINED * spreads[0]].min()
    return next((own for own in _SHARES if own >= max(needed, 1.01 * _reached(line))), _SHARES[-1])


def _ratios(
    first: Simulated, bases: dict[str, bool], levels: Sequence[float], row: int, share: float
) -> Floats:
    """For a claim in each band of `band_edges`, and last for a small one. Larger claims have no less."""
    position, edges = first.position, band_edges(share)
    line = position.scenarios.separable[row].line
    gross = line.table.at(np.append(edges[:-1] + edges[1:], 1 + share) / 2)
    found = []
    for basis, is_net in bases.items():
        ordered, claims = first.book(basis).ordered, _net(position, row, gross) if is_net else gross
        for level in levels:
            var = first.book(basis).ranked(ordered.size * level)
            beyond = ordered.size - np.searchsorted(ordered, var - np.append(claims, 0.0)) + 1
            found.append(beyond[:-1] / beyond[-1])
    return floats(np.roll(np.maximum.accumulate(np.roll(np.mean(found, axis=0), 1)), -1))


def _net(position: Position, row: int, gross: Floats) -> Floats:
    """Of each as a year's only claim."""
    assert position.programme is not None
    lines, zeros = np.full(gross.size, row, np.int32), np.zeros(gross.size, np.int32)
    return position.programme.apply(
        ClaimList(np.arange(gross.size + 1), lines, zeros, floats(zeros), gross)
    ).net
