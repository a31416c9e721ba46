"""Treaties in their order, applied to simulated claims."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Bools, Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._lazy import cached_property
from lossweave._reinsurance.ceding import LARGEST, Prices, Results, Subject, cede_each, cede_pro_rata
from lossweave._reinsurance.claim_terms import losses_to_layer
from lossweave._reinsurance.treaties import REACHED, Terms, Treaty
from lossweave.errors import InputError

_ROUNDING = 1e-12
_HUGE = 1e150


class Cessions(NamedTuple):
    net: Floats
    """For each claim."""
    ceded: Floats
    """For each claim. It keeps the digits that gross less net loses on a huge claim."""
    recoveries: Floats
    """Treaties × years, as are the next four."""
    attached: Bools
    exhausted: Bools
    """The annual cover is used up. Where that has no end: one loss takes the whole limit."""
    reinstated: Floats
    """The reinstatement premiums and all else in `Terms.paid_bands`, as a multiple of the upfront premium."""
    reinstatement_premiums: Floats
    """NaN for a treaty that has paid reinstatements and no premium yet: see `Programme.priced`."""
    reinstatement_costs: Floats
    """The reinstatement premiums that fall due at each claim; empty without `with_costs`."""
    reinstating: Floats
    """`Programme.reinstatable` × claims: the same in upfront premiums; empty without `by_treaty`."""


@dataclass(frozen=True)
class Programme:
    """Each treaty applies to what the earlier ones leave, unless it has the `same_subject` as the last."""

    treaties: Sequence[Treaty]

    def __post_init__(self) -> None:
        object.__setattr__(self, "treaties", tuple(self.treaties))
        if self.treaties and self.treaties[0].same_subject:
            raise InputError(
                f"treaty {self.treaties[0].name!r} is the first, so there is none to share a subject with. "
                "Remove `same_subject`."
            )
        for group in self.groups:
            _refuse_overlap(group)

    @cached_property
    def groups(self) -> list[list[Treaty]]:
        """The runs of treaties that see the same loss."""
        groups: list[list[Treaty]] = []
        for treaty in self.treaties:
            if not treaty.same_subject:
                groups.append([])
            groups[-1].append(treaty)
        return groups

    @cached_property
    def reinstatable(self) -> list[int]:
        """The places of the treaties with paid reinstatements or loss-sensitive clauses."""
        return [place for place, treaty in enumerate(self.treaties) if treaty.terms.paid_bands]

    def with_sums(self, lines: int) -> "Programme":
        """For a list with sums of small claims, which no layer reaches; see `ClaimList.peaks`."""
        if lines not in self._with_sums:
            self._with_sums[lines] = Programme(
                [
                    own
                    if own.terms.is_excess_of_loss
                    else replace(own, lines=(*own.lines, *(row + lines for row in own.lines)))
                    for own in self.treaties
                ]
            )
        return self._with_sums[lines]

    @cached_property
    def _with_sums(self) -> dict[int, "Programme"]:
        """Every slice of years asks again."""
        return {}

    def priced(
        self, expected_recoveries: Iterable[float], expected_reinstated: Iterable[float]
    ) -> "Programme":
        """The programme with a premium for each treaty, from the means of `recoveries` and `reinstated`."""
        rows = zip(self.treaties, expected_recoveries, expected_reinstated, strict=True)
        return Programme([treaty.priced(float(mean), float(multiple)) for treaty, mean, multiple in rows])

    def apply(
        self,
        claims: ClaimList,
        as_incurred: bool = False,
        with_costs: bool = False,
        *,
        by_treaty: bool = False,
    ) -> Cessions:
        """An event's or a year's recovery is split over its claims in proportion to their subject loss.

        With `as_incurred` it falls to the claims of each instant as the running loss crosses the terms.
        A gain takes no part of a recovery, but as incurred it hands back what it takes out of a stop loss.
        """
        premiums = floats([_premium_to_reinstate(treaty) for treaty in self.treaties])
        if with_costs and np.isnan(premiums).any():
            name = self.treaties[int(np.isnan(premiums).argmax())].name
            raise InputError(f"treaty {name!r}: paid reinstatements need a premium. Use `Programme.priced`.")
        starts, line = (
            np.ascontiguousarray(claims.starts, np.int64),
            np.ascontiguousarray(claims.line, np.int32),
        )
        net = np.array(claims.gross, np.float64)
        ceded, costs = np.zeros(net.size), np.zeros(net.size if with_costs else 0)
        shape = (len(self.treaties), claims.years)
        recoveries, reinstated, exhausted = np.empty(shape), np.empty(shape), np.empty(shape, np.bool_)
        reinstating = np.zeros((len(self.reinstatable), net.size if by_treaty else 0))
        multiples, annual = (
            dict(zip(self.reinstatable, reinstating, strict=True)),
            np.empty((4, claims.years)),
        )

        rows = iter(range(len(self.treaties)))
        for group in self.groups:
            losses, taken = (net.copy(), np.zeros(net.size)) if len(group) > 1 else (net, ceded)
            for treaty, row in zip(group, rows, strict=False):
                terms, covers = treaty.terms, np.zeros(treaty.lines[-1] + 2, np.bool_)
                covers[list(treaty.lines)] = True
                subject = (starts, line, losses, covers, not terms.is_excess_of_loss)
                charged = (costs, multiples[row]) if row in multiples else (costs[:0], costs[:0])
                prices = (floats(terms.paid_bands).reshape(-1, 3), premiums[row], *charged)
                amounts = (*terms.layer, *terms.annual_layer, float(treaty.share))
                cover = (amounts, treaty.same_subject, (net, taken, annual), prices)
                is_total = None
                is_pro_rata = terms.is_proportional and by_treaty and row in multiples
                shared = _covered(subject) if is_pro_rata else None
                if terms.has_claim_terms:
                    is_total = _cede_by_claim_terms(treaty, claims, subject, (net, taken, annual), prices)
                elif terms.per == "claim":
                    cede_each(subject, *cover)
                else:
                    pools, wholes = _pools(claims, terms, as_incurred)
                    cede_pro_rata(subject, pools, wholes, *cover)
                in_years, largest, recovered, reinstated[row] = annual
                recoveries[row] = treaty.share * _without_rounding(terms, recovered)
                exhausted[row] = _exhausted(terms, in_years, largest, is_total)
                if shared is not None:
                    multiples[row][:] = _by_subject(reinstated[row], claims, shared)
            if taken is not ceded:
                ceded += taken
        due = premiums[:, None] * reinstated
        return Cessions(
            net, ceded, recoveries, recoveries > 0, exhausted, reinstated, due, costs, reinstating
        )

    def shares_of_largest(self, limits: Floats) -> Floats:
        """Treaties × lines: what is ceded of a year's only claim, at its line's limit or else a huge one."""
        largest = np.minimum(limits, _HUGE)
        return floats(self.apply(ClaimList.of_totals(np.diag(largest))).recoveries / largest)


def _covered(subject: Subject) -> Floats:
    """The losses, without the gains."""
    _, line, losses, covers, _ = subject
    return floats(losses.clip(0.0, LARGEST) * covers.take(line, mode="clip"))


def _by_subject(due: Floats, claims: ClaimList, losses: Floats) -> Floats:
    """A proportional treaty may see only the lines' sums, whose order says nothing of who made it due."""
    year = claims.year
    sums = np.bincount(year, losses, claims.years)
    return floats(due[year] * (losses / np.where(sums > 0, sums, 1.0)[year]))


def _cede_by_claim_terms(
    treaty: Treaty, claims: ClaimList, subject: Subject, results: Results, prices: Prices
) -> Bools:
    """The compiled loop applies only the annual terms. Gives the years with a total loss to the layer."""
    (starts, line, _, covers, _), (net, taken, annual), terms = subject, results, treaty.terms
    in_layer, is_total = losses_to_layer(terms, claims, _covered(subject))
    amounts, own = (0.0, math.inf, *terms.annual_layer, float(treaty.share)), np.zeros(net.size)
    cede_each((starts, line, in_layer, covers, False), amounts, False, (in_layer.copy(), own, annual), prices)
    hit = np.flatnonzero(own)
    net[hit] = np.maximum(np.minimum(net[hit], LARGEST) - own[hit], 0.0)
    taken += own
    return is_total


def _pools(claims: ClaimList, terms: Terms, by_instant: bool) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The pools and the wholes of `cede_pro_rata`."""
    is_event = terms.per == "event"
    wholes = (
        np.ascontiguousarray(claims.event, np.int32) if is_event else np.zeros(claims.line.size, np.int32)
    )
    if not by_instant:
        return wholes, wholes
    is_new = (np.diff(claims.time, prepend=-1.0) != 0) | (np.diff(wholes, prepend=-1) != 0)
    numbers = np.cumsum(is_new)
    return (numbers - numbers[claims.starts[claims.year]]).astype(np.int32), wholes


def _without_rounding(terms: Terms, recovered: Floats) -> Floats:
    """Limits of 0.1 and 0.2 add up to just over an attachment of 0.3, which is no recovery."""
    noise = _ROUNDING * (terms.attachment + terms.annual_deductible)
    return np.where(np.abs(recovered) <= noise, 0.0, recovered)


def _exhausted(terms: Terms, in_years: Floats, largest: Floats, is_total: Bools | None) -> Bools:
    if math.isfinite(terms.annual_limit):
        return in_years >= REACHED * (terms.annual_deductible + terms.annual_limit)
    return largest >= REACHED * (terms.attachment + terms.limit) if is_total is None else is_total


def _premium_to_reinstate(treaty: Treaty) -> float:
    if not treaty.terms.paid_bands:
        return 0.0
    return math.nan if treaty.premium is None else treaty.premium


def _refuse_overlap(group: Sequence[Treaty]) -> None:
    for row in sorted({row for treaty in group for row in treaty.lines}):
        covering = [treaty for treaty in group if row in treaty.lines]
        if (most := _most_ceded(covering)) > 1 + 1e-9:
            names = ", ".join(repr(treaty.name) for treaty in covering)
            raise InputError(
                f"the treaties {names} have the same subject, and together they could cede {100 * most:.6g}% "
                "of a part of it. Move the layers apart, lower a `share`, or remove `same_subject`."
            )


def _most_ceded(treaties: Sequence[Treaty]) -> float:
    """Layers keep out of each other's way only if they measure the same loss, and so do annual terms."""
    towers: dict[object, dict[object, list[Treaty]]] = defaultdict(lambda: defaultdict(list))
    for treaty in treaties:
        terms = treaty.terms
        measure = (
            (terms.per, terms.profile) if terms.per == "claim" else (terms.per, treaty.lines, terms.hours)
        )
        counted = (treaty.lines, _extent(terms), terms.franchise, terms.event_limit, terms.hours)
        towers[measure][counted].append(treaty)

    def in_a_year(alike: Sequence[Treaty]) -> float:
        return _deepest([(*treaty.terms.annual_layer, treaty.share) for treaty in alike])

    return sum(
        _deepest([(*_extent(alike[0].terms), in_a_year(alike)) for alike in tower.values()])
        for tower in towers.values()
    )


def _extent(terms: Terms) -> tuple[float, float]:
    return terms.sums_ceded if terms.profile else terms.layer


def _deepest(layers: Sequence[tuple[float, float, float]]) -> float:
    """The largest sum of shares at any point, of layers given by start, width and share."""
    return max(
        sum(share for start, width, share in layers if start <= point < REACHED * (start + width))
        for point, _, _ in layers
    )
