"""What a page is made of. A plain string is a paragraph, and all text is escaped when it is shown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Block = Any
"""A string, or one of the classes here."""


class Small(NamedTuple):
    text: str


class Heading(NamedTuple):
    text: str


class Note(NamedTuple):
    """The user's own words."""

    text: str


class Badge(NamedTuple):
    """A table's cell that holds one word of a fixed few, such as `pass` or `fitted`."""

    text: str


class Detailed(NamedTuple):
    """A table's cell with a quieter remark under its text."""

    text: str
    remark: str


Cell = str | Badge | Detailed


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1
    """How many columns come before the numbers."""
    strong: Sequence[int] = ()
    """The rows of totals."""
    caption: str = ""
    indented: Sequence[int] = ()
    """The rows of components, each under its line."""

    @property
    def columns(self) -> list[int]:
        """Those that hold anything."""
        return [place for place in range(len(self.header)) if any(row[place] for row in self.rows)]


class Chart(NamedTuple):
    title: str
    spec: dict[str, Any]
    """The data and layout that plotly.js draws."""
    remark: str = ""


class Tile(NamedTuple):
    title: str
    value: str
    unit: str
    meaning: str


class Bullets(NamedTuple):
    items: Sequence[str]
    title: str = ""
    tone: str = "plain"


class Beside(NamedTuple):
    blocks: Sequence[Block]


class Together(NamedTuple):
    """Kept on one printed page."""

    blocks: Sequence[Block]


class Folded(NamedTuple):
    """Closed on the screen until it is asked for, and open in print."""

    title: str
    blocks: Sequence[Block]


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


def present(blocks: Iterable[Block]) -> list[Block]:
    return [block for block in blocks if block]


def beside(*blocks: Block) -> Beside | None:
    return Beside(kept) if (kept := present(blocks)) else None


def left_out(count: int, what: str, table: str) -> Small | None:
    return Small(f"{count:,} more {what} are in the stored table {table}.") if count > 0 else None
