"""Mean losses that add up: components to their line, lines to the total, and ceded and net to gross."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from lossweave._arrays import floats
from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.figure import reconciled
from lossweave._capital.principles import margin_of
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation.exact import ExactResults, Key
from lossweave._evaluation.position import NET_COST
from lossweave._evaluation.simulated import Simulated
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL, Portfolio
from lossweave._reinsurance.clauses import Band, Payment
from lossweave._reinsurance.treaties import Treaty


@dataclass(frozen=True, eq=False)
class Means:
    exact: ExactResults
    simulation: Simulated | None

    def __getitem__(self, key: Key) -> Figure:
        return (self._costs if key[0] == NET_COST else self._losses)[key]

    @cached_property
    def recoveries(self) -> list[Figure]:
        """Each treaty's. They add up to what is ceded."""
        means = [
            own.recovery or self._simulated.recoveries(row).mean()
            for row, own in enumerate(self.exact.treaties)
        ]
        return reconciled(means, self["ceded", TOTAL].value, self._portfolio.least_loss(TOTAL))

    @cached_property
    def reinstated(self) -> list[Figure]:
        """Each treaty's reinstatement premiums, as a multiple of its upfront premium."""
        treaties = enumerate(self.exact.treaties)
        return [own.reinstated or self._simulated.plain("reinstated", row).mean() for row, own in treaties]

    @cached_property
    def premiums(self) -> list[Figure | None]:
        """Each treaty's upfront premium; None if it would rest on an infinite recovery."""
        return [self._premium(row, treaty) for row, treaty in enumerate(self.exact.position.treaties)]

    def reinstatement_premium(self, row: int) -> Figure:
        """With all else that falls due as the treaty's recoveries grow."""
        return self._in_money(row, self.reinstated[row])

    def paid(self, row: int) -> dict[Payment, Figure]:
        """The same by kind."""
        treaty = self.exact.position.treaties[row]
        if len(kinds := treaty.terms.bands_by_kind) < 2:
            return dict.fromkeys(kinds, self.reinstatement_premium(row))
        parts = [
            self.exact.paid(row, kind) or self._in_bands(row, treaty, own) for kind, own in kinds.items()
        ]
        parts = reconciled(parts, self.reinstated[row].value)
        return {kind: self._in_money(row, own) for kind, own in zip(kinds, parts, strict=True)}

    def _in_bands(self, row: int, treaty: Treaty, bands: Sequence[Band]) -> Figure:
        simulated = self._simulated
        used = simulated.kept.row("recoveries", row) / treaty.share + treaty.terms.annual_deductible
        due = floats(sum(rate * (used - start).clip(0.0, width) for start, width, rate in bands))
        return SimulatedBook(due, UNKNOWN, math.inf, simulated.by_blocks).mean()

    def _in_money(self, row: int, multiples: Figure) -> Figure:
        pairs = zip(self.premiums[row] or Figure.within(0.0), multiples, strict=True)
        return Figure(*(premium * multiple for premium, multiple in pairs))

    def _premium(self, row: int, treaty: Treaty) -> Figure | None:
        if treaty.premium is not None:
            return Figure.within(treaty.premium)
        recovery, reinstated = self.recoveries[row], self.reinstated[row]
        if math.isinf(recovery.value):
            return None
        if treaty.principle:
            is_bounded = not self.exact.position.ceded_of_huge_claims[row].any()
            margin = margin_of(treaty.principle, self._simulated.recoveries(row), is_bounded)
            recovery = Figure.added([recovery, margin])
            treaty = replace(treaty, principle=None)
        if recovery.value <= 0:
            return Figure.within(0.0)
        premium = treaty.priced(recovery.value, reinstated.value).premium or 0.0
        return Figure.within(
            premium, (recovery.error / recovery.value + reinstated.error / (1 + reinstated.value)) * premium
        )

    @property
    def _portfolio(self) -> Portfolio:
        return self.exact.position.portfolio

    @property
    def _simulated(self) -> Simulated:
        assert self.simulation is not None
        return self.simulation

    def _own(self, basis: str, part: str) -> Figure:
        total = self.exact.total(basis, part)
        return Figure.within(total.moments.mean) if total else self._simulated.book(basis, part).mean()

    @cached_property
    def _losses(self) -> dict[Key, Figure]:
        gross = {name: self._own("gross", name) for name in self._portfolio.names}
        means = self._adding_up("gross", gross, lambda _: None)
        if self.exact.position.programme:
            pairs = {name: self._ceded_and_net(name, own) for name, own in gross.items()}
            for place, basis in enumerate(("ceded", "net")):
                leaves = {name: own[place] for name, own in pairs.items()}
                means |= self._adding_up(basis, leaves, partial(self.exact.mean, basis))
        return means

    @cached_property
    def _costs(self) -> dict[Key, Figure]:
        names = self._portfolio.names
        leaves = {name: self["net", name] for name in names}
        for place, treaty in enumerate(self.exact.position.treaties):
            for row, due in zip(treaty.lines, self._dues(place, treaty), strict=False):
                leaves[names[row]] = Figure.added([leaves[names[row]], due])
        paying = [place for place, own in enumerate(self.exact.position.treaties) if own.terms.paid_bands]
        whole = Figure.added([self["net", TOTAL], *map(self.reinstatement_premium, paying)])
        return self._adding_up(NET_COST, leaves, lambda _: None) | {(NET_COST, TOTAL): whole}

    def _dues(self, place: int, treaty: Treaty) -> list[Figure]:
        """The reinstatement premiums that each of its rows calls for."""
        if not treaty.terms.paid_bands:
            return []
        due, premium = self.reinstatement_premium(place), self.premiums[place] or Figure.within(0.0)
        if len(treaty.lines) == 1:
            return [due]
        places = (own for own, (payer, _) in enumerate(self._simulated.payers) if payer == place)
        parts = [
            self._simulated.plain("reinstated_by_line", own).mean().times(premium.value) for own in places
        ]
        return reconciled(parts, due.value)

    def _adding_up(
        self, basis: str, leaves: Mapping[str, Figure], known: Callable[[str], Figure | None]
    ) -> dict[Key, Figure]:
        """Where a sum is known better than its parts, they move to meet it."""
        portfolio, whole = self._portfolio, known(TOTAL)
        lines = [
            leaves.get(line) or known(line) or Figure.added(leaves[name] for name in own)
            for line, own in portfolio.lines.items()
        ]
        lines = reconciled(lines, whole.value, self._portfolio.least_loss(TOTAL)) if whole else lines
        means = dict(zip(portfolio.lines, lines, strict=True)) | {TOTAL: whole or Figure.added(lines)}
        for line, own in portfolio.lines.items():
            if line not in leaves:
                parts = reconciled(
                    [leaves[name] for name in own], means[line].value, self._portfolio.least_loss(line)
                )
                means |= dict(zip(own, parts, strict=True))
        return {(basis, part): mean for part, mean in means.items()}

    def _ceded_and_net(self, name: str, gross: Figure) -> tuple[Figure, Figure]:
        """The one that simulation gives better, and the other as the rest of an exact gross mean."""
        if not any(self._portfolio.parts[name][0] in treaty.lines for treaty in self.exact.position.treaties):
            return Figure.within(0.0), gross
        ceded, net = (self.exact.mean(basis, name) or self._own(basis, name) for basis in ("ceded", "net"))
        if math.isinf(gross.value) or gross.error != 0 or self.exact.total("net", name):
            return ceded, net
        if net.error < ceded.error or math.isnan(ceded.error):
            return gross.less(net).clipped(least=self._portfolio.least_loss(name)), net
        return ceded, gross.less(ceded).clipped(least=self._portfolio.least_loss(name))
