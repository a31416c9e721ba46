"""A Burr fit to a million claims, against SciPy's."""

import numpy as np
from scipy import stats
from timing import best_of, compare

from lossweave._fitting import Sample, fit_family
from lossweave.distributions import AMOUNTS


def main() -> None:
    claims = stats.burr12(c=1.6, d=1.4, scale=20_000).rvs(10**6, random_state=np.random.default_rng(1))
    ours, fit = best_of(3, lambda: fit_family(AMOUNTS["burr"], Sample.of(claims)))
    theirs, parameters = best_of(1, lambda: stats.burr12.fit(claims, floc=0))
    compare("Burr on 10^6 claims", ours, "scipy.stats.burr12.fit", theirs)
    gain = fit.log_likelihood - stats.burr12.logpdf(claims, *parameters).sum()
    print(f"  log-likelihood above SciPy's by {gain:.2g}")
