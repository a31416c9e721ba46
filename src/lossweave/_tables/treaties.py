"""What each treaty pays, costs and saves."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lossweave._capital import Figure
from lossweave._evaluation import Evaluated, Results
from lossweave._findings import Row
from lossweave._portfolio import TOTAL
from lossweave._reinsurance.treaties import ProRata, Treaty


def treaty_rows(run: Evaluated) -> Iterator[Row]:
    if not (treaties := run.position.treaties):
        return
    saved = {level: _saved(run, level) for level in run.levels}
    for row, treaty in enumerate(treaties):
        figures = _treaty_figures(run.results, row, treaty)
        for measure, (figure, is_exact) in figures.items():
            method = "simulation" if not is_exact else "fft" if figure.error else "exact"
            yield {
                "treaty": treaty.name,
                "measure": measure,
                "level": None,
                "method": method,
            } | figure._asdict()
        method = "fft" if _savings_are_computed(run.results) else "simulation"
        shared = {"treaty": treaty.name, "measure": "capital_saved", "method": method}
        yield from (shared | {"level": level} | own[row]._asdict() for level, own in saved.items() if own)
        if "cost" in figures:
            cost, is_exact = figures["cost"]
            shared |= {"measure": "implied_cost_of_capital", "method": method if is_exact else "simulation"}
            for level, own in saved.items():
                if own and (ratio := _ratio(cost, own[row])):
                    yield shared | {"level": level} | ratio._asdict()


def programme_cost(results: Results) -> Figure | None:
    """The expected premiums less commissions and recoveries; None where a treaty has no finite one."""
    pairs = enumerate(zip(results.position.treaties, results.means.premiums, strict=True))
    prices = [
        dict(_prices(results, row, treaty, premium)) if premium else {} for row, (treaty, premium) in pairs
    ]
    return Figure.added(own["cost"][0] for own in prices) if all("cost" in own for own in prices) else None


def _treaty_figures(results: Results, row: int, treaty: Treaty) -> dict[str, tuple[Figure, bool]]:
    """Each with whether it is computed."""
    exact, means, terms = results.exact.treaties[row], results.means, treaty.terms

    def chance(field: str) -> Figure:
        return results.simulated.chance(field, row)

    figures = {
        "expected_recovery": (means.recoveries[row], bool(exact.recovery)),
        "attachment_probability": (exact.attached or chance("recoveries"), bool(exact.attached)),
        "exhaustion_probability": (exact.exhausted or chance("exhausted"), bool(exact.exhausted)),
    }
    if terms.is_excess_of_loss and math.isinf(terms.annual_limit) and math.isfinite(terms.limit):
        figures["total_loss_probability"] = figures["exhaustion_probability"]
        figures["exhaustion_probability"] = Figure.within(0.0), True
    if math.isfinite(treaty.line):
        figures["loss_on_line"] = means.recoveries[row].times(1 / treaty.line), bool(exact.recovery)
    premium = means.premiums[row]
    return figures | dict(_prices(results, row, treaty, premium)) if premium else figures


def _prices(
    results: Results, row: int, treaty: Treaty, premium: Figure
) -> Iterator[tuple[str, tuple[Figure, bool]]]:
    exact, means = results.exact.treaties[row], results.means
    recovery, paid, nothing = means.recoveries[row], means.paid(row), Figure.within(0.0)
    is_known = treaty.premium is not None or bool(
        exact.recovery and exact.reinstated and not treaty.principle
    )
    is_exact = is_known and bool(exact.reinstated)
    yield "premium", (premium, is_known)
    if math.isfinite(treaty.line):
        yield "rate_on_line", (premium.times(1 / treaty.line), is_known)
    if "reinstatement" in paid:
        yield "reinstatement_premium", (paid["reinstatement"], is_exact)
    later = (paid.get(kind, nothing) for kind in ("swing", "reinstatement"))
    premiums = Figure.added([premium.times(1 + treaty.upfront("swing")), *later])
    yield "expected_premium", (premiums, is_exact)
    commission = premium.times(abs(treaty.upfront("commission"))).less(paid.get("commission", nothing))
    if isinstance(treaty, ProRata) or treaty.upfront("commission"):
        yield "commission", (commission, is_exact)
    is_exact &= bool(exact.recovery)
    if any(own.kind == "corridor" for own in treaty.clauses):
        yield "loss_corridor", (paid.get("corridor", nothing), is_exact)
    if math.isinf(recovery.value):
        return
    borne = recovery.less(paid.get("corridor", nothing))
    ratio, cost = _ratio(borne, premiums), premiums.less(commission).less(borne)
    if treaty.premium is None and not treaty.principle and recovery.value >= 0:
        # Its premiums are a multiple of the mean recovery, and have the same error.
        ratio = Figure.within(1 / (1 + treaty.loading)) if recovery.value else None
        margin = (1 + treaty.loading) * treaty.price_factor - 1
        cost = recovery.times(margin) if margin >= 0 else nothing.less(recovery.times(-margin))
    if ratio:
        yield "ceded_loss_ratio", (ratio, is_exact)
    yield "cost", (cost, is_exact)


def _ratio(above: Figure, below: Figure) -> Figure | None:
    """None unless what is below is positive. If it may not be, the ratio has no bounds."""
    if not below.value > 0:
        return None
    if below.lower <= 0:
        return Figure(above.value / below.value)
    ends = np.divide.outer(above[1:], below[1:])
    return Figure(above.value / below.value, float(ends.min()), float(ends.max()))


def _savings_are_computed(results: Results) -> bool:
    """Otherwise they are differences within the same simulated years."""
    position = results.position
    return (
        len(position.treaties) == 1
        and {("gross", TOTAL), (position.bases[-1], TOTAL)} <= results.computed.keys()
    )


def _saved(run: Evaluated, level: float) -> list[Figure]:
    """What each treaty takes off the VaR capital that the earlier ones leave, so that the savings add up."""
    results, risk = run.results, run.risk
    if not risk.has_mean("gross"):
        return []
    if _savings_are_computed(results):
        gross, net = (risk.capital(basis, TOTAL, "VaR", level) for basis in ("gross", run.position.bases[-1]))
        return [gross.less(net)]
    if results.simulation is None:
        return []
    simulated, mean, means = results.simulated, risk["gross", TOTAL, "mean"], results.means
    capitals = [simulated.book("gross").var(level).less(mean)]
    for row, (_, book) in enumerate(simulated.in_steps()):
        mean = mean.less(means.recoveries[row])
        if run.position.treaties[row].terms.paid_bands and means.premiums[row]:
            mean = Figure.added([mean, means.reinstatement_premium(row)])
        capitals.append(book.var(level).less(mean))
    return [before.less(after) for before, after in pairwise(capitals)]
