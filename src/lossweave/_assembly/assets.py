"""The assets that a model has, valued on its yield curve."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lossweave._arrays import floats
from lossweave._assembly.lines import distinct
from lossweave._model.company import AssetSection
from lossweave._model.families import as_toml
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._scipy import optimize
from lossweave.drivers.yield_curve import YieldCurve
from lossweave.errors import InputError

_WIDEST_SPREAD = 0.25
Kind = Literal["cash", "bond", "equity", "property"]
_NAMES: dict[Kind, str] = {
    "bond": "bond|gilt|treasur|fixed.?income",
    "property": "propert|real.?estate|building",
    "equity": "equit|share|stock",
    "cash": "cash|deposit",
}


@dataclass(frozen=True, eq=False)
class AssetInput:
    name: str
    section: AssetSection
    value: float
    cash_flows: dict[float, float]
    spread: float

    @property
    def member(self) -> str:
        """Its name among the risks."""
        return f"assets/{self.name}"

    @property
    def kind(self) -> Kind:
        section = self.section
        if section.kind or section.is_bond:
            return section.kind or "bond"
        usual: Kind = "equity" if section.is_random or section.driver else "cash"
        return next((kind for kind, words in _NAMES.items() if re.search(words, self.name.lower())), usual)

    @property
    def written(self) -> dict[str, Any]:
        keys = self.section.model_dump(exclude_unset=True, exclude_none=True, exclude={"return"})
        return keys | (as_toml(choice.given) if (choice := getattr(self.section, "return")) else {})


def assets_of(model: Model, curve: YieldCurve) -> list[AssetInput]:
    distinct(model.file.assets, ["assets"], "asset")
    return [_valued(name, own, curve) for name, own in model.file.assets.items()]


def _valued(name: str, section: AssetSection, curve: YieldCurve) -> AssetInput:
    value, given = section.value, section.cash_flows
    if section.duration and value:
        return AssetInput(
            name, section, value, {section.duration: value / float(curve.discount(section.duration))}, 0.0
        )
    if given is None or value == 0:
        return AssetInput(name, section, value or 0.0, {}, 0.0)
    pairs = given.items() if isinstance(given, dict) else enumerate(given)
    flows = {float(time) + 0.5 * isinstance(given, list): amount for time, amount in pairs}
    times = floats(list(flows))
    present = floats(list(flows.values())) * curve.discount(times)
    if value is None:
        return AssetInput(name, section, math.fsum(present), flows, 0.0)

    def gap(spread: float) -> float:
        return float(present @ np.exp(-spread * times)) - value

    if gap(-_WIDEST_SPREAD) * gap(_WIDEST_SPREAD) > 0:
        raise InputError(
            f"{dotted(['assets', name])}: its `cash_flows` are worth {present.sum():,.0f} on the curve, "
            f"which no spread makes {value:,.0f}. Give them as amounts, with the repayment of the principal."
        )
    return AssetInput(name, section, value, flows, optimize.brentq(gap, -_WIDEST_SPREAD, _WIDEST_SPREAD))
