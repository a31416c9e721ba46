"""Ruin: for ever where a method fits the model, and by simulation within the finite horizons."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lossweave._capital import Figure
from lossweave._diagnostics import ruin as diagnostics
from lossweave._diagnostics.renewal_ruin import by_first_claim
from lossweave._diagnostics.surplus import about_fresh_starts, about_timing, balanced, without_bound
from lossweave._findings import Findings, checked
from lossweave._model.ruin import RuinSection
from lossweave._portfolio import TOTAL
from lossweave._progress import announce
from lossweave._stages.baseline import Baseline
from lossweave._stages.bootstrap import resampled_severities
from lossweave._stages.lasting import central_portfolio, on_paths
from lossweave._streams import Streams
from lossweave._surplus.classical import RuinBook
from lossweave._surplus.horizons import SurplusProcess
from lossweave._surplus.long_run import LongRun
from lossweave._surplus.obstacles import renewals
from lossweave._tables.horizons import benchmark_rows, horizon_rows
from lossweave._tables.ruin import ForEver, floor_findings, measure_row, ruin_row, why_certain
from lossweave.distributions import Amount
from lossweave.errors import InputError
from lossweave.ruin import ExchangeableRuin, required_capital
from lossweave.ruin.classical import covers
from lossweave.ruin.targets import Ruin

_USUAL_HORIZONS = [1.0, 5.0, 10.0]
_FOR_KNOWN_PARAMETERS = (
    "Ruin over an infinite horizon is that of the central model, without parameter uncertainty, and so may "
    "be too low. The simulated horizons include it. `ruin.severity_uncertainty` adds that of the severities."
)


def ruin(baseline: Baseline) -> Findings:
    if (section := baseline.model.file.ruin) is None:
        return Findings()
    announce("Computing ruin")
    is_predictive, streams = baseline.prepared.fitted.is_predictive, Streams(baseline.streams.seed)
    position = baseline.position
    if is_predictive:
        position = replace(position, portfolio=central_portfolio(baseline.prepared).of_claims)
    book = RuinBook(position, streams, section.severity_uncertainty)
    expected = _expected_claims(baseline, RuinBook(baseline.position, streams) if is_predictive else book)
    premium = _premium(section, expected)
    # The theory is for known parameters. A loading on the higher mean would pass their risk off as profit.
    known_mean = _expected_claims(baseline, book)
    known_premium, parts = _premium(section, known_mean), [_terms(section, premium, expected)]
    if book.obstacles:
        parts += _without_method(baseline, section, book, known_premium.value, known_mean)
        parts += _floors(baseline, section, book, known_premium)
    else:
        parts += _for_ever(baseline, section, book, known_premium.value, known_mean.value)
        parts.append(
            Findings(warnings=(_FOR_KNOWN_PARAMETERS,) * (is_predictive and not section.severity_uncertainty))
        )

    is_classical = not (book.obstacles or is_predictive or renewals(book.portfolio))
    if horizons := section.horizons or ([] if is_classical else _USUAL_HORIZONS):
        parts += _within_horizons(baseline, section, premium, horizons)
    if horizons and not (book.obstacles or is_predictive):
        followed = "as_fitted" if section.severity_uncertainty else _models_name(book)
        parts.append(checked(diagnostics.of_horizons(Findings.merged(parts).tables["ruin"], followed)))
    parts.append(Findings(warnings=tuple(_about_horizons(section, bool(horizons), is_predictive))))
    priced = about_fresh_starts(baseline.portfolio) if section.loading is not None else []
    parts.append(Findings(warnings=(*priced, *diagnostics.about_reinstatements(baseline))))
    # The resolved model has no claims from which to draw other severities.
    resolved = section.model_dump(exclude_defaults=True, exclude={"severity_uncertainty", "replicates"})
    return Findings.merged([*parts, Findings(sections={"ruin": resolved})])


def _within_horizons(
    baseline: Baseline, section: RuinSection, premium: Figure, horizons: Sequence[float]
) -> Iterator[Findings]:
    process = SurplusProcess(
        baseline, on_paths(baseline.prepared).of_claims, premium, section.capital, horizons
    )
    paths = process.future.paths(section.paths, "ruin")
    indexed = diagnostics.about_indices(baseline.portfolio, process.years)
    yield Findings(warnings=(*about_timing(baseline.position), *indexed))
    outcomes = process.future.simulated(baseline, paths, "Simulating ruin")
    yield horizon_rows(process, outcomes)
    yield checked([balanced(outcomes[0], "reserve")])
    if benchmark := process.benchmark:
        yield benchmark_rows(process, benchmark.simulated(baseline, paths, "Simulating independent claims"))


def _for_ever(
    baseline: Baseline, section: RuinSection, book: RuinBook, premium: float, expected: float
) -> Iterator[Findings]:
    if renewal := book.renewal(premium):
        view = ForEver("independent", renewal, section, expected)
        yield view.findings(_reach([view], section), baseline.workers)
        yield checked(by_first_claim(renewal, book.streams))
        return
    fitted = ExchangeableRuin(book.fitted, premium)
    models: dict[str, Ruin] = {"independent": fitted.independent}
    if book.fitted.levels:
        models["exchangeable"] = fitted
    if section.severity_uncertainty:
        uncertain = ExchangeableRuin(book.uncertain(_fits(baseline, section, book)), premium)
        as_fitted = models[_models_name(book)]
        models = {"independent": uncertain.independent, "exchangeable": uncertain, "as_fitted": as_fitted}
    views = [ForEver(name, model, section, expected) for name, model in models.items()]
    reach = _reach(views, section)
    for done, (view, model) in enumerate(zip(views, models.values(), strict=True)):
        announce("Computing ruin", done, len(views))
        yield view.findings(reach, baseline.workers)
        yield checked(diagnostics.of_model(view.assumption, model, section.capital, book.streams))


def _without_method(
    baseline: Baseline, section: RuinSection, book: RuinBook, premium: float, expected: Figure
) -> Iterator[Findings]:
    """What the long-run mean alone decides: whether ruin is certain."""
    reasons = f"because {'; '.join(book.obstacles)}"
    long_run = Figure.within(book.fitted.marginal.expected) if book.has_known_means else expected
    if book.has_steady_years and _falls_short(baseline, section, book, premium, long_run):
        rows = [
            ruin_row("independent", u, Figure.within(1.0), "net_profit_condition") for u in section.capital
        ]
        tables = {"ruin": rows, "ruin_measures": [measure_row("independent", "floor", Figure.within(1.0))]}
        yield Findings(tables, (why_certain(premium, long_run.value),))
    else:
        warning = f"No method for ruin over an infinite horizon fits this model, {reasons}. "
        yield Findings(warnings=(warning + "Ruin within finite horizons is simulated instead.",))
    if section.target is not None:
        yield Findings(
            warnings=(f"ruin.target is for the infinite horizon and is not solved for, {reasons}.",)
        )


def _floors(baseline: Baseline, section: RuinSection, book: RuinBook, premium: Figure) -> Iterator[Findings]:
    if book.obstacles_to_floor:
        yield Findings(warnings=tuple(diagnostics.about_unknown_floor(book, section.severity_uncertainty)))
        return
    premium = Figure.within(premium.value) if math.isnan(premium.error) else premium
    fits = _fits(baseline, section, book) if section.severity_uncertainty else []
    if fits or book.has_levels:
        long_run = LongRun(book, fits, baseline.workers)
        yield floor_findings(long_run.floor(premium), long_run.is_sampled, bool(fits))
    if fits and book.has_levels:
        floor = LongRun(book, [], baseline.workers).floor(premium)
        yield Findings({"ruin_measures": [measure_row("as_fitted", "floor", floor)]})


def _falls_short(
    baseline: Baseline, section: RuinSection, book: RuinBook, premium: float, expected: Figure
) -> bool:
    """A premium that only equals the claims is enough if they never vary, or may come at fixed waits."""
    # A mean with no interval could be anything, so it cannot show that a premium falls short.
    if math.isnan(least := expected.lower):
        least = baseline.portfolio.least_loss(TOTAL)
    if renewals(baseline.portfolio) or baseline.figure(baseline.position.net_basis, "std").value == 0:
        return covers(least, premium).item()
    return section.loading <= 0 if section.loading is not None else not covers(premium, least)


def _fits(baseline: Baseline, section: RuinSection, book: RuinBook) -> list[dict[int, Amount]]:
    if not (
        fits := book.varying(resampled_severities(baseline.prepared, section.replicates, baseline.workers))
    ):
        raise InputError(
            "ruin.severity_uncertainty: no severity is fitted to claims, so none has an uncertainty. "
            "Remove the key, or give a line its level with `exchangeable`."
        )
    return fits


def _models_name(book: RuinBook) -> str:
    return "exchangeable" if book.fitted.levels else "independent"


def _expected_claims(baseline: Baseline, book: RuinBook) -> Figure:
    """Of the first year."""
    known = book.first_year_mean
    return baseline.figure(baseline.position.net_basis, "mean") if known is None else Figure.within(known)


def _premium(section: RuinSection, expected: Figure) -> Figure:
    if section.loading is None:
        assert section.premium is not None
        return Figure.within(section.premium)
    if not 0 < expected.value < math.inf:
        size = "have no finite mean" if math.isinf(expected.value) else "have no mean above 0"
        raise InputError(
            f"ruin.loading: the net claims {size}, so no loading on them is a premium. Give `premium`."
        )
    return expected.times(1 + section.loading)


def _terms(section: RuinSection, premium: Figure, expected: Figure) -> Findings:
    figures = {"premium": premium, "expected_claims": expected}
    if section.loading is not None:
        figures["loading"] = Figure.within(section.loading)
    elif 0 < expected.value < math.inf:
        means = (expected.value, expected.upper, expected.lower)
        figures["loading"] = Figure(*(math.inf if own <= 0 else premium.value / own - 1 for own in means))
    if section.target is not None:
        figures["target"] = Figure.within(section.target)
    rows = [measure_row(None, name, figure, horizon=None) for name, figure in figures.items()]
    warning = without_bound("The premium of [ruin]", "Give `premium` in place of `loading`.")
    return Findings({"ruin_measures": rows}, (warning,) * math.isnan(premium.error))


def _reach(views: list[ForEver], section: RuinSection) -> float:
    """The curves show every capital that is named or needed, and most of the independent one's fall."""
    model = views[0].model
    amounts = [own.value for view in views if (own := view.needed_capital)] + section.capital
    if 0 < (start := float(model.probability(0.0)[0])) < 1 and not max(section.capital):
        amounts.append(required_capital(model, start / 10).value)
    return 1.25 * max(amount for amount in amounts if math.isfinite(amount)) or model.premium


def _about_horizons(section: RuinSection, is_simulated: bool, is_predictive: bool) -> Iterator[str]:
    if section.paths and not is_simulated:
        yield "ruin.paths has no effect, because no horizon is simulated. Give `horizons`, or remove it."
    if section.severity_uncertainty and is_simulated and not is_predictive:
        yield "Finite horizons of ruin are simulated with the severities as fitted, as if they were known."
