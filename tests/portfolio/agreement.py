"""Holds a run's figures against plainly simulated years. Each function yields what it finds wrong."""

import itertools

import numpy as np
import pandas as pd
from portfolio.factors import YEARS
from portfolio.plain import bought, has_clauses, risks_of, settled

# Standard errors allowed. Of some 10,000 right figures, one is further off in about one run of 100.
Z = 5


def bases(model):
    treaties = bought(model)
    paid = any("reinstatement_rate" in treaty or has_clauses(treaty) for treaty in treaties)
    return ["gross"] + ["ceded", "net"] * bool(treaties) + ["net_cost"] * paid


def mean(label, row, sample, years=YEARS):
    """The run's own error counts, but for no more than a few times that of a plain mean of its years."""
    own = np.fmin((row.upper - row.lower) / (2 * 1.96), 3 * sample.std() / np.sqrt(years))
    error = np.hypot(own, sample.std() / np.sqrt(sample.size))
    if not abs(row.value - sample.mean()) <= Z * error + 1e-6 * (1 + abs(row.value)):
        yield f"{label}: {row.value:.5g}, but {sample.mean():.5g} ± {error:.2g} in plain years"


def same_mean(label, first, second):
    error = np.sqrt(first.var() / first.size + second.var() / second.size)
    if not abs(first.mean() - second.mean()) <= Z * error + 1e-9:
        yield f"{label}: {first.mean():.5g} and {second.mean():.5g}, ± {error:.2g}"


def quantile(label, value, level, sample, years=YEARS, margin=0):
    """The share of the sample up to the value is binomial. A point mass has the level within its step."""
    margin += 1e-6 * (1 + abs(value))
    error = np.sqrt(level * (1 - level) * (1 / years + 1 / sample.size))
    under, up_to = np.mean(sample < value - margin), np.mean(sample <= value + margin)
    if not under - Z * error <= level <= up_to + Z * error:
        yield f"{label}: {value:.5g} is at {under:.4f} to {up_to:.4f} of plain years, ± {error:.2g}"


def figure(label, row, sample):
    label, width = f"{label} {row.basis} {row.measure} {row.level}", row.upper - row.lower
    if row.measure == "mean":
        yield from mean(label, row, sample)
    elif row.measure == "VaR" and width <= 1e-3 * abs(row.value):
        yield from quantile(label, row.value, row.level, sample, np.inf, margin=width)
    elif row.measure == "VaR":
        # A paired figure is no order statistic, and can miss a point mass by its error.
        margin = width / 2 if getattr(row, "method", "") == "paired" else 0
        yield from quantile(label, row.value, row.level, sample, margin=margin)
    elif row.measure == "TVaR" and row.level == 0.9:  # Further out, its error is too skewed.
        var = np.quantile(sample, row.level)
        yield from mean(label, row, var + np.maximum(sample - var, 0) / (1 - row.level))


def figures(rows, plain, names, wanted, label=""):
    """`rows` name their line, component or `total` in the column `name`."""
    found = rows.query("measure in ['mean', 'VaR', 'TVaR']").groupby(["basis", "name"]).size()
    for key in itertools.product(wanted, names):
        if found.get(key) != 5:
            yield f"{label} {key}: {found.get(key, 0)} rows for the mean and two levels of VaR and TVaR"
    if unknown := set(rows["name"]) - set(names):
        yield f"{label}: rows for {unknown}"
    for row in rows[rows["name"].isin(names)].itertuples():
        yield from figure(f"{label} {row.name}", row, plain.of(row.basis, row.name))


def named(rows):
    return rows.assign(name=rows["line"] + "/" + rows["component"] if "component" in rows else rows["line"])


def wide(rows, column):
    return named(rows).pivot(index="year", columns="name", values=column).astype(float)


def close(label, first, second, error=0):
    if not np.all(np.abs(first - second) <= error + 1e-6 * (1 + np.abs(second))):
        yield f"{label}: apart by up to {np.max(np.abs(first - second)):.3g}"


def in_order(rows, key, cedes_gain):
    """TVaR is at least VaR, and the net VaR at most the gross, to the lattice's tolerance."""
    table = rows.pivot_table("value", [key, "level", "basis"], "measure")
    var = table["VaR"].unstack()
    pairs = {"TVaR under VaR": (table["VaR"], table["TVaR"])}
    if "net" in var and not cedes_gain:
        pairs["net VaR over gross"] = var["net"], var["gross"]
    for fault, (less, more) in pairs.items():
        for place in less.index[less > more + 2e-4 * more.abs()]:
            yield f"{fault} at {place}: {less[place]:.6g} and {more[place]:.6g}"


def cedes_gain(model):
    signed = any(keys.get("total", {}).get("family") == "normal" for keys in risks_of(model).values())
    return signed and any(treaty["type"] == "quota_share" for treaty in bought(model))


def means(rows):
    return rows.query("measure == 'mean'").pivot(index="name", columns="basis", values="value")


def summary(rows, model, plain, names, wanted):
    yield from figures(rows, plain, names, wanted)
    yield from in_order(rows, "name", cedes_gain(model))
    if "ceded" in (table := means(rows)):
        yield from close("gross and ceded + net", table["gross"], table["ceded"] + table["net"])


def stored_years(rows, plain):
    """Covariances and mean gaps show dependence that is too weak to move the book's VaR."""
    for basis in ("gross", "net"):
        table = wide(rows, basis)
        years = {name: (table[name].to_numpy(), plain.of(basis, name)) for name in table}
        for name, both in years.items():
            yield from same_mean(f"stored {basis} years of {name}", *both)
        for first, second in itertools.combinations_with_replacement(years, 2):
            products = [
                (x - x.mean()) * (y - y.mean()) for x, y in zip(years[first], years[second], strict=True)
            ]
            yield from same_mean(f"{basis} covariance of {first} and {second}", *products)
            scale = years[first][1].std() / years[second][1].std()
            gaps = [np.abs(x - scale * y) for x, y in zip(years[first], years[second], strict=True)]
            if first != second:
                yield from same_mean(f"{basis} gap between {first} and {second}", *gaps)


def lines(run, model, plain):
    risk, years = named(run.table("risk")), run.table("years")
    yield from summary(risk, model, plain, [*model["lines"], "total"], bases(model))
    if unknown := set(risk["basis"]) - set(bases(model)):
        yield f"risk has the bases {unknown}"
    yield from close("lines and total", means(risk).drop("total").sum(), means(risk).loc["total"])
    yield from stored_years(years, plain)
    for name, counts in wide(years, "count").dropna(axis="columns").items():
        if not model["lines"][name].keys() & {"total", "components"}:
            yield from same_mean(f"claim numbers of {name}", counts.to_numpy(), plain.counts[name])


def capital(run, model):
    """Capital is VaR less the mean, and the lines' parts add up to the book's VaR."""
    risk = run.table("risk").query("line == 'total'")
    tables = run.table("capital").query("kind == 'model'"), run.table("allocation").query("method == 'euler'")
    for basis in set(bases(model)) - {"ceded"}:
        wanted = f"basis == '{basis}' and measure == 'VaR' and level == 0.99"
        var, held, parts = (table.query(wanted) for table in (risk, *tables))
        var, average = var["value"].sum(), means(named(risk)).loc["total"].get(basis, np.nan)
        yield from close(f"{basis} capital", held["value"].sum(), var - average)
        yield from close(f"{basis} allocation", parts.query("line != 'total'")["value"].sum(), var)


def components(run, model, plain):
    names = [name for name in risks_of(model) if "/" in name]
    if not names:
        if any(len(run.table(name)) for name in {"components", "component_years"} & set(run.tables)):
            yield "rows for components, of which there are none"
        return
    rows, years = named(run.table("components")), run.table("component_years")
    yield from summary(rows, model, plain, names, set(bases(model)) - {"ceded"})
    yield from stored_years(years, plain)
    for table, keys, columns in (
        (rows.query("measure == 'mean'"), ["basis", "line"], ["value"]),
        (years, ["year", "line"], ["gross", "net"]),
    ):
        whole = run.table("years") if "year" in keys else run.table("risk").query("measure == 'mean'")
        sums = table.groupby(keys)[columns].sum()
        whole = whole.set_index(keys)[columns].reindex(sums.index)
        yield from close(f"components and lines by {keys[0]}", sums.to_numpy(), whole.to_numpy())


def treaties(run, model, plain):
    for treaty in bought(model):
        name = treaty["name"]
        rows = run.table("treaties").query("treaty == @name").set_index("measure")
        yield from mean(f"recovery of {name}", rows.loc["expected_recovery"], plain.recoveries[name])
        if "reinstatement_rate" in treaty:
            paid = plain.reinstatements[name]
            yield from mean(f"reinstatements of {name}", rows.loc["reinstatement_premium"], paid)
        final, commission, corridor = settled(treaty, plain.recoveries[name])
        premiums = final + plain.reinstatements[name]
        cost = premiums - commission + corridor - plain.recoveries[name]
        samples = {
            "expected_premium": premiums,
            "commission": commission,
            "loss_corridor": corridor,
            "cost": cost,
        }
        for measure, sample in samples.items():
            if sample.any():
                yield from mean(f"{measure} of {name}", rows.loc[measure], sample)


def same_gross(first, second):
    """Two runs' gross figures are within their errors."""
    keys = ["line", "measure", "level"]
    rows = [
        run.table("risk").query("basis == 'gross' and measure in ['mean', 'VaR']") for run in (first, second)
    ]
    both = pd.merge(*rows, on=keys, how="outer")
    error = np.hypot(both["upper_x"] - both["lower_x"], both["upper_y"] - both["lower_y"]) / (2 * 1.96)
    yield from close("gross figures under other cover", both["value_x"], both["value_y"], Z * error)
