"""The `[gates]` section."""

from pydantic import Field, PositiveFloat

from lossweave.model.section import Section


class GatesSection(Section):
    capital_change: PositiveFloat | None = Field(
        None, description="Fails if capital has moved by more than this share since the earlier run."
    )
    against: str | None = Field(
        None,
        description="The earlier run, or a folder of runs; by default the model's latest good run, or the "
        "one that `--out` replaces.",
    )
    capital_above: PositiveFloat | None = Field(None, description="Fails if capital is above this amount.")
    failed_check: bool = Field(False, description="Fails if one of the run's own checks has failed.")
