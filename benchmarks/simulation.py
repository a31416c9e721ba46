"""A million years of ten dependent lines, from the model to its risk measures and checks."""

import math
import os
import sys
import tempfile
from pathlib import Path
from statistics import NormalDist
from typing import Any

import peer_simulation as peer
import tomli_w
from big_file import peak_gigabytes
from peers import PeerError, run_peer
from threadpoolctl import threadpool_limits
from timing import best_of, compare

import lossweave
from lossweave._stages.aggregate import aggregate
from lossweave._stages.assess import assess
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers

LOGNORMAL = {"family": "lognormal", "mu": peer.MU, "sigma": peer.SIGMA}
OTHERS = [
    {"family": "gamma", "shape": 0.5, "scale": 1e5},
    {"family": "burr", "shape": 2, "power": 1.3, "scale": 6e4},
]
TREATIES = [
    {"type": "quota_share", "share": 0.3},
    {"type": "stop_loss", "attachment": 2e7, "limit": 1e7},
]


def book(
    on: str, lines: int = peer.LINES, severity: Any = LOGNORMAL, years: int = peer.YEARS, **df: float
) -> dict[str, Any]:
    line = {"frequency": {"family": "poisson", "mean": peer.CLAIMS}, "severity": severity}
    return {
        "lines": {f"line {k}": line for k in range(lines)},
        "dependence": {on: {"model": "t" if df else "gaussian", "parameters": {"rho": peer.RHO, **df}}},
        "aggregation": {"years": years, "keep_years": False},
        "risk": {"levels": [0.995]},
    }


def _many_claims(claims: float, every_claim: bool = False) -> dict[str, Any]:
    """Five of a year's claims reach the layer."""
    attachment = math.exp(peer.MU + peer.SIGMA * NormalDist().inv_cdf(1 - 5 / claims))
    layer = {"attachment": attachment, "limit": 2 * attachment, "annual_limit": 6 * attachment}
    return {
        "lines": {"motor": {"frequency": {"family": "poisson", "mean": claims}, "severity": LOGNORMAL}},
        "treaties": [{"type": "excess_of_loss"} | layer],
        "aggregation": {"years": 10**5, "keep_years": False, "draw_claims": every_claim},
        "risk": {"levels": [0.995]},
    }


def many_claims() -> None:
    few, many = (seconds(_many_claims(claims), 3) for claims in (1e3, 1e5))
    compare("100,000 claims a year under a layer", many, "1,000 claims", few)
    compare("The same", many, "every claim drawn", seconds(_many_claims(1e5, every_claim=True), 1))


def seconds(document: dict[str, Any], repeats: int = 5) -> float:
    """All the stages before storing."""

    def stages() -> None:
        model = open_model(document)
        calibrated = prepare(model).calibrated
        threads = Workers(os.cpu_count() or 1)
        assess(model, calibrated, aggregate(model, calibrated, Path(), threads), threads)

    with threadpool_limits(1, user_api="blas"):  # As in a run.
        return best_of(repeats, stages)[0]


def gigabytes(document: dict[str, Any], folder: str) -> float:
    Path(folder, "model.toml").write_text(tomli_w.dumps(document))
    arguments = ["run", "model.toml", "--direct", "--no-cache", "--set", "aggregation.keep_years=true"]
    return peak_gigabytes([sys.executable, "-m", "lossweave", *arguments], folder)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # First, because a child's peak memory starts from its parent's.
        for title, document in (
            ("Counts", book("counts", years=10**7)),
            ("Totals with two treaties", book("totals", years=10**7) | {"treaties": TREATIES}),
        ):
            print(f"  {title}, 10^7 years stored: peak memory {gigabytes(document, folder):.2g} GB")

        # In turns, so that a slow spell of the machine does not fall on one of them.
        rounds = [
            [
                *(seconds(book("counts", severity=own), 2) for own in (LOGNORMAL, *OTHERS)),
                best_of(1, peer.numpy_counts)[0],
            ]
            for _ in range(3)
        ]
        counts, *others, numpy_counts = map(min, zip(*rounds, strict=True))
        compare("Counts", counts, "blocked NumPy", numpy_counts)
        whole = best_of(3, lambda: lossweave.run(book("counts"), out=Path(folder, "run"), cache=False))[0]
        compare("Counts, stored and reported", whole, "blocked NumPy", numpy_counts)
    for severity, own in zip(OTHERS, others, strict=True):
        compare(f"Counts with {severity['family']} claims", own, "lognormal", counts)

    peers = {"NumPy": best_of(2, peer.numpy_totals)[0]}
    for name in peer.TOTALS:
        try:
            found = run_peer(name, "peer_simulation.py", name)
        except PeerError as error:
            print(f"  {name}: {error}")
        else:
            peers[name] = found["seconds"]
            print(f"  {name}: {found['seconds']:.3g} s, VaR {found['var']:.3g}")
    fastest, totals = min(peers, key=peers.__getitem__), seconds(book("totals"))
    compare("Totals", totals, fastest, peers[fastest])
    compare("Totals with a t copula", seconds(book("totals", df=4)), fastest, peers[fastest])
    compare("Counts on 100 lines", seconds(book("counts", lines=100), 1), "10 lines", counts)
    compare("Totals on 100 lines", seconds(book("totals", lines=100), 1), "10 lines", totals)
    many_claims()
