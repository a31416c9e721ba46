"""Counterparty default (Arts. 189 to 202)."""

import math

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._solvency.exposures import STEPS, Exposures
from lossweave._solvency.parameters import Parameters, paired, parameters_of
from lossweave.errors import InputError


def default_probability(step: int) -> float:
    """Over a year, of a counterparty with this credit quality step."""
    if step not in STEPS:
        raise InputError(f"a credit quality step is from 0 to 6, not {step!r}.")
    return float(parameters_of("current")["default_probability"].value[step])


def default(exposures: Exposures, parameters: Parameters) -> dict[str, float]:
    factors = parameters["type_2"]
    first = type_1(*_losses_given_default(exposures, parameters), parameters)
    second = (
        factors["overdue"] * exposures.overdue_receivables + factors["other"] * exposures.other_receivables
    )
    both = paired(first, second, factors["correlation"])
    return {"default_type_1": first, "default_type_2": second, "default": both}


def type_1(probabilities: Floats, losses: Floats, parameters: Parameters) -> float:
    """Each counterparty has a probability of default and a loss given default."""
    total, p, losses = float(losses.sum()), probabilities[probabilities > 0], losses[probabilities > 0]
    weights = losses * p * (1 - p)
    between = weights @ (1 / (1.25 * np.add.outer(p, p) - np.outer(p, p))) @ weights
    deviation = math.sqrt(between + weights @ (1.5 * losses / (2.5 - p)))
    bands = parameters["type_1"]
    return next((multiple * deviation for share, multiple in bands if deviation <= share * total), total)


def _losses_given_default(exposures: Exposures, parameters: Parameters) -> tuple[Floats, Floats]:
    pairs = [
        (parameters["default_probability"][own.credit_quality_step], own.value)
        for own in exposures.holdings
        if own.kind == "cash" and own.credit_quality_step is not None
    ]
    for own in exposures.counterparties:
        at_stake = own.recoverables + parameters["risk_mitigation"] * own.risk_mitigation
        pairs.append((own.default_probability, own.loss_rate * max(at_stake, 0.0)))
    probabilities, losses = floats(pairs).reshape(-1, 2).T
    return probabilities, losses
