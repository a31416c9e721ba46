"""The copulas on which the conformance suite runs. A new one-parameter family joins by being registered."""

import numpy as np

from lossweave.copulas import (
    COPULAS,
    Blocks,
    Clayton,
    Comonotone,
    Countermonotone,
    Frank,
    Frechet,
    GammaShock,
    Gaussian,
    Gumbel,
    Independence,
    InverseGaussianFrailty,
    Mixture,
    Student,
    Vine,
)
from lossweave.copulas.one_parameter import OneParameterCopula

ONE_PARAMETER = {name: family for name, family in COPULAS.items() if issubclass(family, OneParameterCopula)}
RHO = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])


def common(rho, dimension=2):
    return np.where(np.eye(dimension), 1.0, rho)


def link(family, parameters, rotation=0):
    return {"family": family, "rotation": rotation, "parameters": parameters}


VINE = Vine(
    [[2, 3, 3], [3, 2, 0], [1, 0, 0]],
    [[link("clayton", [2.0], 90), link("gumbel", [1.8], 270)], [link("frank", [3.0])]],
)


def _one_parameter_cases():
    for name, family in ONE_PARAMETER.items():
        for dimension in (2,) if family.only_pairs else (2, 3):
            low, high = family.kendall_range(dimension)
            for tau in {0.25 * low, 0.55 * high} - {0.0}:
                yield f"{name}-{dimension}-{tau:.2f}", family.from_kendall(tau, dimension)


SMOOTH_AND_SINGULAR = dict(sorted(_one_parameter_cases())) | {
    "independence": Independence(3),
    "comonotone": Comonotone(3),
    "countermonotone": Countermonotone(),
    "gaussian": Gaussian(RHO),
    "gaussian-negative": Gaussian(common(-0.7)),
    "t": Student(RHO, 4.5),
    "t-negative": Student(common(-0.4), 2),
    "frechet-both": Frechet(comonotone=0.2, countermonotone=0.5),
    "gamma_shock-unequal": GammaShock(0.8, 3, (4.0, 1.5, 0.7)),
    "survival-frank": Frank(4, 3).survival(),
    "reflected-first": Clayton(2).reflected([0]),
    "reflected-second": Gumbel(2, 3).reflected([1]),
    "reflected-t": Student(RHO, 3).reflected([0]),
    "mixture": Mixture([Clayton(3, 3), Gumbel(2, 3).reflected([0]), Independence(3)], [0.5, 0.3, 0.2]),
    "mixture-singular": Mixture([Comonotone(), Frank(-3)], [0.4, 0.6]),
    "blocks": Blocks([([1, 0], Clayton(2).reflected([0]))], 3),
    "blocks-two": Blocks([([0, 2], Gumbel(2)), ([3, 1], Frank(-4))], 4).reflected([2]),
    "vine": VINE,
}
SINGULAR = {
    name
    for name in SMOOTH_AND_SINGULAR
    if any(k in name for k in ("monotone", "frechet", "mardia", "singular", "gamma_shock"))
}


def _extreme_cases():
    for name, family in ONE_PARAMETER.items():
        low, high = family.kendall_range()
        for tau in {low, 0.999 * low, 1e-9 * low, 0.0, 1e-9, 0.999 * high, high}:
            yield f"{name}-{tau:g}", family.from_kendall(tau)


EXTREME = dict(sorted(_extreme_cases())) | {
    "clayton-many": Clayton(500, 6),
    "gumbel-many": Gumbel(300, 6),
    "frank-many": Frank(2000, 6),
    "inverse_gaussian_frailty-many": InverseGaussianFrailty(1e50, 6),
    "gamma_shock-skewed": GammaShock(0.5, 2, 0.05),
    "gamma_shock-all-shared": GammaShock(1, 2, (0.3, 40.0)),
    "gaussian-strong": Gaussian(common(0.99999)),
    "gaussian-bound": Gaussian(common(-1.0)),
    "t-heavy": Student(common(0.3), 0.5),
    "t-light": Student(common(-0.99), 1e6),
}
