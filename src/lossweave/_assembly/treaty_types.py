"""A section's terms as a treaty of its type."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lossweave._arrays import floats
from lossweave._assembly.lines import LineInput
from lossweave._model.treaties import TreatySection
from lossweave._model.treaty_terms import IndexClauseSection
from lossweave._reinsurance import AdverseDevelopment, ExcessOfLoss, QuotaShare, StopLoss, Surplus, Treaty
from lossweave._reinsurance.risk_profile import RiskProfile
from lossweave._wording import listed, rounded
from lossweave.errors import InputError


def treaty_of(
    section: TreatySection, place: str, keys: dict[str, Any], covered: Sequence[LineInput], booked: float
) -> Treaty:
    """`keys` are those of every type. `booked` is what it sees of the reserves, if it covers any."""
    events: dict[str, Any] = {
        "event_limit": section.event_limit or math.inf,
        "hours": section.hours or math.inf,
    }
    layer: dict[str, Any] = {"attachment": section.attachment or 0.0, "limit": section.limit or math.inf}
    if section.type == "quota_share":
        return QuotaShare(commission=section.commission, **(keys | events))
    if section.profile and section.retention and section.surplus_lines:
        return Surplus(
            commission=section.commission,
            retention=section.retention,
            capacity=section.retention * section.surplus_lines,
            profile=RiskProfile(tuple(section.profile.sums_insured), tuple(section.profile.weights)),
            **keys,
        )
    if section.type == "stop_loss":
        return StopLoss(**layer, **keys)
    if section.type == "adverse_development":
        if layer["attachment"] < booked * (1 - 1e-12):
            raise InputError(
                f"{place}.attachment is on all future payments, and lies under the {rounded(booked)} that is "
                "booked. Raise it, or cede booked reserves with a quota share."
            )
        return AdverseDevelopment(booked=min(booked, layer["attachment"]), **layer, **keys)
    return ExcessOfLoss(
        per=section.per,
        franchise=section.franchise or 0.0,
        annual_deductible=section.annual_deductible,
        annual_limit=section.annual_limit or math.inf,
        reinstatements=section.reinstatements,
        reinstatement_rates=section.reinstatement_rates,
        indexation=_indexation(section.index_clause, place, covered) if section.index_clause else 1.0,
        **(keys | events | layer),
    )


def _indexation(clause: IndexClauseSection, place: str, covered: Sequence[LineInput]) -> float:
    """A claim's payments over their value at the start of the year. Each is made in the middle of its own."""
    if unknown := [own.name for own in covered if not own.section.payments]:
        raise InputError(f"{place}.index_clause acts as claims are paid. Give {listed(unknown)} `payments`.")
    patterns = {tuple(np.trim_zeros(own.section.payments or [], "b")) for own in covered}
    if len(patterns) > 1:
        raise InputError(
            f"{place}.index_clause: {listed(own.name for own in covered)} have different `payments`. Write "
            "a treaty for each pattern."
        )
    shares = floats(patterns.pop())
    index, start = (1 + clause.inflation) ** (np.arange(shares.size) + 0.5), 1 + clause.margin
    applied = np.where(index > start, index if clause.type == "franchise" else index / start, 1.0)
    return float(shares.sum() / (shares / applied).sum())
