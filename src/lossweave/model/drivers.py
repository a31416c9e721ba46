"""The `[drivers]` section."""

from lossweave.model.section import Section


class DriverSection(Section):
    pass
