"""The net loss through a year under treaties that see the lines' running sums."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._claim_list import ClaimList
from lossweave._compiled import compiled, inlined
from lossweave._reinsurance import Programme

_LARGEST = 1e290
"""Stands in for an infinite loss, so that shares of it are numbers."""
_HALVINGS, _TURNS_A_TREATY = 45, 4

_Book = tuple[Bools, Floats, Floats, Floats]
"""Treaties × lines, whether covered; each treaty's attachment, limit, share and whether it has the last one's
subject; each line's share that is paid at once; and room for three numbers a line, the first being its claims
so far.
"""


class Steps(NamedTuple):
    """How a year's net loss builds up, path by path."""

    starts: Ints
    time: Floats
    jumps: Floats
    """Two rows: what is booked at each step, and what is paid."""
    rates: Floats
    """The same as yearly rates, until the next step. Without columns if the rates never change."""


def steps_under(
    programme: Programme, claims: ClaimList, sudden: Floats, gradual: Floats, at_once: Floats
) -> tuple[Steps, Ints]:
    """With the step of each claim. `sudden` has an amount for each claim, and `gradual` is paths × lines."""
    treaties, accrues = programme.treaties, bool(gradual.any())
    covers = np.array([np.isin(np.arange(at_once.size), treaty.lines) for treaty in treaties])
    terms = floats([(*treaty.terms[1:3], treaty.share, treaty.same_subject) for treaty in treaties])
    book = (covers, terms, np.ascontiguousarray(at_once), np.empty((3, at_once.size)))
    most = sudden.size + claims.years * (1 + _TURNS_A_TREATY * len(treaties) * accrues)
    starts, places = np.zeros(claims.years + 1, np.int64), np.empty(sudden.size, np.int64)
    time, jumps, rates = np.zeros(most), np.zeros((2, most)), np.zeros((2, most * accrues))
    _follow(
        (claims.starts, claims.time, claims.line, sudden), gradual, book, (starts, time, jumps, rates), places
    )
    used = starts[-1]
    return Steps(starts, time[:used], jumps[:, :used], np.ascontiguousarray(rates[:, :used])), places


@inlined
def _position(time: float, gradual: Floats, book: _Book) -> tuple[float, float, int]:
    """What is booked and paid by then, and a code for the terms that have been crossed."""
    covers, terms, at_once, room = book
    lines, crossed = at_once.size, 0
    for line in range(lines):
        room[1, line] = min(room[0, line] + time * gradual[line], _LARGEST)
    for row in range(len(terms)):
        attachment, limit, share, follows = terms[row, 0], terms[row, 1], terms[row, 2], terms[row, 3]
        total = 0.0
        for line in range(lines):
            room[2, line] = room[2, line] if follows else room[1, line]
            total += room[2, line] * covers[row, line]
        crossed = 3 * crossed + int(total >= attachment) + int(total > attachment + limit)
        if total > attachment:
            inside = min(total - attachment, limit)
            # Added up from its parts, so that unlimited cover leaves exactly its attachment of a huge loss.
            kept = attachment + (total - attachment - inside) + (1 - share) * inside
            for line in range(lines):
                if covers[row, line]:
                    room[1, line] = room[2, line] / total * kept - (room[2, line] - room[1, line])
    booked, paid = 0.0, 0.0
    for line in range(lines):
        booked, paid = booked + room[1, line], paid + room[1, line] * at_once[line]
    return booked, paid, crossed


@inlined
def _next_crossing(now: float, then: float, crossed: int, gradual: Floats, book: _Book) -> float:
    for _ in range(_HALVINGS):
        middle = (now + then) / 2
        now, then = (middle, then) if _position(middle, gradual, book)[2] == crossed else (now, middle)
    return then


@compiled
def _follow(
    claims: tuple[Ints, Floats, NDArray[np.int32], Floats],
    gradual: Floats,
    book: _Book,
    steps: tuple[Ints, Floats, Floats, Floats],
    places: Ints,
) -> None:
    """Steps are the year's start, the claims, and the moments at which a gradual loss crosses a term."""
    (firsts, times, lines, amounts), (starts, time, jumps, rates), step = claims, steps, 0
    for path in range(firsts.size - 1):
        book[3][0, :] = 0.0
        own, now, turns = gradual[path], 0.0, _TURNS_A_TREATY * len(book[1])
        booked, paid, crossed = _position(now, own, book)
        for claim in range(firsts[path], firsts[path + 1] + 1):
            then = times[claim] if claim < firsts[path + 1] else 1.0
            while rates.size and now < then:
                until, after = then, _position(then, own, book)
                if after[2] != crossed and turns:
                    until, turns = _next_crossing(now, then, crossed, own, book), turns - 1
                    after = _position(until, own, book)
                span = max(until - now, 1e-300)
                rates[0, step], rates[1, step] = (after[0] - booked) / span, (after[1] - paid) / span
                (booked, paid, crossed), now = after, until
                if until < then:
                    step += 1
                    time[step] = until
            step += 1
            if claim < firsts[path + 1]:
                book[3][0, lines[claim]] += amounts[claim]
                after = _position(then, own, book)
                time[step], places[claim] = then, step
                jumps[0, step], jumps[1, step] = after[0] - booked, after[1] - paid
                booked, paid, crossed = after
        starts[path + 1] = step
