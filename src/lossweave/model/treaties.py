"""The `[treaties]` section."""

from lossweave.model.section import Section


class TreatySection(Section):
    pass
