"""A Burr fit to a million claims, against SciPy's, and the automatic fits of many small lines."""

import numpy as np
import pandas as pd
from scipy import stats
from timing import best_of, compare

from lossweave import fit_marginals, read_claims
from lossweave._fitting import Sample, fit_family
from lossweave.distributions import AMOUNTS


def seconds_for(lines: int) -> float:
    """Each has about two claims in each of 1,000 weeks."""
    rng, size = np.random.default_rng(1), 2000 * lines
    table = {
        "date": np.datetime64("2005-01-01") + rng.integers(7000, size=size),
        "line": rng.integers(lines, size=size),
        "amount": rng.lognormal(8, 1.2, size).round(2),
    }
    claims = read_claims(pd.DataFrame(table), date="date", line="line", amount="amount", cache=False)
    return best_of(1, lambda: fit_marginals(claims))[0]


def main() -> None:
    claims = stats.burr12(c=1.6, d=1.4, scale=20_000).rvs(10**6, random_state=np.random.default_rng(1))
    ours, fit = best_of(3, lambda: fit_family(AMOUNTS["burr"], Sample.of(claims)))
    theirs, parameters = best_of(1, lambda: stats.burr12.fit(claims, floc=0))
    compare("Burr on 10^6 claims", ours, "scipy.stats.burr12.fit", theirs)
    gain = fit.log_likelihood - stats.burr12.logpdf(claims, *parameters).sum()
    print(f"  log-likelihood above SciPy's by {gain:.2g}")
    compare("fitting 300 lines", seconds_for(300), "30 lines", seconds_for(30))
