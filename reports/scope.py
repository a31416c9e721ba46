"""The sections on what the model leaves out, and on where the run came from."""

from collections.abc import Iterator

from lossweave.reports.blocks import Block, Bullets, Grid
from lossweave.reports.figures import number
from lossweave.reports.stored import Stored
from lossweave.reports.words import joined, opening


def omissions(stored: Stored) -> Iterator[Block]:
    subject = (
        "The capital figure is for the claims of the coming year. It is not a full solvency requirement. It"
    )
    yield f"{'The model' if stored['company'] else subject} leaves out:"
    yield Bullets(list(_omitted(stored)))


def _of_company(stored: Stored) -> Iterator[str]:
    model, company = stored.model, stored.model.get("company", {})
    has = {
        "the coming year's claims": model.get("lines"),
        "reserve risk": model.get("reserves"),
        "market risk": model.get("assets"),
        "interest rate risk": company.get("interest"),
        "reinsurers' default": model.get("reinsurers") or not model.get("treaties"),
        "operational risk": company.get("operational"),
        "discounting": "discount" in company,
        "tax": company.get("tax_rate"),
    }
    if absent := [name for name, own in has.items() if not own]:
        yield f"{opening(joined(absent, len(absent)))}, which the model file does not give."
    yield "Liquidity, currency and lapse risk, and cover that is written this year and earned later."


def _omitted(stored: Stored) -> Iterator[str]:
    if stored["company"]:
        yield from _of_company(stored)
    else:
        yield "Reserve risk, that the claims of earlier years cost more than is held for them."
        projected = " The projection has premiums, expenses and investment returns." * bool(
            stored["projection"]
        )
        yield f"Market, credit, liquidity and operational risk, expenses, tax and discounting.{projected}"
        yield (
            "A reinsurer's failure to pay."
            if len(stored.bases) > 1
            else "Reinsurance: no treaty is modelled."
        )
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
        yield "Losses that were too small to be in the data, if it was recorded from a threshold."
    if stored["intake"]:
        yield (
            "Kinds of loss that the data does not show, and changes in the business that no assumption "
            "states."
        )
        if not any("development" in kind for kind in stored["adjustments"].distinct("kind")):
            yield "Claims that are not yet reported, and the growth of open ones: the data is taken as final."
    if stored.is_fitted and not stored.has_parameter_risk:
        shown = (
            "It is shown beside the figure, under Model risk."
            if stored["uncertainty"]
            else "`include = true` in [uncertainty] puts it in."
        )
        yield f"The error of the fitted parameters. {shown}"


def provenance(stored: Stored) -> Iterator[Block]:
    yield (
        "This report is built from the stored run alone. The run's folder holds every table, a workbook of "
        "them (report.xlsx), and the model with all its parameters (model.toml), which runs again without "
        "the claims."
    )
    yield Grid(["Fact", "Value"], facts(stored), 2)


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
