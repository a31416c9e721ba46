"""Quadrature against gamma and beta laws, also of a shape so small that most of the mass underflows."""

import math

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats

_LEAST_SHAPE = 1e-16
"""Stands for a shape of 0, whose law is a point."""


def gamma_rule(shape: float) -> tuple[Floats, Floats]:
    """Nodes and weights for the mean of a function of a gamma variable that is smooth in its logarithm."""
    shape = max(shape, _LEAST_SHAPE)
    offsets, spacing = _spreading_nodes(1 / math.sqrt(shape + 1), 40 / shape, 0.0)
    nodes = (shape + 1) * np.exp(offsets)
    return nodes, _normalised(shape * offsets - nodes, spacing)


def beta_rule(first: float, second: float) -> tuple[Floats, Floats]:
    """The same for a beta variable B. The nodes are log(B / (1 - B))."""
    first, second = max(first, _LEAST_SHAPE), max(second, _LEAST_SHAPE)
    width = math.sqrt(1 / (first + 1) + 1 / (second + 1))
    offsets, spacing = _spreading_nodes(width, 40 / first, 40 / second)
    nodes = math.log((first + 1) / (second + 1)) + offsets
    return nodes, _normalised(first * special.log_expit(nodes) + second * special.log_expit(-nodes), spacing)


def gamma_rule_between(shape: float, low: Floats, high: Floats, fineness: int) -> tuple[Floats, Floats]:
    """The tanh-sinh rule on each interval, a row each: how far the nodes lie below `high`, and their masses.

    The distance is what keeps its digits next to `high`, where the integrands have a cusp.
    """
    steps = np.arange(-3 * fineness, 3 * fineness + 1) / fineness
    shares = special.expit(np.pi * np.sinh(steps))
    width = (high - low)[:, None]
    nodes = low[:, None] + width * shares
    spacing = width * shares * shares[::-1] * np.pi * np.cosh(steps) / fineness
    masses = np.exp(shape * np.log(nodes) - nodes - special.gammaln(shape)) * (spacing / nodes)
    return width * shares[::-1], masses


def gamma_rule_below(shape: float, high: Floats, fineness: int) -> tuple[Floats, Floats]:
    """The same from 0, with masses that add up to the exact probability."""
    distances, masses = gamma_rule_between(shape, np.zeros_like(high), high, fineness)
    exact, found = special.gammainc(shape, high), masses.sum(axis=1)
    if shape < 1:  # The density has a pole, and what the rule misses lies below its first node.
        masses[:, 0] += exact - found
    else:
        masses *= np.divide(exact, found, out=np.ones_like(found), where=found > 0)[:, None]
    return distances, masses


def _spreading_nodes(width: float, left: float, right: float) -> tuple[Floats, Floats]:
    """Nodes that resolve `width` around 0, and thin out to reach `left` and `right` beyond ten widths."""
    first, last = (math.ceil(14 * math.asinh(10 + reach / width)) for reach in (left, right))
    steps = np.arange(-first, last + 1) / 14
    return width * np.sinh(steps), np.cosh(steps)


def _normalised(log_density: Floats, spacing: Floats) -> Floats:
    return floats(special.softmax(log_density + np.log(spacing)))
