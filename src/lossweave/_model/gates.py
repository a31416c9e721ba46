"""The `[gates]` section."""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from lossweave._model.section import Section


class GatesSection(Section):
    capital_change: PositiveFloat | None = Field(
        None, description="Fails if capital has moved by more than this share since the earlier run."
    )
    against: str | None = Field(
        None,
        description="The earlier run, or a folder of runs; by default the run that `--out` replaces, or "
        "else the model's latest good run.",
    )
    capital_above: PositiveFloat | None = Field(None, description="Fails if capital is above this amount.")
    ratio_below: float | None = Field(
        None, gt=0, le=10, description="Fails if the solvency ratio is under this. Write 150% as 1.5."
    )
    failed_check: bool = Field(False, description="Fails if one of the run's own checks has failed.")

    @model_validator(mode="after")
    def _against_has_a_use(self) -> Self:
        if self.against is not None and self.capital_change is None:
            raise ValueError("`against` names the run for `capital_change`. Give that too.")
        return self
