"""What the report says of components, groups, gains and distributions that were given in other terms."""

import re

import pytest
from portfolio.test_net_cost import MODEL as REINSTATED

import lossweave
from books import poisson_line

MODEL = {
    "lines": {
        "property": {
            "components": {
                "attritional": {"total": {"family": "lognormal", "mean": 17, "cv": 0.08}},
                "large": poisson_line(4),
            }
        },
        "motor": poisson_line(9),
        "cyber": {"total": {"family": "lognormal", "return_periods": {"10": 5, "200": 40}}},
        "assets": {"total": {"family": "normal", "mean": -3, "std": 2}},
    },
    "dependence": {
        "groups": [
            {"name": "<b>busy", "on": "counts", "members": ["property/large", "motor"], "matrix": 0.4},
            {"name": "company", "on": "totals", "members": ["<b>busy", "cyber", "assets"], "matrix": 0.2},
        ]
    },
    "aggregation": {"years": 8000, "tolerance": 1e-3},
}


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    return lossweave.run(MODEL, out=tmp_path_factory.mktemp("nested") / "run")


def test_distributions_are_shown_as_they_were_given(nested, read_page):
    rows = read_page(nested.report).rows
    assert ["property/attritional", "Annual total", "given", "lognormal: mean 17, CV 0.08"] in rows
    assert ["cyber", "Annual total", "given", "lognormal: 5 at 1-in-10, 40 at 1-in-200"] in rows
    # A normal's 1-in-200 loss is 2.576 standard deviations above its mean.
    assert ["assets", "", "normal, for the annual total", "", "-3.00", "2.15"] in rows


def test_every_group_and_component_is_shown_and_names_stay_text(nested, read_page):
    page = read_page(nested.report)
    groups = {row[0]: row[1:3] + row[-2:] for row in page.rows if row[0] in ("<b>busy", "company")}
    assert groups == {
        "<b>busy": ["counts", "property/large and motor", "0.400", "0.400"],
        "company": ["totals", "<b>busy (group), cyber and assets", "0.200", "0.200"],
    }
    assert "independent of the rest: property/attritional." in page.sections["Dependence"]
    assert "property/large" in page.sections["Capital allocation"]
    assert "b" not in page.tags


def test_the_headline_has_the_reinstatement_premiums(run, read_page):
    first = read_page(run(REINSTATED).report).sections["first screen"]
    shown = re.search(r"needs capital of ([\d.]+) million, net of reinsurance and with reinstatement", first)
    assert float(shown[1]) == pytest.approx(9.5, rel=0.02)
    assert "capital would be 3.40 million" in first
