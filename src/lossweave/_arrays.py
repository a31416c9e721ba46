"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def floats(values: ArrayLike) -> Floats:
    """The values as a double-precision array, without a copy where they already are one."""
    return np.asarray(values, dtype=np.float64)
