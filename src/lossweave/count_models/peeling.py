"""Peeling: the lines' intensities are sums of layers, and lines share the layers that they all have.

Source: Wang, Aggregation of Correlated Risk Portfolios, section 11.2. His model 1 (`layers = "common"`)
has one layer, of `share` times the least shape. His model 2 (`layers = "nested"`) goes on to peel a
layer from the lines that have shape left, and so on; here it peels `share` of each shape.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Complexes, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.count_models.base import CountModel
from lossweave.count_models.given import Given
from lossweave.count_models.intensity import MIXED_FAMILIES, Intensity, is_mixed
from lossweave.distributions.parameters import PROBABILITY


@dataclass(frozen=True, eq=False)
class Peeling(CountModel):
    family = "peeling"
    reach = (
        "Peeling is never negative, and has one strength for all pairs: a covariance coefficient of at most "
        "1 / the greater shape of the two lines."
    )
    keys = ("share", "layers")

    share: float
    layers: str

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        lines = given.lines
        lines.require(is_mixed, cls.family, f"{MIXED_FAMILIES} counts", "gaussian")
        lines.require(
            lambda count: Intensity.of(count).unit is Intensity.of(lines.counts[0]).unit,
            cls.family,
            "either all lines or none to be poisson_inverse_gaussian",
            "comonotone_mixing or common_shock",
        )
        share = given.number("share", PROBABILITY) if "share" in given else 1.0
        model = cls(lines, share, given.choice("layers", ("common", "nested")))
        if target is None:
            return model
        return replace(model, share=min(max(lines.nearest_multiple(model._covariances(), target), 0.0), 1.0))

    def parameters(self) -> dict[str, Any]:
        return {"share": self.share, "layers": self.layers}

    @cached_property
    def _intensities(self) -> list[Intensity]:
        return [Intensity.of(count) for count in self.lines.counts]

    @cached_property
    def _peeled(self) -> Floats:
        """The shape that each line has in layers."""
        shapes = floats([intensity.shape for intensity in self._intensities])
        return self.share * (
            shapes if self.layers == "nested" else np.minimum(shapes, shapes.min(initial=np.inf))
        )

    def _layers(self) -> Iterator[tuple[float, list[int]]]:
        """Each layer's shape, and the lines that have it."""
        tops = np.unique(self._peeled)
        for top, shape in zip(tops, np.diff(tops, prepend=0.0), strict=True):
            yield float(shape), np.flatnonzero(self._peeled >= top).tolist()

    def _pair_parameters(self) -> Floats:
        """The shape that both lines share."""
        return floats(np.minimum.outer(self._peeled, self._peeled))

    def _covariances(self) -> Floats:
        betas = [intensity.beta for intensity in self._intensities]
        return floats(self._pair_parameters() * np.outer(betas, betas))

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        unit = self._intensities[0].unit
        scaled = [intensity.beta * t for intensity, t in zip(self._intensities, ts, strict=True)]
        total = np.zeros_like(scaled[0])
        for intensity, peeled, s in zip(self._intensities, self._peeled, scaled, strict=True):
            total += (intensity.shape - peeled) * unit.cgf(s)
        for shape, members in self._layers():
            total += shape * unit.cgf(np.asarray(sum(scaled[member] for member in members)))
        return total

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Ints]:
        unit, layered = self._intensities[0].unit, np.zeros((len(own), size))
        for shape, members in self._layers():
            layered[members] += unit.sample(shape, shared, size)
        for intensity, peeled, part, rng in zip(self._intensities, self._peeled, layered, own, strict=True):
            yield rng.poisson(intensity.beta * (part + unit.sample(intensity.shape - peeled, rng, size)))
