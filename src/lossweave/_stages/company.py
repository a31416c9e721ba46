"""Company: the fall in own funds over one year, its parts, and solvency."""

from lossweave._assembly.standard_formula import formula_of
from lossweave._capital import Figure
from lossweave._diagnostics.dependence import check_dependence
from lossweave._evaluation.company import SCR_LEVEL
from lossweave._findings import Check, Findings, checked
from lossweave._progress import announce
from lossweave._stages.baseline import Baseline
from lossweave._tables import company as rows


def company(baseline: Baseline) -> Findings:
    model, calibrated = baseline.model, baseline.prepared.calibrated
    if not model.file.has_balance_sheet:
        return Findings()
    found, section, levels = baseline.company(), model.file.company, sorted({*baseline.levels, SCR_LEVEL})
    announce("Closing the company's accounts")
    tables = {
        "company": list(rows.company_rows(found, levels, section.cost_of_capital if section else None)),
        "company_distribution": list(rows.distribution_rows(found, levels)),
        "company_years": list(rows.year_rows(found)),
    }
    notes: tuple[str, ...] = ()
    if section:
        tables["solvency"] = list(rows.solvency_rows(found, section.own_funds, section.target_ratio))
        tables["balance_sheet"] = list(rows.balance_sheet_rows(found.sheet, section.own_funds))
    if section and section.standard_formula:
        formula = formula_of(section.standard_formula, model, baseline.prepared.inputs, found)
        items = {
            name: Figure.within(own)
            for name, own in {"own_funds": section.own_funds, **formula.items}.items()
        }
        items["ratio"] = rows.quotient(items["own_funds"], items["scr"])
        tables["solvency"] += rows.of_today("standard_formula", items)
        notes = formula.notes
    # The run on the claims has checked the groups that it holds in full.
    seen = {own.name for own in baseline.portfolio.groups if all(map(baseline.portfolio.rows_of, own.leaves))}
    requests = {name: own for name, own in calibrated.requests.items() if name not in seen}
    checks = list(check_dependence(found.results, requests, calibrated.achieved))
    if wanted := baseline.effort.precision:
        is_met = found.relative_error <= wanted
        detail = f"The company's VaR is within {found.relative_error:.2%}, for a `precision` of {wanted:.2%}."
        checks.append(
            Check(
                "precision of the company",
                "pass" if is_met else "warn",
                "The years ran out: " * (not is_met) + detail,
            )
        )
    return Findings.merged([Findings(tables, notes=notes), checked(checks)])
