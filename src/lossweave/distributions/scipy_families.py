"""`from_scipy`, and the SciPy distributions that are one of the named families."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lossweave._scipy import stats
from lossweave.distributions.amount import Amount
from lossweave.distributions.count import Count
from lossweave.distributions.registry import AMOUNTS, COUNTS
from lossweave.distributions.scipy_wrappers import Functions, ScipyAmount, ScipyCount
from lossweave.errors import InputError

Named = tuple[str, dict[str, float]] | None
"""A family and its parameters, or None where the SciPy parameters take the law out of the family."""

# Each takes SciPy's shapes and the scale, and holds at loc = 0.
_AMOUNTS: dict[str, Callable[..., Named]] = {
    "expon": lambda scale: ("exponential", {"mean": scale}),
    "gamma": lambda a, scale: ("gamma", {"shape": a, "scale": scale}),
    "erlang": lambda a, scale: ("gamma", {"shape": a, "scale": scale}),
    "chi2": lambda df, scale: ("gamma", {"shape": df / 2, "scale": 2 * scale}),
    "weibull_min": lambda c, scale: ("weibull", {"shape": c, "scale": scale}),
    "lognorm": lambda s, scale: ("lognormal", {"mu": math.log(scale), "sigma": s}),
    "lomax": lambda c, scale: ("lomax", {"shape": c, "scale": scale}),
    "pareto": lambda b, scale: ("pareto", {"shape": b, "minimum": scale}),
    "fisk": lambda c, scale: ("loglogistic", {"shape": c, "scale": scale}),
    "burr12": lambda c, d, scale: ("burr", {"shape": d, "power": c, "scale": scale}),
    "burr": lambda c, d, scale: (
        "transformed_beta",
        {"shape": 1, "power": c, "lower_shape": d, "scale": scale},
    ),
    "betaprime": lambda a, b, scale: (
        "transformed_beta",
        {"shape": b, "power": 1, "lower_shape": a, "scale": scale},
    ),
    "invgauss": lambda mu, scale: ("inverse_gaussian", {"mean": mu * scale, "shape": scale}),
    "wald": lambda scale: ("inverse_gaussian", {"mean": scale, "shape": scale}),
}
# Each takes SciPy's shapes, and holds where the count starts at 0.
_COUNTS: dict[str, Callable[..., Named]] = {
    "poisson": lambda mu: ("poisson", {"mean": mu}) if mu > 0 else None,
    "nbinom": lambda n, p: (
        ("negative_binomial", {"mean": n * (1 - p) / p, "variance": n * (1 - p) / p**2}) if p < 1 else None
    ),
    "binom": lambda n, p: ("binomial", {"n": n, "p": p}) if n > 0 else None,
    "bernoulli": lambda p: ("binomial", {"n": 1, "p": p}),
    "geom": lambda p: ("geometric", {"mean": (1 - p) / p}) if p < 1 else None,
}


def from_scipy(frozen: Any) -> Amount | Count:
    """A SciPy distribution as a law of amounts if it is continuous, or of counts if it is discrete.

    One that is exactly a named family comes back as that family, and can be written to a model file.

    >>> from scipy import stats
    >>> from_scipy(stats.gamma(2, scale=500))
    Gamma(shape=2.0, scale=500.0)
    """
    functions = Functions.of(frozen)
    if (named := _as_named(frozen, functions.least)) is not None:
        family, parameters = named
        return COUNTS[family](**parameters) if family in COUNTS else AMOUNTS[family](**parameters)
    if not functions.is_discrete:
        return ScipyAmount(functions)
    if not functions.least.is_integer() or np.any(getattr(getattr(frozen, "dist", None), "xk", 0) % 1):
        raise InputError(
            "a discrete SciPy distribution is a count, and this one takes values that are not whole. "
            "Give such amounts as the discrete family."
        )
    return ScipyCount(functions)


def in_scipy(name: str) -> Any:
    return getattr(stats, name, None)


def arguments_of(frozen: Any) -> list[float] | None:
    """The shapes, location and scale of one of SciPy's own classic distributions; else None."""
    # The class is compared as well as the name, which a user's own distribution may borrow.
    if not hasattr(frozen, "dist") or type(frozen.dist) is not type(in_scipy(frozen.dist.name)):
        return None
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return [float(given[name]) for name in names]


def _as_named(frozen: Any, least: float) -> Named:
    if type(frozen) is in_scipy("Binomial"):
        return _COUNTS["binom"](float(frozen.n), float(frozen.p))
    if (arguments := arguments_of(frozen)) is None:
        return None
    law, (*shapes, loc, scale) = frozen.dist, arguments
    if law.name in _COUNTS:
        return _COUNTS[law.name](*shapes) if least == 0 else None
    if law.name in _AMOUNTS and loc == 0:
        return _AMOUNTS[law.name](*shapes, scale)
    if law.name == "expon" or (law.name == "genpareto" and shapes[0] > -1):
        return "generalized_pareto", {"xi": shapes[0] if shapes else 0.0, "scale": scale, "threshold": loc}
    return None
