"""The models on the way from one resolved model to another, each with one more of the changes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lossweave._aggregation import Multiplier
from lossweave._audit.stored import Document, is_same, is_same_dependence
from lossweave._model.copulas import copula_from
from lossweave._model.load import model_from_mapping
from lossweave._stages.fits.fit import fit
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.joint import Joint
from lossweave._stages.joining.surroundings import surrounded
from lossweave._stages.progress import announce, watched_by
from lossweave._stages.read import read
from lossweave.copulas import Independence
from lossweave.count_models import COUNT_MODELS
from lossweave.errors import InadmissibleError, InputError, LossweaveError

_SECTIONS = {"first_month": 1, "lines": {}, "drivers": {}, "dependence": {}, "treaties": []}
_WORDS = ("note", "measure")
"""Keys that change no loss of a resolved model."""


class Move(NamedTuple):
    kind: str
    label: str
    lines: tuple[str, ...] = ()


class Hybrid(NamedTuple):
    move: Move
    """What leads to it from the one before."""
    joint: Joint
    note: str = ""


def joined_lines(lines: Mapping[str, Any], on: str) -> list[str]:
    """Those of a resolved model that the rows of a matrix stand for."""
    own_arrivals = {"frequency", "waiting", "total"}
    return [name for name, line in lines.items() if on != "events" or not own_arrivals & line.keys()]


@dataclass(frozen=True, eq=False)
class Route:
    a: Document
    b: Document
    _lines: dict[tuple[str, str], Line] = field(default_factory=dict)
    """Shared among the hybrids, so that each line's distribution is computed once."""

    @classmethod
    def between(cls, a: Document, b: Document) -> "Route":
        old, new = ({key: _plain(own.get(key, empty)) for key, empty in _SECTIONS.items()} for own in (a, b))
        return cls(old, new)

    def moves(self, weights: Mapping[str, float], most_lines: int) -> list[Move]:
        """New lines come last, and so bring their own dependence and cover with them."""
        a, b = self.a, self.b
        old, new = a["lines"], b["lines"]
        changed = [name for name in old if name in new and not is_same(old[name], new[name])]
        groups = {"removed": [n for n in old if n not in new], "line": changed}
        groups["added"] = [name for name in new if name not in old]
        ranked = sorted((name for own in groups.values() for name in own), key=lambda name: -weights[name])
        of_lines = {kind: list(_line_moves(kind, own, ranked[:most_lines])) for kind, own in groups.items()}
        rates = [own["dependence"].get("events", {}).get("frequency") for own in (a, b)]
        is_reordered = b["dependence"] and list(old) != list(new)
        is_rejoined = not is_same_dependence(a["dependence"], b["dependence"]) or is_reordered
        joining = "Order of the lines" if self._differs_in_order_alone() else "Dependence"
        others = {
            Move("events", "Number of events"): all(rates) and not is_same(rates[0], rates[1]),
            Move("drivers", "Drivers"): not is_same(a["drivers"], b["drivers"]),
            Move("first_month", "First month"): a["first_month"] != b["first_month"],
            Move("dependence", joining): is_rejoined,
            Move("treaties", "Treaties"): not is_same(_treaties_of(a), _treaties_of(b)),
        }
        rest = [move for move, applies in others.items() if applies]
        return [*of_lines["removed"], *of_lines["line"], *rest, *of_lines["added"]]

    def hybrids(self, moves: Sequence[Move]) -> Iterator[Hybrid]:
        """From A itself to B. A move that gives no model waits, and those that never do are made at once."""
        made, waiting, obstacles = list[Move](), list(moves), dict[Move, str]()
        yield Hybrid(Move("start", "A"), self._joint(last := self._document(made)))
        while waiting:
            before = len(made)
            for move in list(waiting):
                announce("Building models between the runs", len(made), len(moves))
                try:
                    document = self._document([*made, move])
                    joint = None if repr(document) == repr(last) else self._joint(document)
                except LossweaveError as error:
                    obstacles[move] = str(error).splitlines()[0]
                    continue
                made.append(waiting.pop(waiting.index(move)))
                last = document
                if joint:
                    note = f"Taken later, as it gave no model at first: {obstacles.get(move)}"
                    yield Hybrid(move, joint, note * (move in obstacles))
            if len(made) == before:
                note = f"Merged, as none of them gives a model alone: {obstacles[waiting[0]]}"
                yield Hybrid(merged(waiting), self._joint(self._document(moves)), note)
                return

    def _differs_in_order_alone(self) -> bool:
        """Of the dependence among the lines that both models have."""
        shared = {name: line for name, line in self.b["lines"].items() if name in self.a["lines"]}
        if list(shared) == [name for name in self.a["lines"] if name in shared]:
            return False
        try:
            old, new = (dict(_dependence_among(shared, own)) for own in (self.a, self.b))
        except InputError:
            return False
        return is_same_dependence(old, new)

    def _document(self, moves: Collection[Move]) -> Document:
        kinds, taken = {move.kind for move in moves}, {name for move in moves for name in move.lines}
        sources = {key: self.b if key in kinds else self.a for key in _SECTIONS}
        lines = {
            name: source["lines"][name]
            for name in sources["dependence"]["lines"] | self.a["lines"] | self.b["lines"]
            if name in (source := self.b if name in taken else self.a)["lines"]
        }
        dependence = dict(_dependence_among(lines, sources["dependence"]))
        if "events" in kinds:
            dependence["events"] |= {"frequency": self.b["dependence"]["events"]["frequency"]}
        treaties = list(_treaties_on(lines, sources["treaties"]["treaties"]))
        found = {"lines": lines, "dependence": dependence, "treaties": treaties}
        return {key: source[key] for key, source in sources.items()} | found

    def _joint(self, document: Document) -> Joint:
        """Every parameter is given, so the pairs, whose measuring is what takes time, are left alone."""
        with watched_by(lambda *_: None):
            inputs = read(model := model_from_mapping(document))
            fitted = fit(model, inputs)
        lines = tuple(self._lines.setdefault((own.name, repr(own.resolved())), own) for own in fitted.lines)
        events, factor = fitted.events.events if fitted.events else None, model.file.dependence.multiplier
        law = factor and factor.distribution.law
        multiplier = Multiplier(law, factor.frequency_power) if factor and law else None
        joint = Joint(lines, "counts", Independence(max(len(lines), 2)), events, multiplier)
        if plan := inputs.plan:
            names, section = [lines[row].name for row in plan.rows], plan.section
            if section.model in COUNT_MODELS:
                counts = replace(joint, timing=replace(joint.timing, blocks=plan.blocks)).block_counts
                joining: Any = COUNT_MODELS[section.model].calibrated(counts, names, None, plan.parameters)
                if joining.defect and section.if_inadmissible != "allow":
                    raise InadmissibleError(joining.defect)
            else:
                table = {"model": section.model, "parameters": plan.parameters, "reflect": section.reflect}
                joining = copula_from(table, names) if len(names) > 1 else Independence(2)
            joint = replace(joint, on=plan.on, model=joining)
        return surrounded(joint, model, inputs)[0]


def merged(moves: Sequence[Move]) -> Move:
    return Move("merged", "; ".join(move.label for move in moves))


def _line_moves(kind: str, names: list[str], foremost: Collection[str]) -> Iterator[Move]:
    verb, others = "changed" if kind == "line" else kind, tuple(n for n in names if n not in foremost)
    alone = [name for name in names if name in foremost or len(others) == 1]
    yield from (Move(kind, f"Line {name!r} {verb}", (name,)) for name in alone)
    if len(others) > 1:
        yield Move(kind, f"{len(others)} other lines {verb}", others)


def _plain(value: Any, depth: int = 0) -> Any:
    """A section without the words of its tables. Their names stay, since a line may be called "note"."""
    if isinstance(value, list) and not depth:
        return [_plain(item, 1) for item in value]
    if not isinstance(value, dict):
        return value
    if depth:
        return {key: item for key, item in value.items() if key not in _WORDS}
    return {key: _plain(item, 1) for key, item in value.items()}


def _dependence_among(lines: Mapping[str, Any], source: Document) -> Iterator[tuple[str, Document]]:
    for on, section in source["dependence"].items():
        old, new = joined_lines(source["lines"], on), joined_lines(lines, on)
        if on == "multiplier" or old == new:
            yield on, dict(section)
        elif len(new) > 1 or on == "events":
            given = section.get("parameters", {})
            own: Document = {
                "parameters": {key: _among(value, key, old, new) for key, value in given.items()}
            }
            if "reflect" in section:
                own["reflect"] = [name for name in section["reflect"] if name in new]
            yield on, section | {key: value for key, value in own.items() if key in section}


def _among(value: Any, key: str, old: list[str], new: list[str]) -> Any:
    """A parameter for other lines. One that goes by their places cannot be carried over, except a matrix."""
    if not isinstance(value, list) or all(isinstance(item, dict) and "lines" in item for item in value):
        return value
    if key != "rho" or not set(new) <= set(old):
        raise InputError(f"the dependence's `{key}` is for other lines.")
    rows = [old.index(name) for name in new]
    return np.array(value)[np.ix_(rows, rows)].tolist()


def _treaties_of(model: Document) -> list[Document]:
    """A treaty on the whole book lists its lines in the book's order, which is no change of cover."""
    return [treaty | {"lines": set(treaty["lines"])} for treaty in model["treaties"]]


def _treaties_on(lines: Collection[str], treaties: Sequence[Document]) -> Iterator[Document]:
    has_leader = False
    for treaty in treaties:
        has_leader = has_leader and treaty.get("same_subject", False)
        if covered := [name for name in treaty["lines"] if name in lines]:
            yield treaty | {"lines": covered, "same_subject": has_leader}
            has_leader = True
