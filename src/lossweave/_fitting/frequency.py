"""The law of a line's claim count, given its mean.

The mean comes from the intensity. Maximum likelihood then finds how much the counts vary around it.
A period with a share w of the coming year's mean is that year's count thinned by w.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._fitting.fit import Fit, Selection
from lossweave._fitting.optimum import maximize
from lossweave._scipy import stats
from lossweave.distributions import COUNTS, Count
from lossweave.distributions.counts.binomial import Binomial
from lossweave.distributions.counts.overdispersed import Overdispersed
from lossweave.errors import InputError

_PRIOR = {"poisson": 0.49, "binomial": 0.01}
"""The families that vary more than Poisson share the rest. Counts with a largest value are rare."""
_AS_POISSON = 0.02
"""A variance that falls short of the mean by less than this share would need an absurd binomial."""


@dataclass(frozen=True, eq=False)
class CountSample:
    counts: Floats
    weights: Floats
    """Each period's mean as a share of the coming year's."""
    concentration: float = 1.0
    """The sum of the squared shares of the coming year's periods, which vary independently; 1 for years."""
    level_error: float = 0.0
    """What an estimated trend and drift add to the error of the mean's logarithm."""

    @property
    def mean(self) -> float:
        return float(self.counts.sum() / self.weights.sum())

    def log_likelihood(self, law_at: Callable[[float], Count]) -> float:
        """`law_at` gives laws of one family, by weight."""
        try:
            by_weight = {weight: law_at(weight) for weight in set(self.weights.tolist())}
        except InputError:
            return -math.inf
        laws = [by_weight[weight] for weight in self.weights.tolist()]
        return math.fsum(type(laws[0]).log_pmfs(laws, self.counts))

    def mean_error(self, law: Count) -> float:
        """The sandwich standard error of the coming year's mean, with the trend's error in it."""
        mean, variance, _ = law.moments()
        expected = mean * self.weights
        variances = expected + (variance - mean) * self.weights**2 / self.concentration
        return mean * math.sqrt(variances.sum() / expected.sum() ** 2 + self.level_error**2)


def select_frequency(sample: CountSample) -> Selection[Count]:
    """The families' variances, averaged with Akaike's weights times their prior chances.

    As a posterior median does, it stays Poisson while that is more likely than not, and then moves smoothly.
    """
    tried = [fit_count(family, sample, {}) for family in COUNTS.values() if _is_candidate(family, sample)]
    wider = (1 - sum(_PRIOR.values())) / sum(fit.family not in _PRIOR for fit in tried)
    scores = [
        math.log(_PRIOR.get(fit.family, wider)) - fit.aicc / 2 if fit.status == "converged" else -math.inf
        for fit in tried
    ]
    tried = [
        replace(fit, weight=own) for fit, own in zip(tried, special.softmax(scores).tolist(), strict=True)
    ]
    usable = [(fit, fit.law) for fit in tried if fit.law and fit.weight]
    mean = sample.mean
    excess = math.fsum(fit.weight * (law.moments().variance - mean) for fit, law in usable)
    others = math.fsum(fit.weight for fit, _ in usable if fit.family != "poisson")
    excess *= max(2 - 1 / max(others, 0.5), 0.0)
    side = 0 if -_AS_POISSON * mean < excess < 1e-6 * mean else np.sign(excess)
    alike = [pair for pair in usable if np.sign(round(pair[1].moments().variance / mean - 1, 9)) == side]
    chosen, law = max(alike or usable, key=lambda pair: round(pair[0].weight, 3))
    warnings = []
    if isinstance(law, Overdispersed):
        law = replace(law, variance=mean + excess)
    elif isinstance(law, Binomial):
        trials = max(round(-(mean**2) / excess), law.n)
        law = Binomial(trials, mean / trials)
        warnings.append(
            f"claim counts are underdispersed, so the frequency is binomial, with at most {trials:,} claims "
            "a year."
        )
    return Selection(law, chosen, tuple(tried), tuple(warnings))


def fit_named_count(family: type[Count], sample: CountSample, given: Mapping[str, float]) -> Selection[Count]:
    if family is not Binomial and not _guess(family):
        raise InputError(f"the {family.family} family is not fitted from claims. Give its parameters.")
    fit = fit_count(family, sample, given)
    if fit.law is None or fit.status != "converged":
        direction = "less" if family is Binomial else "more"
        raise InputError(
            f"the counts of {fit.n} period(s) do not vary {direction} than Poisson counts, so the "
            f"{family.family} family cannot be fitted. Use poisson, or give all its parameters."
        )
    return Selection(fit.law, fit, (fit,))


def fit_count(family: type[Count], sample: CountSample, given: Mapping[str, float]) -> Fit[Count]:
    mean = given.get("mean", sample.mean)
    if family is Binomial:
        fit = _fit_binomial(sample, given)
    elif "variance" in _guess(family):
        fit = _fit_variance(family, sample, mean, given.get("variance"))
    else:
        value = sample.log_likelihood(lambda weight: _law(family, mean=mean * weight))
        fit = Fit(family.family, _law(family, mean=mean), sample.counts.size, "converged", value)
    if fit.law is None or "mean" in given:
        return fit
    errors = {"p": sample.mean_error(fit.law) / fit.law.n} if isinstance(fit.law, Binomial) else {}
    return replace(
        fit,
        free_parameters=fit.free_parameters + 1,
        std_errors={**fit.std_errors, "mean": sample.mean_error(fit.law), **errors},
    )


def _law(family: type[Count], **parameters: float) -> Count:
    return family(**parameters)


def _guess(family: type[Count]) -> dict[str, float]:
    return next(family.guesses(1.0, 2.0), {})


def _is_candidate(family: type[Count], sample: CountSample) -> bool:
    if family is Binomial:
        # Carried to a higher level than was seen, its largest count would leave no room above the mean.
        return bool(sample.weights.mean() > 0.9)
    # The geometric has no parameter for its spread, and would win on a few years merely by having one less.
    return "variance" in _guess(family) or family.family == "poisson"


def _fit_variance(family: type[Count], sample: CountSample, mean: float, given: float | None) -> Fit[Count]:
    """The parameter searched is the logarithm of the variance in excess of Poisson's."""
    n, expected = sample.counts.size, mean * sample.weights
    shares = sample.weights**2 / sample.concentration
    start = float(((sample.counts - expected) ** 2 - sample.counts).sum() / shares.sum())
    if given is not None:
        start = _law(family, mean=mean, variance=given).moments().variance - mean
    elif n < 2 or start <= 0:
        return Fit(family.family, None, n, "too few claims" if n < 2 else "boundary")

    def log_likelihood(point: Floats) -> float:
        excess = start * math.exp(max(point.sum(), -12.0)) / sample.concentration
        return sample.log_likelihood(lambda w: _law(family, mean=mean * w, variance=mean * w + excess * w**2))

    best = maximize(log_likelihood, int(given is None), n)
    excess = start * math.exp(max(best.point.sum(), -12.0))
    law = _law(family, mean=mean, variance=mean + excess)
    errors = {"variance": excess * float(best.std_errors[0])} if given is None else {}
    return Fit(family.family, law, n, best.status, best.log_likelihood, best.point.size, errors)


def _fit_binomial(sample: CountSample, given: Mapping[str, float]) -> Fit[Count]:
    """`n` exceeds every count seen, so that a worse year than any so far stays possible."""
    periods, mean = sample.counts.size, sample.mean
    least = int(max(sample.counts.max(), mean * max(sample.weights.max(), 1.0))) + 1
    if "p" in given:
        raise InputError("a binomial's `p` is fitted from `n`. Give `n` alone, or both.")
    if "n" not in given and (periods < 5 or sample.concentration < 1):
        return Fit(Binomial.family, None, periods, "too few claims")

    if "n" not in given and ((sample.counts - mean * sample.weights) ** 2 - sample.counts).sum() >= 0:
        return Fit(Binomial.family, None, periods, "boundary")

    def log_likelihood(n: int) -> float:
        return sample.log_likelihood(lambda weight: Binomial(n, mean * weight / n))

    if "n" in given:
        if not math.isfinite(log_likelihood(int(given["n"]))) or mean > given["n"]:
            raise InputError(
                f"a binomial's `n` of {given['n']:g} is too small for the counts. Use {least} or more."
            )
        sizes = [int(given["n"])]
    else:
        sizes = sorted({least - 1 + round(extra) for extra in np.geomspace(1, 50 * least, 24)})
    trials = np.array(sizes)[:, None]
    terms = floats(stats.binom.logpmf(sample.counts, trials, mean * sample.weights / trials))
    n = sizes[terms.sum(axis=1).argmax()]
    if "n" not in given and n == sizes[-1]:
        return Fit(Binomial.family, None, periods, "boundary")
    return Fit(
        Binomial.family, Binomial(n, mean / n), periods, "converged", log_likelihood(n), int("n" not in given)
    )
