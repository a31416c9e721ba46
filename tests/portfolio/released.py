"""Small models that between them use what the first release could do."""

import numpy as np
import pandas as pd

from books import CENTRAL, COLUMNS, monthly_claims, poisson_line


def law(family, **parameters):
    return {"family": family, **parameters}


def copula(model, **parameters):
    return {"model": model, "parameters": parameters}


def layer(attachment, limit, **terms):
    return {"type": "excess_of_loss", "attachment": attachment, "limit": limit, **terms}


def model(lines, aggregation=None, **sections):
    settings = {"risk": {"levels": [0.99]}, "aggregation": {"years": 10_000} | (aggregation or {})}
    return {"lines": lines, **settings, **sections}


GAMMA, LOGNORMAL = law("gamma", shape=2, scale=1.5), law("lognormal", mu=0.5, sigma=0.7)
FIRE, THEFT = poisson_line(4, LOGNORMAL), poisson_line(6, GAMMA)
MOTOR = {"frequency": law("negative_binomial", mean=5, variance=12), "severity": GAMMA}
CYBER = {"total": law("lognormal", mu=2, sigma=0.6)}
PAIR = {"fire": FIRE, "theft": THEFT}
HIT = {"fire": {"severity": LOGNORMAL}, "theft": {"severity": GAMMA}}
EVENTS = {
    "frequency": law("poisson", mean=5),
    "hits": [{"lines": ["fire"], "probability": 0.3}, {"lines": ["fire", "theft"], "probability": 0.7}],
}
SHOCK = copula("common_shock", shocks=[{"lines": ["fire", "theft"], "rate": 2, "chances": [1, 0.8]}])
LEVEL = {"model": "exponential_gamma", "shape": 8, "rate": 14}
ERLANG = law("gamma", shape=2, scale=0.1)
PAID = layer(3, 4, lines=["fire"], reinstatements=1, reinstatement_rate=1, loading=0.2)
QUOTA = {"type": "quota_share", "share": 0.3, "loading": 0.2, "commission": 0.1}
STOP = {"type": "stop_loss", "attachment": 30, "limit": 20, "share": 0.9}
PRICES = {"process": "wiener", "drift": 0.05, "volatility": 0.2}
RATE = {"process": "mean_reverting", "mean": 0.03, "std": 0.15, "reversion": 0.5, "start": 0.05}
NAMED = {name: {"frequency": "poisson", "severity": "lognormal"} for name in PAIR}


def dated_claims():
    """Two lines whose busy months coincide."""
    rng = np.random.default_rng(1)
    level = rng.gamma(4, 1 / 4, 144)
    return pd.concat(
        monthly_claims(rng, rng.poisson(mean * level), lambda m: rng.lognormal(1, 0.6, m.size), line)
        for line, mean in (("fire", 1.5), ("theft", 2))
    )


STEADY = COLUMNS | {"trend": "none"}


def growing_claims():
    rng = np.random.default_rng(2)
    counts = rng.poisson(3 * 1.08 ** (np.arange(120) / 12))
    return monthly_claims(rng, counts, lambda m: rng.gamma(2, 2, m.size) * 1.05 ** (m / 12), "fire")


def event_claims():
    """A row is an event, which brings each line at most one claim."""
    rng = np.random.default_rng(3)
    events = monthly_claims(rng, rng.poisson(2, 120), np.zeros_like)[["date"]]
    fire, theft = np.exp(0.6 * rng.multivariate_normal([1, 0], [[1, 0.5], [0.5, 1]], len(events))).T
    return events.assign(fire=fire, theft=theft * (rng.random(len(events)) < 0.7))


def loss_tables():
    rng = np.random.default_rng(4)
    return {
        "elt.csv": pd.DataFrame({"rate": rng.uniform(0.01, 0.1, 30), "loss": rng.integers(1, 40, 30)}),
        "ylt.csv": pd.DataFrame({"year": rng.integers(1, 501, 300), "loss": rng.integers(1, 40, 300)}),
    }


MODELS = {
    "claim terms": model({"fire": FIRE | {"deductible": 1, "limit": 5}, "motor": MOTOR | {"threshold": 1}}),
    "heavy tail": model(
        {"storm": poisson_line(2, law("pareto", shape=1.8, minimum=2)), "fire": FIRE},
        treaties=[layer(5, 20, lines=["storm"]), QUOTA],
    ),
    "totals": model({"cyber": CYBER | {"chance_of_loss": 0.4, "limit": 25}, "fire": FIRE}, treaties=[STOP]),
    "loss tables": model({
        "quake": {"table": {"path": "elt.csv", "rate": "rate", "loss": "loss"}},
        "flood": {"table": {"path": "ylt.csv", "year": "year", "years": 500, "loss": "loss"}},
    }),
    "renewal": model({"plant": {"waiting": ERLANG, "start": "renewal", "severity": GAMMA}, "fire": FIRE}),
    "exchangeable": model({"new": {"frequency": FIRE["frequency"], "exchangeable": LEVEL}, "fire": FIRE}),
    "panjer": model({"motor": MOTOR}, {"method": "panjer", "step": 0.05, "points": 4096}),
    "common shock": model(PAIR, dependence={"counts": SHOCK}, treaties=[layer(4, 6, per="event")]),
    "gamma mixture": model(
        {"motor": MOTOR, "home": MOTOR | {"severity": LOGNORMAL}},
        dependence={"counts": copula("gamma_mixture", omega=0.2)},
    ),
    "opposed counts": model(PAIR, dependence={"counts": {"model": "gaussian", "matrix": -0.5}}),
    "t on counts": model(PAIR | {"motor": MOTOR}, dependence={"counts": copula("t", rho=0.5, df=4)}),
    "blocks": model(PAIR, dependence={"counts": {"model": "gaussian", "matrix": 0.5, "blocks": 4}}),
    "gumbel on totals": model(
        {"fire": FIRE, "cyber": CYBER},
        dependence={"totals": {"model": "gumbel", "measure": "kendall", "matrix": 0.4}},
    ),
    "claims under totals": model(
        PAIR, dependence={"totals": copula("t", rho=0.6, df=5)}, treaties=[PAID, STOP]
    ),
    "sobol": model(
        {"fire": FIRE, "cyber": CYBER},
        {"sampling": "sobol", "years": 163_840, "keep_years": False},  # Its errors need ten blocks.
        dependence={"totals": copula("survival_clayton", theta=1)},
    ),
    "events": model(
        HIT,
        dependence={"events": EVENTS | {"model": "gumbel", "measure": "kendall", "matrix": 0.4}},
        treaties=[layer(6, 8, per="event", annual_deductible=2, annual_limit=12)],
    ),
    "late events": model(
        HIT | {"theft": {"severity": GAMMA, "season": [4] * 3 + [1] * 9, "indexed_by": "prices"}},
        dependence={
            "events": EVENTS
            | copula("gaussian", rho=0.4)
            | {"times": copula("gaussian", rho=0.7), "delays": {"theft": law("exponential", mean=0.1)}}
        },
        drivers={"prices": PRICES | {"drift": 0.5}},
        treaties=[layer(3, 4, annual_limit=6)],
    ),
    "joined waits": model(
        {"fire": FIRE, "plant": {"waiting": ERLANG, "severity": GAMMA}},
        dependence={"waiting": copula("clayton", theta=2)},
    ),
    "multiplier": model(
        PAIR,
        dependence={"counts": SHOCK, "multiplier": {"distribution": law("gamma", shape=25, scale=0.04)}},
        treaties=[QUOTA],
    ),
    "multiplier on counts": model(
        PAIR,
        dependence={"multiplier": {"distribution": law("gamma", shape=25, scale=0.04), "frequency_power": 1}},
        treaties=[layer(3, 4)],
    ),
    "tied driver": model(
        {"fire": FIRE | {"indexed_by": "rate", "limit": 6}, "theft": THEFT},
        dependence={"counts": copula("gaussian", rho=0.3)},
        drivers={"rate": RATE | {"counts": {"fire": 0.5}}},
    ),
    "indexed totals": model(
        {"fire": FIRE | {"indexed_by": "prices"}, "cyber": CYBER | {"indexed_by": "prices"}},
        dependence={"totals": copula("gaussian", rho=0.4)},
        drivers={"prices": PRICES},
    ),
    "tower": model(PAIR, treaties=[PAID, layer(7, 10, lines=["fire"], same_subject=True, share=0.8), STOP]),
    "fitted totals": model(NAMED, data=STEADY, dependence={"totals": {"model": "gaussian"}}, **CENTRAL),
    "fitted growth": model({}, data=COLUMNS, treaties=[layer(10, 10)]),
    "fitted events": model(
        {name: {"severity": "lognormal"} for name in PAIR},
        data={"date": "date", "amounts": list(PAIR), "trend": "none"},
        dependence={"events": {"model": "gaussian"}}, **CENTRAL,
    ),
    "uncertainty": model(
        NAMED,
        data=STEADY,
        dependence={"counts": {"model": "common_shock"}},
        uncertainty={"replicates": 40, "confidence": 0.8, "include": False},
    ),
    "sensitivity": model(
        {"fire": FIRE, "cyber": CYBER},
        dependence={"totals": copula("gaussian", rho=0.4)},
        treaties=[QUOTA],
        sensitivity={
            "copulas": ["gumbel"],
            "years": 10_000,
            "stresses": {"more fires": {"lines": {"fire": {"frequency": {"mean": 6}}}}},
        },
    ),
    "ruin": model(
        PAIR,
        treaties=[layer(3, 4)],
        ruin={"capital": [10], "loading": 0.2, "horizons": [2], "paths": 4000},
    ),
    "ruin with a level": model(
        {"new": {"frequency": FIRE["frequency"], "exchangeable": LEVEL}},
        ruin={"capital": [10], "premium": 11, "horizons": [2], "paths": 4000},
    ),
    "projection": model(
        {"fire": FIRE, "motor": MOTOR, "cyber": CYBER},
        treaties=[PAID],
        drivers={"shares": PRICES},
        projection={
            "years": 3,
            "paths": 4000,
            "capital": 30,
            "loading": 0.4,
            "expense_ratio": 0.2,
            "inflation": 0.05,
            "investments": {"shares": 0.3},
            "dividend": {"share": 0.5, "floor": 30},
            "lines": {"motor": {"trend": 0.1, "payments": [0.6, 0.4]}},
        },
    ),
}  # fmt: skip
CLAIMS = {
    "fitted totals": dated_claims,
    "fitted growth": growing_claims,
    "fitted events": event_claims,
    "uncertainty": dated_claims,
}
