"""The `[ruin]` section."""

from lossweave.model.section import Section


class RuinSection(Section):
    pass
