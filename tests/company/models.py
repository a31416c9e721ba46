"""Small companies, and ways to read their tables."""

from scipy import stats

Z = stats.norm.ppf(0.995)
YEARS = {"years": 100_000}


def normal(mean, std):
    return {"family": "normal", "mean": mean, "std": std}


def gaussian(name, members, rho):
    return {"name": name, "on": "totals", "members": members, "model": "gaussian", "parameters": {"rho": rho}}


def line(mean=70, std=10, premium=100, **keys):
    return {"total": normal(mean, std), "premium": premium, **keys}


def reserve(best=200, cv=0.05, **keys):
    return {"best_estimate": best, "cv": cv, "family": "normal", **keys}


def rates(volatility=0.01, reversion=0.2, **keys):
    return {
        "process": "mean_reverting",
        "mean": 0.03,
        "start": 0.03,
        "volatility": volatility,
        "reversion": reversion,
        **keys,
    }


def of(run, measure, category="total", line="total"):
    rows = run.table("company").query("category == @category and line == @line and measure == @measure")
    (row,) = rows[rows["level"].isna() | (rows["level"] == 0.995)].itertuples()
    return row


def solvency(run, item, method="internal_model", year=0):
    (row,) = run.table("solvency").query("method == @method and year == @year and item == @item").itertuples()
    return row


def projected(run, item, year, measure="mean", level=None):
    rows = run.table("projection").query("item == @item and year == @year and measure == @measure")
    (row,) = (rows if level is None else rows[rows["level"] == level]).itertuples()
    return row


def stressed(run, scenario, item):
    (row,) = run.table("company_stresses").query("scenario == @scenario and item == @item").itertuples()
    return row


def holds(row, truth):
    """Within twice its 95% interval, which is four standard errors."""
    return (
        abs(row.value - truth)
        <= 2 * max(row.value - row.lower, row.upper - row.value) + 1e-9 * abs(truth) + 1e-9
    )
