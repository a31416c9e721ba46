"""Verify: a run's files against their digests, and its results against a second computation."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lossweave._audit import differences, stored
from lossweave._audit.differences import Difference
from lossweave._audit.first_release import as_first_released
from lossweave._chain import aggregate, calibrate, fit_marginals, read_claims, store
from lossweave._evaluation import NET_COST
from lossweave._lazy import cached_property
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._progress import announce
from lossweave._stages.opening import ModelSource, open_model
from lossweave._stages.read import read, rows_of
from lossweave._store import integrity
from lossweave._store.integrity import ALTERED, BY_YEAR, EXTRA, INTACT, MISSING
from lossweave._store.objects import on_disk
from lossweave._store.run import (
    DERIVED,
    MANIFEST,
    MODEL,
    Run,
    RunSource,
    full_years,
    opened,
    path_of,
    resolved_model,
)
from lossweave._workers import thread_count
from lossweave.errors import InputError, LossweaveError

IDENTICAL, WITHIN, DIFFERENT, UNCHECKED = "identical", "within tolerance", "different", "not checked"
NEEDS_ORIGINAL = "needs the original model and its data"
NO_NET_COST = "its release had no net_cost rows"
WITHIN_ERRORS = "every VaR and TVaR agrees within the numerical errors"

_ABOUT_THE_INPUT = frozenset(
    {"intake", "history", "adjustments", "fits", "severity_tails", "marginals", "dependence"}
    | {"admissibility", "calibration", "uncertainty", "predictive", "backtest", "checks"}
    | {"severity_quantiles", "ranks", "experience", "catastrophes", "catastrophe_curves"}
    | {"reserves", "reserve_distribution", "reserve_methods", "reserve_diagnostics", "triangles"}
    | {"development_factors", "company_stresses"}
)
"""The resolved model has neither the claims nor the targets. It must give every other table again."""
_FACTS = ("lines", "currency", "method", "years", "seed")


class _File(NamedTuple):
    file: str
    status: str


class _Table(NamedTuple):
    table: str
    status: str
    difference: float = math.nan
    detail: str = ""


@dataclass(frozen=True, eq=False)
class Verification:
    """What `verify` finds: the state of a run's files, and whether its results can be reproduced."""

    run: Run
    tolerance: float
    files: pd.DataFrame
    """file, status (`intact`, `altered`, `missing` or `extra`)."""
    tables: pd.DataFrame
    """table, status (`identical`, `within tolerance`, `different` or `not checked`), difference, detail."""
    packages: pd.DataFrame
    """package, stored, installed: those whose versions differ."""
    obstacle: str | None
    """Why the run could not be computed again."""

    @property
    def is_intact(self) -> bool:
        """Whether every file matches its digest, and none is missing or extra."""
        return bool((self.files["status"] == INTACT).all())

    @property
    def result(self) -> str:
        """The worst status among the tables that were checked."""
        statuses = set(self.tables["status"])
        return next((own for own in (DIFFERENT, WITHIN, IDENTICAL) if own in statuses), UNCHECKED)

    @property
    def passed(self) -> bool:
        """Whether the files are intact and the results were reproduced, within the tolerance."""
        return self.is_intact and self.result in (IDENTICAL, WITHIN)

    def __bool__(self) -> bool:
        """So that `assert verify(run)` can fail."""
        return self.passed


def verify(
    run: RunSource,
    *,
    tolerance: float = 0.0,
    model: ModelSource | None = None,
    claims: Any = None,
    workers: int | None = None,
) -> Verification:
    """Check a stored run's digests, compute it again without any cache, and compare.

    Args:
        run: A run, or its folder.
        tolerance: The relative difference to allow, for a run from another machine.
        model: The original model, so that the tables that need the claims are checked too.
        claims: The DataFrame that the run was given, if it had one.
        workers: Threads; by default one for each core.
    """
    if not 0 <= tolerance < 1:
        raise InputError(f"The tolerance is a share from 0 and under 1, such as 1e-9, not {tolerance:g}.")
    if claims is not None and model is None:
        raise InputError("`claims` are read as the original `model` says. Give that too.")
    run, threads = on_disk(opened(run)), thread_count(workers)
    announce("Checking digests")
    files = list(_files(run))
    # A stored run has no credentials. The model file, or its environment, must supply them.
    original = (
        None
        if model is None
        else open_model(model, [own for own in run.manifest["overrides"] if "***" not in own])
    )
    if original is not None:
        claims = rows_of(original, claims)
        files += (inputs := list(_inputs(run, original, claims)))
        if any(own.status != INTACT for own in inputs):
            original = claims = None

    statuses, obstacle, installed = dict(files), None, run.manifest["packages"]
    tables = [_Table(name, UNCHECKED) for name in run.tables]
    if original is None and statuses[MODEL] != INTACT:
        obstacle = f"{MODEL} is {statuses[MODEL]}."
    else:
        with tempfile.TemporaryDirectory(prefix="lossweave-verify-") as scratch:
            try:
                again = _computed(original or open_model(run.folder / MODEL), claims, Path(scratch), threads)
            except LossweaveError as error:
                obstacle = str(error)
            else:
                announce("Comparing tables")
                tables = list(_Pair(run, again, statuses, tolerance, original is not None).tables())
                installed = again.manifest["packages"]
    packages = _other_versions(run.manifest["packages"], installed)
    return Verification(run, tolerance, pd.DataFrame(files), pd.DataFrame(tables), packages, obstacle)


def _files(run: Run) -> Iterator[_File]:
    """The report and the workbook have no digest, because they can be built again."""
    known = integrity.statuses(run, run.tables)
    yield from (_File(*own) for own in known.items())
    # No reader of tables opens a hidden file.
    for path in (path for path in integrity.entries_of(run.folder) if not path.name.startswith(".")):
        if path.name not in (*known, *DERIVED):
            yield _File(path.name, EXTRA)
        elif path.is_dir():
            strangers = (own for own in integrity.entries_of(path) if not own.match("part-*.parquet"))
            yield from (_File(f"{path.name}/{own.name}", EXTRA) for own in strangers)


def _computed(model: Model, claims: Any, scratch: Path, threads: int) -> Run:
    """Gates judge a result, and are no part of it."""
    ungated = model.rewritten({key: own for key, own in model.document.items() if key != "gates"})
    portfolio = calibrate(fit_marginals(read_claims(claims, model=ungated, cache=False)))
    return store(aggregate(portfolio, workers=threads, scratch=scratch), scratch / "run", report=False)


def _inputs(run: Run, model: Model, claims: Any) -> Iterator[_File]:
    recorded, found = run.manifest["inputs"], dict(read(model, claims).digests)
    if model.digest and "model" in recorded:  # A dictionary has no digest.
        yield _File("input: model", INTACT if model.digest == recorded["model"] else ALTERED)
    for name in (name for name in recorded | found if name != "model"):
        status = MISSING if name not in found else EXTRA if name not in recorded else ALTERED
        yield _File(f"input: {name}", INTACT if found.get(name) == recorded.get(name) else status)


def _other_versions(was: dict[str, str], now: dict[str, str]) -> pd.DataFrame:
    rows = [(name, own, now[name]) for name, own in was.items() if own != now.get(name, own)]
    return pd.DataFrame(rows, columns=["package", "stored", "installed"])


@dataclass(frozen=True, eq=False)
class _Pair:
    run: Run
    again: Run
    files: dict[str, str]
    tolerance: float
    from_original: bool

    def tables(self) -> Iterator[_Table]:
        yield from map(self._table, dict.fromkeys([*self.run.tables, *self._lost_tables()]))
        if self.from_original and self.files[MODEL] == INTACT:
            found = differences.of_rows(_parameters(self.run), _parameters(self.again), self.tolerance)
            yield _judged(MODEL, found)
        for key in _FACTS:
            if (was := self.run.manifest[key]) != (now := self.again.manifest[key]):
                yield _Table(MANIFEST, DIFFERENT, math.inf, f"{key}: {was} stored, {now} computed")

    @property
    def _is_of_another_release(self) -> bool:
        return len({run.manifest["packages"].get("lossweave") for run in (self.run, self.again)}) > 1

    @cached_property
    def _predates_net_cost(self) -> bool:
        can_be_read = all(self.files.get(f"{name}.parquet") == INTACT for name in ("risk", "treaties"))
        return self._is_of_another_release and can_be_read and stored.omits_reinstatement_premiums(self.run)

    def _lost_tables(self) -> list[str]:
        """A later release may write more tables, but the same one may not."""
        return [name for name in self.again.tables if not self._is_of_another_release and self._is_due(name)]

    def _is_due(self, name: str) -> bool:
        return self.from_original or name not in _ABOUT_THE_INPUT

    def _table(self, name: str) -> _Table:
        was, now = (run.manifest["tables"].get(name) for run in (self.run, self.again))
        if was == now:
            return _Table(name, IDENTICAL, 0.0)
        if not self._is_due(name):
            return _Table(name, UNCHECKED, detail=NEEDS_ORIGINAL)
        if was is None or now is None:
            detail = "it is stored, but not computed" if now is None else "it is computed, but not stored"
            return _Table(name, DIFFERENT, math.inf, detail)
        path, other = (path_of(run, name) for run in (self.run, self.again))
        if (status := self.files[path.name]) != INTACT:
            return _Table(name, UNCHECKED, detail=f"its file is {status}")
        if name in BY_YEAR:
            return _judged(name, differences.of_years(path, other, full_years(self.again), self.tolerance))
        return self._small_table(name)

    def _small_table(self, name: str) -> _Table:
        was, now, details = self.run.table(name), self.again.table(name), list[str]()
        if self._predates_net_cost:
            was, now, details = _without_net_cost(name, was, now)
        if (
            name == "treaties"
            and self._is_of_another_release
            and "expected_premium" not in set(was["measure"])
        ):
            now = as_first_released(now)
        if not self.from_original:
            size, (was, now) = len(was), _without_claims(name, was, now, self.run)
            left_out = f"{size - len(was):,} of its {size:,} rows need the original model and its data"
            details += [left_out] * (len(was) < size)
        found = differences.of_rows(was, now, self.tolerance)
        if name == "worst_years" and self.tolerance and not found.is_tolerated:
            # Of two years with nearly one total, either may take the rank.
            old, new = (
                own.groupby(["basis", "return_period"], as_index=False)[["loss"]].sum() for own in (was, now)
            )
            if differences.of_rows(old, new, self.tolerance).is_tolerated:
                found = found._replace(is_tolerated=True, where=f"{found.where}; the years' totals agree")
        if name == "risk" and self._is_of_another_release and not found.is_tolerated:
            details += [WITHIN_ERRORS] * differences.agree_within_errors(was, now)
        return _judged(name, found._replace(where="; ".join(filter(None, [found.where, *details]))))


def _judged(name: str, found: Difference) -> _Table:
    status = DIFFERENT if not found.is_tolerated else WITHIN if found.largest else IDENTICAL
    return _Table(name, status, found.largest, found.where)


def _without_net_cost(
    name: str, was: pd.DataFrame, now: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The rows that a release with no `net_cost` gave too, and what is said of the others."""
    if name == "treaties":
        was, now = (own[own["measure"] != "capital_saved"] for own in (was, now))
        return was, now, ["but for capital_saved, which now allows for reinstatement premiums"]
    if "basis" in now and (is_new := now["basis"] == NET_COST).any():
        return was, now[~is_new], [NO_NET_COST]
    return was, now, []


def _without_claims(
    name: str, was: pd.DataFrame, now: pd.DataFrame, run: Run
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that the resolved model must give again."""
    if name == "sensitivity":
        written = resolved_model(run).get("sensitivity", {}).get("stresses", {})
        is_unwritten = (was["kind"] == "stress") & ~was["scenario"].isin(list(written))
        return was[(was["kind"] != "interval") & ~is_unwritten], now
    if name == "treaties":
        return was[was["measure"] != "burning_cost"], now
    if name not in ("ruin", "ruin_measures") or "claims" not in run.manifest["inputs"]:
        return was, now
    if "as_fitted" in (assumptions := set(was["assumption"])):
        # The other two have the uncertainty of the fit in them.
        fitted = "exchangeable" if "exchangeable" in set(now["assumption"]) else "independent"
        now, others = now.replace({"assumption": {fitted: "as_fitted"}}), ["independent", "exchangeable"]
    else:
        # Where no method serves the infinite horizon, that uncertainty still gives a floor.
        others = ["exchangeable"] * ("exchangeable" in assumptions - set(now["assumption"]))
    return was[~was["assumption"].isin(others)], now[~now["assumption"].isin(others)]


def _parameters(run: Run) -> pd.DataFrame:
    """The resolved model, with a row for each number and text."""
    rows = [
        (dotted(keys), *((None, item) if isinstance(item, float) else (str(item), math.nan)))
        for keys, value in stored.leaves(resolved_model(run))
        for item in np.array(value, dtype=object).flat
    ]
    return pd.DataFrame(rows, columns=["parameter", "text", "value"])
