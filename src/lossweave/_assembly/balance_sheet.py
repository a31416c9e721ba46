"""What a model file names beside its lines: reserves, assets, the yield curve and operational losses."""

from collections.abc import Sequence
from dataclasses import dataclass

from lossweave._assembly.assets import AssetInput, assets_of
from lossweave._assembly.lines import LineInput, distinct
from lossweave._assembly.reserves import ReserveInput, reserves_of
from lossweave._intake.claims import Claims
from lossweave._intake.curves import read_curve
from lossweave._model.load import Model
from lossweave.drivers.yield_curve import YieldCurve
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class BalanceSheet:
    reserves: Sequence[ReserveInput]
    assets: Sequence[AssetInput]
    operational: LineInput | None
    curve: YieldCurve
    """Flat at 0 where none is given."""
    digests: dict[str, str]

    @classmethod
    def of(cls, model: Model, claims: Claims | None) -> "BalanceSheet":
        company, reserves = model.file.company, reserves_of(model, claims)
        distinct(model.file.reinsurers, ["reinsurers"], "reinsurer")
        try:
            curve, digest = read_curve(company.discount or 0.0 if company else 0.0, model.folder)
        except InputError as error:
            raise InputError(f"company.discount: {error}") from None
        digests = {f"{own.place}.triangle": own.triangles and own.triangles.digest for own in reserves}
        digests["company.discount"] = digest
        kept = {place: own for place, own in digests.items() if own}
        return cls(reserves, assets_of(model, curve), _operational(model), curve, kept)

    @property
    def risks(self) -> list[str]:
        """The names of those that a group can have as members."""
        assets = [own.member for own in self.assets if own.section.is_random]
        return (
            [own.member for own in self.reserves] + assets + [own.name for own in [self.operational] if own]
        )


def _operational(model: Model) -> LineInput | None:
    if (section := model.file.company.operational if model.file.company else None) is None:
        return None
    if section.table or section.payments or section.claims_per_event or not section.is_complete(True):
        raise InputError(
            "company.operational: give `frequency` and `severity`, or `total`, with all parameters. It "
            "takes no `table`, `claims_per_event` or `payments`."
        )
    return LineInput("company/operational", section, keys=("company", "operational"))
