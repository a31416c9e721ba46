"""The tilt that spends simulated years on the tail, learnt from the first years.

Given a total beyond v, Poisson claims of size x are S(v - x) / S(v) times as frequent as otherwise, with S
the total's survival function (Mecke's formula). That is an exponential tilt where the tail is light, and
favours one big claim where it is heavy.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._aggregation import Bundles
from lossweave._aggregation.tilting import Tilt, TiltedClaims, band_edges
from lossweave._arrays import Floats, Ints, floats
from lossweave._claim_list import ClaimList
from lossweave._evaluation.position import Position
from lossweave._evaluation.simulated import Simulated
from lossweave._streams import Draw, Streams
from lossweave.errors import InputError

_SHARES, _EXPLAINED = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 0.99), 0.9
"""Claims count as large up to the first share that has so much of the variance of the tilt's logarithm."""
_POINTS, _FEWEST_BAD = 8, 100


def refuse_untiltable(position: Position) -> None:
    scenarios = position.scenarios
    if scenarios.is_reordered or not scenarios.draws_claims:
        reason = 'dependence on totals draws no claims, or ranks them. Use "sobol"'
    elif not _tiltable(position):
        reason = (
            "no line has claims that are drawn apart from events, drivers, waiting times, `draw_claims` and "
            '`keep_events`. Use "random"'
        )
    else:
        return
    raise InputError(f'aggregation.sampling: "tail" draws larger claims, but {reason}.')


def tilt_for(first: Simulated, levels: Sequence[float], streams: Streams) -> Tilt:
    """One for all the levels, gross and net."""
    aims = [
        _Aim.of(first, basis, level)
        for basis in dict.fromkeys(("gross", first.position.net_basis))
        for level in levels
    ]
    gains, claims = {}, {}
    for row, line in _tiltable(first.position).items():
        ratios_for = partial(_ratios, first.position, aims, row)
        share = line.share if line.is_worthwhile else _share(line, ratios_for(1.0))
        ratios, bundles = ratios_for(share), line if line.is_worthwhile else None
        gains[row] = float(ratios @ np.append(-np.diff(band_edges(share)), 1 - share))
        claims[row] = TiltedClaims(line.line, line.expected_claims, share, ratios / gains[row], bundles)
    return Tilt(claims, _shifts(first, gains, aims, streams))


def _shifts(
    first: Simulated, gains: Mapping[int, float], aims: Sequence["_Aim"], streams: Streams
) -> dict[Draw, float]:
    """Each claim makes the tail its line's `gain` times as likely, which ranks the years by their counts.

    The scores move as far as the bad years' ranks lie above the middle, along their regression on the ranks.
    That serves whatever joins the counts.
    """
    scenarios, rows = first.position.scenarios, range(len(first.controls))

    def normal_ranks(counts: Ints | None, factors: Floats | None) -> Floats:
        assert counts is not None
        by_row = (
            scenarios.multiplier.by_row(factors, len(rows))
            if scenarios.multiplier and factors is not None
            else 1.0
        )
        exposures = counts * by_row
        logs = floats(sum(math.log(gain) * exposures[row] for row, gain in gains.items()))
        ordered = np.sort(logs)
        ranks = sum(np.searchsorted(ordered, logs, side) for side in ("left", "right"))
        return floats(special.ndtri(ranks / 2 / logs.size))

    ranks, reach = normal_ranks(first.first_years.counts, first.first_years.factors), 0.0
    for aim in aims:
        worst = max(int(ranks.size * (1 - aim.level)), _FEWEST_BAD)
        reach += ranks[np.argsort(first.first_losses(aim.basis, rows), kind="stable")[-worst:]].mean() / len(
            aims
        )
    draws = [*(Draw("rank", scenarios.leaves[row].name) for row in gains), *scenarios.shared_draws]
    unmoved = Tilt({}, dict.fromkeys(draws, 0.0)).shifted(streams)
    ranks = normal_ranks(*scenarios.counts_and_factors(unmoved))
    slopes = (floats(unmoved.scores(0, draws)) * (ranks - ranks.mean())).mean(axis=1) / (ranks.var() or 1.0)
    # A model need not use each draw.
    is_used = np.abs(slopes) * ranks.std() > 4 / math.sqrt(ranks.size)
    shifts = dict(zip(draws, (slopes * reach * is_used).tolist(), strict=True))
    # A generator hands its scores out in turn.
    return {draw: own for draw, own in shifts.items() if own or shifts.get(draw._replace(turn=draw.turn + 1))}


class _Aim(NamedTuple):
    """How much likelier a total is to exceed VaR less each gap than VaR itself."""

    basis: str
    level: float
    gaps: Floats
    logs: Floats

    @classmethod
    def of(cls, first: Simulated, basis: str, level: float) -> "_Aim":
        """At few points, since the spacing of single years is far too noisy."""
        book, times = first.book(basis), np.geomspace(1, 1 / (1 - level), _POINTS)
        losses = floats([book.ranked(max(book.size * (1 - (1 - level) * own), 1)) for own in times])
        gaps, places = np.unique(losses[0] - losses, return_index=True)
        return cls(basis, level, gaps, np.log(times[places]))


def _tiltable(position: Position) -> dict[int, Bundles]:
    """Small claims are only added up, so a layer must leave some."""
    lines, shown = position.scenarios.separable.items(), len(position.portfolio.leaves)
    return {
        row: own
        for row, own in lines
        if row < shown and own.expected_claims > 0 and _reached(own) < _SHARES[-1]
    }


def _reached(line: Bundles) -> float:
    return 0.0 if line.floor is None else float(line.line.payment.sf(line.floor))


def _share(line: Bundles, ratios: Floats) -> float:
    edges, logs = band_edges(1.0), np.log(ratios[:-1])
    spreads = np.cumsum((-np.diff(edges) * (logs + np.diff(edges) @ logs) ** 2)[::-1])[::-1]
    needed = edges[:-1][spreads >= _EXPLAINED * spreads[0]].min()
    return next((own for own in _SHARES if own >= max(needed, 1.01 * _reached(line))), _SHARES[-1])


def _ratios(position: Position, aims: Sequence[_Aim], row: int, share: float) -> Floats:
    """For a claim in each band of `band_edges`, and last for a small one. Larger claims have no less."""
    edges = band_edges(share)
    gross = position.scenarios.separable[row].line.table.at(np.append(1 + share, edges[:-1] + edges[1:]) / 2)
    claims = {"gross": gross, "net": _net(position, row, gross) if position.programme else gross}
    ratios = np.mean([np.exp(np.interp(claims[own.basis], own.gaps, own.logs)) for own in aims], axis=0)
    return floats(np.roll(np.maximum.accumulate(ratios), -1))


def _net(position: Position, row: int, gross: Floats) -> Floats:
    """Of each as a year's only claim."""
    assert position.programme is not None
    lines, zeros = np.full(gross.size, row, np.int32), np.zeros(gross.size, np.int32)
    return position.programme.apply(
        ClaimList(np.arange(gross.size + 1), lines, zeros, floats(zeros), gross)
    ).net
