"""What the simulation asks of every arrival process."""

from collections.abc import Sequence
from typing import Protocol

from lossweave._arrays import Floats, Ints
from lossweave._streams import Streams


class Arrivals(Protocol):
    """One year of many paths, which are its columns. Times are drawn only when they are asked for."""

    @property
    def counts(self) -> Ints:
        """A row for each line."""

    def times(self, line: int, columns: Ints) -> Floats:
        """As shares of the year, from 0 and under 1: column by column, and in any order within one.

        A column's times are the same whichever other columns are asked for.
        """

    def events(self, line: int, columns: Ints) -> Ints | None:
        """For each of `times`, a label that the claims of one event share; None if each is its own event.

        Labels count from 0 in each column, and stay under the number of events that it has.
        """


class ArrivalProcess(Protocol):
    @property
    def names(self) -> Sequence[str]:
        """Of its lines."""

    @property
    def part_years(self) -> int:
        """The most paths to draw at once: a power of two, up to a block."""

    def draw(self, streams: Streams, start: int, size: int, before: Arrivals | None = None) -> Arrivals:
        """The year `streams.year` of the paths from `start`.

        `size` is a power of two up to `part_years`, and divides `start`. `before` is the same paths' last
        year, for a process that remembers it.
        """
