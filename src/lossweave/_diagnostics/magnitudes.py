"""Sizes that floating point cannot compute with. A law is judged by its amounts, whatever its family."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lossweave._arrays import floats
from lossweave._assembly.lines import LineInput
from lossweave._limits import MAX_EXPECTED_CLAIMS, MAX_MAGNITUDE, MAX_REMOTE_MAGNITUDE, MIN_MAGNITUDE
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._portfolio import Leaf
from lossweave._portfolio.annual import SignedAnnualTotal
from lossweave._portfolio.lines import CompoundRisk
from lossweave.distributions import Amount
from lossweave.distributions.signed import Signed
from lossweave.errors import InputError, LossweaveError
from lossweave.processes.forward import MOST_ARRIVALS

_RARE = 1e-6
_SUSPECT = 1e12
"""A number this many times larger or smaller than 1 is named when arithmetic fails."""
_DEVIATIONS = 6
_LOG_SCALE = ". `mu` and `sigma` are those of the logarithm; or give `mean` and `cv`"


def check_leaf(line: LineInput, leaf: Leaf) -> None:
    section = line.section
    with np.errstate(all="ignore"):
        if isinstance(leaf, SignedAnnualTotal):
            _check_amount(leaf.law, _place(line, "total"))
        if not isinstance(leaf, CompoundRisk):
            return
        try:
            claims = leaf.expected_claims
        except ArithmeticError:
            claims = math.inf
        if claims and not MIN_MAGNITUDE <= claims <= MAX_EXPECTED_CLAIMS:
            raise InputError(
                f"{_count_place(line, leaf)}: it expects {claims:.3g} losses a year, and the limits are "
                f"{MIN_MAGNITUDE:g} and {MAX_EXPECTED_CLAIMS:g}. Correct it, or give the line by its `total`."
            )
        is_factor = leaf.origin and section.parameter_risk
        key = "parameter_risk" if is_factor else _given(line, "total", "table", "exchangeable") or "severity"
        is_lognormal = not is_factor and getattr(leaf.severity, "family", None) == "lognormal"
        terms = "".join(f", and the `{own}`" for own in ("deductible", "limit") if getattr(section, own))
        summed = 0.0 if leaf.frequency.moments()[:2] == (1, 0) else claims
        _check_amount(leaf.payment, _place(line, key), terms + _LOG_SCALE * is_lognormal, summed)


def check_widths(lines: Sequence[LineInput], leaves: Sequence[Leaf]) -> None:
    """Of the counts that will be drawn or joined."""
    by_name = {line.name: line for line in lines}
    for leaf in leaves:
        try:
            leaf.arrivals.check_width()
            if leaf.renewal and leaf.renewal.is_stationary and leaf.expected_claims > MOST_ARRIVALS + 1:
                raise InputError(
                    f"the waiting times give about {leaf.expected_claims:,.0f} arrivals a year, and forward "
                    f"simulation takes up to {MOST_ARRIVALS:,}. Waits are in years; or give a `frequency`."
                )
        except InputError as error:
            raise InputError(f"{_count_place(by_name[leaf.name], leaf)}: {error}") from None


def _count_place(line: LineInput, leaf: Leaf) -> str:
    if leaf.central is not leaf and line.section.parameter_risk:
        return _place(line, "parameter_risk")
    return _place(line, _given(line, "waiting", "event_frequency", "chance_of_loss") or "frequency")


def _given(line: LineInput, *keys: str) -> str | None:
    return next((key for key in keys if getattr(line.section, key)), None)


def _place(line: LineInput, key: str) -> str:
    return dotted([*(line.keys or ("lines", line.name)), key])


def _check_amount(law: Amount | Signed, place: str, further: str = "", claims: float = 0.0) -> None:
    try:
        fault = _fault_of(law, claims)
    except ArithmeticError:
        fault = "its moments overflow"
    if fault:
        raise InputError(
            f"{place}: {fault}, and amounts must lie from {MIN_MAGNITUDE:g} to {MAX_MAGNITUDE:g}. Check its "
            f"parameters{further}."
        )


def _fault_of(law: Amount | Signed, claims: float) -> str | None:
    if isinstance(law, Signed):
        size = float(np.abs([law.ppf(_RARE), law.isf(_RARE)]).max())
        return None if not size or MIN_MAGNITUDE <= size <= MAX_MAGNITUDE else f"it reaches {size:.3g}"
    if (paid := float(law.sf(0.0))) < MIN_MAGNITUDE:
        return None
    most = MAX_REMOTE_MAGNITUDE if law.tail_index <= 1 else MAX_MAGNITUDE
    if not MIN_MAGNITUDE <= (rare := float(law.isf(_RARE * paid))) <= most:
        return f"its 1-in-a-million amount is {rare:.3g}"
    # The automatic grid starts from the largest claim of a light year, and needs room below it.
    if claims and not law.isf(min(paid / 2, 0.9 / claims)) > 1e-250:
        return "most of its amounts round to 0"
    for order, (name, moment) in enumerate(
        zip(("mean", "variance"), law.moments()[:2], strict=True), start=1
    ):
        if order < law.tail_index and not moment <= MAX_REMOTE_MAGNITUDE**order:
            return f"its {name} is {moment:.3g}"
    return None


def check_factors(model: Model) -> None:
    """The multiplier, and the drivers' indices over the longest horizon. A rate's index is capped."""
    file = model.file
    if law := file.dependence.multiplier and file.dependence.multiplier.distribution.law:
        with np.errstate(all="ignore"):
            _check_amount(law, place := "dependence.multiplier.distribution")
            if not law.ppf(1e-12) > 0:
                raise InputError(f"{place}: its lowest values round to 0. Give it a smaller `cv`.")
    horizons = (file.ruin.horizons or [10]) if file.ruin else []
    years = max(1, file.projection.years if file.projection else 1, *horizons)
    for name, driver in ((name, own) for name, own in file.drivers.items() if own.drift is not None):
        for key in ("drift", "volatility", "start"):
            first, last = (1, years) if key == "drift" else (_DEVIATIONS, _DEVIATIONS * math.sqrt(years))
            most = min(math.log(MAX_MAGNITUDE) / first, math.log(MAX_REMOTE_MAGNITUDE) / last)
            if (size := np.abs(floats(getattr(driver, key) or 0.0)).max()) > most:
                raise InputError(
                    f"{dotted(['drivers', name, key])}: {size:g} a year could move the index by a factor of "
                    f"over {MAX_MAGNITUDE:g} by year {years:g}. Keep it within {most:.3g}; write 3% as 0.03."
                )


@contextmanager
def blaming_extremes(model: Model) -> Iterator[None]:
    """For what no limit foresees. With no extreme number in the model, a failure is a bug and stays one."""
    try:
        yield
    except LossweaveError:
        raise
    except (ArithmeticError, ValueError, IndexError) as error:
        if not (extremes := list(_extremes(model.document, ()))):
            raise
        raise InputError(
            f"The computation broke down ({type(error).__name__}: {error}), probably because of "
            f"{', '.join(extremes[:5])}. Write a less extreme number."
        ) from error


def _extremes(value: Any, place: tuple[str | int, ...]) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key in (key for key in value if key != "seed"):
            yield from _extremes(value[key], (*place, str(key)))
    elif isinstance(value, list):
        for number, item in enumerate(value):
            yield from _extremes(item, (*place, number))
    elif isinstance(value, int | float) and 0 < abs(value) < math.inf:
        yield from [] if 1 / _SUSPECT < abs(value) < _SUSPECT else [f"{dotted(place)} = {value:.3g}"]
