"""What a policy pays on a claim, at each of many levels."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount, Layer
from lossweave.distributions.amounts.mixture import Mixture
from lossweave.distributions.base import Atoms
from lossweave.exchangeable import Exchangeable, PhaseTypeDirichlet

Answer = TypeVar("Answer")
_LONGEST_KEPT = 2**13 + 1


class Payments:
    def __init__(self, claims: Exchangeable, deductible: float, limit: float) -> None:
        self._claims, self._terms = claims, (deductible, limit)
        # Every level of this model blends the same few laws, which are slow to evaluate.
        phases = claims.phases.components if isinstance(claims, PhaseTypeDirichlet) else ()
        self._phases = tuple(_Remembering(phase, *self._terms) for phase in phases)

    def given(self, level: Floats) -> Amount:
        if self._phases:
            return Mixture(self._phases, tuple(level))
        return Layer(self._claims.given(level), *self._terms)


class _Remembering(Layer):
    """A layer that keeps its answers."""

    def cdf(self, x: ArrayLike) -> Floats:
        return self._on_array(super().cdf, floats(x))

    def sf(self, x: ArrayLike) -> Floats:
        return self._on_array(super().sf, floats(x))

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self._on_array(super().stop_loss, floats(x))

    def layer_means(self, edges: Floats) -> Floats:
        return self._on_array(super().layer_means, edges)

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        return self._answer((order, attachment, limit), super().layer_moment, order, attachment, limit)

    def atoms(self) -> Atoms:
        return self._answer("atoms", super().atoms)

    def _on_array(self, method: Callable[[Floats], Floats], x: Floats) -> Floats:
        if x.size > _LONGEST_KEPT:
            return method(x)
        return self._answer((method.__name__, x.shape, x.tobytes()), method, x)

    def _answer(self, question: Hashable, method: Callable[..., Answer], *arguments: object) -> Answer:
        if question not in self._answers:
            self._answers[question] = method(*arguments)
        answer: Answer = self._answers[question]
        return answer

    @cached_property
    def _answers(self) -> dict[Hashable, Any]:
        return {}
