"""The main concern: of all that the run has measured, what moves its capital most."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lossweave.reports import titles
from lossweave.reports.allocation import largest_part
from lossweave.reports.caveats import Caveat
from lossweave.reports.company import categories
from lossweave.reports.figures import odds, percent, share
from lossweave.reports.ranges import OTHER_COPULAS, over_parameters, over_scenarios
from lossweave.reports.stored import Stored


class Concern(NamedTuple):
    amount: float
    text: str
    section: str


def main_concern(stored: Stored, caveats: Sequence[Caveat]) -> Concern | None:
    """Failing any measured effect, the line that takes most capital."""
    found = [Concern(abs(own.amount), own.plain, own.section) for own in caveats if own.amount]
    found += _of_company(stored) if stored["company"] else _of_claims(stored)
    if not found and not stored["company"] and (largest := _concentration(stored)):
        return Concern(0.0, f"Concentration. {largest}", titles.ALLOCATION)
    return max(found, default=None)


def _of_claims(stored: Stored) -> Iterator[Concern]:
    money, capital = stored.money, stored.capital(stored.basis)
    has_capital = capital is not None and capital.value > 0
    base = (capital if has_capital else stored.risk(stored.basis, "VaR")).value
    subject = "capital" if has_capital else f"the {odds(stored.level)} loss"

    def higher(upper: float) -> str:
        size = money.said(money.amount(upper - base, (upper - base) / 10))
        part = f" ({float(f'{upper / base - 1:.2g}'):+,.0%})" if base > 0 else ""
        return f"{subject} could be {size} higher{part}"

    parameters = over_parameters(stored, stored.basis, "capital" if has_capital else "VaR")
    if parameters and base < parameters.upper < math.inf:
        text = (
            f"Parameter uncertainty. At the top of its {percent(parameters.confidence)} interval, "
            f"{higher(parameters.upper)}. {_concentration(stored)}"
        )
        yield Concern(parameters.upper - base, text.strip(), titles.MODEL_RISK)
    copulas = over_scenarios(stored, OTHER_COPULAS, has_capital)
    if copulas and copulas.upper - base > copulas.error:
        text = f"Tail dependence. With another copula of the same rank correlation, {higher(copulas.upper)}."
        yield Concern(copulas.upper - base, text, titles.MODEL_RISK)


def _concentration(stored: Stored) -> str:
    if (largest := largest_part(stored)) is None:
        return ""
    line, part, subject = largest
    severity = stored["fits"].one(line=line, part="severity", selected=True)
    claims = f", and its severity rests on {severity.n:,} claims" if severity and severity.n else ""
    return f"“{line}” takes {part} of the {subject}{claims}."


def _of_company(stored: Stored) -> Iterator[Concern]:
    names = [own for own in categories(stored) if own != "tax"]
    if len(names) < 2 or stored.company("capital") is None:
        return
    parts = {name: stored.company("capital", name) for name in names}
    name = max(parts, key=lambda own: parts[own].value)
    part = share(parts[name].value, sum(own.value for own in parts.values()))
    size = stored.money.said(stored.money.figure(parts[name]))
    tax = " before tax" * ("tax" in categories(stored))
    text = f"{name.capitalize()} risk. It takes {size} of the capital above the mean, or {part}{tax}."
    yield Concern(parts[name].value, text, titles.COMPANY)
