"""Importance sampling, against the FFT and against plain years."""

import numpy as np
import pytest
from scipy import stats

import lossweave
from books import poisson_line, poisson_model
from lossweave._aggregation import Bundles, LineAmounts
from lossweave._aggregation.tilting import TiltedClaims, band_edges
from lossweave._streams import UNTILTED, Streams
from lossweave.distributions import Layer
from lossweave.distributions.amounts.lognormal import Lognormal

YEARS = 2**15
TAIL = {"years": YEARS, "sampling": "tail", "seed": 7}
LOGNORMAL = {"family": "lognormal", "mu": 0, "sigma": 1.2}
LAYER = {"type": "excess_of_loss", "attachment": 15, "limit": 40}
WIDE = {"family": "negative_binomial", "mean": 6, "variance": 20}
LINES = {
    "lognormal": poisson_line(10, LOGNORMAL),
    "no variance": poisson_line(4, {"family": "pareto", "shape": 1.5, "minimum": 1}),
    "wide counts": {"frequency": WIDE, "severity": {"family": "gamma", "shape": 2, "scale": 3}},
    "rare": poisson_line(0.3, LOGNORMAL | {"mu": 2}),
    "terms": poisson_line(10, LOGNORMAL) | {"deductible": 1, "limit": 25},
    "bundles": poisson_line(5000, LOGNORMAL | {"mu": -3, "sigma": 2}),
}


def joined():
    return poisson_model([2, 2, 2, 3], model="gaussian", matrix=0.3)


def tail_figures(run):
    return (
        run.table("risk").query("line == 'total' and level > 0 and basis != 'ceded'").reset_index(drop=True)
    )


def errors(rows):
    return (rows["upper"] - rows["lower"]) / 2


def assert_agree(found, known):
    """Within four standard errors."""
    assert (abs(found["value"] - known["value"]) <= 4 / 1.96 * np.hypot(errors(found), errors(known))).all()


@pytest.mark.parametrize("name", LINES)
def test_it_agrees_with_the_fft_and_is_far_closer_than_plain_years(run, name):
    model = {"lines": {"a": LINES[name], "b": poisson_line(3, LOGNORMAL)}, "treaties": [LAYER]}
    simulated = TAIL | {"method": "simulation"}
    found = tail_figures(run(model | {"aggregation": simulated}))
    plain = tail_figures(run(model | {"aggregation": simulated | {"sampling": "random"}}))
    known = tail_figures(run(model | {"aggregation": {"years": 1000}}))
    assert set(known["method"]) == {"fft"}
    assert_agree(found, known)
    is_var = found["measure"] == "VaR"
    assert errors(found)[is_var].sum() < 0.6 * errors(plain)[is_var].sum()


@pytest.mark.parametrize(
    "dependence",
    [
        {"counts": {"model": "t", "parameters": {"rho": 0.5, "df": 3}}},
        {"counts": {"model": "clayton", "parameters": {"theta": 2}}},
        {"counts": {"model": "gamma_mixture", "matrix": 0.3}},
        {"multiplier": {"distribution": {"family": "lognormal", "mean": 1, "cv": 0.2}}},
    ],
    ids=["t", "clayton", "mixture", "multiplier"],
)
def test_allocation_and_savings_agree_with_many_plain_years(run, dependence):
    lines = {
        name: {"frequency": WIDE, "severity": LOGNORMAL | {"mu": mu}} for name, mu in (("a", 0), ("b", 0.5))
    }
    layer = LAYER | {"reinstatements": 0}
    model = {
        "lines": lines,
        "dependence": dependence,
        "treaties": [layer, {"type": "quota_share", "share": 0.3}],
    }
    plain = {"years": 500_000, "keep_years": False}
    runs = [run(model | {"aggregation": keys | {"method": "simulation"}}) for keys in (TAIL, plain)]
    assert_agree(*map(tail_figures, runs))
    assert_agree(*(own.table("allocation").query("method == 'euler'") for own in runs))
    assert_agree(*(own.table("treaties").query("measure == 'capital_saved'") for own in runs))
    assert runs[0].table("checks").set_index("check")["status"]["importance sampling"] == "pass"


@pytest.mark.parametrize("claims", [6, 5000])
def test_weights_give_back_the_mean_and_the_largest_claim(claims):
    line, years = LineAmounts("a", Layer(Lognormal(0, 1))), np.arange(40_000)
    bundles = Bundles(line, claims) if claims > 100 else None
    share, counts, streams = bundles.share if bundles else 0.25, np.full(years.size, claims), Streams(3)
    edges = band_edges(share)
    ratios = np.append(np.where(edges[:-1] * claims < 0.1, 10.0, 1.0), 1.0)
    densities = ratios / (ratios @ np.append(-np.diff(edges), 1 - share))
    tilted = TiltedClaims(line, claims, share, densities, bundles)
    weights = 1 / (UNTILTED + (1 - UNTILTED) * np.exp(tilted.log_ratios(streams, years, counts)))
    totals, largest = tilted.sums(streams, years, counts)
    is_huge = largest > stats.lognorm(1).ppf(0.99 ** (1 / claims))
    assert is_huge.mean() > 0.05
    for draws, mean in ((1.0, 1.0), (totals, claims * np.exp(0.5)), (is_huge, 0.01)):
        assert abs(np.mean(weights * draws) - mean) < 4 * stats.sem(weights * draws)


def test_stored_years_are_plain_ones(run):
    model = joined()
    tilted, plain = (run(model | {"aggregation": TAIL | {"sampling": own}}) for own in ("tail", "random"))
    assert tilted.table("years").equals(plain.table("years"))


def test_a_precision_takes_far_fewer_years(run):
    model, keys = joined(), {"precision": 0.004, "keep_years": False}
    tilted, plain = (run(model | {"aggregation": keys | {"sampling": own}}) for own in ("tail", "random"))
    assert (errors(rows := tail_figures(tilted)) <= 0.004 * rows["value"]).all()
    assert tilted.manifest["years"] < plain.manifest["years"] / 4


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"dependence": {"totals": {"matrix": 0.3}}}, 'dependence on totals .* Use "sobol"'),
        ({"aggregation": TAIL | {"draw_claims": True}}, 'no line has claims .* Use "random"'),
    ],
)
def test_models_with_no_claims_to_tilt_are_refused(run, keys, reason):
    with pytest.raises(lossweave.InputError, match=f"aggregation.sampling: .*{reason}"):
        run(joined() | {"aggregation": TAIL} | keys)


def test_the_allocation_of_a_remote_var_agrees_with_the_fft(run):
    lines = {
        "attritional": poisson_line(20, {"family": "gamma", "shape": 2, "scale": 2}),
        "large": poisson_line(0.3, LOGNORMAL | {"mu": 1}),
    }
    model, query = {"lines": lines, "risk": {"levels": [0.999]}}, "method == 'euler' and measure == 'VaR'"
    known = run(model | {"aggregation": {"years": 1000}}).table("allocation").query(query)
    keys = TAIL | {"method": "simulation", "keep_years": False}
    found = [
        run(model | {"aggregation": keys | {"seed": k}}).table("allocation").query(query)
        for k in range(20, 26)
    ]
    gap = np.mean([own["value"] for own in found], axis=0) - known["value"]
    assert (abs(gap) < 4 / 1.96 * np.mean([errors(own) for own in found], axis=0) / np.sqrt(len(found))).all()


def test_lines_that_are_joined_on_waiting_times_are_drawn_as_they_are(run):
    model = poisson_model([3, 3]) | {"treaties": [LAYER], "aggregation": TAIL}
    with pytest.raises(lossweave.InputError, match="no line has claims that are drawn apart"):
        run(model | {"dependence": {"waiting": {"model": "gaussian", "parameters": {"rho": 0.4}}}})


def test_a_lognormal_multiplier_is_shifted(run):
    multiplier = {"distribution": {"family": "lognormal", "mean": 1, "cv": 0.3}}
    model = poisson_model([40, 40]) | {"dependence": {"multiplier": multiplier}}
    keys = TAIL | {"method": "simulation"}
    found, plain = (
        tail_figures(run(model | {"aggregation": keys | {"sampling": own}})) for own in ("tail", "random")
    )
    assert_agree(found, tail_figures(run(model)))
    assert errors(found).sum() < 0.4 * errors(plain).sum()
