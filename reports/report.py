"""The report of a stored run: the results first, and then the evidence for them."""

from pathlib import Path

from lossweave._progress import announce
from lossweave._store.integrity import BY_YEAR, require_intact
from lossweave._store.run import RunSource, opened
from lossweave.reports import headline, titles
from lossweave.reports.allocation import allocation
from lossweave.reports.assumptions import assumptions
from lossweave.reports.backtest import backtest
from lossweave.reports.blocks import Block, Section, Small, present
from lossweave.reports.caveats import caveats, repeated
from lossweave.reports.checks import checks
from lossweave.reports.claims import claims
from lossweave.reports.company import company, standard_formula
from lossweave.reports.dependence import admissibility, dependence
from lossweave.reports.experience import experience
from lossweave.reports.fits import fits
from lossweave.reports.glossary import glossary
from lossweave.reports.losses import losses
from lossweave.reports.model_risk import model_risk
from lossweave.reports.page import Page
from lossweave.reports.programmes import programmes
from lossweave.reports.projection import projection
from lossweave.reports.reserves import reserves
from lossweave.reports.ruin import ruin
from lossweave.reports.scope import omissions, provenance
from lossweave.reports.stored import Stored
from lossweave.reports.treaties import treaties
from lossweave.reports.workbook import write_workbook

_SECTIONS = {
    titles.COMPANY: company,
    titles.STANDARD_FORMULA: standard_formula,
    titles.LOSSES: losses,
    titles.ALLOCATION: allocation,
    titles.RESERVES: reserves,
    titles.MODEL_RISK: model_risk,
    titles.REINSURANCE: treaties,
    titles.OPTIMISATION: programmes,
    titles.PROJECTION: projection,
    titles.RUIN: ruin,
    titles.DATA: claims,
    titles.FITS: fits,
    titles.EXPERIENCE: experience,
    titles.DEPENDENCE: dependence,
    titles.ADMISSIBILITY: admissibility,
    titles.BACKTEST: backtest,
    titles.VALIDATION: checks,
    titles.ASSUMPTIONS: assumptions,
    titles.LIMITATIONS: omissions,
    titles.GLOSSARY: glossary,
    titles.AUDIT_TRAIL: provenance,
}
_OF_CLAIMS = (titles.LOSSES, titles.REINSURANCE, titles.ALLOCATION, titles.MODEL_RISK, titles.RUIN)


def contents_of(stored: Stored) -> tuple[list[Block], list[Section]]:
    """The first screen and the sections, each of which opens with its warnings."""
    found = {title: present(blocks(stored)) for title, blocks in _SECTIONS.items()}
    shown = [
        title for title, own in found.items() if own or (title == titles.VALIDATION and stored.run.warnings)
    ]
    every, scope = caveats(stored, shown), Small("This section covers the coming year's claims only.")
    scoped = _OF_CLAIMS if stored["company"] and stored.model.get("lines") else ()
    sections = [
        Section(title, [*[scope] * (title in scoped), *repeated(every, title), *found[title]])
        for title in shown
    ]
    return present(headline.first_screen(stored, every, shown)), sections


def write_report(run: RunSource) -> Path:
    """Build the report and the workbook of a run, or of its folder, and return the report's path."""
    announce("Writing the report")
    stored = Stored(run := opened(run))
    require_intact(run, (table for table in run.tables if table not in BY_YEAR))
    page = Page(
        stored.facts["name"],
        "Capital report",
        stored.facts["created"][:10],
        headline.lead(stored),
        *contents_of(stored),
    )
    page.write(stored.run.report)
    write_workbook(stored)
    return stored.run.report
