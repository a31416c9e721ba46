import datetime
import math
import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import lossweave
from books import CENTRAL, COLUMNS, EXPONENTIAL, mentions, poisson_line, risk, statuses
from lossweave._fitting import CountSample, Sample, fit_family
from lossweave._fitting.plausible_amounts import PlausibleAmounts
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._model.load import model_from_mapping
from lossweave._stages import preparation
from lossweave._stages.bootstrap import resampled_severities, resampler_of
from lossweave._uncertainty.replicates import Resampler
from lossweave._workers import Workers
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.counts.negative_binomial import NegativeBinomial
from lossweave.errors import InputError

SCORES = [-1.96, -0.5, 1.0, 1.96]


def claims_of(counts, amounts, line="a"):
    """`amounts` takes each claim's age in years."""
    ages = np.repeat(np.arange(len(counts), 0, -1), counts)
    return pd.DataFrame({"date": 2025 - ages, "line": line, "amount": amounts(ages)})


def exponential_claims(rng, counts, line="a"):
    return claims_of(counts, lambda ages: rng.exponential(size=ages.size), line)


def model_of(lines, dependence=None, **data):
    return {
        "data": COLUMNS | {"trend": "none"} | data,
        "lines": lines,
        "dependence": dependence or {},
        "aggregation": {"years": 20_000},
        "risk": {"levels": [0.99]},
    }


def prepare(model, claims):
    return preparation.prepare(model_from_mapping(model), claims)


def replicates(model, claims, count=300):
    resampler = resampler_of(prepare(model, claims), Workers())
    return [resampler.draw(number) for number in range(count)]


def interval(run, measure, basis="gross"):
    (row,) = run.table("uncertainty").query("basis == @basis and measure == @measure").itertuples()
    return row


def spread_is(values, expected):
    """Within four standard errors of a normal sample's standard deviation."""
    return np.std(values) == pytest.approx(expected, rel=4 / math.sqrt(2 * len(values)))


@pytest.mark.parametrize("size", [4, 2000])
def test_drawn_severities_have_the_exact_confidence_distributions(size):
    sample = Sample.of(np.random.default_rng(1).lognormal(3, 1.5, size))
    exponential, lognormal = (
        PlausibleAmounts.around(fit_family(family, sample).law, sample.quick_log_likelihood)
        for family in (Exponential, Lognormal)
    )
    logs, close = np.log(sample.amounts), 0.04 / math.sqrt(size)
    for score in SCORES:
        tail = special.ndtr(-score)
        mean = 2 * sample.amounts.sum() / stats.chi2.ppf(tail, 2 * size)
        sigma = math.sqrt(size * logs.var() / stats.chi2.ppf(tail, size - 1))
        drawn = lognormal.at(1.0, score, 0.0)
        assert exponential.at(score, 0.0, 0.0).mean == pytest.approx(mean, rel=close)
        assert drawn.sigma == pytest.approx(sigma, rel=close)
        assert drawn.mu - logs.mean() == pytest.approx(sigma / math.sqrt(size), rel=0.03)


@pytest.mark.parametrize("family", ["lomax", "loglogistic", "burr"])
def test_draws_stay_likely_where_the_likelihood_is_flat_on_one_side(family):
    """Above a threshold these families tend to Pareto's as their scale falls, and fit badly as it rises."""
    sample = Sample.of(100 * (1 + np.random.default_rng(3).pareto(2.5, 150)), 100)
    law = fit_family(lossweave.distributions.AMOUNTS[family], sample).law
    plausible = PlausibleAmounts.around(law, sample.quick_log_likelihood, threshold=100)
    drawn = [plausible.at(*scores) for scores in np.random.default_rng(1).standard_normal((200, 3))]
    deviance = 2 * (sample.log_likelihood(law) - min(map(sample.log_likelihood, drawn)))
    assert deviance < stats.chi2.isf(1e-3 / 200, 3)


def test_large_counts_have_the_posterior_of_a_normal_variance():
    """The likelihood is chi-square, and the prior on the logarithm of the years' CV is Student's."""
    counts = np.array([9_700.0, 10_400, 10_100, 9_500, 10_300])
    plausible = PlausibleCounts(NegativeBinomial(1e4, counts.var()), CountSample(counts, np.ones(5)))
    cvs = np.geomspace(0.003, 3, 5000)
    variances = 1e4 + (1e4 * cvs) ** 2
    density = stats.chi2.pdf(5 * counts.var() / variances, 4) / variances * stats.t.pdf(np.log(cvs / 0.12), 4)
    for score in SCORES:
        expected = np.interp(special.ndtr(score), density.cumsum() / density.sum(), variances)
        variance = plausible.law_at(1e4, plausible.dispersion_at(score)).moments().variance
        assert variance == pytest.approx(expected, rel=0.02)


def test_the_interval_holds_the_true_var_at_its_stated_rate():
    """The range of three replicates is a 50% interval, and the truth is as likely in each of the gaps.

    That holds over books whose years vary as the prior has it: not at all, or by a CV around 0.12.
    """

    def chance_under(loss, count):
        n = np.arange(1, 2000)
        return count.pmf(0) + count.pmf(n) @ special.gammainc(n, loss)

    books, ranks = 80, []
    for seed in range(books):
        rng = np.random.default_rng(seed)
        cv = 1e-3 if rng.random() < 0.3 else min(0.12 * math.exp(rng.standard_t(4)), 1.0)
        count = stats.nbinom(cv**-2, 1 / (1 + 20 * cv**2))
        truth = optimize.brentq(lambda x, count=count: chance_under(x, count) - 0.99, 1, 500)
        model = model_of({"a": {"severity": "exponential"}}, start=datetime.date(2019, 1, 1)) | CENTRAL
        model["aggregation"] = {"seed": seed}
        drawn = replicates(model, exponential_claims(rng, count.rvs(6, rng)), 3)
        ranks.append(sum(own.leaves[0].total.tail_measures(0.99, 1e-2).var < truth for own in drawn))
    low, high = stats.binom.interval(0.999, books, 0.25)
    assert all(low <= found <= high for found in np.bincount(ranks, minlength=4))


def test_trend_and_inflation_are_carried_to_the_coming_year():
    rng, ages = np.random.default_rng(2), np.arange(20, 0, -1)
    claims = claims_of(rng.poisson(200 / 1.05**ages), lambda age: rng.lognormal(-0.06 * age, 1.0))
    lines = {"a": {"frequency": "poisson", "severity": "lognormal"}}
    drawn = [own.leaves[0] for own in replicates(model_of(lines, trend="auto"), claims)]
    # The error of a regression's prediction, for the Poisson counts and for the log amounts alike.
    age = 2025 - claims["date"]
    error = math.sqrt((1 + age.mean() ** 2 / age.var()) / len(claims))
    given = [own.leaves[0] for own in replicates(model_of(lines, trend=0.05, inflation=0.06), claims)]
    # A level that may drift, or differ by year, adds to that. At most it leaves one year's claims to go by.
    least, one_year = 1 - 4 / math.sqrt(2 * len(drawn)), 200**-0.5
    for level in (lambda line: math.log(line.frequency.mean), lambda line: line.severity.mu):
        estimated, known = (np.std([level(line) for line in own]) for own in (drawn, given))
        assert least * error < estimated < one_year
        assert least * len(claims) ** -0.5 < known < estimated


def test_what_is_given_stays_fixed():
    rng = np.random.default_rng(3)
    claims = pd.concat(exponential_claims(rng, rng.poisson(40, 10), line) for line in "ab")
    partly = {
        "frequency": {"family": "negative_binomial", "variance": 90},
        "severity": {"family": "gamma", "scale": 1},
    }
    dependence = {"totals": {"model": "gaussian", "parameters": {"rho": 0.4}}}
    model = model_of({"a": partly, "b": poisson_line(40)}, dependence, trend="auto")
    drawn = replicates(model, claims, 20)
    assert {
        (j.leaves[0].frequency.variance, j.leaves[0].severity.scale, j.groups[0].model.rho[0, 1])
        for j in drawn
    } == {(90, 1, 0.4)}
    assert len({(j.leaves[0].frequency.mean, j.leaves[0].severity.shape) for j in drawn}) == 20
    assert {(j.leaves[1].frequency.mean, j.leaves[1].severity) for j in drawn} == {(40, Exponential(1))}
    severities = resampled_severities(prepare(model, claims), 20, Workers())
    assert severities == [{"a": own.leaves[0].claim} for own in drawn]


def test_a_splice_draws_its_tail_its_share_and_its_body():
    rng = np.random.default_rng(4)
    claims = claims_of([300] * 10, lambda ages: stats.lomax(2.5).rvs(ages.size, random_state=rng))
    model = model_of({"a": {"severity": {"family": "spliced", "threshold": 1.0}}})
    drawn = [own.leaves[0].severity for own in replicates(model, claims, 200)]
    large, small = (claims["amount"] > 1).sum(), claims.query("amount <= 1")["amount"]
    xi = np.mean([law.tail.xi for law in drawn])
    assert spread_is([law.tail.xi for law in drawn], (1 + xi) / math.sqrt(large))
    assert spread_is([law.tail_probability for law in drawn], math.sqrt(large * small.size / 3000**3))
    assert spread_is([law.body.moment(1) for law in drawn], small.sem())


@pytest.mark.parametrize("family", ["gaussian", "gumbel"])
def test_estimated_dependence_is_drawn_and_ties_the_errors_of_the_lines(family):
    rng, years = np.random.default_rng(5), 60
    levels = rng.gamma(20, 1.5, years)
    claims = pd.concat(exponential_claims(rng, rng.poisson(levels), line) for line in "ab")
    lines = {name: {"severity": EXPONENTIAL} for name in "ab"}
    prepared = prepare(model_of(lines, {"counts": {"model": family}}), claims)
    resampler = pickle.loads(pickle.dumps(resampler_of(prepared, Workers())))
    drawn = [resampler.draw(number) for number in range(300)]
    (tau,) = (
        r for r in prepared.findings.tables["dependence"] if (r["on"], r["measure"]) == ("counts", "kendall")
    )
    assert spread_is([own.groups[0].model.kendall() for own in drawn], (tau["upper"] - tau["lower"]) / 3.92)
    means = [[line.compound.expected_claims for line in own.leaves] for own in drawn]
    latent = math.sin(math.pi / 2 * prepared.calibrated.position.portfolio.groups[0].model.kendall())
    assert np.corrcoef(means, rowvar=False)[0, 1] == pytest.approx(latent, abs=4 * (1 - latent**2) / 300**0.5)


def test_events_draw_their_number_and_their_kinds():
    rng, size = np.random.default_rng(6), 600
    amounts = (
        rng.exponential(size=(2, size)) * np.array([[1, 1, 0], [1, 0, 1]])[:, rng.integers(3, size=size)]
    )
    claims = pd.DataFrame({"date": rng.integers(2015, 2025, size), "a": amounts[0], "b": amounts[1]})
    events = {"events": {"model": "independence", "frequency": "poisson"}}
    model = model_of({name: {"severity": "exponential"} for name in "ab"}, events)
    model["data"] = {"date": "date", "amounts": ["a", "b"], "trend": "none"}
    drawn = replicates(model, claims, 200)
    both = (amounts > 0).all(axis=0).mean()
    assert spread_is(
        [own.groups[0].events.chances[0, 1] for own in drawn], math.sqrt(both * (1 - both) / size)
    )
    assert 0.8 < np.std([math.log(own.groups[0].events.frequency.mean) for own in drawn]) * size**0.5 < 1.6
    assert all(own.leaves[0].frequency == own.groups[0].events.count_of(0) for own in drawn)


def test_the_tables_match_the_closed_form_for_an_exponential_annual_total(run):
    """With n years that add up to s, the true mean is 2 s / chi-square, and the next year is Lomax(n, s)."""
    totals, count = np.random.default_rng(7).exponential(100, 12), 1000
    model = model_of({"a": {"total": "exponential"}}) | {
        "uncertainty": {"replicates": count, "confidence": 0.8}
    }
    result, lomax = (
        run(model, claims=claims_of([1] * 12, lambda _: totals)),
        stats.lomax(12, scale=totals.sum()),
    )
    error = 4 * math.sqrt(0.1 * 0.9 / count)
    for measure, multiple in {"mean": 0, "VaR": 1, "TVaR": 2, "capital": 3}.items():
        row, factor = (
            interval(result, measure),
            [1, math.log(100), math.log(100) + 1, math.log(100) - 1][multiple],
        )
        assert row.value == pytest.approx(totals.mean() * factor)
        beyond = stats.chi2.sf(2 * totals.sum() * factor / np.array([row.lower, row.upper]), 24)
        assert beyond == pytest.approx([0.1, 0.9], abs=error)
    var = lomax.isf(0.01)
    assert interval(result, "mean").predictive == pytest.approx(lomax.mean(), rel=4 / math.sqrt(10 * count))
    assert interval(result, "VaR").predictive == pytest.approx(var, rel=0.05)
    assert interval(result, "TVaR").predictive == pytest.approx(var + (totals.sum() + var) / 11, rel=0.07)
    curve = result.table("predictive")
    assert curve["cdf"].to_numpy() == pytest.approx(lomax.cdf(curve["loss"]), abs=0.01)
    assert "uncertainty" not in tomllib.loads((result.folder / "model.toml").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def treated(tmp_path_factory):
    """The same heavy-tailed book by FFT, and by simulation on one thread and on two."""
    rng = np.random.default_rng(8)
    claims = claims_of(
        rng.poisson(6, 6), lambda ages: stats.pareto(1.15).ppf((rng.permutation(ages.size) + 0.5) / ages.size)
    )
    model = model_of({"a": {"frequency": "poisson", "severity": "pareto"}}, threshold=1)
    model["treaties"] = [{"name": "cover", "type": "excess_of_loss", "attachment": 10}]
    model["uncertainty"] = {"replicates": 25, "confidence": 0.9}
    return [
        lossweave.run(
            model | {"aggregation": {"method": method, "years": 50_000}},
            out=tmp_path_factory.mktemp("treated") / "run",
            claims=claims,
            workers=workers,
            cache=False,
        )
        for method, workers in (("auto", 1), ("simulation", 1), ("simulation", 2))
    ]


def test_a_tail_that_may_have_no_mean_gives_infinite_bounds_unless_it_is_ceded(treated):
    for result in treated:
        assert math.isfinite(risk(result, "mean").value)
        assert interval(result, "mean").upper == interval(result, "TVaR").upper == math.inf
        assert (
            interval(result, "VaR").predictive
            == risk(result, "VaR", 0.99).value
            < interval(result, "VaR").upper
        )
        assert np.isfinite(result.table("uncertainty").query("basis == 'net'")[["lower", "upper"]]).all(
            axis=None
        )
        assert interval(result, "capital").upper == math.inf
        assert mentions(result, "replicates (0 net of treaties) have an infinite mean")


def test_simulated_replicates_give_the_intervals_of_exact_ones(treated):
    exact, simulated, on_two_threads = treated
    for measure in ("mean", "VaR", "TVaR", "capital"):
        own, other = interval(exact, measure, "net"), interval(simulated, measure, "net")
        assert [other.lower, other.upper] == pytest.approx(
            [own.lower, own.upper], abs=0.1 * (own.upper - own.lower)
        )
    assert statuses(simulated)["replicate noise"] == "pass"
    pd.testing.assert_frame_equal(simulated.table("uncertainty"), on_two_threads.table("uncertainty"))


def test_replicates_that_fail_are_counted(run, monkeypatch):
    draw = Resampler.draw

    def failing(self, replicate):
        if replicate % 4 == 0:
            raise InputError("out of reach.")
        return draw(self, replicate)

    monkeypatch.setattr(Resampler, "draw", failing)
    model = model_of({"a": {"total": "exponential"}}) | {"uncertainty": {"replicates": 40}}
    result = run(model, claims=exponential_claims(np.random.default_rng(9), [1] * 8))
    assert mentions(result, "10 of 40 replicates", "out of reach")
    assert interval(result, "VaR").replicates == 30


def test_with_nothing_fitted_there_is_a_warning_and_no_table(run):
    result = run({"lines": {"a": poisson_line(2)}, "aggregation": {"years": 1000}, "uncertainty": {}})
    assert mentions(result, "[uncertainty]", "nothing was fitted")
    assert not (result.folder / "uncertainty.parquet").exists()


def test_too_few_replicates_for_the_confidence_are_refused():
    with pytest.raises(InputError, match="too few to bound a 99% interval"):
        model_from_mapping(
            {"lines": {"a": poisson_line(2)}, "uncertainty": {"replicates": 50, "confidence": 0.99}}
        )
