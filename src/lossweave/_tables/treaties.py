"""What each treaty pays, costs and saves."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation import Evaluated, Results
from lossweave._findings import Row
from lossweave._portfolio import TOTAL
from lossweave._reinsurance.treaties import Treaty


def treaty_rows(run: Evaluated) -> Iterator[Row]:
    if not (treaties := run.position.treaties):
        return
    saved = {level: _saved(run, level) for level in run.levels}
    for row, treaty in enumerate(treaties):
        for measure, (figure, is_exact) in _treaty_figures(run.results, row, treaty).items():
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


def _treaty_figures(results: Results, row: int, treaty: Treaty) -> dict[str, tuple[Figure, bool]]:
    """Each with whether it is computed."""
    exact, means = results.exact.treaties[row], results.means

    def chance(field: str) -> Figure:
        kept = results.simulated.kept
        return Figure.of_chance(int(np.count_nonzero(kept.row(field, row) > 0)), kept.years)

    figures = {
        "expected_recovery": (means.recoveries[row], bool(exact.recovery)),
        "attachment_probability": (exact.attached or chance("recoveries"), bool(exact.attached)),
        "exhaustion_probability": (exact.exhausted or chance("exhausted"), bool(exact.exhausted)),
    }
    if (premium := means.premiums[row]) is None:
        return figures
    figures["premium"] = premium, treaty.premium is not None or bool(exact.recovery and exact.reinstated)
    if treaty.terms.paid_bands:
        figures["reinstatement_premium"] = (
            means.reinstatement_premium(row),
            figures["premium"][1] and bool(exact.reinstated),
        )
    return figures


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
    if (simulated := results.simulation) is None:
        return []
    totals, mean, means = simulated.digest.totals, risk["gross", TOTAL, "mean"], results.means
    capitals, signed = [simulated.book("gross").var(level).less(mean)], simulated.book("gross").signed
    for row, (treaty, premium) in enumerate(zip(run.position.treaties, means.premiums, strict=True)):
        totals, mean = totals - simulated.kept.row("recoveries", row), mean.less(means.recoveries[row])
        if treaty.terms.paid_bands and premium:
            totals = totals + premium.value * simulated.kept.row("reinstated", row)
            mean = Figure.added([mean, means.reinstatement_premium(row)])
        capitals.append(
            SimulatedBook(totals, UNKNOWN, math.inf, simulated.by_blocks, signed=signed).var(level).less(mean)
        )
    return [before.less(after) for before, after in pairwise(capitals)]
