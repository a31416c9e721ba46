"""Every feasible pair of features, against a plain simulator."""

import itertools

import numpy as np
import pandas as pd
import pytest
from portfolio import agreement
from portfolio.factors import CHANGES, FACTORS, INFEASIBLE, YEARS, build, covering_cases, first_change
from portfolio.plain import bought, handed_back, paid_for, simulate
from portfolio.released import NAMED, dated_claims, layer

import lossweave
from books import COLUMNS, monthly_claims

CASES = covering_cases()
PLAIN_YEARS, PATHS = 40_000, 8_000
WEAKER = {
    f"dependence.{place}.parameters.rho": 0.05 for place in ("counts", "totals", "events", "groups.joined")
}


def plainly(model, year=1):
    return simulate(model, PLAIN_YEARS, year=year)


def stresses(model):
    found = {"line": first_change(model, CHANGES), "dependence": first_change(model, WEAKER)}
    return {name: change for name, change in found.items() if change}


def sensitivity_section(model):
    changes = {name: keys for name, (keys, _) in stresses(model).items()}
    return {"sensitivity": {"copulas": [], "years": YEARS, "stresses": changes}}


def projection_section(model):
    lines = {name: {"premium": 15} for name in model["lines"]}
    lines["a"] |= {"inflation": 0.15} | ({"trend": 0} if "waiting" in model["lines"]["a"] else {})
    terms = {"years": 3, "paths": PATHS, "capital": 30, "trend": 0.1, "inflation": 0.05, "expense_ratio": 0.2}
    return {"projection": terms | {"lines": lines}}


def check_stress(run, result, model, plain):
    rows = result.table("sensitivity").assign(name="total")
    wanted = set(agreement.bases(model)) - {"ceded"}
    scenarios = {name: plainly(other) for name, (_, other) in stresses(model).items()} | {"base": plain}
    for name, years in scenarios.items():
        yield from agreement.figures(rows[rows["scenario"] == name], years, ["total"], wanted, name)
    yield from agreement.in_order(rows, "scenario", agreement.cedes_gain(model))


def reinstatement_premiums(model, first, later):
    """A treaty's premium follows its lines' expected claims. The years carry the error of that ratio too."""
    total = np.zeros(PLAIN_YEARS)
    for treaty in bought(model):
        paid = later.reinstatements[treaty["name"]]
        now, then = (years.of("gross", *treaty["lines"]) for years in (first, later))
        growth, error = then.mean() / now.mean(), then / then.mean() - now / now.mean()
        total += growth * (paid + paid.mean() * error)
        due, moved = (
            handed_back(treaty, later.recoveries[treaty["name"]], growth * own) for own in (1, 1.01)
        )
        total += due + 100 * (moved - due).mean() * error
    return total


def check_projection(run, result, model, plain):
    table, terms = result.table("projection"), model["projection"]
    means = table.query("measure == 'mean'").set_index(["year", "item"])
    for year in range(1, terms["years"] + 1):
        years = plain if year == 1 else plainly(model, year)
        items = {
            "claims": -years.of("gross", "total"),
            "recoveries": years.of("ceded", "total"),
            "reinstatement_premium": -reinstatement_premiums(model, plain, years),
        }
        for item, sample in items.items():
            yield from agreement.mean(f"{item} in year {year}", means.loc[year, item], sample, PATHS)
    income = sum(line["premium"] for line in terms["lines"].values()) * (1 - terms["expense_ratio"])
    upfront = sum(paid_for(treaty, 0.0) for treaty in bought(model))
    surplus = terms["capital"] + income - upfront - plain.of("net_cost", "total")
    yield from agreement.mean("surplus", means.loc[1, "surplus"], surplus, PATHS)
    quantiles = table.query("year == 1 and item == 'surplus' and measure == 'quantile'")
    for level in (0.1, 0.5):
        value = quantiles.loc[np.isclose(quantiles["level"], level), "value"].iloc[0]
        yield from agreement.quantile(f"surplus at {level}", value, level, surplus, PATHS)


def check_compare(run, result, model, plain):
    _, other = first_change(model, CHANGES)
    later, later_years = run(other), plainly(other)
    walk = lossweave.compare(result, later).walk
    wanted = [basis for basis in agreement.bases(model)[::-1] if basis != "ceded"]
    if walk["basis"].iloc[0] != wanted[0] or "gross" not in set(walk["basis"]):
        yield f"the walks are of {list(walk['basis'].unique())}"
    for basis, steps in walk.groupby("basis"):
        if list(steps["kind"]) != ["start", "line", "end"]:
            yield f"the {basis} walk has the steps {list(steps['kind'])}"
            continue
        start, step, end = steps.itertuples()
        yield from agreement.close(f"{basis} step", step.change, end.value - start.value)
        for row, stored, years in (
            (start, result, plain),
            (step, later, later_years),
            (end, later, later_years),
        ):
            book = stored.table("risk").query(f"basis == '{basis}' and line == 'total'")
            mean = book.query("measure == 'mean'")["value"].item()
            var = book.query("measure == 'VaR' and level == 0.99")["value"].item()
            label = f"{basis} walk's {row.kind}"
            yield from agreement.close(label, row.value, var - mean)
            yield from agreement.quantile(label, row.value + mean, row.level, years.of(basis, "total"))


def check_other_cover(run, result, model, plain):
    other = run(model | {"treaties": [layer(1, 2, lines=["c"], annual_limit=3)]})
    yield from agreement.same_gross(result, other)
    if any(treaty["type"] == "excess_of_loss" for treaty in bought(model)):
        for table in {"years", "component_years"} & set(result.tables):
            # Claims may be added up in another order.
            if not np.allclose(result.table(table)["gross"], other.table(table)["gross"], 1e-12, 1e-12):
                yield f"another programme has other gross {table}"


def check_unbought(run, result, model):
    if bought(model) != model.get("treaties", []):
        other = run(model | {"treaties": bought(model)})
        for table in {"risk", "capital", "years", "sensitivity", "projection"} & set(other.tables):
            if not result.table(table).equals(other.table(table)):
                yield f"a treaty that is not bought changes {table}"


# For each analysis: the sections that it adds to the model, and its check.
ANALYSES = {
    "alone": (lambda model: {}, lambda *_: []),
    "stress": (sensitivity_section, check_stress),
    "projection": (projection_section, check_projection),
    "compare": (lambda model: {}, check_compare),
    "other_cover": (lambda model: {}, check_other_cover),
}


def test_the_cases_cover_every_feasible_pair():
    values = list(itertools.chain(*FACTORS.values()))
    assert len(set(values)) == len(values)
    for first, second in itertools.combinations(FACTORS, 2):
        every = itertools.product(FACTORS[first], FACTORS[second])
        feasible = {pair for pair in every if set(pair) not in INFEASIBLE}
        assert {(case[first], case[second]) for case in CASES} == feasible


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(case.values()))
def test_a_combination_agrees_with_plain_years(case, run):
    sections, check = ANALYSES[case["analysis"]]
    model = build(case)
    model |= sections(model)
    result, plain = run(model), plainly(model)
    faults = [
        *agreement.lines(result, model, plain),
        *agreement.components(result, model, plain),
        *agreement.capital(result, model),
        *agreement.treaties(result, model, plain),
        *check_unbought(run, result, model),
        *check(run, result, model, plain),
    ]
    assert not faults, "\n".join(faults)


def claims_in_events():
    rng = np.random.default_rng(5)
    events = monthly_claims(rng, rng.poisson(0.6, 144), np.zeros_like, "fire").reset_index(names="event")
    claims = events.loc[events.index.repeat(rng.choice([1, 3, 8], len(events), p=[0.6, 0.3, 0.1]))]
    return claims.assign(amount=rng.lognormal(1, 0.6, len(claims))).reset_index(drop=True)


@pytest.mark.parametrize(
    ("claims", "keys"),
    [
        (dated_claims, {"data": COLUMNS, "lines": NAMED}),
        (
            claims_in_events,
            {"data": COLUMNS | {"event": "event"}, "lines": {"fire": {"severity": "lognormal"}}},
        ),
    ],
    ids=["single claims", "several claims in an event"],
)
def test_no_treaty_changes_a_fit(claims, keys, run):
    model = keys | {"aggregation": {"years": YEARS}, "risk": {"levels": [0.9, 0.99]}}
    uncovered = run(model, claims=claims())
    for per in ("claim", "event"):
        covered = run(model | {"treaties": [layer(4, 6, per=per)]}, claims=claims())
        for table in ("fits", "marginals"):
            pd.testing.assert_frame_equal(covered.table(table), uncovered.table(table))
        assert not list(agreement.same_gross(uncovered, covered))
