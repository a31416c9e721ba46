"""The errors that a user can cause, each with the exit status it gives the command line."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class LossweaveError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(LossweaveError, ValueError):
    """Bad input. The message names the place and the cure."""

    exit_status = 2


class InadmissibleError(LossweaveError):
    """The dependence asked for cannot exist, or the chosen model cannot reach it."""

    exit_status = 3


class GateError(LossweaveError):
    """The run is stored, but does not meet a condition in its `[gates]`. `run` is that stored run."""

    def __init__(self, message: str, run: Any = None) -> None:
        super().__init__(message)
        self.run = run


def suggestion(given: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice to a mistyped name, or else lists the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(given.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = [repr(choice) for choice in by_folded.values()]
    return f"Choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
