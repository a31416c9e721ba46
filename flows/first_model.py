"""`lossweave init`: it asks about what the file leaves open, and shows what follows from its guesses."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from lossweave._starter import Proposal, propose
from lossweave._starter.guesses import MARK, Guess, toml
from lossweave.flows.starters import write_new

_ASKED = {
    "date": "date",
    "amount": "amount",
    "amounts": "amount",
    "loss": "amount",
    "line": "line",
    "years": "years",
}
"""Each key that is asked about, with the option that settles it."""


def write_first_model(path: str, out: Path, given: Mapping[str, Any], may_ask: bool) -> None:
    proposal, asked = propose(path, out.parent, given), set[str]()
    while may_ask and not out.exists() and (guess := _open_question(proposal, asked)):
        asked.add(_ASKED[guess.key])
        given = {**given, **_answer(guess)}
        proposal = propose(path, out.parent, given)
    write_new({out: proposal.text})
    doubts = [own for own in proposal.guesses if own.doubt]
    lines = [
        *(
            f"  {own.key} = {toml(own.value)}" + f"   <- {MARK}" * bool(own.doubt)
            for own in proposal.guesses[1:]
            if own.value is not None
        ),
        "",
        *proposal.outcome,
        *(f"\n{MARK}{f' ({own.key})' * bool(own.key)}: {own.doubt}" + own.candidates for own in doubts),
        *(f"\nWarning: {own}" for own in proposal.warnings),
        f"\nWrote {out}. Read it through, then: lossweave run {out}",
    ]
    _say("\n".join(lines))


def _open_question(proposal: Proposal, asked: set[str]) -> Guess | None:
    doubts = (own for own in proposal.guesses if own.doubt and own.key in _ASKED and own.value is not None)
    return next((own for own in doubts if _ASKED[own.key] not in asked), None)


def _answer(guess: Guess) -> dict[str, Any]:
    _say(f"\n{guess.key} = {toml(guess.value)}: {guess.doubt}")
    if guess.key == "years":
        return {"years": typer.prompt("How many years", guess.value, type=float)}
    choices = [guess.value, *guess.others[:8], *[""] * (guess.key == "line")]
    for number, own in enumerate(choices, 1):
        _say(f"  {number}. {toml(own) if own else 'none'}")
    while not 1 <= (number := typer.prompt("Which one", 1, type=int)) <= len(choices):
        _say(f"Give a number from 1 to {len(choices)}.")
    chosen = choices[number - 1]
    return {"amounts" if isinstance(chosen, list) else _ASKED[guess.key]: chosen}


def _say(text: str) -> None:
    typer.echo("".join(own if own.isprintable() or own == "\n" else " " for own in text))
