"""Checks of a run's figures by methods other than the ones that gave them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from lossweave._aggregation import BLOCK_YEARS, TailMeasures
from lossweave._aggregation.moment_gaps import moment_gaps
from lossweave._capital.computed import TABLE_ERROR
from lossweave._capital.standard_formula import correlation_of
from lossweave._dependence import index_pairs
from lossweave._model.schema import TOTAL
from lossweave._stages.figures.dependence_check import check_dependence
from lossweave._stages.figures.outcome import FALSE_ALARM, Check
from lossweave._stages.figures.results import Results
from lossweave._stages.figures.simulating import FEWEST_BLOCKS, relative_error
from lossweave._stages.findings import rounded
from lossweave._stages.joining.calibrate import Calibrated
from lossweave._stages.joining.cessions import Key

_FARTHEST_REORDERED = 0.999
_STRAY_MASS = 1e-7
_REMOTE = 0.01


def of_results(results: Results, calibrated: Calibrated) -> Iterator[Check]:
    aggregated, settings, levels = results.aggregated, results.file.aggregation, results.file.risk.levels
    yield from _of_computed(results, settings.tolerance, calibrated.joint.can_be_drawn)
    if (simulated := aggregated.simulated) is None:
        return
    if aggregated.relies_on_simulation:
        yield _tail_years(simulated.years, max(levels))
        if settings.precision:
            yield _precision(relative_error(simulated, levels), settings.precision)
        yield from _reordering(simulated.years, max(levels), calibrated)
        yield from _unbounded(results)
    if results.computed:
        yield _against_quantiles(results)
    yield from _against_recoveries(results)
    yield from check_dependence(simulated.first_years, calibrated)


def counts_from_waiting_times(results: Results) -> Iterator[dict[str, Any]]:
    """Calibration rows with the correlation of annual counts that a copula of waiting times leads to."""
    if (copula := results.joint.timing.waiting) is None:
        return
    names, correlation = (
        results.joint.names,
        correlation_of(np.cov(np.asarray(results.simulated.first_years.counts))),
    )
    for i, j in index_pairs(len(names)):
        pair = {"line_a": names[i], "line_b": names[j], "measure": "pearson", "achieved": correlation[i, j]}
        yield {"on": "waiting", "model": copula.family} | pair


def _named(key: Key) -> str:
    return repr(key[1]) if key[0] == "gross" else f"{key[1]!r} ({key[0]})"


def _of_computed(results: Results, tolerance: float, is_admissible: bool) -> Iterator[Check]:
    aggregated, exact = results.aggregated, {_named(key): own.found for key, own in results.computed.items()}
    if not exact:
        return
    found = [
        (measures, name, level) for name, by_level in exact.items() for level, measures in by_level.items()
    ]
    error, name, level = max(
        (
            _relative_error(measures, results.means["gross", key[1]].value if key[0] == "ceded" else 0.0),
            _named(key),
            level,
        )
        for key, own in results.computed.items()
        for level, measures in own.found.items()
    )
    if error <= tolerance:
        yield Check(
            "grid accuracy",
            "pass",
            f"Computed figures are within {error:.1e}, for a tolerance of {tolerance:g}.",
        )
    else:
        detail = (
            f"The largest grid leaves an error of {error:.1e} for {name} at {level:g}, over the "
            f"tolerance of {tolerance:g}."
        )
        yield Check("grid accuracy", "warn", detail)

    strays = [(m.stray_mass, name) for m, name, _ in found] + [
        (own.stray_mass, _named(key)) for key, own in aggregated.lattices.items()
    ]
    stray, name = max(strays)
    detail = f"At most {stray:.1e} of the probability is negative or lost, for {name}."
    yield Check(
        "probability mass", "pass" if stray <= _STRAY_MASS else "fail" if is_admissible else "warn", detail
    )

    gaps = [
        (gap, _named(key)) for key, total in aggregated.computed.items() for gap in moment_gaps(total.law)
    ]
    if gaps:
        gap, name = max(gaps, key=lambda found: found[0].size / found[0].allowed)
        detail = (
            f"Of {len(gaps)} moments compared with the exact ones, the {gap.moment} of {name} strays "
            f"most, by {gap.size:.1e}."
        )
        yield Check("moments", "pass" if gap.size <= gap.allowed else "fail", detail)

    if lattice := aggregated.lattices.get(whole := ("gross", TOTAL)):
        pairs = [
            (lattice.tail_measures(level)[0], measures.var)
            for level, measures in exact[_named(whole)].items()
        ]
        apart = max(abs(own - fine) / max(own, fine, 1e-300) for own, fine in pairs)
        detail = f"VaR on the lattice of `step` is up to {apart:.2%} from that on the automatic grid."
        yield Check("given lattice", "pass" if apart < 0.01 else "warn", detail)


def _relative_error(measures: TailMeasures, subject: float) -> float:
    """What a remote treaty cedes is next to nothing, so it is judged against a part of its subject's mean."""
    least = _REMOTE * subject if math.isfinite(subject) else 0.0
    return measures._replace(var=max(measures.var, least), tvar=max(measures.tvar, least)).relative_error


def _tail_years(years: int, level: float) -> Check:
    beyond = round(years * (1 - level))
    detail = f"{beyond:,} simulated {'year lies' if beyond == 1 else 'years lie'} beyond the level {level:g}."
    if beyond >= 100:
        return Check("years in the tail", "pass", detail)
    return Check(
        "years in the tail", "warn", f"Only {detail} TVaR's interval needs 100: raise aggregation.years."
    )


def _reordering(years: int, level: float, calibrated: Calibrated) -> Iterator[Check]:
    if not calibrated.joint.is_reordered:
        return
    subject = f"Claims are drawn under dependence on totals by reordering {BLOCK_YEARS:,} years at a time"
    if level > _FARTHEST_REORDERED:
        detail = (
            f"{subject}, which can move figures beyond {_FARTHEST_REORDERED:.1%} by more than their stated "
            "error."
        )
        yield Check("reordering", "warn", detail)
    is_opposed = calibrated.achieved is not None and (np.triu(calibrated.achieved, 1) < -0.1).any()
    if is_opposed and years < FEWEST_BLOCKS * BLOCK_YEARS:
        detail = (
            f"{subject}. With opposed lines, the errors hold only from {FEWEST_BLOCKS * BLOCK_YEARS:,} years."
        )
        yield Check("reordering", "warn", detail)


def _unbounded(results: Results) -> Iterator[Check]:
    books = (
        results.simulated.book(basis)
        for basis in results.joint.bases
        if (basis, TOTAL) not in results.computed
    )
    if any(book.has_mean and not book.has_bounds for book in books):
        detail = (
            "A line with no variance is known only by simulation, so the book's simulated mean and TVaR have "
            "no bounds, and are usually too low. Rely on VaR, or give that line a `limit`."
        )
        yield Check("simulated means", "warn", detail)


def _precision(reached: float, wanted: float) -> Check:
    detail = (
        f"The total's VaR, and any TVaR with bounds, are within {reached:.2%}, for a `precision` of "
        f"{wanted:.2%}."
    )
    return (
        Check("precision", "pass", detail)
        if reached <= wanted
        else Check("precision", "warn", f"The years ran out: {detail}")
    )


def _against_quantiles(results: Results) -> Check:
    """Binomial tests of how many simulated years lie beyond each computed quantile."""
    tests = []
    for (basis, line), computed in results.computed.items():
        total, name, lines = computed.total, _named((basis, line)), results.first_years(basis)
        middle = {level: float(total.law.ppf(level)) for level in (0.5, 0.9)}
        body = {
            level: TailMeasures(var, math.nan, TABLE_ERROR * min(var, 10 * total.moments.std))
            for level, var in middle.items()
        }
        losses = lines.sum(axis=0) if line == TOTAL else lines[results.joint.names.index(line)]
        for level, found in (body | computed.found).items():
            slack = found.var_error + 1e-9 * found.var
            beyond, reaching = (
                int((losses > found.var + slack).sum()),
                int((losses >= found.var - slack).sum()),
            )
            tails = (
                stats.binom.sf(beyond - 1, losses.size, 1 - level),
                stats.binom.cdf(reaching, losses.size, 1 - level),
            )
            tests.append((float(min(tails)), name, level, beyond / losses.size))
    p, name, level, share = min(tests)
    if 2 * len(tests) * p < FALSE_ALARM:
        detail = f"{share:.4%} of the simulated years of {name} exceed its computed quantile at {level:g}."
        return Check("simulation against FFT", "fail", detail)
    detail = f"{losses.size:,} simulated years agree with {len(tests)} computed quantiles."
    return Check("simulation against FFT", "pass", detail)


def _against_recoveries(results: Results) -> Iterator[Check]:
    """Each treaty's computed mean and chance of attaching, against the simulated years."""
    if (programme := results.joint.programme) is None:
        return
    tests = []
    for row, (treaty, exact) in enumerate(
        zip(programme.treaties, results.aggregated.cessions.treaties, strict=True)
    ):
        if exact.recovery and exact.attached and math.isfinite(exact.recovery.value):
            book = results.simulated.recoveries(row)
            attached, mean = int(np.count_nonzero(book.totals)), book.mean()
            chances = np.clip([exact.attached.upper, exact.attached.lower], 0, 1)
            tails = (
                stats.binom.sf(attached - 1, book.totals.size, chances[0]),
                stats.binom.cdf(attached, book.totals.size, chances[1]),
            )
            # A mean of few or wild recoveries is far from normal, and proves nothing.
            is_off = (
                attached > 1000
                and abs(mean.value - exact.recovery.value)
                > 4 * mean.error + exact.recovery.error + 1e-6 * mean.value
            )
            what, found, known = "recovers {} in the mean simulated year", mean.value, exact.recovery.value
            if is_miscounted := min(tails) < FALSE_ALARM:
                what, found, known = (
                    "attaches with a simulated chance of {}",
                    attached / book.totals.size,
                    exact.attached.value,
                )
            detail = f"Treaty {treaty.name!r} {what.format(rounded(found))}, and {rounded(known)} by FFT."
            tests.append((is_off or is_miscounted, detail))
    if tests:
        failed, detail = max(tests, key=lambda test: test[0])
        yield Check("treaties against FFT", "fail" if failed else "pass", detail)
