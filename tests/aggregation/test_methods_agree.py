"""FFT, Panjer's recursion and simulation on random books."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from books import claim_sampler
from lossweave._aggregation import Book, BookTotal, Compound, Streams, tail_measures
from lossweave._aggregation.moment_gaps import moment_gaps
from lossweave._aggregation.tabulated import Tabulated
from lossweave.copulas import Independence
from lossweave.distributions import AMOUNTS, COUNTS, Layer
from lossweave.distributions.conditioned import Truncated

YEARS = 16_000


def random_line(rng):
    mean, scale = 10 ** rng.uniform(-1, 1.5), 10 ** rng.uniform(0, 1)
    counts = [
        COUNTS["poisson"](mean),
        COUNTS["negative_binomial"](mean, mean * rng.uniform(1.1, 5)),
        COUNTS["poisson_inverse_gaussian"](mean, mean * rng.uniform(1.1, 5)),
        COUNTS["binomial"](math.ceil(mean) + 1, rng.uniform(0.1, 1)),
        COUNTS["zero_modified_poisson"](mean, rng.uniform(0, 0.9)),
    ]
    amounts = [
        AMOUNTS["lognormal"](math.log(scale), rng.uniform(0.2, 2)),
        AMOUNTS["gamma"](rng.uniform(0.3, 5), scale),
        AMOUNTS["lomax"](rng.uniform(1.2, 4), scale),
        AMOUNTS["discrete"]([1, 2.5, 7], [0.6, 0.3, 0.1]),
    ]
    claim = amounts[rng.integers(4)]
    forms = [claim, Truncated(claim, float(claim.ppf(0.5))), Layer(claim, 0.5, math.ceil(claim.ppf(0.8)))]
    return Compound(counts[rng.integers(5)], forms[rng.integers(3)])


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([0.6, 0.9, 0.995]))
def test_three_methods_agree_within_their_stated_errors(seed, size, level):
    rng = np.random.default_rng(seed)
    lines = tuple(random_line(rng) for _ in range(size))
    fft, panjer = (
        tail_measures(Book(lines), level),
        tail_measures(Book(lines, by_recursion=True), level, 1e-3),
    )
    assert fft.relative_error <= 1e-5
    assert abs(fft.var - panjer.var) <= fft.var_error + panjer.var_error + 1e-9 * fft.var
    assert abs(fft.tvar - panjer.tvar) <= fft.tvar_error + panjer.tvar_error + 1e-9 * fft.tvar
    assert all(gap.size <= gap.allowed for gap in moment_gaps(BookTotal(Book(lines)).law))

    sampler = claim_sampler(dict(zip("abc", lines, strict=False)), Independence(len(lines)))
    totals = sampler(Streams(seed), 0, YEARS).losses.sum(axis=0)
    fewest, most = stats.binom.interval(1 - 1e-5, YEARS, 1 - level)
    slack = fft.var_error + 1e-9
    assert (totals > fft.var + slack).sum() <= most
    assert (totals >= fft.var - slack).sum() >= fewest


def test_the_moment_check_notices_a_wrong_distribution():
    law = BookTotal(Book((Compound(COUNTS["poisson"](5), AMOUNTS["gamma"](2, 1)),))).law
    for wrong in ({"mean": 10.02}, {"variance": 30.3}, {"third": 126}):
        gaps = moment_gaps(Tabulated(law.curve, law.moments()._replace(**wrong)))
        assert any(gap.size > gap.allowed for gap in gaps)
