"""Is the default 99.5% VaR exceeded once in 200 years? On books whose truth is known.

Arguments: the first seed, the number of books of each kind, and then the sets or kinds to run.
"""

import math
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from known_books import COMING_YEAR, KINDS, LEVEL, SETS, Kind

import lossweave


def figures(model: dict, claims: pd.DataFrame) -> dict[str, float]:
    """The headline VaR, and the central model's capital with its interval."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"aggregation": {"years": 20_000, "tolerance": 1e-3, "keep_years": False}}
        run = lossweave.run(model | settings, claims=claims, out=Path(folder) / "run", cache=False, workers=1)
        risk = run.table("risk").query("line == 'total'")
        mean = risk.query("measure == 'mean'")["value"].item()
        var = risk.query(f"measure == 'VaR' and level == {LEVEL}")["value"].item()
        found = {"mean": mean, "var": var, "value": var - mean, "lower": math.nan, "upper": math.nan}
        if "uncertainty" in run.tables:
            row = run.table("uncertainty").query(f"measure == 'capital' and level == {LEVEL}").iloc[0]
            found |= {key: row[key] for key in ("value", "lower", "upper")}
        return found


def judged(kind: Kind, seed: int) -> dict[str, float]:
    claims, truth = kind.book(seed), kind.true_capital
    found, is_last = figures(kind.model(), claims), claims["date"].dt.year == COMING_YEAR - 1
    earlier = figures(kind.model(COMING_YEAR - 2) | {"uncertainty": {"include": False}}, claims[~is_last])
    is_ordinary = 0.05 < kind.chance_above(claims["amount"][is_last].sum()) < 0.95
    is_finite = math.isfinite(found["mean"] + earlier["mean"])
    return {
        "exceeded": kind.chance_above(found["var"]),
        "error": math.log(found["value"] / truth) if math.isfinite(found["mean"]) else math.nan,
        "held": float(found["lower"] <= truth <= found["upper"]),
        "infinite": float(not is_finite),
        "jump": abs(math.log(found["value"] / earlier["value"])) if is_ordinary and is_finite else 0.0,
    }


def of_kind(name: str, seeds: range) -> pd.DataFrame:
    # Each kind has its own books, so that one unlucky seed does not strike them all.
    offset = 1_000_000 * list(KINDS).index(name)
    return pd.DataFrame([judged(KINDS[name], offset + seed) for seed in seeds]).assign(kind=name)


def summary(name: str, books: pd.DataFrame) -> str:
    errors = books["error"].dropna()
    cells = [
        f"{books['exceeded'].mean():.2%} ± {books['exceeded'].sem():.2%}",
        f"{math.exp(errors.median()):.2f}",
        f"{math.sqrt((errors**2).mean()):.2f}",
        f"{(errors.abs() > math.log(2)).mean():.0%}",
        f"{books['held'].mean():.0%}",
        f"{books['infinite'].sum():.0f}",
        f"{np.exp(books['jump'].max()):.2f}",
    ]
    return f"| {name} | {' | '.join(cells)} |"


def main(first_seed: int = 5000, books: int = 26, *chosen: str) -> None:
    print("| Kind | Exceeded | Median ratio | RMSE of its log | Off by 2× | Held | Infinite | Worst jump |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor() as pool:
        for group in chosen or SETS:
            names, found = list(SETS.get(group, [group])), []
            for own in pool.map(of_kind, names, [range(first_seed, first_seed + books)] * len(names)):
                found.append(own)
                print(summary(own["kind"][0], own), flush=True)
            if len(names) > 1:
                print(summary(f"**{group}**", pd.concat(found)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
