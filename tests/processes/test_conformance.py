"""What every arrival process must do."""

import itertools
import pickle

import numpy as np
import pytest
from processes.paths import (
    FLAT,
    PAIR,
    PATHS,
    SUMMER,
    WINTER,
    Exponential,
    Fixed,
    Gamma,
    NegativeBinomial,
    Poisson,
    assert_covariance,
    claims,
    counted,
    shock_model,
)
from scipy import stats

from lossweave._streams import Streams
from lossweave.copulas import Clayton, Comonotone, Countermonotone, Frank
from lossweave.errors import InputError
from lossweave.exchangeable import ExponentialGamma
from lossweave.processes import Backward, CommonShocks, EventStream, Forward, Superposed, sample_arrivals

KINDS = [[1, 1], [1, 0], [0, 1], [0, 0]], [0.2, 0.1, 0.4, 0.3]
WAITS = [Exponential(1 / 3), Exponential(1 / 6)]
THINNED = shock_model(PAIR, [Poisson(3), Poisson(6)], [{"lines": PAIR, "rate": 4, "chances": [0.5, 0.7]}])
FIVE = ["a", "b", "c", "d", "e"]
CLUSTERED = shock_model(
    FIVE,
    [NegativeBinomial(20, 50), Fixed(2), Poisson(3), NegativeBinomial(2, 5), Poisson(1)],
    [{"lines": ["d", "a", "c"], "rate": 1.5, "chances": [0.4, 0.6, 0.9]}, {"lines": ["a", "c"], "rate": 1}],
)

# Storms come at the rate 3 and floods at 6. Each process is given with the season that results.
POISSON = {
    "backward": (Backward(PAIR, [Poisson(3), Poisson(6)], Countermonotone(), [WINTER] * 2), WINTER),
    "blocks": (Backward(PAIR, [Poisson(0.6), Poisson(1.2)], Frank(-8), [WINTER] * 2, 5), WINTER),
    "count model": (Backward(PAIR, THINNED.marginals, THINNED, [FLAT] * 2), FLAT),
    "events": (EventStream(PAIR, Poisson(10), *KINDS, [WINTER] * 2), WINTER),
    "joined times": (EventStream(PAIR, Poisson(10), *KINDS, [SUMMER] * 2, Clayton(3)), SUMMER),
    "delays": (EventStream(PAIR, Poisson(10), *KINDS, [FLAT] * 2, delays=[None, Exponential(0.3)]), FLAT),
    "shocks": (CommonShocks(PAIR, THINNED, [WINTER] * 2), WINTER),
    "forward": (Forward(PAIR, WAITS, [WINTER] * 2), WINTER),
    "antithetic": (Forward(PAIR, WAITS, [FLAT] * 2, Countermonotone(), stationary=False), FLAT),
}
ALL = {name: process for name, (process, _) in POISSON.items()} | {
    "clusters": CommonShocks(FIVE, CLUSTERED, [WINTER, SUMMER, FLAT, SUMMER, WINTER]),
    "rare": EventStream(PAIR, Poisson(1e-9), *KINDS, [WINTER, SUMMER], Clayton(3), WAITS),
    "two seasons": EventStream(PAIR, NegativeBinomial(4, 12), *KINDS, [WINTER, SUMMER]),
    "renewal": Forward(PAIR, [Gamma(2, 0.1), ExponentialGamma(4, 1)], [WINTER, SUMMER]),
    "superposed": Superposed(
        [
            ([3, 0], POISSON["events"][0]),
            ([1], Forward(["own"], WAITS[:1], [FLAT])),
            ([2, 4], EventStream(["x", "y"], Poisson(2), [[1, 1]], [1], [FLAT] * 2)),
        ]
    ),
}


@pytest.mark.parametrize(("process", "season"), POISSON.values(), ids=POISSON)
@pytest.mark.parametrize(("name", "rate"), [("storm", 3), ("flood", 6)])
def test_each_line_is_a_poisson_process_by_itself(process, season, name, rate):
    """Counts in windows that lie apart are independent and Poisson."""
    edges = [0, 0.15, 0.8, 1]
    cells = np.zeros(PATHS, int)
    expected = np.ones(1)
    for window, share in zip(itertools.pairwise(edges), np.diff(season.operational(edges)), strict=True):
        law = stats.poisson(rate * share)
        cuts = np.unique(law.ppf([0.2, 0.5, 0.8, 0.95]))
        cells = cells * (cuts.size + 1) + np.searchsorted(cuts, counted(process, name, window))
        expected = np.outer(expected, np.diff(law.cdf(cuts), prepend=0, append=1)).ravel()
    assert stats.chisquare(np.bincount(cells, minlength=expected.size), PATHS * expected).pvalue > 1e-4
    assert stats.kstest(season.operational(claims(process)[name][1]), "uniform", method="asymp").pvalue > 1e-4


@pytest.mark.parametrize("name", [name for name, process in ALL.items() if hasattr(process, "covariance")])
def test_window_covariances_match_simulation(name):
    process, a, b = ALL[name], (0.1, 0.45), (0.3, 0.9)
    for first, second in itertools.product(process.names, repeat=2):
        exact = process.covariance(first, second, a, b)
        if name == "rare":
            assert 0 < exact < 1e-9
        else:
            assert_covariance(counted(process, first, a), counted(process, second, b), exact)


@pytest.mark.parametrize("process", ALL.values(), ids=ALL)
def test_a_path_does_not_depend_on_which_others_are_drawn(process):
    start, chosen = process.part_years, np.array([5, 0, 13, 5])
    wide = process.draw(Streams(3), start, 64)
    narrow = pickle.loads(pickle.dumps(process)).draw(Streams(3), start + 32, 16)
    assert np.array_equal(wide.counts[:, 32:48], narrow.counts)
    for line, counts in enumerate(wide.counts):
        for listing in ("times", "events"):
            whole, some = getattr(wide, listing)(line, np.arange(64)), getattr(narrow, listing)(line, chosen)
            if whole is None:
                assert some is None
                continue
            assert whole.size == counts.sum()
            by_column = np.split(whole, np.cumsum(counts))
            assert np.array_equal(some, np.concatenate([by_column[32 + k] for k in chosen]))


@pytest.mark.parametrize("process", ALL.values(), ids=ALL)
def test_labels_count_from_zero_without_gaps(process):
    arrivals = process.draw(Streams(3), 0, 16)
    for column in np.arange(16)[:, None]:
        labels = [arrivals.events(line, column) for line in range(len(process.names))]
        used = sorted({label for own in labels if own is not None for label in own})
        assert used == list(range(len(used)))


@pytest.mark.parametrize("name", ["events", "two seasons", "shocks", "clusters", "superposed", "backward"])
def test_claims_share_an_event_exactly_when_they_share_a_time(name):
    table = sample_arrivals(ALL[name], 300, years=2)
    assert table.time.between(0, 1, inclusive="left").all()
    assert table.equals(table.sort_values(["path", "year", "time"], kind="stable"))
    assert (table.groupby(["path", "year", "event"]).time.nunique() == 1).all()
    assert table.time.nunique() == table.groupby(["path", "year", "event"]).ngroups
    shorter = table[(table.path < 70) & (table.year == 0)].reset_index(drop=True)
    assert shorter.equals(sample_arrivals(ALL[name], 70))


@pytest.mark.parametrize("process", ALL.values(), ids=ALL)
def test_paths_across_two_parts_are_refused(process):
    with pytest.raises(InputError, match="within one part"):
        process.draw(Streams(1), process.part_years - 1, 2)


@pytest.mark.parametrize("sobol", [False, True])
def test_superposed_processes_are_independent(sobol):
    first, second = (
        Backward(names, [Poisson(3)] * 2, Comonotone(), [FLAT] * 2) for names in (PAIR, ["x", "y"])
    )
    streams = Streams(1, sobol)
    counts = Superposed([([2, 0], first), ([1, 3], second)]).draw(streams, 0, 2**14).counts
    assert np.array_equal(counts[[2, 0]], first.draw(streams, 0, 2**14).counts)
    assert np.array_equal(counts[1], counts[3])
    assert_covariance(counts[0], counts[1], 0)


def test_superposed_processes_keep_their_memory():
    part = ALL["renewal"]
    assert sample_arrivals(Superposed([([0, 1], part)]), 20, 3).equals(sample_arrivals(part, 20, 3))


@pytest.mark.parametrize("rows", [[[0, 1], [2, 3]], [[0]], [[0, 2]], []])
def test_superposed_rows_must_fit(rows):
    with pytest.raises(InputError, match="row"):
        Superposed([(own, ALL["events"]) for own in rows])
