"""The FFT workload for the peer named on the command line. It runs in the peers' environment."""

import json
import sys

from timing import best_of

LEVEL = 0.999
GEMACT_POINTS, GEMACT_STEP = 1024, 8.0
"""The smallest grid of powers of two that passes the VaR and has half a step within prospicio's error."""


def prospicio() -> float:
    from prospicio.aggregate import fft_auto
    from prospicio.distributions import Lognormal, Poisson

    return float(fft_auto(Poisson(100), Lognormal(0, 2))[0].quantile(LEVEL))


def aggregate() -> float:
    from aggregate import build

    return float(build("agg A 100 claims sev lognorm 2 poisson").q(LEVEL))


def gemact() -> float:
    from gemact.lossmodel import Frequency, LossModel, Severity

    model = LossModel(
        frequency=Frequency("poisson", {"mu": 100}),
        severity=Severity("lognormal", {"scale": 1.0, "shape": 2.0}),
        aggr_loss_dist_method="fft",
        n_aggr_dist_nodes=GEMACT_POINTS,
        n_sev_discr_nodes=GEMACT_POINTS,
        sev_discr_step=GEMACT_STEP,
        sev_discr_method="localmoments",
        tilt=True,
        tilt_value=20 / GEMACT_POINTS,
    )
    return float(model.ppf(LEVEL))


WORKLOADS = {"aggregate": aggregate, "gemact": gemact, "prospicio": prospicio}

if __name__ == "__main__":
    work = WORKLOADS[sys.argv[1]]
    work()
    seconds, var = best_of(7, work)
    print(json.dumps({"seconds": seconds, "var": var}))
