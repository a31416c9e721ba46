"""Which columns hold what the claims cost, by their names, their values and their relations."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._intake.doubts import is_converted
from lossweave._intake.labels import words_of
from lossweave._intake.number_styles import CURRENCY_CODES
from lossweave._starter import names
from lossweave._starter.guesses import Guess, called
from lossweave._starter.profiles import MOSTLY, Profile

_NAMED, _CLEAR_LEAD, _MOST_COMPARED, _ROWS_COMPARED = 3.0, 1.5, 10, 5000
_NET = r"net\b"


def ranked(profiles: Sequence[Profile]) -> dict[Profile, float]:
    """The columns of numbers that could be amounts, the likeliest first. Under 0 they are probably not."""
    numeric = [
        own for own in profiles if own.is_numeric and not (own.dates or own.is_flag) and own.positive.size
    ]
    scores = {own: _score(own) for own in numeric}
    if any(score >= _NAMED and not own.named(f"{_NET}|{names.PART}") for own, score in scores.items()):
        scores = {own: score - 4 * own.named(_NET) for own, score in scores.items()}
    money = [own for own in sorted(numeric, key=scores.__getitem__, reverse=True) if scores[own] > 0]
    for total in money[:_MOST_COMPARED]:
        scores[total] += 2.0 * bool(parts_of(total, money))
    return dict(sorted(scores.items(), key=lambda own: -own[1]))


def _score(own: Profile) -> float:
    # Whole numbers of "claims" are a count.
    is_named = own.named(names.MONEY) or (own.named(r"claims\b") and not own.is_whole)
    is_money = is_named or own.shows_a_currency
    if (
        own.holds_claim_ids
        or own.named(names.NOT_MONEY)
        or (own.named(names.WHEN) and not own.named("to date|amount|amt|cost|incurred"))
        or own.looks_like_ids * (not is_money)
    ):
        return -5.0 + is_money + own.shows_a_currency
    if own.named(names.ID) and (not is_money or own.looks_like_ids or not own.named(r"num\b")):
        return -5.0
    is_skewed = own.positive.size > 1 and np.log(own.positive).std() > 0.5
    is_level = own.positive.size > 20 and np.log(own.positive).std() < 0.15
    is_coded = (
        own.is_whole
        and own.numbers.size > 50
        and (np.unique(own.positive).size < 8 or own.positive.max() < 32)
    )
    by_name = {
        names.FULL_COST: 3 * (not own.named(r"cap\b|capped|limited")),
        "close|settle|award": 0.4,
        names.WHOLE: 1,
        names.ADJUSTED: 0.6,
        "gross": 0.3,
        names.OWN_SHARE: 2,
        names.PART: -2,
        names.ASKED: -1,
    }
    by_cells = (
        0.5 * is_skewed + 0.2 * (not own.is_whole) - 2.5 * is_coded + own.positive.size / own.numbers.size
    )
    # Of like columns, that in the latest prices or the one currency.
    year = re.search(r"(?:19|20)\d\d", own.name)
    by_cells += 0.6 * is_converted([own.name]) + ((int(year[0]) - 2000) / 100 if year else 0)
    if not is_money:
        return float(by_cells + 0.1 - 4 * own.looks_like_times - 2 * is_level)
    return float(
        _NAMED
        - 0.7 * (not is_named)
        + by_cells
        + sum(weight for pattern, weight in by_name.items() if own.named(pattern))
    )


def parts_of(total: Profile, money: Sequence[Profile]) -> list[Profile]:
    """The others that add up to it in nearly every row."""
    others = [own for own in money if own is not total]
    few = others[:_MOST_COMPARED]
    whole = total.numbers[:_ROWS_COMPARED]
    for parts in [others, *(own for size in (4, 3, 2) for own in combinations(few, size))]:
        cells = np.array([own.numbers[:_ROWS_COMPARED] for own in parts]).reshape(len(parts), whole.size)
        # Two columns that are nearly equal, and a third that is mostly 0, are no sum.
        smallest = np.where(cells != 0, np.abs(cells), np.inf).min(axis=0, initial=np.inf)
        slack = np.where((cells != 0).sum(axis=0) > 1, np.minimum(0.05 * smallest, 2e-3 * np.abs(whole)), 0)
        fits = (np.abs(cells.sum(axis=0) - whole) <= slack + 1e-6 * np.abs(whole))[whole != 0]
        is_needed = len(parts) > 1 and (cells != whole).any(axis=1).all()
        if is_needed and fits.size and fits.mean() >= MOSTLY:
            return list(parts)
    return []


def are_copies(one: Profile, other: Profile) -> bool:
    """The same losses in other prices or another currency: their ratio hardly varies beside their sizes."""
    both = (one.numbers > 0) & (other.numbers > 0)
    if both.sum() < max(5, 0.5 * min(one.positive.size, other.positive.size)):
        return False
    logs: Floats = floats(np.log([one.numbers[both], other.numbers[both]]))
    return bool(np.ptp(logs, axis=1).all() and np.min(np.corrcoef(logs)) > 0.9) or not np.ptp(
        logs[0] - logs[1]
    )


def amount_guess(scores: dict[Profile, float], has_line: bool) -> Guess:
    """One column for each line, or else the one that best gives a claim's full cost."""
    best, *rest = scores
    money = [own for own in scores if scores[own] > 0]
    if not has_line and (lines := _as_lines(money, scores)):
        return lines
    close = [
        own for own in rest if scores[own] > scores[best] - _CLEAR_LEAD and own not in parts_of(best, money)
    ]
    copies = [own for own in money[1:] if are_copies(best, own) and not own.named(f"{names.PART}|paid|pay")]
    if scores[best] < _NAMED:
        doubt = (
            "neither its name nor its cells say that it is money."
            if scores[best] > 0
            else "it does not look like money."
        )
    elif copies and not best.named(names.FULL_COST):
        doubt = f"{copies[0].name!r} moves with it, as other prices or a share of the same losses would."
    elif close:
        doubt = "another column could as well be the full cost."
    elif best.named(f"{names.PART}|{names.ASKED}|net\\b") or any(
        _may_hold_more(own, best, money) for own in money
    ):
        doubt = "it may not be the insurer's whole cost."
    else:
        doubt = ""
    others = dict.fromkeys([*copies, *close, *money[1:], *rest * (scores[best] < _NAMED)])
    return Guess("amount", best.name, "What each claim cost.", doubt, called(list(others)))


def _may_hold_more(own: Profile, best: Profile, money: Sequence[Profile]) -> bool:
    if own is best or own in parts_of(best, money):
        return False
    if best.named(names.FULL_COST):
        return (
            own.named(names.MONEY)
            and own.numbers.sum() > 1.05 * best.numbers.sum()
            and not own.named(names.ASKED)
        )
    return own.named(names.MONEY) and not are_copies(own, best)


def _as_lines(money: list[Profile], scores: dict[Profile, float]) -> Guess | None:
    def guess(parts: Sequence[Profile], doubt: str) -> Guess:
        ordered = sorted(parts, key=lambda own: own.position)
        others = called([own for own in money if own not in parts] + ordered * bool(doubt))
        return Guess(
            "amounts",
            called(ordered),
            "Each row is one event, and each of these columns is a line.",
            doubt,
            others,
        )

    def are_lines(parts: Sequence[Profile]) -> bool:
        views = {_views_in(own) for own in parts}
        return (
            len(parts) > 1
            and len(views) == 1
            and not any(are_copies(*own) for own in combinations(parts[:_MOST_COMPARED], 2))
        )

    for total in money[:_MOST_COMPARED]:
        if (parts := parts_of(total, money)) and scores[total] + _CLEAR_LEAD > scores[money[0]]:
            are_payers = all(own.named(names.PAID) for own in parts) and not total.named(
                f"{names.PAID}|{names.WHOLE}"
            )
            return guess(parts, "") if are_lines(parts) and not are_payers else None
    alike = [own for own in money if (scores[own] > _NAMED) == (scores[money[0]] > _NAMED)]
    expenses = [own for own in money if own.named(r"alae\b")]
    if (
        len(money) == 2
        and len(expenses) == 1
        and not any(own.named(names.FULL_COST + "|total") for own in money)
    ):
        return guess(money, "they are taken as the loss and its expenses.")
    words = Counter(word for own in alike for word in set(words_of(own.name).split()))
    share_a_word = bool(words) and max(words.values()) == len(alike)
    if are_lines(alike) and (share_a_word or scores[money[0]] < _NAMED):
        return guess(alike, "nothing shows that these are separate losses, and they are added up.")
    return None


def _views_in(own: Profile) -> tuple[str, ...]:
    """Words such as "paid" or "gross", in which columns differ that are not separate losses."""
    words = words_of(own.name).split()
    found = [
        each
        for each in words
        if re.match(f"{names.VIEW}|{names.PAID}", each) or each.upper() in CURRENCY_CODES
    ]
    return (*found, *["reserved"] * own.named(names.RESERVED))


def added_guess(chosen: Profile, scores: dict[Profile, float]) -> Guess:
    """The other parts of the cost, where no column has the whole."""
    money = [own for own in scores if scores[own] > 0 and own is not chosen]
    others = [
        own for own in money if own not in parts_of(chosen, money) and not parts_of(own, [chosen, *money])
    ]
    others = [
        own
        for own in others
        if not own.named(f"{names.WHOLE}|recover|salvage|subrog|recours|ceded|net\\b|{names.ADJUSTED}|cap")
    ]
    parts: list[Profile] = []
    if chosen.named(names.FULL_COST):
        kinds = "indemn|medical|expense|alae|legal|bi\\b|pd\\b"
        parts = [
            own for own in others if chosen.named(kinds) and own.named(kinds) and own.named(names.FULL_COST)
        ]
    elif chosen.named(names.PAID) and any(own.named(names.RESERVED) for own in others):
        parts = [
            own
            for own in others
            if own.named(names.RESERVED) or (own.named(names.PAID) and not chosen.named(names.WHOLE))
        ]
    doubt = "no column has the whole cost, so these are taken as its other parts." * bool(parts)
    return Guess("add", called(parts) or None, doubt=doubt)
