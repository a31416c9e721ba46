"""Project: the surplus, ruin and the income statement over several years."""

from lossweave._diagnostics.projection import about_cheap_cover, about_tails, agrees_with_one_year
from lossweave._diagnostics.surplus import balanced
from lossweave._findings import Findings, checked
from lossweave._stages.baseline import Baseline
from lossweave._stages.business_plan import planned
from lossweave._tables.projection import projection_rows, solvency_rows


def project(baseline: Baseline) -> Findings:
    if (section := baseline.model.file.projection) is None:
        return Findings()
    future, of_plan = planned(section, baseline)
    paths = future.paths(section.paths, "projection")
    outcomes = future.simulated(baseline, paths, "Projecting")
    tables, checks = (
        {"projection": list(projection_rows(baseline, outcomes, future.company))},
        [balanced(outcomes[0], "surplus")],
    )
    if company := baseline.model.file.company:
        tables["solvency"] = list(solvency_rows(outcomes[0], company.target_ratio))
        checks.append(agrees_with_one_year(outcomes[0], future.company, baseline.company()))
    found = Findings(
        tables,
        (*about_tails(baseline), *about_cheap_cover(outcomes)),
        {"projection": of_plan.sections["projection"] | {"paths": paths}},
    )
    return Findings.merged([of_plan, found, checked(checks)])
