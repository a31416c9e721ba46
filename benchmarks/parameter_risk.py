"""What parameter risk costs in time, and how near it comes to drawing every parameter anew in each year."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from known_books import KINDS, LEVEL
from timing import best_of, compare

import lossweave
from lossweave._model.load import model_from_mapping
from lossweave._stages.bootstrap import resampler_of
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers

_REPLICATES, _YEARS_EACH = 4000, 100
_BOOKS = (
    "Lomax 2.2, 60",
    "lognormal 1.8, 300",
    "Lomax 1.5, 3,000",
    "gamma 2, 500",
    "five years, overdispersed",
)
_TIMED = ("lognormal 1.8, 300", "Lomax 1.5, 3,000", "shared level of frequency", "storms")


def var_by_replicates(model: dict, claims: pd.DataFrame, retention: float) -> np.ndarray:
    """Gross, and net of an unlimited excess of loss."""
    resampler, rng = (
        resampler_of(prepare(model_from_mapping(model), claims), Workers()),
        np.random.default_rng(0),
    )
    years = []
    for replicate in range(_REPLICATES):
        (line,) = resampler.draw(replicate).leaves
        year = np.repeat(np.arange(_YEARS_EACH), line.frequency.sample(rng, _YEARS_EACH).astype(int))
        paid = line.payment.sample(rng, year.size)
        years.append([np.bincount(year, own, _YEARS_EACH) for own in (paid, np.minimum(paid, retention))])
    return np.quantile(np.concatenate(years, axis=1), LEVEL, axis=1)


def run(model: dict, claims: pd.DataFrame) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        found = lossweave.run(model, claims=claims, out=Path(folder) / "run", cache=False)
        return found.table("risk").query(f"line == 'total' and measure == 'VaR' and level == {LEVEL}")


def main() -> None:
    for name in _BOOKS:
        model, claims = KINDS[name].model(), KINDS[name].book(1)
        retention = float(claims["amount"].quantile(0.9))
        treaty = {"treaties": [{"name": "risk", "type": "excess_of_loss", "attachment": retention}]}
        own = run(model | treaty, claims).set_index("basis")["value"][["gross", "net"]].to_numpy()
        gross, net = own / var_by_replicates(model, claims, retention) - 1
        print(f"  {name}: VaR is {gross:+.1%} gross and {net:+.1%} net, beside that of the replicates")
    for name in _TIMED:
        model, claims = KINDS[name].model(), KINDS[name].book(1)
        included, central = (
            best_of(3, lambda own=own, claims=claims: run(own, claims))[0]
            for own in (model, model | {"uncertainty": {"include": False}})
        )
        compare(name, included, "the central model", central)
