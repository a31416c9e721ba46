"""Small models and claims for the tests."""

import tomllib

import numpy as np
import pandas as pd

import lossweave
from lossweave._aggregation import Book, ClaimSampler, Compound, LineAmounts, Source, TimedSampler
from lossweave._model.schema import ModelFile
from lossweave._model.section import Section
from lossweave.data import example_files
from lossweave.distributions import Layer
from lossweave.processes import Backward, Season

EXPONENTIAL = {"family": "exponential", "mean": 1}
NOAA = {"date": "Begin Date", "line": "Disaster", "amount": "CPI-Adjusted Cost", "threshold": 1000}
DANISH = {"date": "Date", "amounts": ["Building", "Contents", "Profits"], "threshold": 1}
CENTRAL = {"uncertainty": {"include": False}}
COLUMNS = {"date": "date", "line": "line", "amount": "amount"}

# Wang, Aggregation of Correlated Risk Portfolios, Table 4: P(total ≤ 0, 250,000, ..., 4,000,000).
WANG_LOSSES = np.arange(17) * 250_000
WANG_TABLE_4 = {
    "independence": "0.00003 0.06888 0.30621 0.59178 0.80217 0.91753 0.96941 0.98964 0.99674 "
    "0.99903 0.99972 0.99993 0.99998 0.99999 1 1 1",
    "single_negative_binomial": "0.00046 0.11014 0.34756 0.59539 0.77954 0.89125 0.95038 0.97872 0.99132 "
    "0.99661 0.99872 0.99953 0.99983 0.99994 0.99998 0.99999 1",
    "distortion": "0.00032 0.11129 0.35292 0.59897 0.77937 0.88894 0.94777 0.97672 0.99006 "
    "0.99590 0.99836 0.99936 0.99976 0.99991 0.99997 0.99999 1",
}

# Kreinin, Correlated Poisson Processes, with -0.23 in both of the places where he prints ±0.23.
KREININ = np.array([
    [1, 0.14, 0.29, 0.32, 0.15, 0.16, 0.03, 0.05, -0.06],
    [0.14, 1, 0.55, -0.12, 0.49, 0.52, -0.16, 0.2, 0.02],
    [0.29, 0.55, 1, 0.11, 0.27, 0.17, -0.31, 0.05, 0.08],
    [0.32, -0.12, 0.11, 1, -0.12, -0.23, 0.19, -0.18, -0.11],
    [0.15, 0.49, 0.27, -0.12, 1, 0.49, -0.17, 0.44, -0.03],
    [0.16, 0.52, 0.17, -0.23, 0.49, 1, -0.02, 0.13, 0.29],
    [0.03, -0.16, -0.31, 0.19, -0.17, -0.02, 1, 0.32, 0.5],
    [0.05, 0.2, 0.05, -0.18, 0.44, 0.13, 0.32, 1, 0.16],
    [-0.06, 0.02, 0.08, -0.11, -0.03, 0.29, 0.5, 0.16, 1],
])  # fmt: skip


def _kinds_of(section):
    return {section}.union(*map(_kinds_of, section.__subclasses__()))


SECTIONS = _kinds_of(Section) | {ModelFile}  # Importing that defines them all.


def book(*pairs):
    return Book(tuple(Compound(*pair) for pair in pairs))


def claim_sampler(lines, joint):
    """For compounds by name, with a copula or a count model on their counts."""
    process = Backward(
        list(lines), [line.frequency for line in lines.values()], joint, [Season.flat()] * len(lines)
    )
    amounts = [LineAmounts(name, Layer(line.claim)) for name, line in lines.items()]
    return ClaimSampler(
        TimedSampler(
            [Source(range(len(lines)), process)],
            amounts,
            sum(line.expected_claims for line in lines.values()),
        )
    )


def poisson_line(mean, severity=EXPONENTIAL):
    return {"frequency": {"family": "poisson", "mean": mean}, "severity": severity}


def poisson_model(means, years=20_000, **dependence):
    """Lines a, b, ... with unit exponential claims, and dependence on their counts."""
    model = {
        "lines": dict(zip("abcdefghijk", map(poisson_line, means), strict=False)),
        "aggregation": {"years": years},
    }
    return model | ({"dependence": {"counts": dependence}} if dependence else {})


def risk(run, measure, level=None, line="total", basis="gross"):
    rows = run.table("risk").query("basis == @basis and line == @line and measure == @measure")
    (row,) = (rows if level is None else rows[rows["level"] == level]).itertuples()
    return row


def marginal(run, part, parameter, line=None):
    rows = run.table("marginals").query("part == @part and parameter == @parameter")
    (row,) = (rows if line is None else rows[rows["line"] == line]).itertuples()
    return row


def by_line(run, column):
    return run.table("years").pivot(index="year", columns="line", values=column)


def monthly_claims(rng, counts, amounts, line="a", first="2005-01"):
    """Claims from their number in each month. `amounts` takes each claim's month, counted from 0."""
    month = np.repeat(np.arange(len(counts)), counts)
    dates = (np.datetime64(first) + month).astype("datetime64[D]") + rng.integers(0, 28, month.size)
    return pd.DataFrame({"date": dates, "line": line, "amount": amounts(month)})


def unreported(model, out=None, overrides=()):
    """A run with no report and no cache."""
    claims = lossweave.read_claims(model=model, overrides=overrides, cache=False)
    with lossweave.aggregate(lossweave.calibrate(lossweave.fit_marginals(claims)), workers=1) as results:
        return lossweave.store(results, out, report=False)


def wang_model():
    return tomllib.loads(example_files("wang")["wang.toml"])


def statuses(run):
    return run.table("checks").set_index("check")["status"].to_dict()


def mentions(run, *words):
    return any(all(word in warning for word in words) for warning in run.warnings)
