"""Whether the event model, built line by line, gives the events' totals that were observed."""

from collections.abc import Mapping

import numpy as np

from lossweave._aggregation import Streams
from lossweave._arrays import Floats, floats
from lossweave._experience.fits import FittedEvents, LineFit, ObservedEvents
from lossweave._findings import Check, Findings, checked
from lossweave._fitting import Sample
from lossweave._fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave._portfolio import Portfolio
from lossweave._portfolio.event_group import EventGroup
from lossweave._portfolio.lines import ClusteredLine
from lossweave.distributions.amounts.empirical import Empirical

_EVENTS = 200_000
_FEWEST = 25


def check_events(
    portfolio: Portfolio, fits: Mapping[str, LineFit], events: Mapping[str, FittedEvents]
) -> Findings:
    """The tail check of a severity fit, on the sums of each event's amounts."""
    checks = []
    for group in (own for own in portfolio.groups if isinstance(own, EventGroup) and len(own.members) > 1):
        if (observed := events[group.name].observed) and len(observed.amounts) >= _FEWEST:
            subject = f"The totals of the events of {group.name!r}" if group.name else "The events' totals"
            checks.append(_compared(subject, _event_sums(group), observed))
    for line in (own for own in portfolio.leaves if isinstance(own, ClusteredLine)):
        fit = fits.get(line.name)
        if fit and fit.sample and fit.events is not None and np.unique(fit.events).size >= _FEWEST:
            place = np.unique(fit.events, return_inverse=True)[1]
            sums, censored = (
                np.bincount(place, own)[:, None] for own in (fit.sample.amounts, fit.sample.censored)
            )
            modelled = line.arrival_loss.isf((np.arange(_EVENTS) + 0.5) / _EVENTS)
            check = _compared(
                f"The sums of each event's claims of {line.name!r}",
                modelled,
                ObservedEvents(floats(sums), censored > 0),
            )
            cure = " If no treaty is per claim, `summed_by_event` fits those sums themselves."
            checks.append(check._replace(detail=check.detail + cure * (check.status != "pass")))
    return checked(checks)


def _event_sums(group: EventGroup) -> Floats:
    events, rows = group.events, range(len(group.members))
    rng, *own = (Streams(0).generator(row, "event check") for row in range(len(rows) + 1))
    hits = events.hits[rng.choice(len(events.hits), _EVENTS, p=events.probabilities)]
    tails = group.copula.sample_tails(own, rng, _EVENTS)
    return floats(sum(hits[:, row] * group.margin(row).isf(tails[row]) for row in rows))


def _compared(subject: str, modelled: Floats, observed: ObservedEvents) -> Check:
    sums = np.nansum(observed.amounts, axis=1)
    sample = Sample(sums, np.zeros(sums.size), observed.censored.sum(axis=1) > 0).thinned(MOST_CLAIMS // 10)
    goodness = goodness_of_fit(Empirical(tuple(modelled.tolist())), sample)
    detail = (
        f"{subject} have a 99% quantile of {np.quantile(modelled, 0.99):,.4g} in the model and "
        f"{np.quantile(sums, 0.99):,.4g} in the claims; the tail check has a p-value of "
        f"{goodness.tail_p:.2g}."
    )
    return Check("event totals", "warn" if goodness.misses_tail else "pass", detail)
