"""The keys that say when amounts became known, from which a run estimates development."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lossweave._intake.claims import Claims, RunOff
from lossweave._model.load import model_from_mapping
from lossweave._stages.preparation import Preparation
from lossweave._starter import names
from lossweave._starter.guesses import Guess, called, comment, toml
from lossweave._starter.profiles import MOSTLY, Profile
from lossweave.errors import InputError

_NEARLY_ALL = 0.98
_QUICK_TO_FIT = {"frequency": "poisson", "severity": "lognormal"}


def development_choices(
    profiles: Sequence[Profile], guesses: Sequence[Guess], given: Mapping[str, Any]
) -> Iterator[list[Guess]]:
    """Sets of keys to add, the best first."""
    keys = {own.key: own.value for own in guesses if own.value is not None}
    if "snapshot" in keys and "amount" in keys:
        yield from _paid_to_date(profiles)
    if "date" not in keys or keys.keys() & {"snapshot", "transaction_date", "period_totals"}:
        return
    taken = [keys["date"], keys.get("amount"), *keys.get("amounts", ()), *keys.get("add", ())]
    free = [own for own in profiles if own.name not in taken]
    days = [own for own in free if own.dates and own.filled >= MOSTLY and len(set(own.sample)) > 1]
    # The day of a payment says nothing of an amount that holds a case reserve.
    has_reserves = "add" in keys or any(own.named(names.FULL_COST) for own in profiles if own not in free)
    settled = [own for own in days if own.named(names.SETTLED)]
    settled += [own for own in days if own.named(names.PAID) and not has_reserves]
    ids = [own for own in free if _is_id(own) and "claim" not in given][:1]
    claim = [] if "claim" in keys else [Guess("claim", own.name, "Each row is one claim.") for own in ids]
    for day in [own for own in settled if own.filled >= _NEARLY_ALL and (claim or "claim" in keys)][:1]:
        meaning = "When each claim was paid. The claims that are still open are estimated from it."
        doubt = "the file is taken to hold only settled claims. If it has open ones too, use `report_date`."
        yield [*claim, Guess("transaction_date", day.name, meaning, doubt)]
    # Where open claims have no amount yet, the delay of reports would explain too little of the shortfall.
    if any(own.name == keys.get("amount") and own.filled < _NEARLY_ALL for own in profiles):
        return
    for day in [own for own in days if own.named(names.REPORTED) and not own.named("re ?open|last")][:1]:
        meaning = "When each claim was reported. The claims that are not yet known are estimated from it."
        yield [Guess("report_date", day.name, meaning)]


def _is_id(own: Profile) -> bool:
    is_named = own.holds_claim_ids or own.is_called(names.BARE_ID)
    return is_named and np.unique(own.codes).size == own.codes.size


def _paid_to_date(profiles: Sequence[Profile]) -> Iterator[list[Guess]]:
    paid = [own for own in profiles if own.is_numeric and own.named(names.PAID) and not own.dates]
    paid = [own for own in paid if not own.named(f"{names.PART}|{names.MOVEMENT}|{names.ID}")]
    paid.sort(key=lambda own: (own.named(names.WHOLE), own.named(names.CUMULATIVE)), reverse=True)
    for best in paid[:1]:
        is_clear = len(paid) == 1 and best.named(names.CUMULATIVE)
        doubt = "it is taken as all that had been paid on the claim by that day." * (not is_clear)
        yield [Guess("paid_to_date", best.name, "For the paid triangle.", doubt, called(paid[1:]))]


def can_be_developed(keys: Mapping[str, Any], claims: Claims) -> bool:
    """Whether a run can estimate the development of claims that were read with these keys."""
    lines = {own.name: _QUICK_TO_FIT for own in claims.lines}
    try:
        model = model_from_mapping({"data": keys, "lines": lines, "uncertainty": {"include": False}})
        return bool(Preparation(model, None, claims).fitted)
    except InputError:
        return False


def commented_reserves(claims: Claims) -> Iterator[str]:
    lines = [own.name for own in claims.lines if isinstance(own.run_off, RunOff)]
    if lines and claims.window.years > 1:
        yield from ["", *comment("To add the reserve for past years' claims, from their own triangle:")]
        for name in lines:
            yield f"# [reserves.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else toml(name)}]"
            yield '# triangle = "claims"'
