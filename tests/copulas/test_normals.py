import numpy as np
import pytest
from numpy.testing import assert_allclose

from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas.normals import standard_normals


@pytest.mark.parametrize(("sobol", "size"), [(False, 0), (False, 1), (False, 500_000), (True, BLOCK_YEARS)])
def test_the_draws_are_numpys_and_leave_each_generator_where_it_would(sobol, size):
    ours, theirs = (Streams(7, sobol).ranks(3, ["a", "b", "c"])[0] for _ in range(2))
    assert_allclose(standard_normals(ours, size), [rng.standard_normal(size) for rng in theirs], rtol=1e-12)
    assert np.array_equal([rng.random(3) for rng in ours], [rng.random(3) for rng in theirs])
