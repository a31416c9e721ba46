"""A key of the model file with its reason, and how it is written."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import tomli_w

from lossweave._starter.profiles import Profile

MARK = "CHECK THIS"


class Guess(NamedTuple):
    key: str
    value: Any
    """None leaves the key out."""
    meaning: str = ""
    doubt: str = ""
    """Why it may be wrong."""
    others: Sequence[str] = ()
    """The columns that it could have been."""
    example: Any = None
    """For a key that is left out: a value to show in a comment."""

    @property
    def candidates(self) -> str:
        return f" Other candidates: {', '.join(map(toml, self.others[:6]))}." if self.others else ""

    def lines(self) -> Iterator[str]:
        if self.meaning or self.doubt:
            yield ""
        yield from comment(self.meaning + self.candidates * (not self.doubt))
        yield from comment(f"{MARK}: {self.doubt}{self.candidates}" if self.doubt else "")
        if self.value is not None:
            yield f"{self.key} = {toml(self.value)}"
        elif self.example is not None:
            yield f"# {self.key} = {toml(self.example)}"


def called(profiles: Sequence[Profile]) -> list[str]:
    return [own.name for own in profiles]


def comment(text: str) -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 98, break_on_hyphens=False)]


def toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(key)} = {toml(own)}" for key, own in value.items()) + " }"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
