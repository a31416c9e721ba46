"""The models on the way from one resolved model to another, each with one more of the changes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lossweave._assembly.company import insurer_of
from lossweave._assembly.portfolio import given_models, position_of
from lossweave._assembly.resolving import leaf_table
from lossweave._audit.balance_sheet import label_of
from lossweave._audit.causes import Stages, causes
from lossweave._audit.outline import Outline
from lossweave._audit.resolved import Place, name_of
from lossweave._audit.sides import Side
from lossweave._audit.stored import Document, is_same, is_same_dependence
from lossweave._evaluation.company import Insurer
from lossweave._marginals.balance_sheet import other_risks
from lossweave._model.load import model_from_mapping
from lossweave._portfolio import Leaf
from lossweave._progress import announce, watched_by
from lossweave._stages.fit import fit
from lossweave._stages.read import read
from lossweave.errors import InputError, LossweaveError

_CAUSES = 4
SHEET = "balance_sheet"


class Move(NamedTuple):
    kind: str
    label: str
    places: tuple[Place, ...] = ()
    group: str = ""
    stage: int | None = None
    """Where a line changes cause by cause."""


class Hybrid(NamedTuple):
    move: Move
    """What leads to it from the one before."""
    insurer: Insurer
    note: str = ""


@dataclass(frozen=True, eq=False)
class Route:
    a: Outline
    b: Outline
    causes: Mapping[Place, Stages]
    _leaves: dict[tuple[str, str], Leaf] = field(default_factory=dict)
    """Shared among the hybrids, so that each one's distribution is computed once."""

    @classmethod
    def between(cls, a: Side, b: Side) -> "Route":
        return cls(Outline.of(a.model), Outline.of(b.model), causes(a, b))

    def moves(self, weights: Mapping[str, float], most_lines: int) -> list[Move]:
        """New lines come last, and so bring their own dependence and cover with them."""
        a, b = self.a, self.b
        changes = dict(self._changed_lines())
        ranked = sorted(changes, key=lambda name: -weights[name])[:most_lines]
        of_lines = {kind: list(_line_moves(kind, changes, ranked)) for kind in ("removed", "line", "added")}
        # Each cause is a model to value, so only the lines that moved most are told apart.
        foremost = {changes[name] for name in ranked[: max(most_lines // _CAUSES, 1)]}
        of_lines["line"] = [
            own for move in of_lines["line"] for own in (self._by_cause(move) if move in foremost else [move])
        ]
        is_reordered = b.dependence and list(a.leaves) != list(b.leaves)
        is_rejoined = not is_same_dependence(a.dependence, b.dependence) or is_reordered
        joining = "Order of the lines" if self._differs_in_order_alone() else "Dependence"
        regrouped = [
            name for name, own in b.groups.items() if not is_same_dependence(a.groups.get(name), own)
        ]
        # A member must leave one group before it can join another, and a group exist before it is a member.
        others = {
            **dict.fromkeys(self._event_moves(), True),
            Move("drivers", "Drivers"): not is_same(a.drivers, b.drivers),
            Move("first_month", "First month"): a.first_month != b.first_month,
            **{_group_move(name, "removed"): name not in b.groups for name in reversed(list(a.groups))},
            Move("dependence", joining): is_rejoined,
            **{_group_move(name, "changed" if name in a.groups else "added"): True for name in regrouped},
            Move("treaties", "Treaties"): not is_same(_treaties_of(a), _treaties_of(b)),
        }
        rest = [move for move, applies in others.items() if applies]
        of_sheet = {"removed": list[Move](), "changed": [], "added": []}
        for name in (
            name for name in {**a.sheet, **b.sheet} if not is_same(a.sheet.get(name), b.sheet.get(name))
        ):
            verb = "added" if name not in a.sheet else "changed" if name in b.sheet else "removed"
            of_sheet[verb].append(Move(SHEET, label_of(name, verb), group=name))
        first = [*of_lines["removed"], *of_sheet["removed"], *of_lines["line"], *of_sheet["changed"]]
        return [*first, *rest, *of_lines["added"], *of_sheet["added"]]

    def hybrids(self, moves: Sequence[Move]) -> Iterator[Hybrid]:
        """From A itself to B. A move that gives no model waits, and those that never do are made at once."""
        made, waiting, obstacles = list[Move](), list(moves), dict[Move, str]()
        yield Hybrid(Move("start", "A"), self._position(last := self._document(made)))
        while waiting:
            before = len(made)
            for move in list(waiting):
                announce("Building models between the runs", len(made), len(moves))
                try:
                    document = self._document([*made, move])
                    position = None if repr(document) == repr(last) else self._position(document)
                except LossweaveError as error:
                    obstacles[move] = str(error).splitlines()[0]
                    continue
                made.append(waiting.pop(waiting.index(move)))
                last = document
                if position:
                    note = f"Taken later, as it gave no model at first: {obstacles.get(move)}"
                    yield Hybrid(move, position, note * (move in obstacles))
            if len(made) == before:
                note = f"Merged, as none of them gives a model alone: {obstacles[waiting[0]]}"
                yield Hybrid(merged(waiting), self._position(self._document(moves)), note)
                return

    def _by_cause(self, move: Move) -> list[Move]:
        stages = self.causes.get(move.places[0], []) if len(move.places) == 1 else []
        subject = move.label.removesuffix(" changed")
        return [
            move._replace(label=f"{subject}: {own}", stage=place) for place, (own, _) in enumerate(stages)
        ] or [move]

    def _changed_lines(self) -> Iterator[tuple[str, Move]]:
        """Component by component, where both models split a line."""
        old, new = self.a.leaves, self.b.leaves
        for line in self.a.lines | self.b.lines:
            places = tuple(place for place in {**old, **new} if place[0] == line)
            is_split = all("components" in own.lines.get(line, ()) for own in (self.a, self.b))
            for own in [(place,) for place in places] if is_split else [places]:
                was, now = ({key: side[key] for key in own if key in side} for side in (old, new))
                kind = "added" if not was else "line" if now else "removed"
                what, name = ("Component", name_of(own[0])) if is_split else ("Line", line)
                if not is_same(was, now):
                    yield name, Move(kind, f"{what} {name!r} {_verb(kind)}", own)

    def _event_moves(self) -> Iterator[Move]:
        for name in ("", *self.b.groups):
            old, new = (_events(own, name).get("frequency") for own in (self.a, self.b))
            if old and new and not is_same(old, new):
                yield Move("events", "Number of events" + f" in group {name!r}" * bool(name), group=name)

    def _differs_in_order_alone(self) -> bool:
        """Of the dependence among the lines that both models have."""
        shared = {place: own for place, own in self.b.leaves.items() if place in self.a.leaves}
        if list(shared) == [place for place in self.a.leaves if place in shared]:
            return False
        try:
            old, new = (dict(replace(self.b, leaves=shared).dependence_of(own)) for own in (self.a, self.b))
        except InputError:
            return False
        return is_same_dependence(old, new)

    def _document(self, moves: Collection[Move]) -> Document:
        a, b = self.a, self.b
        made, taken = {(move.kind, move.group) for move in moves}, {own for m in moves for own in m.places}

        def source(kind: str, group: str = "") -> Outline:
            return b if (kind, group) in made else a

        leaves = {
            place: own.leaves[place]
            for place in {**source("dependence").leaves, **a.leaves, **b.leaves}
            if place in (own := b if place in taken else a).leaves
        }
        for move in sorted((own for own in moves if own.stage is not None), key=lambda own: own.stage or 0):
            leaves[move.places[0]] = self.causes[move.places[0]][move.stage or 0][1]
        sheet = {
            name: own_sheet[name]
            for name in {**a.sheet, **b.sheet}
            if name in (own_sheet := source(SHEET, name).sheet)
        }
        hybrid = Outline(
            source("first_month").first_month, leaves, source("drivers").drivers, {}, {}, [], sheet
        )
        dependence = dict(hybrid.dependence_of(source("dependence")))
        sources = {name: source("dependence", name) for name in {**a.groups, **b.groups}}
        groups = hybrid.groups_of({n: (own.groups[n], own) for n, own in sources.items() if n in own.groups})
        hybrid = replace(
            hybrid,
            dependence=dependence,
            groups=groups,
            treaties=list(hybrid.treaties_of(source("treaties"))),
        )
        for name in (name for kind, name in made if kind == "events"):
            _events(hybrid, name)["frequency"] = _events(b, name)["frequency"]
        return hybrid.document

    def _position(self, document: Document) -> Insurer:
        with watched_by(lambda *_: None):
            inputs = read(model := model_from_mapping(document))
            fitted = replace(fit(model, inputs), others=other_risks(model, inputs).leaves)
        risks = tuple(self._leaves.setdefault((own.name, repr(leaf_table(own))), own) for own in fitted.risks)
        fitted = replace(fitted, risks=risks)
        models = dict(given_models(fitted.tree(inputs, {}), inputs.groups))
        return insurer_of(model, inputs, position_of(model, inputs, fitted.tree(inputs, models))[0])


def merged(moves: Sequence[Move]) -> Move:
    return Move("merged", "; ".join(move.label for move in moves))


def _verb(kind: str) -> str:
    return "changed" if kind == "line" else kind


def _line_moves(kind: str, changes: Mapping[str, Move], foremost: Collection[str]) -> Iterator[Move]:
    moves = {name: move for name, move in changes.items() if move.kind == kind}
    others = [move for name, move in moves.items() if name not in foremost]
    yield from (move for name, move in moves.items() if name in foremost or len(others) == 1)
    if len(others) > 1:
        places = tuple(place for move in others for place in move.places)
        what = "lines and components" if any(component for _, component in places) else "lines"
        yield Move(kind, f"{len(others)} other {what} {_verb(kind)}", places)


def _group_move(name: str, verb: str) -> Move:
    return Move("dependence", f"Group {name!r} {verb}", group=name)


def _events(model: Outline, group: str) -> Document:
    return model.groups.get(group, {}) if group else model.dependence.get("events", {})


def _treaties_of(model: Outline) -> list[Document]:
    """A treaty on the whole book lists its lines in the book's order, which is no change of cover."""
    return [treaty | {"lines": set(treaty["lines"])} for treaty in model.treaties]
