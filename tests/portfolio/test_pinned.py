"""The released figures still hold, to within their error and that of today's.

`PYTHONPATH=tests:$PYTHONPATH python tests/portfolio/test_pinned.py` pins those of the code at hand.
"""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from portfolio.released import CLAIMS, MODELS, loss_tables
from scipy.stats import norm

import lossweave

PINNED = Path(__file__).with_name("pinned.csv")
# For each table, the columns that name a figure, and the rows to pin.
TABLES = {
    "risk": (
        "basis line measure",
        "(line == 'total' and measure in ['mean', 'VaR', 'TVaR']) or (basis != 'ceded' and measure == 'mean')"
        " or (basis == 'gross' and line == 'total' and measure == 'std')",
    ),
    "capital": (
        "basis kind measure",
        "line == 'total' and kind in ['model', 'stand_alone'] and measure == 'VaR'",
    ),
    "allocation": ("basis line measure", "line != 'total' and method == 'euler' and measure == 'TVaR'"),
    "treaties": ("treaty measure", "measure != 'capital_saved' and value > 0"),
    "sensitivity": ("scenario basis measure", "measure == 'VaR' or kind == 'stress'"),
    "ruin": ("assumption capital horizon", "capital > 0"),
    "ruin_measures": ("assumption measure", "measure in ['floor', 'adjustment_coefficient', 'mean_time']"),
    "projection": (
        "year item measure level",
        "year == 3 and (measure != 'quantile' or level in [0.05, 0.5])",
    ),
}


def estimation_error(run, settings):
    """The ends of each interval are sample quantiles of the replicates, and have the error of such."""
    tail = (1 - settings["confidence"]) / 2
    score = norm.isf(tail)
    spread = np.sqrt(tail * (1 - tail) / settings["replicates"]) / norm.pdf(score)
    for row in run.table("uncertainty").query("measure in ['mean', 'VaR']").itertuples():
        error = 1.96 * spread * (row.upper - row.lower) / (2 * score)
        for end in ("lower", "upper", "predictive"):
            yield f"uncertainty {row.basis} {row.measure} {end}", getattr(row, end), error


def figures(name, folder):
    for path, frame in loss_tables().items():
        frame.to_csv(folder / path, index=False)
    with contextlib.chdir(folder):
        claims = CLAIMS[name]() if name in CLAIMS else None
        run = lossweave.run(MODELS[name], out=folder / "run", claims=claims, cache=False)
    found = []
    for table, (keys, wanted) in TABLES.items():
        if table in run.tables:
            rows = run.table(table).rename(columns={"probability": "value"}).query(wanted)
            # The release called the chance of a total loss an exhaustion probability.
            rows = rows.replace({"measure": {"total_loss_probability": "exhaustion_probability"}})
            errors = np.maximum(rows["upper"] - rows["value"], rows["value"] - rows["lower"])
            labels = [" ".join([table, *map(str, key.dropna())]) for _, key in rows[keys.split()].iterrows()]
            found += zip(labels, rows["value"], errors, strict=True)
    if "replicates" in MODELS[name].get("uncertainty", {}):
        found += estimation_error(run, MODELS[name]["uncertainty"])
    return pd.DataFrame(found, columns=["figure", "value", "error"]).set_index("figure")


@pytest.mark.parametrize("name", MODELS)
def test_the_released_figures_hold(name, tmp_path):
    pinned = pd.read_csv(PINNED, index_col=["model", "figure"]).loc[name]
    both = pinned.join(figures(name, tmp_path).add_suffix("_now"))
    # A figure cannot pass by having become much less precise.
    credited = np.minimum(both["error_now"].fillna(0), 3 * both["error"] + 1e-3 * both["value"].abs())
    holds = (both["value_now"] - both["value"]).abs() <= both["error"] + credited + 1e-6 * both["value"].abs()
    assert holds.all(), both[~holds].to_string()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table = pd.concat({name: figures(name, Path(folder)) for name in MODELS}, names=["model"])
    table = table[np.isfinite(table).all(axis="columns")]
    table.assign(error=table["error"].map("{:.3g}".format)).to_csv(PINNED, float_format="%.9g")
