"""The `[projection]` section."""

from lossweave.model.section import Section


class ProjectionSection(Section):
    pass
