"""The factors of a model, and a set of cases in which every feasible pair of their values meets.

A model has the line `a`, of the case's kind, and the Poisson lines `b` and `c`. Dependence joins `a` to `b`.
Where `a` cannot take part, it stands beside them. `c` is in no group. To add a feature, add a value to a
factor, and teach it to plain.py.
"""

import copy
import functools
import itertools
import random
from pathlib import Path

from portfolio.plain import groups_of, risks_of, within
from portfolio.released import GAMMA, LOGNORMAL, copula, law, layer

from books import poisson_line

YEARS = 10_000
TABLE = {"path": str(Path(__file__).with_name("event_losses.csv")), "rate": "rate", "loss": "loss"}
CLUSTERS = {
    "event_frequency": law("poisson", mean=2),
    "claims_per_event": {"1": 0.6, "3": 0.3, "8": 0.1},
    "severity": LOGNORMAL,
}
KINDS = {
    "claims": {
        "frequency": law("negative_binomial", mean=4, variance=9),
        "severity": law("lognormal", mu=1, sigma=0.7),
        "deductible": 0.5,
        "limit": 9,
    },
    "renewal": {"waiting": law("gamma", shape=3, scale=0.1), "severity": GAMMA},
    "level": {
        "frequency": law("poisson", mean=3),
        "exchangeable": {"model": "exponential_gamma", "shape": 12, "rate": 30},
    },
    "table": {"table": TABLE, "limit": 14},
    "total": {"total": law("lognormal", mu=2, sigma=0.5)},
    "signed": {"total": law("normal", mean=-2, std=10)},
    "components": {
        "components": {
            "small": {"total": law("lognormal", mean=4, cv=0.3)},
            "large": poisson_line(3, GAMMA) | {"limit": 10},
            "cat": {"total": law("lognormal", return_periods={"10": 4, "200": 12})},
        }
    },
    "clusters": CLUSTERS | {"deductible": 0.3, "limit": 6},
    "like_clusters": CLUSTERS | {"correlation_in_event": 0.6},
}
# A stress or a comparison changes the first of these keys that the model has.
CHANGES = {
    "lines.a.components.large.frequency.mean": 4.5,
    "lines.a.components.large.severity.scale": 2.2,
    "lines.a.event_frequency.mean": 3,
    "lines.a.severity.sigma": 0.4,
    "lines.a.severity.scale": 2.2,
    "lines.a.frequency.mean": 4.5,
    "lines.a.total.mu": 2.4,
    "lines.a.total.std": 15,
    "lines.a.limit": 4,
}


def having(model, *keys):
    """The risks of `a` that have one of these keys."""
    risks = risks_of(model)
    return [name for name in within(["a"], risks) if risks[name].keys() & set(keys)]


def with_claims(model):
    return [*having(model, "severity", "exchangeable", "table"), "b"]


def pair(model, on):
    """Two risks to join on counts or events, against the order of the lines. Events take their frequency."""
    own = having(model, "frequency", "event_frequency")
    if not own or (on == "events" and having(model, "exchangeable")):
        model["lines"]["d"], own = poisson_line(3, GAMMA), ["d"]
    members = ["b", *own]
    if on == "events":
        for name, key in itertools.product(members, ("frequency", "event_frequency")):
            risks_of(model)[name].pop(key, None)
    return members


def storms(first, second):
    hits = [([first], 0.15), ([second], 0.25), ([first, second], 0.6)]
    return copula("t", rho=0.7, df=4) | {
        "frequency": law("negative_binomial", mean=3, variance=5),
        "hits": [{"lines": lines, "probability": chance} for lines, chance in hits],
    }


def shock(model, members):
    for name in members:
        if "frequency" in (keys := risks_of(model)[name]):
            keys["frequency"] = law("poisson", mean=keys["frequency"]["mean"])
    return copula("common_shock", shocks=[{"lines": members, "rate": 1.8, "chances": [1, 0.9]}])


def group(name, on, members, keys):
    return {"name": name, "on": on, "members": members, **keys}


def one_group(on, keys):
    def dependence(model):
        members = pair(model, on)
        return {"groups": [group("joined", on, members, keys(model, members))]}

    return dependence


def totals_group(model):
    """Takes in `a` whole."""
    model["lines"]["d"] = {"total": law("gamma", shape=3, scale=2)}
    rho = [[1, 0.1, 0.4], [0.1, 1, 0.8], [0.4, 0.8, 1]]
    return {"groups": [group("joined", "totals", ["d", "b", "a"], copula("gaussian", rho=rho))]}


def nested(model):
    """Takes in the components of `a` one by one, and names groups before they are defined."""
    counted = pair(model, "counts")
    model["lines"] |= {"wind": {"severity": LOGNORMAL}, "flood": {"severity": law("gamma", shape=2, scale=1)}}
    model["lines"] |= {"cyber": {"total": law("gamma", shape=2, scale=3)}}
    model["lines"] |= {"credit": {"total": law("lognormal", mu=1.5, sigma=0.5)}}
    rest = [name for name in within(["a"], risks_of(model)) if name not in counted][:1]
    views = {"model": "gaussian", "measure": "kendall", "matrix": 0.5}
    return {
        "groups": [
            group("joined", "totals", ["storms", "busy", "views", *rest], copula("t", rho=0.5, df=4)),
            group("storms", "events", ["wind", "flood"], storms("wind", "flood")),
            group("busy", "counts", counted, copula("survival_clayton", theta=2)),
            group("views", "totals", ["cyber", "credit"], views),
        ]
    }


DEPENDENCE = {
    "independent": lambda model: {},
    "counts": lambda model: {"counts": copula("gaussian", rho=0.7)},
    "totals": lambda model: {"totals": copula("t", rho=0.6, df=4)},
    "events": lambda model: {"events": storms(*pair(model, "events"))},
    "counts_group": one_group("counts", lambda *_: copula("gaussian", rho=0.7)),
    "events_group": one_group("events", lambda _, members: storms(*members)),
    "shock_group": one_group("counts", shock),
    "totals_group": totals_group,
    "nested": nested,
}

QUOTA = {"name": "quota", "type": "quota_share", "lines": ["a", "c"], "share": 0.4, "premium": 7}
STOP = {"name": "stop", "type": "stop_loss", "lines": ["a", "b"], "attachment": 12, "limit": 15, "premium": 5}
PAID = {"reinstatements": 2, "reinstatement_rate": [1, 0.5], "share": 0.8}


def cover(model, name="layer", attachment=2.5, limit=3, **terms):
    return layer(attachment, limit, name=name, lines=with_claims(model), premium=3) | terms


SCALE = {"loss_ratios": [0.3, 0.6, 1.1], "commissions": [0.4, 0.25, 0.1]}
PROFIT, CORRIDOR = {"share": 0.3, "expenses": 0.05}, {"lower": 0.5, "upper": 0.9, "share": 0.6}
SWING = {"minimum": 0.5, "maximum": 1.8, "factor": 1.25}


def claim_terms(model):
    """Listed against their inuring order. The claims of a storm come over some days."""
    for own in (own for own in groups_of(model) if own["on"] == "events"):
        written = own if "groups" in model["dependence"] else model["dependence"]["events"]
        written["delays"] = {own["members"][0]: law("gamma", shape=1, scale=0.01)}
    model["lines"]["c"]["payments"] = [0.2, 0.3, 0.5]
    shared = {"lines": with_claims(model), "premium": 2}
    profile = {"sums_insured": [2, 5, 12], "weights": [5, 2, 1]}
    clause = {"inflation": 0.2, "margin": 0.15, "type": "severe_inflation"}
    return [
        cover(model, "cat", 1, 4, per="event", hours=72, franchise=2, annual_limit=6, inuring=4),
        cover(model, "risk", 0.5, 2, franchise=1.5, event_limit=2.5, inuring=2, **PAID),
        cover(model, "indexed", 1, 2, lines=["c"], index_clause=clause, reinstatements=1, inuring=2),
        shared | {"name": "quota", "type": "quota_share", "share": 0.2, "event_limit": 4, "inuring": 3},
        shared
        | {
            "name": "surplus",
            "type": "surplus",
            "retention": 3,
            "surplus_lines": 2,
            "profile": profile,
            "inuring": 1,
        },
    ]


TREATIES = {
    "uncovered": lambda model: [],
    "quota": lambda model: [QUOTA],
    "per_claim": lambda model: [QUOTA, cover(model)],
    "per_event": lambda model: [cover(model, "cat", 5, 6, per="event", annual_deductible=1, annual_limit=10)],
    "reinstated": lambda model: [cover(model, **PAID)],
    "stop_loss": lambda model: [STOP | {"share": 0.9}],
    "tower": lambda model: [
        cover(model, reinstatements=1),
        cover(model, "top", 5.5, 5, same_subject=True),
        STOP,
    ],
    "loss_sensitive": lambda model: [
        QUOTA | {"sliding_scale": SCALE, "profit_commission": PROFIT, "loss_corridor": CORRIDOR},
        cover(model, **PAID, swing=SWING),
        STOP | {"attachment": 8, "swing": SWING, "loss_corridor": CORRIDOR},
    ],
    "claim_terms": claim_terms,
    "unbought": lambda model: [cover(model, **PAID | {"share": 0}), STOP],
}


def indexed(model, driver, *others):
    for name, keys in risks_of(model).items():
        if name in ("a", "a/small", "a/large", "b", *others):
            keys["indexed_by"] = "prices"
    model["drivers"] = {"prices": driver}


def tied(model):
    closed = [g["members"] for g in groups_of(model) if (g["on"], g["model"]) != ("counts", "gaussian")]
    barred = within(list(itertools.chain(*closed)), risks_of(model))
    name = next(name for name in [*having(model, "frequency"), "b", "c"] if name not in barred)
    indexed(model, {"process": "wiener", "drift": 0.05, "volatility": 0.25, "counts": {name: 0.7}}, name)


DRIVERS = {
    "steady": lambda model: None,
    "multiplier": lambda model: model["dependence"].update(
        multiplier={"distribution": law("gamma", shape=16, scale=0.07)}
    ),
    "prices": lambda model: indexed(model, {"process": "wiener", "drift": 0.1, "volatility": 0.25}),
    "rate": lambda model: indexed(
        model, {"process": "mean_reverting", "mean": 0.02, "std": 0.2, "reversion": 0.8, "start": 0.15}
    ),
    "tied": tied,
}

FACTORS = {
    "kind": list(KINDS),
    "dependence": list(DEPENDENCE),
    "treaty": list(TREATIES),
    "driver": list(DRIVERS),
    "analysis": ["alone", "stress", "projection", "compare", "other_cover"],
}
INFEASIBLE = [
    # A driver is tied only to risks that are in no group, or in a normal one on counts.
    *({"tied", section} for section in ("totals", "events")),
    # Waiting times give a line no claim numbers to join, and a book with them can have no tie.
    *({"renewal", other} for other in ("counts", "tied")),
    # A section is one group of all lines, and a line with components has no one count or amount.
    *({"components", section} for section in ("counts", "events")),
]


def build(case):
    model = {
        "lines": {
            "a": copy.deepcopy(KINDS[case["kind"]]),
            "b": poisson_line(3, law("gamma", shape=3, scale=1)),
            "c": poisson_line(2, LOGNORMAL),
        },
        "risk": {"levels": [0.9, 0.99], "return_periods": [10]},
        "aggregation": {"years": YEARS, "tolerance": 1e-4},
    }
    model["dependence"] = DEPENDENCE[case["dependence"]](model)
    model["treaties"] = TREATIES[case["treaty"]](model)
    DRIVERS[case["driver"]](model)
    return {key: value for key, value in model.items() if value}


def child(table, key):
    return table[key] if isinstance(table, dict) else next(row for row in table if row["name"] == key)


def changed(model, path, value):
    """A copy with another value at a dotted path, or None if it has no such key."""
    model = copy.deepcopy(model)
    *parents, key = path.split(".")
    try:
        table = functools.reduce(child, parents, model)
    except KeyError:
        return None
    if key not in table:
        return None
    table[key] = value
    return model


def first_change(model, changes):
    """As a stress, and as the changed model."""
    for path, value in changes.items():
        if other := changed(model, path, value):
            return functools.reduce(lambda inner, key: {key: inner}, path.split(".")[::-1], value), other
    return None


def pairs(values):
    return set(map(frozenset, itertools.combinations(values, 2)))


def covering_cases(seed=1, tries=60):
    """Each case is the best of some random ones that hold a pair which is still missing."""
    rng, barred = random.Random(seed), set(map(frozenset, INFEASIBLE))
    wanted = [
        {first: x, second: y}
        for first, second in itertools.combinations(FACTORS, 2)
        for x, y in itertools.product(FACTORS[first], FACTORS[second])
    ]
    missing, cases = {frozenset(start.values()) for start in wanted} - barred, []
    for start in wanted:
        while frozenset(start.values()) in missing:
            drawn = [
                {name: rng.choice(values) for name, values in FACTORS.items()} | start for _ in range(tries)
            ]
            feasible = [case for case in drawn if not pairs(case.values()) & barred]
            cases.append(max(feasible, key=lambda case: len(pairs(case.values()) & missing)))
            missing -= pairs(cases[-1].values())
    return cases
