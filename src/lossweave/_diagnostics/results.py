"""Checks of a run's figures by methods other than the ones that gave them."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import special

from lossweave._aggregation import BLOCK_YEARS, TailMeasures
from lossweave._aggregation.moment_gaps import moment_gaps
from lossweave._arrays import Floats
from lossweave._capital import Figure
from lossweave._capital.computed import TABLE_ERROR
from lossweave._evaluation import Effort, Evaluated
from lossweave._evaluation.errors import FEWEST_BLOCKS
from lossweave._evaluation.exact import Key
from lossweave._evaluation.results import Results
from lossweave._evaluation.simulation import relative_error
from lossweave._findings import FALSE_ALARM, Check
from lossweave._portfolio import TOTAL
from lossweave._wording import rounded

_FARTHEST_REORDERED = 0.999
_STRAY_MASS = 1e-7
_REMOTE = 0.01


def check_results(run: Evaluated, achieved: Iterable[Floats]) -> Iterator[Check]:
    """`achieved` has each group's dependence."""
    results, effort = run.results, run.effort
    yield from _of_computed(results, effort)
    if results.simulation is None:
        return
    if results.relies_on_simulation:
        yield _tail_years(_years_beyond(results, max(run.levels)), max(run.levels))
        yield from _sifting(results, run.levels)
        if effort.precision:
            yield _precision(relative_error(results.simulated, run.levels), effort.precision)
        if run.position.scenarios.is_reordered:
            yield from _reordering(results.all_years, max(run.levels), achieved)
        yield from _unbounded(results)
    if results.computed:
        yield _against_quantiles(results)
    yield from _against_recoveries(results)


def _named(key: Key) -> str:
    return repr(key[1]) if key[0] == "gross" else f"{key[1]!r} ({key[0]})"


def _of_computed(results: Results, effort: Effort) -> Iterator[Check]:
    tolerance, is_admissible = effort.tolerance, results.portfolio.can_be_drawn
    exact = {
        _named(key): {level: own.found[level] for level in effort.levels}
        for key, own in results.computed.items()
    }
    lattices = {key: own.lattice for key, own in results.computed.items() if own.lattice}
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
        for key in results.computed
        for level, measures in exact[_named(key)].items()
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
        (own.stray_mass, _named(key)) for key, own in lattices.items()
    ]
    stray, name = max(strays)
    detail = f"At most {stray:.1e} of the probability is negative or lost, for {name}."
    yield Check(
        "probability mass", "pass" if stray <= _STRAY_MASS else "fail" if is_admissible else "warn", detail
    )

    gaps = [(gap, _named(key)) for key, own in results.computed.items() for gap in moment_gaps(own.total.law)]
    if gaps:
        gap, name = max(gaps, key=lambda found: found[0].size / found[0].allowed)
        detail = (
            f"Of {len(gaps)} moments compared with the exact ones, the {gap.moment} of {name} strays "
            f"most, by {gap.size:.1e}."
        )
        yield Check("moments", "pass" if gap.size <= gap.allowed else "fail", detail)

    if lattice := lattices.get(whole := ("gross", TOTAL)):
        pairs = [
            (lattice.tail_measures(level)[0], measures.var)
            for level, measures in exact[_named(whole)].items()
        ]
        apart = max(abs(own - fine) / max(abs(own), abs(fine), 1e-300) for own, fine in pairs)
        detail = f"VaR on the lattice of `step` is up to {apart:.2%} from that on the automatic grid."
        yield Check("given lattice", "pass" if apart < 0.01 else "warn", detail)


def _relative_error(measures: TailMeasures, subject: float) -> float:
    """What a remote treaty cedes is next to nothing, so it is judged against a part of its subject's mean."""
    if not 0 < (least := _REMOTE * subject) < math.inf:
        return measures.relative_error
    return measures._replace(var=max(measures.var, least), tvar=max(measures.tvar, least)).relative_error


def _years_beyond(results: Results, level: float) -> int:
    if (tail := results.simulated.tail) is None or tail.weights is None:
        return round(results.all_years * (1 - level))
    near = results.simulated.bad_years("gross").euler(level).around.book
    return max(int(np.count_nonzero(near.totals > near.var(level).value)), round(near.size * (1 - level)))


def _tail_years(beyond: int, level: float) -> Check:
    detail = f"{beyond:,} simulated {'year lies' if beyond == 1 else 'years lie'} beyond the level {level:g}."
    if beyond >= 100:
        return Check("years in the tail", "pass", detail)
    return Check(
        "years in the tail", "warn", f"Only {detail} TVaR's interval needs 100: raise aggregation.years."
    )


def _sifting(results: Results, levels: Sequence[float]) -> Iterator[Check]:
    """Which figures have which years; and a test of the weighted years against the first, which are plain."""
    if (tail := results.simulated.tail) is None:
        return
    book = results.simulated.book(results.position.bases[-1])
    detail = f"Of {tail.years:,} years, {tail.kept.years:,} in the tail were kept. They give the totals' tail"
    bad = [results.simulated.bad_years(basis) for basis in results.position.retained_bases]
    if unserved := [f"{own:g}" for own in levels if not all(each.has_tail_at(own) for each in bad)]:
        detail += f", but not at {', '.join(unserved)}"
    yield Check("tail years", "pass", f"{detail}. Other figures come from the first {results.years:,} years.")
    parts = ((basis, part) for basis in results.position.bases for part in results.portfolio.lines)
    if (few := round(results.years * (1 - max(levels)))) < 100 and any(
        own not in results.computed for own in parts
    ):
        detail = (
            f"Single lines' simulated figures have only {few} years beyond the level {max(levels):g}. TVaR's "
            "interval needs 100: raise aggregation.full_years."
        )
        yield Check("full years in the tail", "warn", detail)
    if tail.weights is None:
        return
    var = book.var(level := min(levels)).value
    weighted, beyond = book.exceedance(var), int(np.count_nonzero(book.totals > var))
    low, high = Figure.within(weighted.value, 2 * weighted.error).clipped(1.0)[1:]
    p = min(special.bdtrc(beyond - 1, book.size, high), special.bdtr(beyond, book.size, low))
    detail = (
        f"{beyond / book.size:.3%} of the first years exceed VaR at {level:g}, and {weighted.value:.3%} of "
        "the weighted ones."
    )
    yield Check("importance sampling", "fail" if 2 * p < FALSE_ALARM else "pass", detail)


def _reordering(years: int, level: float, achieved: Iterable[Floats]) -> Iterator[Check]:
    subject = f"Claims are drawn under dependence on totals by reordering {BLOCK_YEARS:,} years at a time"
    if level > _FARTHEST_REORDERED:
        detail = (
            f"{subject}, which can move figures beyond {_FARTHEST_REORDERED:.1%} by more than their stated "
            "error."
        )
        yield Check("reordering", "warn", detail)
    is_opposed = any((np.triu(own, 1) < -0.1).any() for own in achieved)
    if is_opposed and years < FEWEST_BLOCKS * BLOCK_YEARS:
        detail = (
            f"{subject}. With opposed lines, the errors hold only from {FEWEST_BLOCKS * BLOCK_YEARS:,} years."
        )
        yield Check("reordering", "warn", detail)


def _unbounded(results: Results) -> Iterator[Check]:
    books = (
        results.simulated.book(basis)
        for basis in results.position.bases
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
        total, name = computed.total, _named((basis, line))
        middle = {level: float(total.law.ppf(level)) for level in (0.5, 0.9)}
        body = {
            level: TailMeasures(var, math.nan, TABLE_ERROR * min(abs(var), 10 * total.moments.std))
            for level, var in middle.items()
        }
        losses = results.simulated.first_losses(basis, results.portfolio.parts[line])
        for level, found in (body | computed.found).items():
            slack = found.var_error + 1e-9 * abs(found.var)
            beyond, reaching = (
                int((losses > found.var + slack).sum()),
                int((losses >= found.var - slack).sum()),
            )
            tails = (
                special.bdtrc(beyond - 1, losses.size, 1 - level),
                special.bdtr(reaching, losses.size, 1 - level),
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
    tests = []
    for row, (treaty, exact) in enumerate(
        zip(results.position.treaties, results.exact.treaties, strict=True)
    ):
        if exact.recovery and exact.attached and math.isfinite(exact.recovery.value):
            book = results.simulated.recoveries(row)
            attached, mean = int(np.count_nonzero(book.totals)), book.mean()
            chances = np.clip([exact.attached.upper, exact.attached.lower], 0, 1)
            tails = (
                special.bdtrc(attached - 1, book.totals.size, chances[0]),
                special.bdtr(attached, book.totals.size, chances[1]),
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
