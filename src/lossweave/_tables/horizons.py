"""The rows of ruin within finite horizons."""

from collections.abc import Iterator, Sequence
from itertools import product

from lossweave._capital import Figure
from lossweave._findings import Findings
from lossweave._projection import Outcome
from lossweave._surplus.horizons import SurplusProcess
from lossweave._surplus.offsetting import error_factor, widened
from lossweave._surplus.paths import finite_moments, tempered
from lossweave._surplus.price_errors import spanning
from lossweave._tables.ruin import measure_row, ruin_row


def horizon_rows(process: SurplusProcess, outcomes: Sequence[Outcome]) -> Findings:
    rows, measures = [], []
    for capital, horizon, figures in _figures(process, outcomes):
        rows.append(ruin_row("simulated", capital, figures.pop("probability"), "simulation", horizon))
        measures += [measure_row("simulated", *own, capital, horizon) for own in figures.items()]
    return Findings({"ruin": rows, "ruin_measures": measures})


def benchmark_rows(process: SurplusProcess, outcomes: Sequence[Outcome]) -> Findings:
    rows = [
        measure_row("simulated_independent", *own, capital, horizon)
        for capital, horizon, figures in _figures(process, outcomes)
        for own in figures.items()
    ]
    return Findings({"ruin_measures": rows})


def _figures(
    process: SurplusProcess, outcomes: Sequence[Outcome]
) -> Iterator[tuple[float, float, dict[str, Figure]]]:
    factor, moments = error_factor(process.run, outcomes[0].paths), finite_moments(process.run, "net")
    for (place, capital), horizon in product(enumerate(process.capitals), process.horizons):
        chances = (own.ruins.probability(horizon, place) for own in outcomes)
        figures = {"probability": spanning(widened(own, factor, 0.0, 1.0) for own in chances)}
        if figures["probability"].value:
            times, deficits = zip(*(own.ruins.means(horizon, place) for own in outcomes), strict=True)
            figures |= {"mean_time": spanning(times), "mean_deficit": tempered(spanning(deficits), moments)}
        yield capital, horizon, figures
