"""The laws that the conformance suite runs over, drawn from the families' declared ranges."""

import math
import zlib

import numpy as np
from scipy import stats

from lossweave.distributions import AMOUNTS, COUNTS, Layer, from_scipy
from lossweave.distributions.conditioned import Truncated
from lossweave.errors import InputError


def amount(family, *parameters):
    return AMOUNTS[family](*parameters)


def count(family, *parameters):
    return COUNTS[family](*parameters)


def seeded(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def _number(declared, unit, rng):
    within = declared.range
    size = math.exp(rng.uniform(math.log(0.25), math.log(8)))
    if math.isfinite(within.low) and math.isfinite(within.high):
        value = rng.uniform(within.low, within.high)
    elif math.isfinite(within.low):
        value = within.low + size * unit**declared.currency / (2 if within.low < 0 else 1)
    else:
        value = min(within.high, 4) - size
    return math.ceil(value) if within.whole else value


def draw(family, rng):
    """A member of a family whose parameters are numbers, in a currency unit of any size."""
    unit = 10 ** rng.uniform(-3, 8)
    for _ in range(1000):
        try:
            return family(**{name: _number(each, unit, rng) for name, each in family.declared().items()})
        except InputError:
            continue
    raise AssertionError(f"no draw from the ranges of {family.family} is accepted")


_CLAIMS = np.round(seeded("claims").lognormal(2, 1, 300), 1)

# Families with a parameter that is not a number need an entry. For the others these are the hard corners.
_EXAMPLES = {
    "gamma": [(0.05, 3.0), (2e4, 0.1)],
    "weibull": [(150.0, 10.0), (0.15, 1.0)],
    "lognormal": [(13.0, 0.05)],
    "lomax": [(1.0, 5.0), (1.001, 5.0), (3.0, 5.0)],
    "pareto": [(1.0, 2.0), (2.0, 2.0)],
    "generalized_pareto": [(0.0, 2.0, 1.0), (-0.5, 2.0, 0.0), (1.0, 2.0, 3.0)],
    "loglogistic": [(1.0, 7.0)],
    "inverse_gaussian": [(1.0, 1e-4), (1.0, 1e4)],
    "burr": [(0.01, 150.0, 1.0), (300.0, 0.7, 1e4), (0.5, 1.5, 3.0)],
    "transformed_beta": [(0.02, 80.0, 0.05, 1.0), (40.0, 0.3, 60.0, 1.0), (0.5, 1.5, 2.0, 3.0)],
    "discrete": [([0.0, 0.3, 1.1, 0.3, 7.0, 9.0], [0.1, 0.4, 0.2, 0.2, 0.1, 0.0]), ([5.0], [1.0])],
    "empirical": [(_CLAIMS,)],
    "piecewise_pareto": [
        ([2.0], [1.0], 1.5),
        ([1.0, 3.0, 3.0, 8.0, 20.0], [1.0, 0.7, 0.4, 0.4, 0.01], 3.5),
        ([1e-3, 1.0, math.e, 50.0], [1.0, 0.9, 0.9 / math.e, 1e-3], 0.8),
    ],
    "phase_type": [
        ([0.4, 0.6], [[-1, 0.5], [0, -4]]),
        ([1, 0, 0], [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]),
        ([0.9, 0.1, 0], [[-0.3, 0.1, 0.2], [1e-4, -3e-4, 0], [50, 0, -70]]),
    ],
    "mixture": [
        ([amount("gamma", 2, 3), amount("lomax", 2.5, 40)], [0.7, 0.3]),
        ([amount("discrete", [0, 2], [0.5, 0.5]), amount("pareto", 0.8, 10)], [0.6, 0.4]),
        (
            [amount("exponential", 1), amount("lognormal", 3, 0.01), amount("lomax", 0.5, 1)],
            [0.999, 0.001, 0],
        ),
    ],
    "spliced": [
        (amount("empirical", _CLAIMS), amount("generalized_pareto", 0.3, 12, 25), 25, 0.1),
        (amount("lognormal", 1, 1), amount("lomax", 0.9, 4), 6, 0.2),
        (amount("gamma", 9, 2), amount("generalized_pareto", -0.3, 5, 7), 7, 0.7),
    ],
    "poisson": [(1e-3,), (1e6,)],
    "negative_binomial": [(1e-3, 2e-3), (1e6, 2e7), (5.0, 5 + 1e-9), (0.1, 20.0)],
    "poisson_inverse_gaussian": [(1e-3, 2e-3), (1e6, 2e7), (1e5, 1e8), (120.0, 120 + 1e-7), (0.1, 20.0)],
    "geometric": [(1e-3,), (1e3,)],
    "binomial": [(1, 1e-3), (10**7, 0.1), (4, 0.0), (4, 1.0), (2, 0.5)],
    "fixed": [(10**6,)],
    "zero_modified_poisson": [(1e-9, 0.0), (0.11, 0.0), (3.0, 0.0), (1e6, 0.0), (1e6, 0.3), (2.0, 0.9999)],
    "zero_modified_negative_binomial": [
        (1e-3, 2e-3, 0.0),
        (1e-3, 1.001e-3, 0.2),
        (1e6, 2e7, 0.0),
        (1e3, 5e3, 0.6),
        (0.1, 20.0, 0.0),
    ],
    "logarithmic": [(1e-9,), (0.1,), (0.6,), (0.999,), (0.999, 0.9)],
}


def _members(families):
    members = {}
    for name, family in families.items():
        laws = [family(*parameters) for parameters in _EXAMPLES.get(name, [])]
        if all(declared.kind == "number" for declared in family.declared().values()):
            rng = seeded(name)
            laws = [draw(family, rng) for _ in range(2 if laws else 3)] + laws
        assert laws, f"give {name} an example, since its parameters cannot be drawn"
        members |= {f"{name}-{place}": law for place, law in enumerate(laws)}
    return members


def _transforms(name, law):
    """Each member is truncated and layered in one of three ways, so that every family meets them all."""
    low, middle, high, far = law.isf([0.8, 0.45, 0.05, 1e-7]).tolist()
    way = int(name.rpartition("-")[2]) % 3
    truncated = Truncated(law, (low, high, far)[way])
    layer = (Layer(law, low, high), Layer(law, middle), Layer(Truncated(law, low), 0.0, high))[way]
    return {f"truncated-{name}": truncated, f"layer-{name}": layer}


FAMILY_AMOUNTS = _members(AMOUNTS)
ALL_AMOUNTS = FAMILY_AMOUNTS | {
    label: derived
    for name, law in FAMILY_AMOUNTS.items()
    for label, derived in _transforms(name, law).items()
}
ALL_AMOUNTS |= {
    "scipy-invgamma": from_scipy(stats.invgamma(2.5, scale=100)),
    "scipy-shifted-gamma": from_scipy(stats.gamma(2, loc=3)),
    "scipy-uniform": from_scipy(stats.uniform(1, 4)),
}
ALL_COUNTS = _members(COUNTS) | {
    "scipy-betabinom": from_scipy(stats.betabinom(12, 2, 3)),
    "scipy-shifted-poisson": from_scipy(stats.poisson(4, loc=2)),
    "thinned-scipy": from_scipy(stats.betabinom(12, 2, 3)).thinned(0.3),
    "thinned-rare": count("zero_modified_poisson", 500, 0.2).thinned(1e-7),
}
