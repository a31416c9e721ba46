"""The compiled arithmetic of treaties: on claims, on pools of claims, and on a year's running sums.

It is one file because Numba's disk cache would not notice a change to a function inlined from another.

What is kept is added up from its parts, never found as the loss less the recovery: an unlimited layer
then leaves exactly its attachment, however large the claim. A negative loss is a gain.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Bools, Floats, Ints
from lossweave._compiled import compiled, inlined

LARGEST = 1e290
"""Stands in for an infinite claim, so that sums and shares of claims are numbers."""
_HALVINGS = 45

Amounts = tuple[float, float, float, float, float]
"""Attachment, limit, annual deductible, annual limit and share."""
Subject = tuple[Ints, NDArray[np.int32], Floats, Bools, bool]
"""Years' starts, claims' lines and losses, if each line is covered (the last for all later ones), and if
gains are.
"""
Results = tuple[Floats, Floats, Floats]
"""Each claim's net and ceded amounts, and a column for each year with the four rows of `_close_year`."""
Prices = tuple[Floats, float, Floats, Floats]
"""`Terms.paid_bands`, the upfront premium, and each claim's reinstatement premiums in money and as multiples
of it. These two are added to, unless they are empty.
"""
Running = tuple[Bools, Floats, Floats, Floats]
"""Treaties × lines, whether covered; each treaty's attachment, limit, share, whether it has the last one's
subject and whether it is proportional; each line's share that is paid at once; and four rows to work in.
"""
_CLAIMS, _NET, _SUBJECT, _TAKEN = range(4)


@inlined
def _split(before: float, loss: float, attachment: float, limit: float) -> tuple[float, float]:
    """The parts inside and outside a layer of a loss that comes on top of `before`."""
    below = min(max(attachment - before, 0.0), loss)
    inside = min(loss - below, max(limit - max(before - attachment, 0.0), 0.0))
    return inside, below + (loss - below - inside)


@inlined
def _divided(foot: float, loss: float, in_year: float, amounts: Amounts) -> tuple[float, float, float]:
    """The loss to the layer, what is recovered, and what is kept, of the stretch from `foot` up.

    A gain is divided as a loss of its size is. No treaty that covers gains has annual terms.
    """
    attachment, limit, annual_deductible, annual_limit, share = amounts
    in_layer, outside = _split(foot, abs(loss), attachment, limit)
    covered, uncovered = _split(abs(in_year), in_layer, annual_deductible, annual_limit)
    recovered, kept = share * covered, outside + uncovered + (1 - share) * covered
    return (-in_layer, -recovered, -kept) if loss < 0 else (in_layer, recovered, kept)


@inlined
def _pooled(
    before: float, losses: float, gains: float, in_year: float, amounts: Amounts
) -> tuple[float, float, float, float]:
    """`_divided` for the signed sum of a pool, and last the sum of the entries that share its recovery.

    Those have the pool's sign, so that no part exceeds 1 where losses and gains nearly cancel. What is kept
    is theirs alone.
    """
    total = losses + gains
    in_layer, recovered, kept = _divided(before + min(total, 0.0), total, in_year, amounts)
    sharing, others = (gains, losses) if total < 0 else (losses, gains)
    return in_layer, recovered, kept - others, sharing


@inlined
def _pro_rata(loss: float, recovered: float, kept: float, sharing: float) -> tuple[float, float, float]:
    """An entry's part of a pool that recovers something, and of what that recovers and keeps."""
    part = loss / sharing
    return part, part * recovered, part * kept


@inlined
def _net(net: float, recovered: float, kept: float, to_others: float) -> float:
    """Where treaties share a subject, the smaller of two equal differences keeps more digits.

    They take no more than the whole of an entry, so only rounding could change its sign.
    """
    candidates = (net - recovered, kept - to_others)
    left = candidates[int(abs(kept) < abs(net))]
    return min(left, 0.0) if net < 0 else max(left, 0.0)


@inlined
def _row(line: int, rows: int) -> np.uint64:
    """Unsigned, as the loops' other indices are, which saves Numba the test for a negative one."""
    return np.uint64(min(line, rows - 1))


@inlined
def _covered(loss: float, is_covered: bool, with_gains: bool) -> float:
    return max(min(loss, LARGEST), -LARGEST if with_gains else 0.0) * is_covered


@inlined
def _price(in_year: float, in_layer: float, bands: Floats) -> float:
    """`bands` give the start, width and price of each part of the year's loss to the layer.

    A gain takes that loss back down, and is refunded what a loss of its size would cost from there.
    """
    price, foot = 0.0, in_year + min(in_layer, 0.0)
    for band in range(len(bands)):
        price += _split(foot, abs(in_layer), bands[band, 0], bands[band, 1])[0] * bands[band, 2]
    return -price if in_layer < 0 else price


@inlined
def _close_year(
    annual: Floats, year: int, in_year: float, top: float, amounts: Amounts, bands: Floats
) -> None:
    """The loss to the layer, the largest loss, the recovery at 100%, and the reinstatement premiums."""
    annual[0, year], annual[1, year] = in_year, top
    annual[2, year] = math.copysign(_split(0.0, abs(in_year), amounts[2], amounts[3])[0], in_year)
    annual[3, year] = _price(0.0, in_year, bands)


@compiled
def cede_each(subject: Subject, amounts: Amounts, follows: bool, results: Results, prices: Prices) -> None:
    """If `follows`, the ceded amounts are what other treaties took of the same subject."""
    (starts, line, losses, covers, with_gains), (net, ceded, annual) = subject, results
    bands, premium, costs, multiples = prices
    for year in range(starts.size - 1):
        in_year, top = 0.0, 0.0
        for claim in range(np.uint64(starts[year]), np.uint64(starts[year + 1])):
            loss = _covered(losses[claim], covers[_row(line[claim], covers.size)], with_gains)
            if abs(loss) <= amounts[0]:
                continue
            in_layer, recovered, kept = _divided(0.0, loss, in_year, amounts)
            if recovered != 0:
                net[claim] = _net(net[claim], recovered, kept, ceded[claim] * follows)
                ceded[claim] += recovered
                if costs.size:
                    costs[claim] += premium * _price(in_year, in_layer, bands)
                if multiples.size:
                    multiples[claim] += _price(in_year, in_layer, bands)
            in_year, top = in_year + in_layer, max(top, loss)
        _close_year(annual, year, in_year, top, amounts, bands)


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
    (starts, line, losses, covers, with_gains), (net, ceded, annual) = subject, results
    bands, premium, costs, multiples = prices
    size = pools.max() + 1 if pools.size else 0
    sums = np.zeros((size, 2))  # Of each pool's losses, and of its gains.
    recovered, kept, sharing, price = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    whole, so_far = np.zeros(size, np.uint32), np.zeros(size)
    for year in range(starts.size - 1):
        in_year, top, used, is_reached = 0.0, 0.0, 0, False
        for claim in range(np.uint64(starts[year]), np.uint64(starts[year + 1])):
            loss = _covered(losses[claim], covers[_row(line[claim], covers.size)], with_gains)
            place = np.uint32(pools[claim])
            sums[place, np.uint32(loss < 0)] += loss
            whole[place], used = wholes[claim], max(used, pools[claim] + 1)
        for pool in range(np.uint32(used)):
            recovered[pool], before = 0.0, so_far[whole[pool]]
            so_far[whole[pool]] = after = before + (sums[pool, 0] + sums[pool, 1])
            if max(before, after) > amounts[0]:
                in_layer, recovered[pool], kept[pool], sharing[pool] = _pooled(
                    before, sums[pool, 0], sums[pool, 1], in_year, amounts
                )
                price[pool] = _price(in_year, in_layer, bands)
                in_year, is_reached = in_year + in_layer, True
        for claim in range(np.uint64(starts[year]), np.uint64(starts[year + is_reached])):
            place = np.uint32(pools[claim])
            shares = recovered[place] > 0 if losses[claim] >= 0 else recovered[place] < 0
            if shares and covers[_row(line[claim], covers.size)]:
                loss = _covered(losses[claim], True, with_gains)
                part, own, left = _pro_rata(loss, recovered[place], kept[place], sharing[place])
                net[claim] = _net(net[claim], own, left, ceded[claim] * follows) if own else net[claim]
                ceded[claim] += own
                if costs.size:
                    costs[claim] += premium * part * price[place]
                if multiples.size:
                    multiples[claim] += part * price[place]
        for pool in range(np.uint32(used)):
            top = max(top, so_far[pool])
            sums[pool, 0], sums[pool, 1], so_far[pool] = 0.0, 0.0, 0.0
        _close_year(annual, year, in_year, top, amounts, bands)


@inlined
def _position(time: float, gradual: Floats, running: Running) -> tuple[float, float, int]:
    """What is booked and paid by then, and a code for the terms that have been crossed."""
    covers, terms, at_once, room = running
    lines, crossed = at_once.size, 0
    for line in range(np.uint64(lines)):
        room[_NET, line] = min(room[_CLAIMS, line] + time * gradual[line], LARGEST)
    for row in range(np.uint64(len(terms))):
        attachment, limit, follows, is_proportional = (
            terms[row, 0],
            terms[row, 1],
            terms[row, 3],
            terms[row, 4],
        )
        amounts, losses, gains = (attachment, limit, 0.0, math.inf, terms[row, 2]), 0.0, 0.0
        for line in range(np.uint64(lines)):
            if not follows:
                room[_SUBJECT, line], room[_TAKEN, line] = room[_NET, line], 0.0
            loss = room[_SUBJECT, line] * covers[row, line]
            losses, gains = losses + max(loss, 0.0), gains + min(loss, 0.0)
        if is_proportional:
            # It cedes the same of every unit, of a loss or of a gain.
            _, recovered, kept, sharing = _pooled(0.0, 1.0, 0.0, 0.0, amounts)
        else:
            total = losses + gains
            crossed = 3 * crossed + int(total >= attachment) + int(total > attachment + limit)
            if total <= attachment:
                continue
            _, recovered, kept, sharing = _pooled(0.0, losses, gains, 0.0, amounts)
        for line in range(np.uint64(lines)):
            loss = room[_SUBJECT, line]
            if covers[row, line] and (is_proportional or loss > 0):
                _, own, left = _pro_rata(loss, recovered, kept, sharing)
                room[_NET, line] = _net(room[_NET, line], own, left, room[_TAKEN, line])
                room[_TAKEN, line] += own
    booked, paid = 0.0, 0.0
    for line in range(np.uint64(lines)):
        booked, paid = booked + room[_NET, line], paid + room[_NET, line] * at_once[line]
    return booked, paid, crossed


@inlined
def _next_crossing(now: float, then: float, crossed: int, gradual: Floats, running: Running) -> float:
    for _ in range(_HALVINGS):
        middle = (now + then) / 2
        now, then = (middle, then) if _position(middle, gradual, running)[2] == crossed else (now, middle)
    return then


@compiled
def cede_running_sums(
    claims: tuple[Ints, Floats, NDArray[np.int32], Floats],
    gradual: Floats,
    running: Running,
    crossings: Ints,
    steps: tuple[Ints, Floats, Floats, Floats],
    places: Ints,
) -> None:
    """Steps are the year's start, the claims, and the moments at which a gradual loss crosses a term.

    `crossings` has the most such moments that each path has room for.
    """
    (firsts, times, lines, amounts), (starts, time, jumps, rates), step = claims, steps, 0
    for path in range(firsts.size - 1):
        running[3][_CLAIMS, :] = 0.0
        own, now, turns = gradual[path], 0.0, crossings[path]
        booked, paid, crossed = _position(now, own, running)
        for claim in range(firsts[path], firsts[path + 1] + 1):
            then = times[claim] if claim < firsts[path + 1] else 1.0
            while rates.size and now < then:
                until, after = then, _position(then, own, running)
                if after[2] != crossed and turns:
                    until, turns = _next_crossing(now, then, crossed, own, running), turns - 1
                    after = _position(until, own, running)
                span = max(until - now, 1e-300)
                rates[0, step], rates[1, step] = (after[0] - booked) / span, (after[1] - paid) / span
                (booked, paid, crossed), now = after, until
                if until < then:
                    step += 1
                    time[step] = until
            step += 1
            if claim < firsts[path + 1]:
                running[3][_CLAIMS, lines[claim]] += amounts[claim]
                after = _position(then, own, running)
                time[step], places[claim] = then, step
                jumps[0, step], jumps[1, step] = after[0] - booked, after[1] - paid
                booked, paid, crossed = after
        starts[path + 1] = step
