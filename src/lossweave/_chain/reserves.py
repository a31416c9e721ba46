"""The step that forecasts the reserves."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lossweave._chain.link import Link, Linked, expected
from lossweave._chain.reading import Claims, from_folder
from lossweave._portfolio import TOTAL
from lossweave.errors import InputError
from lossweave.reserving import Forecast


class Reserves(Linked):
    """Estimated reserves. `table("reserves")` has the figures, and `reserve_methods` compares methods."""

    _stage = "reserve"

    def __init__(self, link: Link) -> None:
        self._reach(link)

    @property
    def forecasts(self) -> dict[str, Forecast]:
        """The forecast of each reserve that has a triangle, by its name."""
        return {
            own.name: own.forecast for own in self._link.preparation.inputs.sheet.reserves if own.triangles
        }

    @property
    def _section(self) -> dict[str, Any]:
        """For a model in any folder."""
        found = {name: dict(own) for name, own in self._link.model.document["reserves"].items()}
        for own in (own for own in found.values() if isinstance(own.get("triangle"), Mapping)):
            paths = [path] if isinstance(path := own["triangle"]["path"], str) else path
            own["triangle"] = {
                **own["triangle"],
                "path": [from_folder(each, self._link.model.folder) for each in paths],
            }
        return found

    def _frames(self) -> dict[str, pd.DataFrame]:
        rows = self.table("reserves")
        totals = rows[rows["origin"] == TOTAL].pivot(index="name", columns="measure", values="value")
        return {"The reserves": totals}


def estimate_reserves(claims: Claims | None = None, reserves: Mapping[str, Any] | None = None) -> Reserves:
    """Read the triangles, and forecast what each reserve will cost. `calibrate` takes the result.

    Args:
        claims: What `read_claims` gives, for the reserves of its model or for triangles built from claims.
        reserves: By name, the keys of each `[reserves.NAME]`.
    """
    sections = {} if reserves is None else {"reserves": reserves}
    if claims is None and not reserves:
        raise InputError("Give `reserves`, or the `claims` of a model that has some.")
    link = (
        Link.of(sections)
        if claims is None
        else expected(claims, Claims, "claims", "read_claims")._link.with_sections(sections)
    )
    if not link.model.file.reserves:
        raise InputError("The model has no [reserves.NAME]. Give their keys as `reserves`.")
    return Reserves(link)
