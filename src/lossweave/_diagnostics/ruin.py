"""Checks of the ruin probabilities by methods other than the ones that gave them, and what they leave out."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._evaluation import Evaluated
from lossweave._findings import FALSE_ALARM, Check, Rows
from lossweave._portfolio import Portfolio
from lossweave._scipy import stats
from lossweave._streams import Streams
from lossweave._surplus.classical import RuinBook
from lossweave._wording import listed, rounded
from lossweave.ruin import CramerLundberg, ExchangeableRuin
from lossweave.ruin.classical import covers
from lossweave.ruin.targets import Ruin

_MOST_CAPITALS, _MOST_LEVELS, _DRAWN_LEVELS = 4, 3, 2**16
_GAP = 2e-6


def of_model(assumption: str, model: Ruin, capitals: Sequence[float], streams: Streams) -> Iterator[Check]:
    # At no capital both methods use one formula.
    positive = [capital for capital in capitals if capital] or [model.premium]
    spread = positive[:: -math.ceil(len(positive) / _MOST_CAPITALS)]
    models = [model] if isinstance(model, CramerLundberg) else model.likeliest(_MOST_LEVELS)
    if any(own.is_profitable for own in models):
        yield _by_inversion(assumption, models, spread)
    if isinstance(model, ExchangeableRuin) and math.isinf(model.mixing.sample_size):
        yield _drawn_floor(assumption, model, streams)


def of_horizons(rows: Rows, assumption: str) -> Iterator[Check]:
    """`assumption` names the model for ever that the simulation follows."""
    ever = {row["capital"]: row["upper"] for row in rows if row["assumption"] == assumption}
    simulated = [row for row in rows if row["assumption"] == "simulated" and row["capital"] in ever]
    if not simulated:
        return
    # The lower bound, moved out to 2.5 times its distance on a logarithmic scale: about 5 errors.
    excess, capital, horizon = max(
        (
            row["probability"]
            and row["probability"] * (row["lower"] / row["probability"]) ** 2.5 - ever[row["capital"]],
            row["capital"],
            row["horizon"],
        )
        for row in simulated
    )
    detail = "No simulated probability of ruin is significantly above the ultimate one."
    if excess > 0:
        detail = f"With capital {capital:g}, ruin in {horizon:g} simulated years exceeds ultimate ruin."
    yield Check("ruin within a horizon", "fail" if excess > 0 else "pass", detail)


def about_unknown_floor(book: RuinBook, has_uncertain_severities: bool) -> Iterator[str]:
    reasons = f"because {'; '.join(book.obstacles_to_floor)}"
    if book.has_levels:
        yield (
            "Claims share a latent parameter, so ruin may have a floor that no capital removes. It is not "
            f"computed, {reasons}. A long horizon with much capital shows it."
        )
    if has_uncertain_severities:
        yield f"ruin.severity_uncertainty has no effect, {reasons}."


def about_indices(portfolio: Portfolio, years: int) -> Iterator[str]:
    if years > 1 and (indexed := [leaf.name for leaf in portfolio.leaves if leaf.indexed_by]):
        yield (
            "The surplus process has a constant premium, so it takes the expected inflation out of "
            f"{listed(indexed)} and keeps the surprises. [projection] has both."
        )


def about_reinstatements(run: Evaluated) -> Iterator[str]:
    places = run.position.programme.reinstatable if run.position.programme else []
    if cost := sum(run.results.means.reinstatement_premium(place).value for place in places):
        clauses = " or loss-sensitive payments" * any(own.clauses for own in run.position.treaties)
        yield (
            f"The surplus process charges no reinstatement premiums{clauses}, which average {rounded(cost)} "
            "a year. Even "
            "if they are taken off its premium, it understates ruin, since they fall due with the large "
            "claims. [projection] charges them then."
        )


def _by_inversion(assumption: str, models: Sequence[CramerLundberg], capitals: Sequence[float]) -> Check:
    gaps, holds = [], True
    for model in models:
        inverted, error = model.by_inversion(capitals)
        gap = np.abs(inverted - model.probability(capitals))
        holds &= bool((gap <= _GAP + 10 * (error + model.tolerance)).all())
        gaps.append(gap.max())
    where = f" at its {len(models)} likeliest levels" if len(models) > 1 else ""
    detail = (
        f"Inverting the Laplace transform gives the {assumption} probabilities of ruin{where} to within "
        f"{max(gaps):.1e}{'' if holds else ', which is more than the two methods should differ'}."
    )
    return Check(f"{assumption} ruin by Laplace inversion", "pass" if holds else "fail", detail)


def _drawn_floor(assumption: str, model: ExchangeableRuin, streams: Streams) -> Check:
    *_, expected = model.mixing.drawn(streams.generator(0, "ruin floor"), _DRAWN_LEVELS)
    inadequate = int((~covers(model.premium, expected)).sum())
    least, most = stats.binom.interval(1 - FALSE_ALARM, _DRAWN_LEVELS, model.floor)
    detail = (
        f"The premium is inadequate at {inadequate / _DRAWN_LEVELS:.4f} of {_DRAWN_LEVELS:,} simulated "
        f"latent parameters, for a computed floor of {model.floor:.4f}."
    )
    return Check(
        f"{assumption} floor by simulation", "pass" if least <= inadequate <= most else "fail", detail
    )
