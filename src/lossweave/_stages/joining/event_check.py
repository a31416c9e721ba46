"""Whether the event model, built line by line, gives the events' totals that were observed."""

import numpy as np

from lossweave._aggregation import Streams
from lossweave._arrays import floats
from lossweave._fitting import Sample
from lossweave._fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave._stages.findings import Findings
from lossweave._stages.fits.fit_events import ObservedEvents
from lossweave._stages.joining.joint import Joint
from lossweave.copulas import Copula
from lossweave.distributions.amounts.empirical import Empirical

_EVENTS = 200_000
_FEWEST = 25


def check_event_totals(joint: Joint, observed: ObservedEvents) -> Findings:
    """The tail check of a severity fit, on the sums of each event's amounts."""
    events, copula = joint.events, joint.model
    if (
        events is None
        or not isinstance(copula, Copula)
        or len(events.lines) < 2
        or len(observed.amounts) < _FEWEST
    ):
        return Findings()
    rng, *own = (Streams(0).generator(row, "event check") for row in range(len(events.lines) + 1))
    hits = events.hits[rng.choice(len(events.hits), _EVENTS, p=events.probabilities)]
    tails = copula.sample_tails(own, rng, _EVENTS)
    modelled = floats(
        sum(hits[:, row] * joint.lines[row].claim.isf(q) for row, q in zip(events.lines, tails, strict=True))
    )
    sums = np.nansum(observed.amounts, axis=1)
    sample = Sample(sums, np.zeros(sums.size), observed.censored.sum(axis=1) > 0).thinned(MOST_CLAIMS // 10)
    goodness = goodness_of_fit(Empirical(tuple(modelled.tolist())), sample)
    detail = (
        f"The events' totals have a 99% quantile of {np.quantile(modelled, 0.99):,.4g} in the model and "
        f"{np.quantile(sums, 0.99):,.4g} in the claims; the tail check has a p-value of "
        f"{goodness.tail_p:.2g}."
    )
    row = {"check": "event totals", "status": "warn" if goodness.misses_tail else "pass", "detail": detail}
    return Findings({"checks": [row]}, (detail,) * goodness.misses_tail)
