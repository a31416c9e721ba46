"""Methods that take what is still to come from the premium, and not from what has come so far."""

from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError


def bornhuetter_ferguson(latest: ArrayLike, to_ultimate: ArrayLike, expected: ArrayLike) -> Floats:
    """Each origin's ultimate, given what it was `expected` to be."""
    amounts, factors, prior = _alike(latest, to_ultimate, expected)
    return floats(amounts + prior * (1 - 1 / factors))


def cape_cod(latest: ArrayLike, to_ultimate: ArrayLike, premium: ArrayLike) -> tuple[Floats, float]:
    """The ultimates, and the one loss ratio that all origins show on the premium that they have used up."""
    amounts, factors, premiums = _alike(latest, to_ultimate, premium)
    if (premiums < 0).any() or not premiums.any():
        raise InputError("Cape Cod needs premiums that are not negative, and not all 0.")
    ratio = float(amounts.sum() / (premiums / factors).sum())
    return bornhuetter_ferguson(amounts, factors, ratio * premiums), ratio


def _alike(latest: ArrayLike, to_ultimate: ArrayLike, other: ArrayLike) -> tuple[Floats, Floats, Floats]:
    amounts, factors, others = map(floats, (latest, to_ultimate, other))
    if not (amounts.shape == factors.shape == others.shape and (factors > 0).all()):
        raise InputError(
            "Give each origin an amount, a factor to ultimate above 0, and a premium or expected loss."
        )
    return amounts, factors, others
