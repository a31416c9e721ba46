import numpy as np
import pytest

from lossweave._time_order import in_time_order


@pytest.mark.parametrize("busiest", [0, 40, 20_000])
@pytest.mark.parametrize("spread", [1.0, 1e-9, 0.0])
def test_the_order_is_that_of_a_stable_sort(busiest, spread):
    """Times that crowd the year's end are tied by rounding, or altogether."""
    rng = np.random.default_rng(1)
    counts = rng.poisson(2, (3, 50)) * bool(busiest)
    counts[1, 7] = busiest
    line, year = (np.repeat(own.ravel(), counts.ravel()) for own in np.indices(counts.shape))
    times, amounts = np.nextafter(1, 0) * (1 - spread * rng.random(line.size)), rng.random(line.size)
    starts = np.append(0, counts.sum(axis=0).cumsum())
    order = np.lexsort((times, year))
    ranks = np.arange(order.size) - starts[year[order]]
    expected = line[order], order, ranks, times[order], amounts[order]
    for found, wanted in zip(in_time_order(counts, starts, times, amounts), expected, strict=True):
        assert np.array_equal(found, wanted)
