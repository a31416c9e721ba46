"""Regular vines, in which each pair of lines has a family of its own. They rest on pyvinecopulib.

A vine is held as plain data, so that a model file can hold it too. Its links are limited to families
that this package also has, which makes the pairs of the first tree exact.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import qmc
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.checkerboard import Checkerboard
from lossweave.copulas.clayton import Clayton
from lossweave.copulas.delegate import PairDelegate
from lossweave.copulas.frank import Frank
from lossweave.copulas.gaussian import Gaussian
from lossweave.copulas.gumbel import Gumbel
from lossweave.copulas.independence import Independence
from lossweave.copulas.numerics import log_of_uniform
from lossweave.copulas.student import Student
from lossweave.copulas.vine_draws import Trees, has_quantiles, inverse_rosenblatt
from lossweave.errors import InputError, suggestion

LINKS: dict[str, Callable[..., Copula]] = {
    "indep": Independence,
    "gaussian": lambda rho: Gaussian(np.eye(2)).pair_with(rho),
    "student": lambda rho, df: Student(np.eye(2), df).pair_with(rho),
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
}
"""The families of a link, by pyvinecopulib's names."""

_REFLECTED_BY_ROTATION = {0: [], 90: [0], 180: [0, 1], 270: [1]}
_SOBOL_POWER = 16
_SOBOL_ACCURACY = 2e-3


def vine_library() -> Any:
    try:
        return import_module("pyvinecopulib")
    except ImportError:
        raise InputError('vine copulas need an extra. Run: pip install "lossweave[vines]"') from None


@dataclass(frozen=True, eq=False)
class Vine(PairDelegate):
    family = "vine"
    parameter_names = ("structure", "trees")
    structure: Sequence[Sequence[int]]
    """The R-vine matrix in pyvinecopulib's layout, with the lines numbered from 1."""
    trees: Trees
    """For each tree, its links: tables of a `family`, its `parameters` and a `rotation` in degrees."""

    def __post_init__(self) -> None:
        try:
            self._engine  # noqa: B018
        except InputError:
            raise
        except (RuntimeError, TypeError, ValueError, OverflowError) as error:
            raise InputError(
                "the vine needs an R-vine matrix as its structure, and a list of links for each of its"
                f" trees: {str(error).splitlines()[0]}"
            ) from None

    @classmethod
    def from_pyvinecopulib(cls, vine: Any) -> Self:
        trees = [[_link_table(link) for link in tree] for tree in vine.pair_copulas]
        return cls(vine.matrix.tolist(), trees)

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], dimension: int) -> Self:
        vine = cls(**parameters)
        if vine.dimension != dimension:
            raise InputError(f"the structure of the vine has {vine.dimension} lines, not {dimension}.")
        return vine

    @property
    def dimension(self) -> int:
        return len(self.structure)

    @property
    def accuracy(self) -> float:
        return _SOBOL_ACCURACY if self.dimension > 2 else 0.0

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        self._check_streams(own)
        return np.maximum(1 - self._draws(floats([rng.random(size) for rng in own])), 2.0**-53)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return log_of_uniform(self._draws(floats([rng.random(size) for rng in own])))

    def _draws(self, levels: Floats) -> Floats:
        """From independent uniform levels, with a row for each line."""
        if has_quantiles(self.trees):
            return inverse_rosenblatt(self.structure, self.trees, levels)
        return floats(self._engine.inverse_rosenblatt(levels.T).T) if levels.size else levels

    def cdf_at(self, scores: Floats) -> Floats:
        if self.dimension == 2:
            return super().cdf_at(scores)
        return floats([(self._points_of_law <= u).all(axis=1).mean() for u in special.ndtr(scores)])

    def log_pdf_at(self, scores: Floats) -> Floats:
        return floats(self._engine.logpdf(special.ndtr(scores)))

    @cached_property
    def _engine(self) -> Any:
        matrix = np.asarray(self.structure)
        if matrix.ndim != 2 or matrix.dtype.kind not in "iu" or not 2 <= len(matrix) == matrix.shape[1]:
            raise ValueError("the structure is not a square matrix of whole numbers.")
        if [len(tree) for tree in self.trees] != [len(matrix) - 1 - k for k in range(len(self.trees) or 1)]:
            raise ValueError(f"the first tree has {len(matrix) - 1} links, and each further tree one fewer.")
        links = [[_link(table) for table in tree] for tree in self.trees]
        return vine_library().Vinecop.from_structure(matrix=matrix.astype(np.uint64), pair_copulas=links)

    @cached_property
    def _points_of_law(self) -> Floats:
        """A fixed, evenly spread sample."""
        levels = qmc.Sobol(self.dimension, rng=0).random_base2(_SOBOL_POWER)
        return self._draws(levels.T).T

    @cached_property
    def _delegate(self) -> Copula:
        return self.pair(0, 1)

    def _pair(self, i: int, j: int) -> Copula:
        for edge, table in enumerate(self.trees[0]):
            lines = [self.structure[-1 - edge][edge] - 1, self.structure[0][edge] - 1]
            if {i, j} == set(lines):
                link = LINKS[table["family"]](*table.get("parameters", []))
                rotated = link.reflected(_REFLECTED_BY_ROTATION[table.get("rotation", 0)])
                return rotated.pair(lines.index(i), lines.index(j))
        return Checkerboard.of(self._points_of_law[:, [i, j]], _SOBOL_ACCURACY)


def _link(table: Mapping[str, Any]) -> Any:
    if not isinstance(table, Mapping) or not set(table) <= {"family", "rotation", "parameters"}:
        raise InputError(f"a link of a vine is a table of family, parameters and rotation, not {table!r}.")
    if (family := str(table.get("family"))) not in LINKS:
        raise InputError(f"{family!r} is not a family for a link of a vine. {suggestion(family, LINKS)}")
    parameters, library = floats(table.get("parameters", [])), vine_library()
    if parameters.shape != ({"indep": 0, "student": 2}.get(family, 1),) or not np.isfinite(parameters).all():
        raise InputError(f"{table.get('parameters')!r} is not the list of parameters of a {family} link.")
    column = parameters.reshape(-1, 1) if parameters.size else np.empty((0, 0))
    return library.Bicop(library.BicopFamily[family], table.get("rotation", 0), column)


def _link_table(link: Any) -> dict[str, Any]:
    parameters = link.parameters.ravel().tolist()
    return {"family": link.family.name, "rotation": link.rotation, "parameters": parameters}
