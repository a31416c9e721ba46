"""The report of a stored run: its sections, in the pipeline's order."""

from pathlib import Path

from lossweave._progress import announce
from lossweave._store.integrity import BY_YEAR, require_intact
from lossweave._store.run import RunSource, opened
from lossweave.reports import headline
from lossweave.reports.allocation import allocation
from lossweave.reports.assumptions import assumptions
from lossweave.reports.backtest import backtest
from lossweave.reports.blocks import Section, Small, present
from lossweave.reports.checks import checks
from lossweave.reports.claims import claims
from lossweave.reports.company import company, standard_formula
from lossweave.reports.dependence import admissibility, dependence
from lossweave.reports.experience import experience
from lossweave.reports.fits import fits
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
    "The company": company,
    "Choice of reinsurance": programmes,
    "Standard formula": standard_formula,
    "Reserves": reserves,
    "Data": claims,
    "Lines": fits,
    "Experience": experience,
    "Dependence": dependence,
    "Admissibility": admissibility,
    "Losses and capital": losses,
    "Reinsurance": treaties,
    "Allocation": allocation,
    "Model risk": model_risk,
    "Back-test": backtest,
    "Projection": projection,
    "Ruin": ruin,
    "Checks": checks,
    "Assumptions": assumptions,
    "What is left out": omissions,
    "Provenance": provenance,
}
_OF_CLAIMS = ("Losses and capital", "Reinsurance", "Allocation", "Model risk", "Ruin")


def sections_of(stored: Stored) -> list[Section]:
    sections = [Section(title, present(blocks(stored))) for title, blocks in _SECTIONS.items()]
    if stored["company"] and stored.model.get("lines"):
        scope = Small("This section is about the coming year's claims alone.")
        sections = [
            own._replace(blocks=[scope, *own.blocks]) if own.blocks and own.title in _OF_CLAIMS else own
            for own in sections
        ]
    return [section for section in sections if section.blocks]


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
        present(headline.first_screen(stored)),
        sections_of(stored),
    )
    page.write(stored.run.report)
    write_workbook(stored)
    return stored.run.report
