import json
import re
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lossweave
from books import COLUMNS, monthly_claims
from browsers import BROWSERS, DRAWN, launched

FAMILIES = {"frequency": "poisson", "severity": "lognormal"}
AWKWARD = [
    "</script><b>x",
    "=1+1",
    "[red]x[/red]",
    "../x",
    "say \"hi\" 'now'",
    "火災 | *a*",
    "<r><a href=x>&amp;</r>",
]
NOTE = "=SUM(A1) </script><img src=x onerror=alert(1)> {{ 7*7 }}"

# Runs before the page's own scripts.
PROBE = """<script>
const seen = { requests: [], console: [] };
addEventListener("securitypolicyviolation", (event) => seen.requests.push(event.blockedURI));
addEventListener("error", (event) => seen.console.push(event.message));
addEventListener("error", (event) => event.target.src && seen.requests.push(event.target.src), true);
addEventListener("unhandledrejection", (event) => seen.console.push(String(event.reason)));
console.error = console.warn = (...words) => seen.console.push(words.join(" "));
</script>"""
SURVEY = """
for (const details of all("details")) details.open = true;
seen.requests.push(...performance.getEntriesByType("resource").map((entry) => entry.name));
seen.charts = all("figure").map((figure) => ({
  title: figure.firstChild.textContent,
  marks: all(".point, .js-line, .hm image", figure).length,
  spare: figure.clientWidth - (figure.querySelector(".main-svg")?.clientWidth ?? 0),
}));
seen.labels = all(".chart text").map((label) => label.textContent.trim());
seen.foreign = all("img, b, .chart a").length;
const boxes = [document.documentElement, ...all(".grid")];
seen.overflowing = boxes.filter((box) => box.scrollWidth > box.clientWidth + 1).length;
seen.first_screen = document.querySelector("header").getBoundingClientRect().bottom;
seen
"""


def claims_of(names, years, a_month):
    """Lognormal claims whose lines share a shock in each month."""
    rng = np.random.default_rng(1)
    shock = rng.normal(0, 0.4, 12 * years)
    return pd.concat(
        monthly_claims(
            rng, rng.poisson(a_month, shock.size), lambda month: rng.lognormal(11 + shock[month], 0.7), name
        )
        for name in names
    )


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A run with every section, in which all that a user can name has an awkward name."""
    first, second = AWKWARD[:2]
    model = {
        "name": first,
        "currency": "EUR",
        "data": COLUMNS | {"trend": "none", "inflation": "none"},
        "lines": {name: FAMILIES | {"note": NOTE} for name in [*AWKWARD, "total"]},
        "dependence": {"totals": {"model": "gaussian", "note": "=dependence note"}},
        "treaties": [
            {"name": first, "type": "quota_share", "share": 0.5, "lines": [first], "note": "=treaty note"},
            {"name": second, "type": "quota_share", "share": 0.2},
        ],
        "aggregation": {"years": 8000, "tolerance": 1e-3},
        "sensitivity": {
            "years": 2000,
            "copulas": ["t"],
            "stresses": {first: {"lines": {second: {"limit": 1e5}}}},
        },
        "uncertainty": {"replicates": 10, "confidence": 0.8, "years": 500},
        "ruin": {"capital": [0, 1e6], "loading": 0.1, "horizons": [1], "paths": 500},
        "projection": {"capital": 1e6, "loading": 0.1, "years": 2, "paths": 500},
    }
    claims = claims_of([*AWKWARD, "total"], 6, 1.5)
    run = lossweave.run(model, out=tmp_path_factory.mktemp("awkward") / "run", claims=claims)
    return SimpleNamespace(run=run, names=[*AWKWARD, "total (line)"], note=NOTE, claims=claims)


@pytest.fixture(scope="session")
def fifty(tmp_path_factory):
    names = [f"Line of business {number}" for number in range(50)]
    model = {
        "data": COLUMNS | {"trend": "none", "inflation": "none"},
        "lines": dict.fromkeys(names, FAMILIES),
        "dependence": {
            "totals": {"model": "gaussian", "period": "year", "measure": "kendall", "matrix": 0.1}
        },
        "aggregation": {"years": 4000, "tolerance": 1e-3},
    }
    return lossweave.run(model, out=tmp_path_factory.mktemp("fifty") / "run", claims=claims_of(names, 8, 2))


class Page(HTMLParser):
    """The text of a page by section, its tables' rows, and its charts by title."""

    def __init__(self, path):
        super().__init__()
        self.sections, self.rows, self.charts, self.tags = {"first screen": ""}, [], {}, set()
        self._section, self._open, self._title = "first screen", None, ""
        self.feed(
            re.sub(
                r"(?s)<script>.*?</script>|<style>.*?</style>|<nav>.*?</nav>",
                "",
                path.read_text(encoding="utf-8"),
            )
        )

    def handle_starttag(self, tag, attributes):
        self._open = tag
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, text):
        if self._open == "script":
            self.charts[self._title] = json.loads(text)
            return
        if self._open == "h2":
            self._section = text.partition(" ")[2]
        self._title = text if self._open == "figcaption" else self._title
        self.sections[self._section] = self.sections.get(self._section, "") + f"{text} " * bool(text.strip())
        if self._open in ("td", "th", "span") and self.rows:
            self.rows[-1][-1] += text


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request):
    with launched(request.param) as started:
        yield started


@pytest.fixture
def browse(browser, tmp_path):
    """Opens a page in each browser, and returns what was seen there once its charts were drawn."""

    def visit(html, width=1200):
        path = tmp_path / "probed.html"
        path.write_text(html.replace("<body>", "<body>" + PROBE, 1), encoding="utf-8")
        browser.resize(width)
        browser.open(path)
        browser.until(f"if (seen.console.length) true; else {DRAWN}")
        return SimpleNamespace(**browser.value(SURVEY))

    return visit
