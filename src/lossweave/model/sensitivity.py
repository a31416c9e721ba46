"""The `[sensitivity]` section."""

from lossweave.model.section import Section


class SensitivitySection(Section):
    pass
