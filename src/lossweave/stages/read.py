"""Read: the claims, loss tables and matrices that the model file names."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from lossweave import limits
from lossweave.arrays import Floats, floats
from lossweave.errors import InputError, suggestion
from lossweave.intake import Claims, LineClaims, LossTable, Tally, read_claims, read_loss_table, read_matrix
from lossweave.intake.labels import fold
from lossweave.model.dependence import Matrix
from lossweave.model.load import Model
from lossweave.model.messages import dotted
from lossweave.model.schema import TOTAL, LineSection
from lossweave.stages.findings import Findings, listed
from lossweave.stages.progress import announce

_RENAMED_TOTAL = f"{TOTAL} (line)"


@dataclass(frozen=True, eq=False)
class LineInput:
    name: str
    section: LineSection
    claims: LineClaims | None = None
    table: LossTable | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    lines: tuple[LineInput, ...]
    claims: Claims | None
    target: Floats | None
    """The dependence matrix, where the model file gives one."""
    latent: Floats | None
    """The copula's own correlation matrix, where the model file gives one."""
    digests: Mapping[str, str]
    findings: Findings


def read(model: Model, frame: pd.DataFrame | None = None) -> Inputs:
    announce("Reading")
    data = model.file.data
    if frame is not None and data is None:
        raise InputError("Claims were passed, but the model has no [data] section to name their columns.")
    thresholds = {name: own for name, line in model.file.lines.items() if (own := line.own_threshold)}
    claims = read_claims(data, model.folder, frame, thresholds) if data else None
    lines = _lines(model, claims)
    tallies, warnings = list(claims.tallies if claims else ()), list(claims.warnings if claims else ())
    digests = {"claims": claims.digest} if claims else {}
    for line in lines:
        if line.table:
            tallies += [replace(tally, line=line.name) for tally in line.table.tallies]
            warnings += line.table.warnings
            digests[dotted(["lines", line.name, "table"])] = line.table.digest

    target = latent = None
    if chosen := model.file.dependence.chosen():
        on, section = chosen
        names = [line.name for line in lines]
        target = _matrix(section.matrix, f"dependence.{on}.matrix", names, model, digests)
        latent = _matrix(section.parameters.rho, f"dependence.{on}.parameters.rho", names, model, digests)
        inline = isinstance(section.matrix, list) or isinstance(section.parameters.rho, list)
        if inline and len(names) > 2 and len(model.file.lines) < len(names):
            warnings.append(f"The matrix's rows are taken to be in the order {listed(names)}.")

    warnings += _naming_warnings(lines)
    lines = [replace(line, name=_stored_name(line.name)) for line in lines]
    findings = Findings({"intake": [_intake_row(tally) for tally in tallies]}, tuple(warnings))
    return Inputs(tuple(lines), claims, target, latent, digests, findings)


def _lines(model: Model, claims: Claims | None) -> list[LineInput]:
    """The data's lines and then the model file's own; in the file's order where it names them all."""
    observed = {fold(line.name): line for line in claims.lines} if claims else {}
    declared: dict[str, LineInput] = {}
    for name, section in model.file.lines.items():
        place = dotted(["lines", name])
        if not fold(name) or fold(name) in declared:
            raise InputError(f"{place}: a line needs a name that differs from the others by more than case.")
        own = observed.get(fold(name))
        if own and section.table:
            raise InputError(
                f"{place}: the claims file has this line too. Give the table's line another name."
            )
        if own is None and not section.is_complete:
            known = [line.name for line in observed.values()]
            hint = (
                f"The claims have no such line. {suggestion(name, known)}"
                if known
                else "There are no claims."
            )
            raise InputError(
                f"{place}: give `frequency` and `severity`, or `total`, with all parameters. {hint}"
            )
        table = read_loss_table(section.table, model.folder) if section.table else None
        declared[fold(name)] = LineInput(own.name if own else name, section, own, table)

    from_data = {key: LineInput(line.name, LineSection(), line) for key, line in observed.items()}
    lines = list((declared if from_data.keys() <= declared.keys() else from_data | declared).values())
    if len(lines) > limits.MAX_LINES:
        raise InputError(
            f"The model has {len(lines)} lines, and the limit is {limits.MAX_LINES}. Group some."
        )
    return lines


def _naming_warnings(lines: list[LineInput]) -> list[str]:
    names = [line.name for line in lines]
    if TOTAL not in names:
        return []
    if _RENAMED_TOTAL in names:
        raise InputError(f"{TOTAL!r} is the name of the whole book. Give that line another name.")
    return [
        f"{TOTAL!r} is the name of the whole book, so the line of that name is stored as {_RENAMED_TOTAL!r}."
    ]


def _stored_name(name: str) -> str:
    return _RENAMED_TOTAL if name == TOTAL else name


def _intake_row(tally: Tally) -> dict[str, object]:
    return asdict(tally) | {"line": _stored_name(tally.line)}


def _matrix(
    given: Matrix | None, place: str, names: list[str], model: Model, digests: dict[str, str]
) -> Floats | None:
    """The matrix in the order of the lines. One number leaves the diagonal NaN."""
    size = len(names)
    if given is None:
        return None
    if size < 2:
        raise InputError(f"{place}: dependence needs two lines or more, and the model has only {names[0]!r}.")
    if isinstance(given, float):
        return np.where(np.eye(size, dtype=bool), np.nan, given)
    if isinstance(given, str):
        matrix = read_matrix(model.folder / given, names)
        digests[place] = hashlib.sha256((model.folder / given).read_bytes()).hexdigest()
    elif len(given) == size and all(len(row) == size for row in given):
        matrix = floats(given)
    else:
        raise InputError(f"{place}: give {size} rows of {size} numbers, in the order {listed(names)}.")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-9)[:1]:
        raise InputError(
            f"{place} is not symmetric: entry ({i + 1}, {j + 1}), for {names[i]!r} and {names[j]!r}, is "
            f"{matrix[i, j]:g}, but entry ({j + 1}, {i + 1}) is {matrix[j, i]:g}. Make them equal."
        )
    return floats((matrix + matrix.T) / 2)
