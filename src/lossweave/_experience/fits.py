"""What a fit found, and what it takes to fit again."""

from dataclasses import dataclass

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Bools, Floats, Ints
from lossweave._dependence import Events
from lossweave._experience.history import History
from lossweave._fitting import Selection
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._fitting.sample import Sample
from lossweave.distributions import Amount, Count


@dataclass(frozen=True, eq=False)
class Restatement:
    """Factors for each month of the window."""

    exposure: Floats
    """The volume whose claims have been reported, beside the coming year's whole volume."""
    amounts: Floats
    """Turns an amount into its settled value at the coming year's prices."""
    thresholds: Floats
    """The part of `amounts` that lifts claims over a threshold, beyond what `exposure` allows for."""
    price_error: float = 0.0
    """Of the logarithm of the coming year's prices: from inflation, drift and the year's own level."""
    lift_error: float = 0.0
    """Of the yearly growth in claims that an estimated inflation lifts over the threshold."""


@dataclass(frozen=True, eq=False)
class Dated:
    """What it takes to carry the claims to the coming year again, at other rates."""

    restatement: Restatement
    month: Ints
    """The place in the calendar of each amount that the severity was fitted to."""
    thresholds: Floats
    """Of those amounts, as recorded."""
    level_error: float = 0.0
    """What trend and drift add to the error of the logarithm of the expected claims."""


@dataclass(frozen=True, eq=False)
class LineFit:
    """A line's distributions, and what they were fitted to."""

    frequency: Selection[Count] | None
    severity: Selection[Amount]
    sample: Sample | None = None
    threshold: float = 0.0
    history: History | None = None
    counts: PlausibleCounts | None = None
    """The other laws of the claim numbers that the claims allow; None where that law is given."""
    dated: Dated | None = None
    cluster: Cluster | None = None
    """Then `frequency` is that of the events."""
    recorded: Floats | None = None
    """The claims' amounts before restatement."""
    events: Ints | None = None
    """The number of each claim's event, which other lines' claims share."""
    held_in_tail: tuple[str, ...] = ()
    """The parameters of a splice's tail that are given."""


@dataclass(frozen=True, eq=False)
class ObservedEvents:
    """A row for each event, and a column for each line that events hit."""

    amounts: Floats
    """Restated; NaN where the line was not hit."""
    censored: Bools


@dataclass(frozen=True, eq=False)
class FittedEvents:
    events: Events
    frequency: Selection[Count]
    observed: ObservedEvents | None
    warnings: tuple[str, ...] = ()
    counts: PlausibleCounts | None = None
    """The other laws of the number of events that the claims allow; None where that law is given."""
    has_given_hits: bool = False
