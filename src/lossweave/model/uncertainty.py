"""The `[uncertainty]` section."""

from lossweave.model.section import Section


class UncertaintySection(Section):
    pass
