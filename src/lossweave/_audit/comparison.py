"""Compare: what changed between two runs, and what that did to capital."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from lossweave._audit.changes import TABLES, changes
from lossweave._audit.sides import Side
from lossweave._audit.stored import omits_reinstatement_premiums
from lossweave._audit.walk import Walk
from lossweave._blas import one_blas_thread
from lossweave._evaluation import NET_COST
from lossweave._store.integrity import faults
from lossweave._store.run import Run, RunSource, failed_gates, opened
from lossweave._workers import Workers, thread_count

_KEYS = ["basis", "line", "measure", "level"]
_WALK = ["basis", "measure", "level", "step", "kind", "label", "value", "change", "error", "noise", "note"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` finds between the runs `a` and `b`. `walk` is the analysis of change in capital."""

    a: Run
    b: Run
    changes: pd.DataFrame
    """area, subject, key, a, b, change: a row for each thing that differs.

    `area` is `data`, `lines`, `dependence`, `treaties`, `drivers`, `reserves`, `assets`, `reinsurers`,
    `company`, `settings` or `packages`. `a` and `b` are text,
    and empty where a run has no such key. `change` is relative, where both are numbers.
    """
    figures: pd.DataFrame
    """basis, line, measure, level, a, error_a, b, error_b, change: the runs' figures side by side.

    `measure` is `mean`, `std`, `VaR`, `TVaR` or `capital`, which is VaR less the mean. `change` is b less a.
    """
    walk: pd.DataFrame
    """basis, measure, level, step, kind, label, value, change, error, noise, note.

    The bases are `company`, `net_cost`, `net` and `gross`, in that order, as far as either run has them.
    Each goes from the `kind` `start` to `end`, which have the stored `value` with its `error`, and no
    `change`. Between them, `value` is the figure after the step, `error` is the 95% half-width of `change`,
    and `noise` says that it is no more. `measure` is `capital` or `SCR`, or `VaR` where a mean is infinite.
    """
    warnings: tuple[str, ...]


def compare(a: RunSource, b: RunSource, *, workers: int | None = None) -> Comparison:
    """Set two runs, or their folders, against each other. Neither needs its claims."""
    new = Side(opened(b))
    old = Side(opened(a), new.names)
    walk = Walk(old, new, Workers(thread_count(workers)))
    sides = [_figures(side, walk.bases, name) for side, name in ((old, "a"), (new, "b"))]
    places = pd.concat([own[_KEYS] for own in sides]).drop_duplicates()
    figures = places.merge(sides[0], how="left").merge(sides[1], how="left")
    figures["change"] = figures["b"] - figures["a"]
    with one_blas_thread():  # As in a run, so that the last digits are the same.
        steps = walk.table()[_WALK]
    warnings = tuple(_warnings(old.run, new.run, steps))
    return Comparison(old.run, new.run, changes(old, new), figures, steps, warnings)


def _figures(side: Side, bases: list[str], name: str) -> pd.DataFrame:
    tables = []
    for basis in bases:
        rows = side.rows(basis).query("measure != 'skewness'").assign(basis=basis)
        rows["error"] = (rows["upper"] - rows["value"]).clip(lower=rows["value"] - rows["lower"])
        means = rows.query("measure == 'mean' and value < inf").set_index("line")
        capital = rows[(rows["measure"] == "VaR") & rows["line"].isin(means.index)].assign(measure="capital")
        capital["value"] -= means["value"][capital["line"]].to_numpy()
        capital["error"] += means["error"][capital["line"]].to_numpy()
        tables.append(pd.concat([rows, capital]).sort_index(kind="stable"))
    return pd.concat(tables)[[*_KEYS, "value", "error"]].rename(
        columns={"value": name, "error": f"error_{name}"}
    )


def _warnings(a: Run, b: Run, walk: pd.DataFrame) -> Iterator[str]:
    for name, run in (("A", a), ("B", b)):
        for file in faults(run, ["risk", "components", "treaties", *TABLES]):
            yield f"Run {name}'s {file} has been altered since it was stored."
        yield from (f"Run {name}: {reason}" for reason in failed_gates(run))
        if omits_reinstatement_premiums(run):
            yield f"Run {name} was stored by a release that left reinstatement premiums out of net capital."
    currencies = [run.manifest["currency"] for run in (a, b)]
    if all(currencies) and currencies[0] != currencies[1]:
        yield "Run A is in {} and run B in {}. No amount is converted.".format(*currencies)
    for name in (
        walk.query("measure == 'VaR' and basis != 'company'")["basis"].replace(NET_COST, "net").unique()
    ):
        yield f"A {name} mean is infinite, so the walk is of VaR and not of its excess over the mean."
