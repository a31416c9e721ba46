"""The forms in which a count tells how its compound distribution can be built up, point by point."""

from typing import NamedTuple


class Ratios(NamedTuple):
    """P(N = n) / P(N = n - 1) = a + b / n from n = 2 on: the (a, b, 0) and (a, b, 1) classes.

    The constants are a = beta / (1 + beta) and a + b = base_mean / (1 + beta). Neither 1 - a nor a + b
    would keep its digits if a and b were given.
    """

    beta: float
    base_mean: float


class Clusters(NamedTuple):
    """A Poisson number of independent clusters, each with a number of claims in the (a, b, 1) class."""

    size: Ratios


class Trials(NamedTuple):
    """Each of `n` independent risks has one claim with probability `p`."""

    n: int
    p: float


Recursion = Ratios | Clusters | Trials
