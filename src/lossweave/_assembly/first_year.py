"""The terms of the coming year that the lines give, which a projection starts from."""

from collections.abc import Mapping
from typing import Any

from lossweave._assembly.company import line_sections
from lossweave._assembly.inputs import Inputs
from lossweave._model.load import Model
from lossweave.errors import InputError

Terms = Mapping[str, Mapping[str, Any]]
"""By line or component, in the keys of `[projection.lines.NAME]`."""
OF_THE_LINES = {"premium": 0.0, "loading": None, "expense_ratio": 0.0, "payments": [1.0]}


def first_year_terms(model: Model, inputs: Inputs) -> dict[str, dict[str, Any]]:
    terms: dict[str, dict[str, Any]] = {name: {"premium": 0.0} for name in inputs.sheet.risks}
    for line, own in line_sections(model, inputs).items():
        premium = own.premium or 0.0 if model.file.company else own.premium
        given = {"premium": premium, "expense_ratio": own.expense_ratio + own.commission or None}
        terms[line] = {key: value for key, value in given.items() if value is not None}
    for leaf in (leaf for leaf in inputs.lines if leaf.section.payments):
        terms.setdefault(leaf.name, {})["payments"] = leaf.section.payments
    return terms


def check_first_year(model: Model, of_lines: Terms, prices: Terms, claims: Terms) -> None:
    """The one-year result and the projection are one set of accounts, so they must have the same terms."""
    company, section = model.file.company, model.file.projection
    assert section is not None
    if (company or model.file.assets) and (section.investments or section.investment_return):
        raise InputError(
            "projection: with [company] or [assets], returns come from [assets.NAME]. Give them there, and "
            "remove `investments` and `investment_return`."
        )
    if company is None:
        return
    for key, own, cure in (
        ("capital", company.own_funds, "own_funds"),
        ("fixed_expenses", company.fixed_expenses, "fixed_expenses"),
    ):
        if key in section.model_fields_set and getattr(section, key) and getattr(section, key) != own:
            raise InputError(f"projection.{key} differs from `{cure}` in [company]. Give it there alone.")
    for name, keys in (*prices.items(), *claims.items()):
        for key in (key for key in OF_THE_LINES if key in keys):
            if keys[key] != of_lines.get(name, {}).get(key, OF_THE_LINES[key]):
                raise InputError(
                    f"projection: with [company], the first year is that of the SCR, and the `{key}` of "
                    f"{name!r} differs. Give `premium`, `expense_ratio` and `payments` in [lines.NAME] "
                    "alone."
                )
