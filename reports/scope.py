"""The sections on what the model leaves out, and on where the run came from."""

from collections.abc import Iterator

from lossweave.reports import titles
from lossweave.reports.blocks import Block, Bullets, Grid
from lossweave.reports.figures import number
from lossweave.reports.stored import Stored
from lossweave.reports.words import joined, opening


def omissions(stored: Stored) -> Iterator[Block]:
    subject = "Capital is for the coming year's claims, and is not a full solvency capital requirement. It"
    yield f"{'The model' if stored['company'] else subject} leaves out:"
    yield Bullets(list(_omitted(stored)))


def _of_company(stored: Stored) -> Iterator[str]:
    model, company = stored.model, stored.model.get("company", {})
    has = {
        "the coming year's claims": model.get("lines"),
        "reserve risk": model.get("reserves"),
        "market risk": model.get("assets"),
        "interest rate risk": company.get("interest"),
        "reinsurer default": model.get("reinsurers") or not model.get("treaties"),
        "operational risk": company.get("operational"),
        "discounting": "discount" in company,
        "tax": company.get("tax_rate"),
    }
    if absent := [name for name, own in has.items() if not own]:
        yield f"{opening(joined(absent, len(absent)))}, which the model file does not give."
    yield "Liquidity, currency and lapse risk, and premium risk on cover that is earned after the year."


def _omitted(stored: Stored) -> Iterator[str]:
    if stored["company"]:
        yield from _of_company(stored)
    else:
        yield "Reserve risk: adverse development of earlier years' claims."
        projected = " The business plan has premiums, expenses and investment returns." * bool(
            stored["projection"]
        )
        yield f"Market, credit, liquidity and operational risk, expenses, tax and discounting.{projected}"
        yield ("Reinsurer default." if len(stored.bases) > 1 else "Reinsurance: no treaty is modelled.")
    # Claims under one component's threshold may be another component's.
    starts = {
        line: min(stored.leaves[name].get("threshold", 0) for name in stored.components_of(line) or [line])
        for line in stored.lines
    }
    thresholds = {line: start for line, start in starts.items() if start}
    if thresholds:
        ends = " to ".join(dict.fromkeys(number(end(thresholds.values())) for end in (min, max)))
        lines = "every line" if len(thresholds) == len(stored.lines) else joined(thresholds, 5)
        yield (
            f"Claims under the threshold of {ends} {stored.facts['currency'] or ''}".strip()
            + f", in {lines}."
        )
    elif stored["intake"]:
        yield "Losses under any reporting threshold of the data."
    if stored["intake"]:
        yield ("Events not in the data (ENID), and changes in the business that no assumption states.")
        if not any("development" in kind for kind in stored["adjustments"].distinct("kind")):
            yield "IBNR and IBNER: the claims are taken to be at their ultimate."
    if stored.is_fitted and not (stored.has_parameter_risk or (stored["triangles"] and not stored["intake"])):
        shown = (
            f"It is shown beside the result, under {titles.MODEL_RISK}."
            if stored["uncertainty"]
            else "`include = true` in [uncertainty] puts it in."
        )
        yield f"Parameter uncertainty. {shown}"


def provenance(stored: Stored) -> Iterator[Block]:
    yield (
        "This report is built from the stored run alone. The run's folder holds every table, a workbook of "
        "them (report.xlsx), and the model with all its parameters (model.toml), which runs again without "
        "the claims."
    )
    yield Grid(["Item", "Value"], facts(stored), 2)


def facts(stored: Stored) -> list[list[str]]:
    manifest = stored.facts
    return [
        ["Run at", manifest["created"]],
        ["Seed", str(manifest["seed"])],
        *(["Override", override] for override in manifest["overrides"]),
        *([f"SHA-256 of {name}", digest] for name, digest in manifest["inputs"].items()),
        ["SHA-256 of the resolved model", manifest["model_sha256"]],
        ["Software", ", ".join(f"{name} {version}" for name, version in manifest["packages"].items())],
    ]
