"""The `[reserves]` of a first model, each tried on its file."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lossweave._intake.labels import counted
from lossweave._intake.triangle_periods import day_before
from lossweave._intake.triangle_reader import read_triangles
from lossweave._intake.triangles import Triangles
from lossweave._model.triangles import TriangleSource
from lossweave._starter.guesses import MARK, Guess, comment, toml
from lossweave.errors import InputError


class Reserve(NamedTuple):
    name: str
    guesses: Sequence[Guess]
    outcome: str

    @property
    def triangle(self) -> dict[str, object]:
        return {own.key: own.value for own in self.guesses if own.value is not None}

    def lines(self) -> Iterator[str]:
        yield f"\n[reserves.{self.name if self.name.isascii() else toml(self.name)}]"
        for own in (own for own in self.guesses if own.doubt):
            yield from comment(f"{MARK}{f' ({own.key})' * bool(own.key)}: {own.doubt}{own.candidates}")
        yield "triangle = { " + ", ".join(f"{key} = {toml(own)}" for key, own in self.triangle.items()) + " }"


def tried_reserves(found: dict[str, list[Guess]], common: Sequence[Guess], folder: Path) -> list[Reserve]:
    reserves: dict[str, Reserve] = {}
    for label, guesses in found.items():
        name = "_".join(re.findall(r"\w+", label.lower())) or "claims"
        name += f"_{len(reserves) + 1}" * (name in reserves)
        reserves[name] = _tried(Reserve(name, [*common, *guesses], "it cannot be read yet."), folder)
    return list(reserves.values())


def _tried(reserve: Reserve, folder: Path) -> Reserve:
    """With the keys that the file's own shape suggests."""

    def with_guess(guess: Guess) -> Reserve:
        return reserve._replace(guesses=[*reserve.guesses, guess])

    try:
        found = read_triangles(TriangleSource.model_validate(reserve.triangle), folder)
    except InputError as error:
        cure = re.search(r"Set (incremental = (?:true|\[.*?\]))", str(error))
        if cure and "incremental" not in reserve.triangle:
            doubt = "the amounts look like each period's movement, and not like running totals."
            return _tried(
                with_guess(Guess("incremental", tomllib.loads(cure[1])["incremental"], doubt=doubt)), folder
            )
        return with_guess(Guess("", None, doubt=str(error).removeprefix("triangle: ")))
    triangle = found.paid or found.incurred
    assert triangle is not None
    if found.starts is not None and not np.ptp(triangle.ages) and "valuation" not in reserve.triangle:
        day = day_before(round(12 * (2 * found.starts[-1] - found.starts[-2])))
        doubt = (
            "the file is a full square, so it is taken to hold the future, and is cut after its last origin."
        )
        return _tried(with_guess(Guess("valuation", day, doubt=doubt)), folder)
    warnings = [Guess("", None, doubt=own.removeprefix("triangle: ")) for own in found.warnings]
    size = f"{counted(len(triangle.origins), 'origin')} from {triangle.origins[0]} to {triangle.origins[-1]}"
    return Reserve(reserve.name, [*reserve.guesses, *warnings], f"{size}, with {_to_date(found)}.")


def _to_date(found: Triangles) -> str:
    kinds = {"paid": found.paid, "incurred": found.incurred}
    return " and ".join(f"{own.latest.sum():,.0f} {key}" for key, own in kinds.items() if own)
