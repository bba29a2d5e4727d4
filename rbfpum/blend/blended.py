"""The blend of local fits, as a function: the paper's equation (1)."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from ..base.arrays import Array
from ..geometry.domains import Domain
from .shepard import Pairs, runs_of
from .solution import Solution

#: Points given to a local fit at once, which bounds its table of basis functions.
_ROWS = 256


class AnyCover(Protocol):
    """Round patches, with Shepard weights."""

    centres: Array

    @property
    def radii(self) -> Array: ...

    def pairs(self, points: Array, C: Array | None = None) -> Pairs: ...

    def __len__(self) -> int: ...


def blend(w: Pairs, local: Array) -> Array:
    """Equation (1): ũ(x) = Σ_j w_j(x) ũ_j(x).

    Both arguments have an entry for each pair of a point x and a patch j that holds it.
    """
    return w.sum_over_patches(w.weight * local)


class Blend(Solution):
    """The function Σ w_j ũ_j on a ``cover``. A subclass says what the local fits ũ_j are.

    They take points that are measured from the centre of the patch. If the function has
    ``columns``, those are the last axis of what they return.
    """

    def __init__(self, domain: Domain, cover: AnyCover) -> None:
        super().__init__(domain)
        self.cover = cover

    @abstractmethod
    def local_values(self, j: int, x: Array) -> Array:
        """Return ũ_j at the points."""

    @abstractmethod
    def local_gradients(self, j: int, x: Array) -> Array:
        """Return ∇ũ_j at the points, with the axes of space first."""

    @abstractmethod
    def local_second(self, j: int, x: Array, C: Array) -> Array:
        """Return Σ C_ab ∂_a ∂_b ũ_j at the points, for a symmetric matrix C."""

    def _by_patch(self, local: Callable[[int, Array], Array], w: Pairs, points: Array) -> Array:
        """Return ``local(j, x)`` at each pair."""
        x = points.take(w.point, axis=0) - self.cover.centres.take(w.patch, axis=0)
        return np.concatenate(
            [
                local(j, x[i : min(i + _ROWS, run.stop)])
                for j, run in runs_of(w.patch)
                for i in range(run.start, run.stop, _ROWS)
            ]
            or [np.empty(0)]
        )

    def local_fits(self, w: Pairs, points: Array) -> Array:
        """Return ũ_j(x) for each pair."""
        return self._by_patch(self.local_values, w, points)

    def blended(self, local: Callable[[int, Array], Array], points: Array) -> Array:
        """Return Σ w_j local(j, x)."""
        w = self.cover.pairs(points)
        u = self._by_patch(local, w, points)
        return np.apply_along_axis(lambda column: blend(w, column), 0, u)

    def values_at(self, points: Array) -> Array:
        return self.blended(self.local_values, points)

    def _with_gradients(self, points: Array) -> tuple[Pairs, Array, Array]:
        """Return the pairs, with ũ_j and ∇ũ_j at each."""
        w = self.cover.pairs(points)
        du = self._by_patch(lambda j, x: self.local_gradients(j, x).swapaxes(0, 1), w, points)
        return w, self.local_fits(w, points), du

    def gradients_at(self, points: Array) -> Array:
        w, u, du = self._with_gradients(points)
        columns = np.ndindex(u.shape[1:])
        return np.hstack([w.gradient_of_blend(u[:, *k], du[:, :, *k]) for k in columns])

    def hessians_at(self, points: Array) -> Array:
        dim, unit = self.domain.dim, np.eye(self.domain.dim)
        _, u, du = self._with_gradients(points)
        hessians = np.empty((len(points), *u.shape[1:], dim, dim))
        for a, b in combinations_with_replacement(range(dim), 2):
            C = (np.outer(unit[a], unit[b]) + np.outer(unit[b], unit[a])) / 2
            w = self.cover.pairs(points, C)
            d2u = self._by_patch(partial(self.local_second, C=C), w, points)
            for k in np.ndindex(u.shape[1:]):
                mixed = 2 * np.sum(w.gradient @ C * du[:, :, *k], axis=1)
                terms = w.laplacian * u[:, *k] + mixed + w.weight * d2u[:, *k]
                hessians[:, *k, a, b] = hessians[:, *k, b, a] = w.sum_over_patches(terms)
        return hessians

    def outlines(self) -> tuple[Array, Array, bool]:
        return self.cover.centres, np.tile(self.cover.radii[:, None], self.domain.dim), True
