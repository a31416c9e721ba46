"""Real claims, one year ahead: each file is fitted to the years so far, with nothing but `[data]`.

LOSSWEAVE_PUBLIC_DATA names the folder of the files. Arguments: overrides, such as uncertainty.include=false.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import lossweave

_NOAA = {"path": "noaa_disasters.csv", "date": "Begin Date", "amount": "CPI-Adjusted Cost", "threshold": 1000}
_DANISH = {"path": "danish_fire.csv", "date": "Date", "threshold": 1}
_AUSTRALIAN = {"path": "australian_catastrophes.csv", "date": "FirstDay", "amount": "NormCost2014"}
FILES = {
    "NOAA, by peril": _NOAA | {"line": "Disaster"},
    "NOAA, as one line": _NOAA,
    "Australian catastrophes, by type": _AUSTRALIAN | {"line": "Type"},
    "Australian catastrophes, as one line": _AUSTRALIAN,
    "Danish fires, by cover": _DANISH | {"amounts": ["Building", "Contents", "Profits"]},
    "Danish fires, as one line": _DANISH | {"amount": "Total"},
}


def row(name: str) -> str:
    path = Path(os.environ["LOSSWEAVE_PUBLIC_DATA"]) / str(FILES[name]["path"])
    model = {"data": FILES[name] | {"path": str(path)}}
    found = lossweave.backtest(model, overrides=sys.argv[1:], workers=1, cache=False)
    rows = found.forecasts
    counts = (
        (rows["percentile"] < 0.05).sum(),
        (rows["percentile"] > 0.95).sum(),
        (rows["actual"] > rows["var"]).sum(),
    )
    cells = [
        len(rows),
        len(found.warnings),
        f"{found.outside:.0%}",
        *counts,
        f"{rows['percentile'].mean():.2f}",
    ]
    return f"| {name} | {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    print("| File | Years | Not fitted | Outside 90% | Under | Above | Beyond VaR | Mean percentile |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor() as pool:
        for text in pool.map(row, FILES):
            print(text, flush=True)
