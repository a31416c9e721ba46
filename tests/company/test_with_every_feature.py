"""A balance sheet around each kind of risk, dependence, treaty and driver, against plain years."""

import numpy as np
import pytest
from company.models import gaussian, normal, of, projected, reserve
from portfolio import agreement
from portfolio.factors import FACTORS, YEARS, build, covering_cases
from portfolio.plain import bought, paid_for, simulate

from books import statuses

SIZE, PATHS = 40_000, 8_192
FEATURES = [own for own in FACTORS if own != "analysis"]


def fewest_cases():
    missing, cases = {own for factor in FEATURES for own in FACTORS[factor]}, covering_cases()
    while missing:
        yield (case := max(cases, key=lambda own: len(missing & set(own.values()))))
        missing -= set(case.values())


def with_sheet(model):
    for line in model["lines"].values():
        line |= {"premium": 15, "expense_ratio": 0.1, "payments": [0.6, 0.4]}
    model["treaties"] = [own | {"reinsurer": "alpha"} for own in model.get("treaties", [])]
    groups = model.setdefault("dependence", {}).setdefault("groups", [])
    groups.append(gaussian("whole", ["total", "reserves/a"], 0.6))
    return model | {
        "reserves": {"a": reserve(100, 0.08, payments=[0.3, 0.7])},
        "assets": {"shares": {"value": 40, "return": normal(0.05, 0.2)}},
        "reinsurers": {"alpha": {"default_probability": 0.1, "recovery_rate": 0.4, "recoverables": 5}},
        "company": {"own_funds": 60, "discount": 0.05, "tax_rate": 0.3},
        "projection": {"years": 2, "paths": PATHS},
    }


def plain_losses(model):
    years, rng, later = simulate(model, SIZE), np.random.default_rng(2), 1.05**-0.5
    scores = 0.6 * rng.standard_normal(SIZE)
    scores = np.sort(scores)[np.lexsort((rng.random(SIZE), years.joined)).argsort()]
    net, owed = years.of("net", "total"), 5 + sum(years.recoveries.values())
    losses = {
        "premium": years.of("net_cost", "total")
        - 0.4 * (1 - later) * net
        - 13.5 * len(model["lines"])
        + sum(paid_for(own, 0.0) for own in bought(model)),
        "reserve": 8 * (scores + 0.8 * rng.standard_normal(SIZE)) * (0.3 + 0.7 * later),
        "market": -40 * rng.normal(0.05, 0.2, SIZE) + 30 * (1 - later) + 70 * (later - later**3),
        "credit": (rng.random(SIZE) < 0.1) * 0.6 * np.maximum(owed, 0),
    }
    before_tax = sum(losses.values())
    return losses | {"total": before_tax - 0.3 * np.minimum(before_tax, 0)}


@pytest.mark.parametrize(
    "case", list(fewest_cases()), ids=lambda case: "-".join(case[own] for own in FEATURES)
)
def test_a_company_agrees_with_plain_years(case, run):
    losses, result = plain_losses(build(case)), run(with_sheet(build(case)))
    table = result.table("company").query("line == 'total'")
    var = table.query("category == 'total' and measure == 'VaR'")
    underwriting = table.query("category in ['premium', 'catastrophe'] and measure == 'mean'")
    faults = [
        *agreement.mean(
            "underwriting", underwriting[["value", "lower", "upper"]].sum(), losses.pop("premium"), YEARS
        ),
        *(
            fault
            for name, own in losses.items()
            for fault in agreement.mean(name, of(result, "mean", name), own, YEARS)
        ),
        *(
            fault
            for row in var.itertuples()
            for fault in agreement.quantile("VaR", row.value, row.level, losses["total"], YEARS)
        ),
        *agreement.mean("profit", projected(result, "profit", 1), -losses["total"], PATHS),
    ]
    assert not faults, "\n".join(faults)
    assert "fail" not in statuses(result).values()
