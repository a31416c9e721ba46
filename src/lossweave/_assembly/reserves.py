"""The reserves that a model has, with their triangles and forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from lossweave._assembly.lines import distinct
from lossweave._cache import held, remembered
from lossweave._intake.claim_triangles import triangles_of_claims
from lossweave._intake.claims import Claims
from lossweave._intake.labels import fold
from lossweave._intake.triangle_reader import read_triangles
from lossweave._intake.triangles import Triangles
from lossweave._lazy import cached_property
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._model.reserves import OF_THE_METHOD, ReserveSection
from lossweave._progress import announce
from lossweave.errors import InputError, suggestion
from lossweave.reserving import Forecast, forecast


@dataclass(frozen=True, eq=False)
class ReserveInput:
    name: str
    section: ReserveSection
    triangles: Triangles | None

    @property
    def member(self) -> str:
        """Its name among the risks."""
        return f"reserves/{self.name}"

    @property
    def place(self) -> str:
        return dotted(["reserves", self.name])

    @property
    def keys(self) -> dict[str, Any]:
        """The arguments of `forecast`."""
        keys = {key: getattr(self.section, key) for key in OF_THE_METHOD}
        return keys | {"excluded": [(ratio.origin, ratio.age) for ratio in self.section.excluded]}

    @cached_property
    def forecast(self) -> Forecast:
        announce("Forecasting reserves")
        try:
            return self.forecast_with({})
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None

    def forecast_with(self, changes: Mapping[str, Any]) -> Forecast:
        """Its seed is fixed, since a best estimate must not move with that of the simulation."""
        own = self.triangles
        assert own is not None
        given, keys = (own.paid, own.incurred, own.premium), {**self.keys, **changes}
        kept = partial(remembered, "reserve", lambda: (given, keys), lambda: forecast(*given, **keys))
        return held(lambda: (given, keys), kept)

    def line_among(self, lines: Mapping[str, object]) -> str | None:
        known, wanted = {fold(name): name for name in lines}, self.section.line
        if wanted is not None and fold(wanted) not in known:
            raise InputError(f"{self.place}.line: there is no line {wanted!r}. {suggestion(wanted, lines)}")
        only = next(iter(lines)) if self.section.triangle == "claims" and len(lines) == 1 else None
        return known.get(fold(wanted or self.name), only)


def reserves_of(model: Model, claims: Claims | None) -> list[ReserveInput]:
    distinct(model.file.reserves, ["reserves"], "reserve")
    return [
        ReserveInput(name, own, _triangles(model, name, own, claims))
        for name, own in model.file.reserves.items()
    ]


def _triangles(model: Model, name: str, section: ReserveSection, claims: Claims | None) -> Triangles | None:
    place = dotted(["reserves", name, "triangle"])
    if section.triangle is None:
        return None
    if section.triangle != "claims":
        return read_triangles(section.triangle, model.folder, model.file.as_of, place)
    if claims is None:
        raise InputError(f'{place}: "claims" builds it from [data], and the model has none. Add that.')
    known, wanted = {fold(own.name): own.name for own in claims.lines}, section.line or name
    if fold(wanted) not in known and len(known) > 1:
        hint = suggestion(wanted, known.values())
        raise InputError(f"{place}: the claims have no line {wanted!r}. Name it as `line`. {hint}")
    try:
        return triangles_of_claims(claims, known.get(fold(wanted), claims.lines[0].name), section.period)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
