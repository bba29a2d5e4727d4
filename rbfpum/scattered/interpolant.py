"""The function that ``rp.interpolate`` returns: the paper's equation (1), on scattered data."""

from functools import partial

from numpy.typing import ArrayLike

from ..base.arrays import Array, Mask
from ..base.checks import show
from ..blend.blended import Blend
from ..geometry.domains import Domain
from ..geometry.shapes import Box
from .cover import CellCover
from .local import Fit, in_order, std_of, values_of


class Interpolant(Blend):
    """The function that :func:`interpolate` returns. It is called as a :class:`Solution` is.

    If the values had columns, the answer has an axis for them, before that of the gradient.

    Attributes
    ----------
    domain
        The domain that was given, or else the box beyond which there are no values.
    smoothing
        The standard deviation of the noise, as given or as estimated; one for each column.
        With ``weights``, it is that of a reading of weight 1.
    """

    chunk = 500_000  # each chunk visits every patch, and there may be very many

    def __init__(
        self, domain: Domain, reach: Box, cover: CellCover, fits: list[Fit], smoothing: Array
    ) -> None:
        super().__init__(domain, cover)
        self.smoothing, self.columns = smoothing[()], smoothing.shape
        self._reach, self._fits = reach, fits

    def local_values(self, j: int, x: Array) -> Array:
        return values_of(self._fits[j], x)

    def local_gradients(self, j: int, x: Array) -> Array:
        fit = self._fits[j]
        return in_order(fit, [part.basis.gradients(x) @ part.c for part in fit])

    def local_second(self, j: int, x: Array, C: Array) -> Array:
        fit = self._fits[j]
        return in_order(fit, [part.basis.derivatives(x, C).laplacian @ part.c for part in fit])

    def std(self, points: ArrayLike, *others: ArrayLike, outside: str = "raise") -> Array:
        """Return the standard deviation of the fit's error. It is called as the fit is.

        This is the kriging standard deviation of each patch, blended as the fits are. It measures
        the distance from the true function. A new reading has noise of its own as well, so it will
        differ from the fit by about ``np.hypot(fit.std(at), fit.smoothing)``.
        """
        at = partial(self.blended, lambda j, x: std_of(self._fits[j], x))
        return self.checked_call(at, (points, *others), outside, order=0)

    def defined_at(self, points: Array) -> Mask:
        return self._reach.contains(points) & self.domain.contains(points)

    def why_undefined(self, point: Array) -> str:
        if self._reach.contains(point)[0]:
            return super().why_undefined(point)
        return (
            "is far outside the data; keep to the box from "
            f"{show(self._reach.lower)} to {show(self._reach.upper)}"
        )

    def __repr__(self) -> str:
        return f"<Interpolant on {self.domain}, {len(self.cover)} patches>"
