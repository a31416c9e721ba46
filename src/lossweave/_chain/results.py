"""The steps from a portfolio to its risk measures, and the further analyses."""

import os
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Self

import pandas as pd
import pyarrow as pa

from lossweave._chain.dependence import Portfolio
from lossweave._chain.link import Link, expected, given
from lossweave._chain.recalling import keep, restore
from lossweave._chain.treaties import tables_of
from lossweave._evaluation.company import evaluate_company
from lossweave._findings import Findings
from lossweave._gates.earlier import Earlier, capital_in
from lossweave._lazy import cached_property
from lossweave._model.schema import RiskSection, headline_level
from lossweave._model.uncertainty import UncertaintySection
from lossweave._progress import announce
from lossweave._retries import retrying
from lossweave._stages import reuse
from lossweave._stages.aggregate import aggregate as evaluated
from lossweave._stages.aggregate import effort_of, tail_of
from lossweave._stages.assess import assess
from lossweave._stages.baseline import Baseline
from lossweave._stages.plots import plots
from lossweave._stages.ranking import with_amounts
from lossweave._stages.store import distribution_parts, store
from lossweave._stages.tables import Tables
from lossweave._store.run import Run, load_run
from lossweave._store.scratch import Scratch
from lossweave._store.shown import Shown
from lossweave._store.tables import SCHEMAS
from lossweave._workers import Workers, thread_count
from lossweave.errors import InputError, LossweaveError, suggestion


def _analysis(stage: str, section: str) -> Callable[[Baseline], Findings]:
    """The stage is imported only by a run that has it."""
    return lambda baseline: reuse.analysis(resolve_name(f"lossweave._stages.{stage}:{stage}"), section)(
        baseline
    )


ANALYSES: dict[str, Callable[[Baseline], Findings]] = {
    "company": _analysis("company", "company"),
    "optimisation": retrying(_analysis("optimise", "optimisation")),
    "sensitivity": retrying(_analysis("stress", "sensitivity")),
    "uncertainty": _analysis("bootstrap", "uncertainty"),
    "backtest": _analysis("backtest", "backtest"),
    "ruin": _analysis("ruin", "ruin"),
    "projection": _analysis("project", "projection"),
    "plots": plots,
}
"""In the order of their findings."""
_ON_REQUEST = ("optimisation", "sensitivity", "uncertainty", "ruin", "projection")


class Results(Shown, Tables):
    """The tables of a run that is not stored."""

    def __init__(
        self, link: Link, baseline: Baseline, years: Scratch, analyses: Mapping[str, Findings]
    ) -> None:
        self._link, self._baseline, self._years, self._analyses = link, baseline, years, analyses

    @property
    def capital(self) -> float:
        """The SCR of a company. Else VaR less the mean, net of any treaties and with any reserves and assets.

        That is at 0.995, or else the highest level, and NaN with no mean.
        """
        return capital_in(self._findings.tables, headline_level(self._baseline.levels))

    @property
    def pending(self) -> list[str]:
        """The analyses that the model asks for and that `analyse` has not yet made."""
        return [name for name in _asked(self._link) if name not in self._analyses]

    @property
    def tables(self) -> tuple[str, ...]:
        known = {*self._findings.tables, "distribution", *(own.stem for own in self._years.path.glob("*"))}
        return tuple(name for name in SCHEMAS if name in known)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(with_amounts(self._findings, self._baseline))

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables, such as "risk"."""
        if name == "distribution":
            return pd.DataFrame(pa.concat_tables(distribution_parts(self._baseline)).to_pandas())
        if name in self.tables and name not in self._findings.tables:
            return pd.read_parquet(self._years.path / f"{name}.parquet")
        return super().table(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Removes the simulated years now, and not only once nothing refers to them."""
        self._years.close()

    @cached_property
    def _findings(self) -> Findings:
        further = (self._analyses[name] for name in ANALYSES if name in self._analyses)
        return Findings.merged([self._baseline.prepared.findings, self._baseline.assessed.findings, *further])

    @cached_property
    def _stored(self) -> Run:
        """For the report's charts."""
        self._write((scratch := vars(self).setdefault("_scratch", Scratch())).path, None, with_years=False)
        return load_run(scratch.path)

    def _write(self, folder: Path, earlier: Earlier | None, with_years: bool = True) -> None:
        if with_years:
            if not self._years.path.exists():
                raise InputError("These results have been closed, and their years are gone. Aggregate again.")
            for path in (own for own in self._years.path.rglob("*.parquet") if own.is_file()):
                _link_or_copy(path, folder / path.relative_to(self._years.path))
        with self._link.working():
            facts = retrying(store)(folder, self._baseline, self._findings, earlier)
            if with_years:
                keep(self._link.source, folder, facts, self._findings)

    def _with(self, names: Sequence[str]) -> "Results":
        calls: dict[str, Callable[[], Findings]] = {n: partial(ANALYSES[n], self._baseline) for n in names}
        found, meanwhile = {}, self._baseline.workers.meanwhile
        with self._link.working(), ExitStack() as stack:
            if "uncertainty" in calls and len(calls) > 1:  # Its many small replicates cannot fill the cores.
                calls["uncertainty"] = stack.enter_context(meanwhile(calls["uncertainty"]))
            for name, call in calls.items():
                found[name] = call()
                if name == "uncertainty" and self._link.cache:
                    self._link.cache.list_last("bootstrap")
        return Results(self._link, self._baseline, self._years, {**self._analyses, **found})


class Recalled(Results):
    """Of a run that the cache has whole. They can only be stored, and so never reach a user."""

    def __init__(self, link: Link, done: Iterable[str] = ()) -> None:
        self._link, self._analyses = link, dict.fromkeys(done, Findings())

    def __exit__(self, *_: object) -> None:
        pass

    def __repr__(self) -> str:
        return "Results(from the cache)"

    def _write(self, folder: Path, earlier: Earlier | None, with_years: bool = True) -> None:
        announce("Storing")
        retrying(restore)(self._link.source, folder, earlier)

    def _with(self, names: Iterable[str]) -> Results:
        return Recalled(self._link, [*self._analyses, *names])


def aggregate(
    portfolio: Portfolio,
    treaties: Iterable[Any] | None = None,
    *,
    workers: int | Workers | None = None,
    scratch: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Results:
    """Compute the annual loss, by FFT or by simulation, and its risk measures, capital and allocation.

    Args:
        portfolio: What `calibrate` gives.
        treaties: In their inuring order, as objects or as dictionaries of the keys of `[[treaties]]`.
        workers: Threads; by default one for each core. The results do not depend on it.
        scratch: A folder for the simulated years; by default the system's for temporary files.
        keys: Those of [aggregation] and [risk], such as `years`, `seed` and `levels`.
    """
    link = expected(portfolio, Portfolio, "portfolio", "calibrate")._link
    if link.source.kept:
        return Recalled(link)
    sections = {} if treaties is None else {"treaties": tables_of(treaties)}
    for key, value in given(**keys).items():
        section = "risk" if key in RiskSection.model_fields else "aggregation"
        sections.setdefault(section, dict(link.model.document.get(section, {})))[key] = value
    link = link.with_sections(sections)
    workers = workers if isinstance(workers, Workers) else Workers(thread_count(workers))
    with link.working(), ExitStack() as on_failure:
        model, prepared = link.model, link.preparation.prepared
        link.preparation.check_effort(with_lattice=False)
        try:
            folder = on_failure.enter_context(years := Scratch(None if scratch is None else Path(scratch)))
            results = retrying(evaluated)(model, prepared.calibrated, folder, workers)
        except OSError as error:
            place = scratch or "a temporary folder"
            raise LossweaveError(f"The run could not be written to {place}: {error}") from error
        assessed = reuse.reusing(assess, reuse.of_assess)(model, prepared.calibrated, results, workers)
        variant, effort = link.preparation.variant, effort_of(model)
        whole = cache(
            partial(
                evaluate_company, prepared.calibrated.insurer, effort, workers, results.means, tail_of(model)
            )
        )
        baseline = Baseline(results, effort, assessed.risk, workers, prepared, assessed, variant, whole)
        is_unasked = prepared.fitted.is_predictive and "uncertainty" not in _asked(link)
        unasked = [
            *["company"] * model.file.has_balance_sheet,
            *["uncertainty"] * is_unasked,
            "backtest",
            "plots",
        ]
        found = Results(link, baseline, years, {})._with(unasked)
        on_failure.pop_all()
    return found


def analyse(results: Results, analysis: str, **keys: Any) -> Results:
    """Add `optimisation`, `sensitivity`, `uncertainty`, `ruin` or `projection`, with that section's keys."""
    link = expected(results, Results, "results", "aggregate")._link
    if analysis not in _ON_REQUEST:
        raise InputError(f"{analysis!r} is not an analysis. {suggestion(analysis, _ON_REQUEST)}")
    if "include" in keys:
        raise InputError("`include` changes the marginals. Give it to fit_marginals, as `parameter_risk`.")
    if keys or analysis not in _asked(link):
        section = {**link.model.document.get(analysis, {}), **given(**keys)}
        if section.keys() == {"include"}:  # That alone asks for no intervals.
            section["confidence"] = UncertaintySection().confidence
        link = link.with_sections({analysis: section})
        baseline = replace(results._baseline, prepared=replace(results._baseline.prepared, model=link.model))
        results = Results(link, baseline, results._years, results._analyses)
    return results._with([analysis])


def _asked(link: Link) -> list[str]:
    sections = ((name, getattr(link.model.file, name)) for name in _ON_REQUEST)
    return [name for name, own in sections if own is not None and getattr(own, "asks_for_intervals", True)]


def _link_or_copy(path: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        target.hardlink_to(path)
    except OSError:
        shutil.copyfile(path, target)
