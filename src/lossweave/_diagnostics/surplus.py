"""What to say of simulated paths of the surplus, in a projection and in ruin within a horizon alike."""

from collections.abc import Iterator

from lossweave._evaluation import Position
from lossweave._findings import Check
from lossweave._portfolio import Portfolio
from lossweave._projection import Outcome
from lossweave._reinsurance import RunningTerms
from lossweave._surplus.structure import event_groups
from lossweave._wording import listed, rounded
from lossweave.renewal import renewal_lower_bound

_ROUNDING = 1e-9


def balanced(outcome: Outcome, subject: str) -> Check:
    holds = outcome.imbalance <= _ROUNDING
    detail = (
        f"In each year of {outcome.paths:,} paths, the {subject} moved by its cash flows to "
        f"within {outcome.imbalance:.1e} of their size{'' if holds else ', which is more than rounding'}."
    )
    return Check(f"{subject} moves by its cash flows", "pass" if holds else "fail", detail)


def about_timing(position: Position) -> Iterator[str]:
    """Where the path within a year is only approximate."""
    portfolio, programme = position.portfolio, position.programme
    if names := [leaf.name for leaf in portfolio.leaves if not leaf.has_claims]:
        yield (
            f"Only the annual total is known of {listed(names)}, so it is taken to build up evenly through "
            "the year. That understates ruin within a year, and its deficit, if the loss comes in a few "
            "large claims."
        )
    is_spread = any(group.is_spread for group in event_groups(portfolio))
    if is_spread and programme and (names := RunningTerms.of(programme).roughly_followed()):
        yield (
            f"An event's claims come at different times, and a later treaty depends on how {listed(names)} "
            "splits its recovery over them. That split is settled only with the event's last claim, so ruin "
            "within a year is approximate. Year-end figures are exact."
        )


def about_fresh_starts(portfolio: Portfolio) -> Iterator[str]:
    """Of the lines whose first year, on which premiums are set, is unlike the later ones."""
    for leaf in portfolio.leaves:
        if leaf.renewal is None or leaf.renewal.is_stationary:
            continue
        first, later = leaf.expected_claims, float(renewal_lower_bound(leaf.renewal.waits, 1.0)) + 1
        if abs(later - first) > 0.01 * first:
            yield (
                f"Line {leaf.name!r} starts just after a claim, so it expects {rounded(first)} claims in the "
                f"first year and {rounded(later)} a year in the long run. Loadings are on the first year's "
                "number. Remove `start`, or give premiums."
            )


def without_bound(subject: str, cure: str) -> str:
    return (
        f"{subject} rests on a simulated mean whose error has no bound, because the claims have no finite "
        f"variance. It tends to be too low, and the intervals take it as given. {cure}"
    )
