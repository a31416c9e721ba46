"""The triangles of one reserve, from a file or from claims."""

from dataclasses import dataclass

from lossweave._arrays import Floats
from lossweave.reserving import Triangle


@dataclass(frozen=True, eq=False)
class Triangles:
    """It has `paid` or `incurred`, or both with the same origins and latest ages."""

    paid: Triangle | None
    incurred: Triangle | None = None
    premium: Floats | None = None
    """Of each origin."""
    starts: Floats | None = None
    """Of each origin, in calendar years: 1998.25 is April 1998. None where the origins are only labels."""
    digest: str = ""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def main(self) -> Triangle:
        """The paid one, if there is one."""
        found = self.paid or self.incurred
        assert found is not None
        return found
