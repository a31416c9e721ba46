"""One distribution of a line: as given, as named, or chosen from the claims."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lossweave._fitting import (
    CountSample,
    Fit,
    Sample,
    Selection,
    averaged_severity,
    fit_named,
    fit_named_count,
    select_frequency,
)
from lossweave._fitting.candidates import TailPrior
from lossweave._fitting.doubts import contradiction
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._fitting.severity import accept
from lossweave._fitting.splice import fit_splice
from lossweave._model.families import Choice
from lossweave.distributions import AMOUNTS, COUNTS, Amount, Count
from lossweave.distributions.amounts.empirical import Empirical
from lossweave.distributions.amounts.generalized_pareto import GeneralizedPareto
from lossweave.distributions.amounts.spliced import Spliced
from lossweave.errors import InputError


def as_given(choice: Choice[Any]) -> Selection[Any]:
    return Selection(choice.law, Fit(choice.family, choice.law, 0, "converged"), ())


def severity_of(
    choice: Choice[Amount] | None, sample: Sample, floor: float, prior: TailPrior
) -> Selection[Any]:
    if choice is None:
        return averaged_severity(sample, floor, prior)
    if choice.law is not None:
        return replace(as_given(choice), warnings=tuple(contradiction(choice.law, sample)))
    if choice.family == Spliced.family:
        return replace(accept(_named_splice(choice, sample, floor), sample), given=tuple(choice.given))
    if choice.family == Empirical.family:
        if sample.censored.any() or sample.thresholds.min() < sample.thresholds.max():
            raise InputError(
                "censored claims, or unequal thresholds, bias an empirical severity. Use spliced."
            )
        return accept(Fit(choice.family, Empirical(tuple(sample.amounts)), sample.size, "converged"), sample)
    return replace(fit_named(AMOUNTS[choice.family], sample, floor, choice.given), given=tuple(choice.given))


def frequency_of(
    choice: Choice[Count] | None, samples: Sequence[CountSample]
) -> tuple[Selection[Count], PlausibleCounts | None]:
    """Of several ways to cut the window into periods, the one that shows the most variation is used."""
    if choice is not None and choice.law is not None:
        return as_given(choice), None
    selections, refusals = [], []
    for sample in samples:
        try:
            named = choice and fit_named_count(COUNTS[choice.family], sample, choice.given)
            selections.append((named or select_frequency(sample), sample))
        except InputError as refusal:
            refusals.append(refusal)
    if not selections:
        raise refusals[0]
    widest, sample = max(selections, key=lambda pair: round(pair[0].law.moments().variance, 6))
    sample = sample if sample.counts.size > 1 else samples[-1]  # One year says nothing of their spread.
    given = tuple(choice.given if choice else ())
    return replace(widest, given=given), PlausibleCounts(widest.law, sample, given, choice is not None)


def _named_splice(choice: Choice[Amount], sample: Sample, floor: float) -> Fit[Any]:
    body, tail = choice.given.get("body"), choice.given.get("tail")
    unfitted = "tail_probability" in choice.given or (body and body.given)
    if unfitted or (tail and (tail.family != GeneralizedPareto.family or "threshold" in tail.given)):
        raise InputError(
            "a splice is fitted from its `threshold`, its `body`'s family and a generalized_pareto `tail`'s "
            "xi or scale, each optional. Give only those, or all its parameters."
        )
    return fit_splice(
        sample,
        floor,
        threshold=choice.given.get("threshold"),
        body=AMOUNTS[body.family] if body and body.family != Empirical.family else None,
        tail_given=tail.given if tail else None,
    )
