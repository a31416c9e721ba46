"""Seasons, blocks, and the counts behind the processes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes.paths import FLAT, PAIR, SUMMER, WINTER, Fixed, NegativeBinomial, Poisson, shock_model
from scipy import stats

from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas import Clayton, Comonotone
from lossweave.distributions import COUNTS
from lossweave.errors import InputError
from lossweave.processes import Backward, CommonShocks, EventStream, Season, divided, sample_arrivals
from lossweave.processes.backward import with_counts
from lossweave.processes.blocks import RepeatedCounts

COUNTS_OF_PAIR = [Poisson(3), NegativeBinomial(30, 90)]
SHOCKS = shock_model(PAIR, COUNTS_OF_PAIR, [{"lines": PAIR, "rate": 2, "chances": [0.5, 1]}])
SEASONS = [WINTER, SUMMER]


@given(st.lists(st.just(0) | st.floats(1e-6, 1), min_size=1, max_size=30).filter(any))
def test_calendar_time_inverts_operational_time_and_skips_empty_periods(shares):
    season = Season(shares)
    levels = np.append(np.linspace(0, 1, 101), season.operational(season.edges))
    times = season.calendar(levels)
    assert season.operational(times) == pytest.approx(levels, abs=1e-12)
    assert season.shares[np.searchsorted(season.edges, times, side="right") - 1].all()


def test_seasons_with_different_periods_have_a_mean():
    assert WINTER.calendar([0.25, 0.5, 0.625]) == pytest.approx([0.125, 0.25, 0.75])
    mean = Season.mean([Season([1, 0]), Season([0, 0, 1])], [3, 2])
    assert mean.shares == pytest.approx([0.2, 0.2, 0.2, 0, 0.2, 0.2])


@pytest.mark.parametrize(
    "count",
    [
        Poisson(3),
        NegativeBinomial(3, 7),
        COUNTS["poisson_inverse_gaussian"](3, 7),
        COUNTS["geometric"](2),
        COUNTS["binomial"](9, 0.3),
        Fixed(6),
    ],
    ids=repr,
)
def test_blocks_add_up_to_the_count(count):
    block = divided(count, 3).pmf(np.arange(20))
    assert np.convolve(np.convolve(block, block), block)[:20] == pytest.approx(count.pmf(np.arange(20)))


def test_repeated_blocks_of_shocks_are_the_years_shocks():
    shocks = [{"lines": PAIR, "rate": 0.5, "chances": [0.5, 1]}]
    repeated = RepeatedCounts(shock_model(PAIR, [divided(count, 4) for count in COUNTS_OF_PAIR], shocks), 4)
    ts = [np.array([-1, -0.2 + 0.3j]), np.array([-0.5j - 0.5, -1])]
    assert repeated.factorial_cgf(ts) == pytest.approx(SHOCKS.factorial_cgf(ts))
    assert repeated.covariance() == pytest.approx(SHOCKS.covariance())


@pytest.mark.parametrize("streams", [Streams(1), Streams(1, sobol=True, year=2)])
def test_counts_are_those_of_the_annual_simulation(streams):
    start, kept, columns = BLOCK_YEARS + 64, slice(64, 128), np.arange(64)
    tails = Clayton(2).sample_tails(*streams.ranks(1, PAIR), BLOCK_YEARS)[:, kept]
    arrivals = Backward(PAIR, COUNTS_OF_PAIR, Clayton(2), SEASONS).draw(streams, start, 64)
    assert stats.norm.sf(arrivals.scores()) == pytest.approx(tails, rel=1e-9)
    assert np.array_equal(arrivals.counts, [law.isf(q) for law, q in zip(COUNTS_OF_PAIR, tails, strict=True)])
    again = with_counts(PAIR, SEASONS, streams, start, arrivals.counts)
    assert np.array_equal(again.times(1, columns), arrivals.times(1, columns))

    counts = SHOCKS.sample(*streams.ranks(1, PAIR), BLOCK_YEARS)[:, kept]
    for process in (Backward(PAIR, COUNTS_OF_PAIR, SHOCKS, SEASONS), CommonShocks(PAIR, SHOCKS, SEASONS)):
        arrivals = process.draw(streams, start, 64)
        assert np.array_equal(arrivals.counts, counts)
        assert arrivals.times(1, columns).size == counts[1].sum()


def test_a_lines_times_are_in_the_order_of_its_hits():
    process = EventStream(PAIR, Poisson(3), [[1, 1], [1, 0], [0, 1]], [0.5, 0.3, 0.2], SEASONS)
    arrivals = process.draw(Streams(1), 32, 32)
    times = np.full(arrivals.hit.shape, np.nan)
    for line, hit in enumerate(arrivals.hit):
        times[line, hit] = arrivals.times(line, np.arange(32))
    both = arrivals.hit.all(axis=0)
    assert 0 < both.sum() < both.size
    assert np.array_equal(times[0, both], times[1, both])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Season([0, 0]), "at least one above 0"),
        (lambda: Season([2, -1]), "none negative"),
        (lambda: divided(Fixed(10), 12), "divides n"),
        (lambda: divided(COUNTS["zero_modified_poisson"](2, 0.5), 2), "cannot be cut"),
        (lambda: divided(Poisson(1), 367), "from 1 to 366"),
        (lambda: Backward(["a", "a"], COUNTS_OF_PAIR, Comonotone(), SEASONS), "different name"),
        (lambda: Backward(PAIR, COUNTS_OF_PAIR, Comonotone(3), SEASONS), "joins 3 lines"),
        (lambda: Backward(PAIR, COUNTS_OF_PAIR, Comonotone(), [FLAT]), "seasons for each"),
        (lambda: Backward(PAIR, [Poisson(1)] * 2, SHOCKS, SEASONS, 3), "those of one block"),
        (lambda: EventStream(PAIR, Poisson(1), [[1, 1]], [0.9], SEASONS), "add up to 1"),
        (lambda: EventStream(PAIR, Poisson(1), [[1, 0.5]], [1], SEASONS), "true or false"),
        (lambda: EventStream(PAIR, Poisson(1), [[0, 0]], [1], SEASONS), "no event hits"),
        (lambda: sample_arrivals(CommonShocks(PAIR, SHOCKS, SEASONS), 0), "paths must be"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
