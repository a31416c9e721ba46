"""The short account of a run that the terminal, Prefect and the report share."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from lossweave._portfolio import TOTAL
from lossweave._store.run import Run, failed_gates, full_years
from lossweave.reports import company_headline
from lossweave.reports.figures import bounded_chance, counted, error_of, figure, percent, printable
from lossweave.reports.programmes import recommendation
from lossweave.reports.ranges import over_parameters, parameter_risk
from lossweave.reports.reserves import reserve_grid
from lossweave.reports.stored import Row, Stored
from lossweave.reports.words import opening

Format = Callable[[Row], str]

OMITTED_PREMIUMS = (
    "This run was stored by a release that left reinstatement premiums out of net capital, which is "
    "therefore too low. Run the model again."
)
UNKNOWN_UNIT = (
    "The model names no currency: amounts are in the unit of its inputs, which may be thousands or millions."
)


class RuinCase(NamedTuple):
    model: str
    capital: str
    within: str
    chance: str


def risk_grid(
    stored: Stored, basis: str, most_levels: int, shown: Format = figure, error: Format = error_of
) -> list[list[str]]:
    """A header, a row for each line and component, the total, and the total's numerical error."""
    levels = sorted(sorted(stored.levels, key=lambda level: (level != stored.level, -level))[:most_levels])
    columns: dict[str, tuple[str, float | None]] = {"Mean": ("mean", None), "Std. dev.": ("std", None)}
    columns |= {f"{name} {percent(level)}": (name, level) for level in levels for name in ("VaR", "TVaR")}

    def cells(line: str, text: Format) -> list[str]:
        return [text(stored.risk(basis, measure, line, level)) for measure, level in columns.values()]

    corner = ", ".join(
        filter(None, [opening(" ".join(stored.named(basis, "").split())), stored.facts["currency"]])
    )
    rows = [[line, *cells(line, shown)] for line in [*stored.with_components(stored.lines), TOTAL]]
    return [[corner or "Line", *columns], *rows, ["numerical error", *cells(TOTAL, error)]]


def method_sentence(stored: Stored) -> str:
    facts, total = stored.facts, f"The {stored.named('gross', 'total')}"
    simulated = f"is simulated over {facts['years']:,} years"
    sentence = f"{total} {simulated}, because {facts['method_reason']}."
    if method := {"fft": "FFT", "panjer": "Panjer's recursion"}.get(facts["method"]):
        sentence = f"{total} is computed by {method}, because {facts['method_reason']}."
    if stored.risk(stored.basis, "VaR").method != "simulation":
        return sentence
    net = f" The {stored.named(stored.basis, 'total')} {simulated}." * bool(method)
    return f"{sentence}{net}{_later_years(stored)} Simulation errors are 95% intervals."


def _later_years(stored: Stored) -> str:
    full = full_years(stored.run)
    if stored["checks"].one(check="importance sampling"):
        return (
            " They are drawn by importance sampling, mostly in the tail, and weighted back. They give the "
            f"tail of the total, and {full:,} plain years the other simulated figures."
        )
    return (
        f" After the first {full:,} years, only the tail is kept. So the tail of the total rests on all the "
        f"years, and other simulated figures on the first {full:,}."
    ) * bool(full < stored.facts["years"])


def _capital_sentences(stored: Stored) -> Iterator[str]:
    """To the same digits as the report's first screen."""
    money = stored.money
    for basis in stored.main_bases:
        if (capital := stored.capital(basis)) is None:
            continue
        sentence = (
            f"{stored.named(basis, 'capital')}, VaR {percent(stored.level)} less the expected loss, is "
        )
        sentence += f"{money.said(money.figure(capital))} ({money.said_error(capital)})"
        if (saved := stored.capital(basis, "diversification")) is not None:
            sentence += f", after a diversification benefit of {money.said(money.figure(saved))}"
        if risk := parameter_risk(stored, basis):
            added = money.said(money.amount(risk.added, abs(risk.added) / 200))
            sentence += f". Parameter and model risk are {added} of it ({risk.share:z.0%})"
        if row := over_parameters(stored, basis, "capital"):
            ends = money.said(money.between(row.lower, row.upper))
            sentence += f". Its {percent(row.confidence)} interval for parameter uncertainty is {ends}"
        yield opening(sentence) + "."
    if stored.omits_reinstatement_premiums:
        yield OMITTED_PREMIUMS


def ruin_cases(stored: Stored) -> Iterator[RuinCase]:
    """The projection's, and that of the most capital over the longest horizon."""

    def case(model: str, capital: float, horizon: float, row: Row, value: float) -> RuinCase:
        within = "at any time" if math.isinf(horizon) else f"within {counted(horizon, 'year')}"
        said = stored.money.said(stored.money.given(capital))
        return RuinCase(model, said, within, bounded_chance(value, row.lower, row.upper))

    if projected := stored["projection"].where(item="ruin"):
        last, start = projected[-1], stored["projection"].one(year=0, item="surplus")
        yield case("the business plan", start.value, last.year, last, last.value)
    if stored["ruin"]:
        # Where the model's claims are exchangeable, `independent` is only there to compare with.
        # Only the simulated horizons have the parameter risk.
        simulated = stored["ruin"].where(assumption="simulated") if stored.has_parameter_risk else None
        row = max(
            simulated or stored["ruin"],
            key=lambda own: (own.horizon, own.capital, own.assumption == "exchangeable"),
        )
        yield case("the surplus process", row.capital, row.horizon, row, row.probability)


def why_ruin_differs(stored: Stored) -> str:
    """Empty unless the run has both."""
    return (
        "The two probabilities of ruin come from different models. The surplus process has only a constant "
        "premium and net claims. The business plan has its own premium and opening capital, and any "
        "expenses, growth, investment income, reinstatement premiums and dividends."
    ) * bool(stored["projection"] and stored["ruin"])


def sentences(stored: Stored) -> list[str]:
    """What follows the tables of risk."""
    ruin = [
        f"In {own.model}, from capital of {own.capital}, the probability of ruin {own.within} is "
        f"{own.chance}."
        for own in ruin_cases(stored)
    ]
    ruin += filter(None, [why_ruin_differs(stored)])
    of_claims = [method_sentence(stored), *_capital_sentences(stored)]
    advice = [
        *filter(None, [" ".join(recommendation(stored))]),
        *[UNKNOWN_UNIT] * (not stored.facts["currency"]),
    ]
    if not stored["company"]:
        return [*of_claims, *ruin, *advice]
    of_claims = [f"For the coming year's claims alone: {' '.join(of_claims)}"] * bool(
        stored.model.get("lines")
    )
    return [*of_claims, *ruin, *company_headline.sentences(stored), *advice]


def grids(stored: Stored, most_levels: int) -> list[list[list[str]]]:
    """Each has a header."""
    found = [risk_grid(stored, basis, most_levels) for basis in stored.bases]
    found += [reserve_grid(stored["reserves"])] if stored["reserves"] else []
    return found + ([company_headline.company_grid(stored)] if stored["company"] else [])


def outcome(run: Run) -> dict[str, Any]:
    """For programs. A figure that does not exist is None."""
    stored, facts = Stored(run), run.manifest
    basis, capital, added = stored.basis, stored.capital(stored.basis), parameter_risk(stored, stored.basis)
    figures = {
        "capital": capital and capital.value,
        "lower": capital and capital.lower,
        "upper": capital and capital.upper,
        "mean": stored.risk(basis, "mean").value,
        "var": stored.risk(basis, "VaR").value,
        "parameter_risk": added.added if added else None,
        "diversification": (own := stored.capital(basis, "diversification")) and own.value,
    }
    level = stored.level
    if stored["company"]:
        basis, level, needed = "company", stored.company_level, company_headline.needed(stored)
        figures = dict(
            zip(
                ("capital", "lower", "upper"),
                (needed.value, needed.lower, needed.upper) if needed else [None] * 3,
                strict=True,
            )
        )
        figures |= {"mean": stored.company("mean").value, "var": stored.company("VaR").value}
        figures |= {"parameter_risk": None, "diversification": company_headline.diversification(stored)}
    if ratio := stored.solvency("ratio"):
        figures |= {"own_funds": stored.solvency("own_funds").value, "solvency_ratio": ratio.value}
    return {
        "folder": str(run.folder),
        **{key: facts.get(key) for key in ("name", "created", "as_of", "currency")},
        "basis": basis,
        "level": level,
        **{key: own if own is not None and math.isfinite(own) else None for key, own in figures.items()},
        "passed": not failed_gates(run),
        "gates": [{key: own[key] for key in ("gate", "passed", "detail")} for own in facts["gates"]],
        "warnings": list(run.warnings),
        "notes": list(run.notes),
    }


def markdown_summary(run: Run) -> str:
    stored = Stored(run)
    parts = [f"# {literal(run.manifest['name'])}", *map(literal, failed_gates(run))]
    for grid in grids(stored, 2):
        header, *rows = ("| " + " | ".join(map(literal, row)) + " |" for row in grid)
        parts.append("\n".join([header, "|---|" + "---:|" * (header.count("|") - 2), *rows]))
    parts += map(literal, sentences(stored))
    parts += ["\n".join(f"- {literal(warning)}" for warning in run.warnings)] * bool(run.warnings)
    return "\n\n".join([*parts, f"Stored in {literal(str(run.folder))}"]) + "\n"


def literal(text: str) -> str:
    """Entities, because no Markdown dialect reads them as markup, or as the start of a link."""
    marks = r"[\\`*_\[\]<>|&~$#!@]|:(?=/)|(?<=www)\."
    return re.sub(marks, lambda found: f"&#{ord(found[0])};", printable(text))
