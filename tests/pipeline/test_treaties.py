"""Treaties from the model file to the stored tables."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lossweave
from books import mentions, poisson_line, risk, statuses
from lossweave.errors import InputError

LOMAX = {"family": "lomax", "shape": 2.5, "scale": 100}
YEARS = 10_000


def layer(attachment, limit=None, **keys):
    return {"type": "excess_of_loss", "attachment": attachment} | ({"limit": limit} if limit else {}) | keys


def book(treaties, dependence=None, **aggregation):
    return {
        "lines": {"a": poisson_line(5, LOMAX), "b": poisson_line(3, {"family": "exponential", "mean": 80})},
        "dependence": dependence or {},
        "treaties": treaties,
        "aggregation": {"years": YEARS} | aggregation,
    }


def figures(run, treaty):
    return run.table("treaties").query("treaty == @treaty").groupby("measure").last()


def risks(run):
    return (
        run.table("risk").fillna({"level": 0}).set_index(["basis", "line", "measure", "level"]).sort_index()
    )


@pytest.mark.parametrize(("keys", "mean"), [({}, 76.1845), ({"reinstatements": 1}, 75.2087)])
def test_layer_means(run, keys, mean):
    done = run(book([layer(100, 200, name="working", lines=["A"], **keys)]))
    found, risk = figures(done, "working")["value"], risks(done)["value"]
    assert found["expected_recovery"] == pytest.approx(mean, abs=5e-5)
    assert found["attachment_probability"] == pytest.approx(-math.expm1(-5 * 2**-2.5))
    assert risk["ceded", "total", "mean", 0] == pytest.approx(mean, abs=5e-5)
    assert risk["net", "total", "mean", 0] == pytest.approx(5 * 100 / 1.5 + 240 - mean, abs=5e-5)
    assert risk["net", "b", "VaR", 0.995] == risk["gross", "b", "VaR", 0.995]
    assert "fail" not in statuses(done).values()


def test_a_quota_share_scales_comonotone_totals_exactly(run):
    done = run(book([{"type": "quota_share", "share": 0.3}], {"totals": {"model": "comonotone"}}))
    risk = risks(done)["value"]
    for measure in ("VaR", "TVaR"):
        assert risk["net", "total", measure, 0.995] == pytest.approx(
            0.7 * risk["gross", "total", measure, 0.995]
        )
    capital = risk["gross", "total", "VaR", 0.995] - risk["gross", "total", "mean", 0]
    assert figures(done, "treaty 1")["value"]["capital_saved"] == pytest.approx(0.3 * capital)


def test_simulated_net_moments_of_lognormal_lines_are_those_of_the_formula(run):
    lines = {name: poisson_line(3, {"family": "lognormal", "mu": 0, "sigma": 2}) for name in "ab"}
    done = run(book([{"type": "quota_share", "share": 0.5}], method="simulation") | {"lines": lines})
    for measure, true in (("std", math.sqrt(6 * math.exp(8)) / 2), ("skewness", math.exp(6) / math.sqrt(6))):
        found = risk(done, measure, basis="net")
        assert abs(found.value - true) <= found.upper - found.lower < true / 5


def test_annual_terms_map_the_given_lattice(run):
    line = {"a": poisson_line(4, {"family": "discrete", "values": [7], "probabilities": [1]})}
    cover = [{"type": "stop_loss", "attachment": 30, "limit": 40}]
    done = run(book(cover, step=10, points=64, discretization="upper") | {"lines": line})
    gross, chances = 10 * np.arange(64), stats.poisson.pmf(np.arange(64), 4)
    net = gross - (gross - 30).clip(0, 40)
    curve = done.table("distribution").query("basis == 'net' and line == 'total'")
    assert_allclose(curve["loss"], np.unique(net))
    assert_allclose(curve["cdf"], [chances[net <= loss].sum() for loss in np.unique(net)], atol=1e-9)
    var = net[int(stats.poisson.ppf(0.99, 4))]
    tvar = risk(done, "TVaR", 0.99, basis="net").value
    assert tvar == pytest.approx(var + chances @ (net - var).clip(0) / 0.01)


def test_a_remote_treaty_gives_no_negative_figure_and_no_false_alarm(run):
    lines = {"a": poisson_line(2000, {"family": "gamma", "shape": 2, "scale": 1000}), "b": poisson_line(3)}
    remote = {"type": "stop_loss", "lines": ["a"], "attachment": 5e6, "limit": 2.5e6}
    for treaties in ([remote], [remote, {"type": "stop_loss", "attachment": 1.25e6, "limit": 5e6}]):
        done = run(book(treaties, years=1000) | {"lines": lines})
        assert done.table("treaties").query("measure != 'capital_saved'")["lower"].min() >= 0
        assert statuses(done)["grid accuracy"] == "pass"


def test_a_stop_loss_on_a_line_given_by_its_total(run):
    line = {"total": {"family": "exponential", "mean": 100}}
    treaty = {"name": "top", "type": "stop_loss", "attachment": 200, "limit": 100, "loading": 0.5}
    done = run({"lines": {"cyber": line}, "treaties": [treaty], "aggregation": {"years": YEARS}})
    found, mean = figures(done, "top")["value"], 100 * (math.exp(-2) - math.exp(-3))
    measures = ["expected_recovery", "attachment_probability", "exhaustion_probability", "premium"]
    assert_allclose(found[measures], [mean, math.exp(-2), math.exp(-3), 1.5 * mean])
    assert risks(done)["value"]["net", "total", "VaR", 0.995] == pytest.approx(100 * math.log(200) - 100)


EVENTS = {
    "model": "gumbel",
    "parameters": {"theta": 2},
    "frequency": {"family": "poisson", "mean": 4},
    "hits": [{"lines": ["a", "b"], "probability": 0.6}, {"lines": ["a"], "probability": 0.4}],
}


@pytest.mark.parametrize(
    "dependence",
    [
        {"totals": {"model": "gumbel", "parameters": {"theta": 2}}},
        {"counts": {"model": "common_shock", "matrix": 0.4}},
        {"events": EVENTS},
    ],
)
def test_stored_claims_give_the_stored_years_and_recoveries(run, dependence):
    treaties = [
        layer(100, 200, lines=["a"]),
        layer(250, 300, per="event", reinstatements=0, share=0.9),
        {"type": "stop_loss", "attachment": 900, "limit": 400},
    ]
    model = book(treaties, dependence, method="simulation", keep_events=True)
    if "events" in dependence:
        model["lines"] = {name: {"severity": line["severity"]} for name, line in model["lines"].items()}
    done = run(model)
    claims, years = done.table("events"), done.table("years").groupby("year")[["gross", "net"]].sum()

    def by_year(amounts):
        return amounts.groupby("year").sum().reindex(years.index, fill_value=0)

    assert_allclose(by_year(claims.set_index("year")[["gross", "net"]]), years, atol=1e-8)
    claims = claims.set_index(["year", "event"])
    working = (claims["gross"] - 100).clip(0, 200) * (claims["line"] == "a")
    events = (claims["gross"] - working).groupby(["year", "event"]).sum()
    recoveries = [by_year(working), 0.9 * by_year((events - 250).clip(0, 300)).clip(upper=300)]
    recoveries.append((years["gross"] - sum(recoveries) - 900).clip(0, 400))
    assert_allclose(years["net"], years["gross"] - sum(recoveries), atol=1e-8)
    for number, recovery in enumerate(recoveries, 1):
        found = figures(done, f"treaty {number}")["value"]
        for measure, sample in (("expected_recovery", recovery), ("attachment_probability", recovery > 0)):
            assert found[measure] == pytest.approx(sample.mean(), abs=4 * stats.sem(sample * 1.0))


def test_the_resolved_model_gives_the_same_treaties(run, tmp_path):
    paid = layer(100, 200, reinstatements=2, reinstatement_rate=[1, 0.5], premium=50, note="As quoted.")
    first = run(book([paid, layer(300, share=0.5, same_subject=True)]))
    again = lossweave.run(first.folder / "model.toml", out=tmp_path / "again")
    assert again.table("treaties").equals(first.table("treaties"))
    assert figures(first, "treaty 1")["value"]["premium"] == 50
    assert not mentions(first, "tower")


@pytest.mark.parametrize(
    ("treaties", "message"),
    [
        ([{"type": "quota_share"}], "needs `share`"),
        ([{"type": "quota_share", "share": 30}], "Write 30% as 0.3"),
        ([{"type": "quota_share", "share": 0.3, "limit": 5}], "`limit` is for"),
        ([{"type": "quota_share", "share": 0.3, "commission": 0.2}], "Give `premium` or `loading`"),
        ([{"type": "stop_loss", "attachment": 5, "reinstatements": 1}], "`reinstatements` is for"),
        ([{"type": "stop_loss"}], "needs `attachment`"),
        ([layer(1, reinstatements=1)], "only a `limit`"),
        ([layer(1, 1, reinstatements=1, reinstatement_rate=[1, 1])], "reinstatements = 2"),
        ([layer(1, 1, reinstatements=0, reinstatement_rate=1)], "no effect"),
        ([layer(1, 1, reinstatement_rate=100)], "Write 100% as 1"),
        ([layer(1, premium=1, loading=0.1)], "not both"),
        ([layer(1, lines=["aa"])], r"treaties\[1\].lines.*Did you mean 'a'"),
        ([layer(1, lines=["a", "A"])], "twice"),
        ([layer(1, name="Top"), layer(2, name="top")], r"treaties\[2\].name"),
        ([layer(1, same_subject=True)], "is the first"),
        ([layer(1, 5), layer(2, same_subject=True)], "200%"),
    ],
)
def test_bad_treaties_are_refused(run, treaties, message):
    with pytest.raises(InputError, match=message):
        run(book(treaties))


def test_a_total_has_no_claims_to_cover(run):
    with pytest.raises(InputError, match="only the annual total is known of 'cyber'"):
        run({"lines": {"cyber": {"total": LOMAX}}, "treaties": [layer(1)]})


@pytest.mark.parametrize(
    ("treaties", "words"),
    [
        ([layer(100, 100), layer(200, 300)], "same_subject = true"),
        ([layer(100, 100, share=0.5), layer(100, 100, share=0.3)], "same_subject = true"),
        ([layer(500)], "can never pay"),
        ([layer(39)], "threshold of 50"),
        ([layer(100, per="event")], "applies to each claim"),
        ([layer(100, 100, reinstatements=1, annual_limit=300)], "The lower one applies"),
        ([layer(40, 160), layer(200, 300, same_subject=True), layer(150)], None),
    ],
)
def test_doubtful_treaties_are_warned_of(treaties, words):
    line = poisson_line(1, {"family": "exponential", "mean": 100}) | {
        "threshold": 50,
        "deductible": 10,
        "limit": 500,
    }
    warnings = lossweave.check({"lines": {"a": line, "b": line}, "treaties": treaties}, cache=False).warnings
    assert all(words in warning for warning in warnings)
    assert bool(warnings) == bool(words)


def test_a_multiplier_lifts_claims_over_their_limit_and_into_a_treaty(run):
    certain = {"family": "discrete", "values": [100], "probabilities": [1]}
    factor = {"family": "discrete", "values": [0.5, 1.5], "probabilities": [0.5, 0.5]}
    lines = {"a": {"frequency": {"family": "fixed", "n": 1}, "severity": certain, "limit": 100}}
    done = run(
        book([layer(100, 100)]) | {"lines": lines, "dependence": {"multiplier": {"distribution": factor}}}
    )
    found = figures(done, "treaty 1").loc["attachment_probability"]
    assert abs(found["value"] - 0.5) <= found["upper"] - found["lower"]
    assert not mentions(done, "can never pay")


def test_limits_that_add_up_to_the_attachment_never_reach_it(run):
    certain = {"family": "discrete", "values": [1], "probabilities": [1]}
    one = {"frequency": {"family": "fixed", "n": 1}, "severity": certain}
    model = book([{"type": "stop_loss", "attachment": 0.3}], method="simulation")
    done = run(model | {"lines": {"a": one | {"limit": 0.1}, "b": one | {"limit": 0.2}}})
    assert figures(done, "treaty 1")["value"]["attachment_probability"] == 0
