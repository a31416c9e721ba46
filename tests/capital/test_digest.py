from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lossweave._capital import Digester
from lossweave.distributions import Lognormal


@pytest.mark.parametrize("years", [1, 256, 1000])
def test_a_digest_agrees_with_its_definition(years):
    law, losses = Lognormal(0, 1), np.random.default_rng(years).lognormal(size=(3, years))
    line = SimpleNamespace(law=law, moments=law.moments())
    digest = Digester([line, None, line])(50, losses)
    gaps = losses - np.exp(0.5) * np.array([[1], [0], [1]])
    crosses = [gaps.sum(axis=0) ** order - (gaps**order).sum(axis=0) for order in (2, 3)]
    assert_allclose(digest.totals, losses.sum(axis=0))
    assert_allclose(digest.crosses, [[own.sum(), own @ own] for own in crosses])
    for large, own, cut in zip(digest.large, losses, 0.999 * law.isf([0.02, 0.0, 0.02]), strict=True):
        assert_array_equal(large.years, 50 + np.flatnonzero(own > cut))
        assert_array_equal(large.losses, own[own > cut])
