import numpy as np
import pytest

from lossweave._arrays import stable_order


@pytest.mark.parametrize("shape", [(0,), (1,), (5000,), (3, 700)])
@pytest.mark.parametrize("decimals", [0, 2, 15])
def test_it_is_numpys_stable_argsort(shape, decimals):
    values = np.random.default_rng(1).normal(size=shape).round(decimals)
    assert np.array_equal(stable_order(values), np.argsort(values, kind="stable"))
