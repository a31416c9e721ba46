"""The 99.9% VaR of Poisson(100) × lognormal(0, 2), choice of grid included, against three peers."""

from peer_fft import GEMACT_POINTS, GEMACT_STEP, LEVEL, WORKLOADS
from peers import VERSIONS, PeerError, run_peer
from timing import best_of, compare

from lossweave._aggregation.book import Book
from lossweave._aggregation.compound import Compound
from lossweave._aggregation.grid import tail_measures
from lossweave.distributions import AMOUNTS, COUNTS

TRUE_VAR = 5853.06
"""To two decimals, so a relative error below 1e-6 cannot be told from 0."""


def _our_var() -> float:
    line = Compound(COUNTS["poisson"](100), AMOUNTS["lognormal"](0, 2))
    return tail_measures(Book((line,)), LEVEL).var


def _show(name: str, seconds: float, var: float) -> None:
    print(f"  {name}: {1000 * seconds:.3g} ms, VaR {var:.2f}, relative error {abs(var / TRUE_VAR - 1):.1e}")


def _time_peers() -> dict[str, float]:
    times = {}
    for peer in WORKLOADS:
        name = f"{peer} {VERSIONS[peer]}"
        try:
            result = run_peer(peer, "peer_fft.py", peer)
        except PeerError as error:
            print(f"  {name}: {error}")
        else:
            _show(name, result["seconds"], result["var"])
            times[name] = result["seconds"]
    return times


def main() -> None:
    theirs = _time_peers()
    print(f"  gemact has no automatic grid, and is given {GEMACT_POINTS} points of step {GEMACT_STEP:g}")
    _our_var()
    ours, var = best_of(7, _our_var)
    _show("lossweave", ours, var)
    if not theirs:
        print("  no peer ran, so there is no ratio")
        return
    fastest = min(theirs, key=theirs.__getitem__)
    compare("99.9% VaR", ours, f"{fastest}, the fastest of {len(theirs)} that ran", theirs[fastest])
