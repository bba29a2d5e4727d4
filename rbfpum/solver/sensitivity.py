"""How much the problem amplifies an error, and whether the patches are fine enough to tell.

Two solves can agree and both be wrong, if the equation has a near-solution that neither can
represent: any multiple of it may be missing. The data need not show this, so the test uses the
load that every solve carries beside the data.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Mask
from .coupling import Fit
from .rounding import IN_A_SOLVE
from .workspace import Workspace

#: Past this, rounding is near to deciding the amplification itself, and the true one may be any.
_SINGULAR = 1e12
#: Over the degree: the wavenumber and the Péclet number that half a patch can follow.
_WAVENUMBER, PECLET = 0.55, 2 / 3
#: Two degrees must agree on the amplification to within this factor...
_AGREEMENT = 1.25
#: ...or this one, if layers too thin for them add noise to both.
_AGREEMENT_IN_A_FLOW = 4
#: With a quarter of the diffusion the response is at most four times as large, unless the flow
#: traps what it carries. Then it is exponentially larger, and passes the second figure.
_QUARTER, _TRAPPED = 4, 6
#: In doubt, the patches within this factor of the most telling one are split.
_TELLING = 0.1


class Sensitivity(NamedTuple):
    """What is known of the amplification: its value, and the patches to split to be sure of it."""

    amplification: float
    doubtful: Mask

    @property
    def singular(self) -> bool:
        """Whether the problem has no unique solution, as far as floating point can tell."""
        return not self.amplification < _SINGULAR


def floor_of(work: Workspace, fit: Fit) -> float:
    """Return the error that rounding, or noise in g, may leave however the patches are split."""
    return float(max(IN_A_SOLVE * fit.amplification * fit.size, fit.noise.min(), work.scatter))


def _too_fast(fit: Fit) -> Mask:
    return np.array([x.peclet for x in fit.locals]) > PECLET * fit.solution.space.degree


def of_waves(fit: Fit) -> Sensitivity:
    """Doubt the patches that could not hold a resonant mode, where c is negative."""
    wavenumbers = np.array([local.wavenumber for local in fit.locals])
    return Sensitivity(fit.amplification, wavenumbers > _WAVENUMBER * fit.solution.space.degree)


def of_flow(work: Workspace, fit: Fit) -> Sensitivity:
    """Look past layers that are too thin for the patches, by adding diffusion.

    Where a flow comes from an insulated wall, or from a point, the amplification is exponential
    in its speed. A solve that does not resolve the layers downstream shows none of that.
    """
    fast, peclet = _too_fast(fit), PECLET * fit.solution.space.degree
    if not fast.any():
        return Sensitivity(fit.amplification, fast)
    tempered = work.tempered(fit, peclet)
    known = Sensitivity(max(tempered.amplification, fit.amplification), fast & False)
    if (
        tempered.amplification > fit.amplification / _TRAPPED
        and tempered.amplification > _TRAPPED * work.tempered(fit, peclet / _QUARTER).amplification
    ):
        response = tempered.response * fast
        return known._replace(doubtful=response > _TELLING * response.max())
    return known


def of_two_degrees(fit: Fit, better: Fit, flow: Sensitivity) -> Sensitivity:
    """Doubt the patches that the load strains most, if two degrees respond to it differently."""
    ratio = better.amplification / fit.amplification
    if _too_fast(fit).any():
        agreed = ratio < _AGREEMENT_IN_A_FLOW
    else:
        agreed = 1 / _AGREEMENT < ratio < _AGREEMENT
    strained = (fit.strain > _TELLING * fit.strain.max()) & (not agreed)
    return Sensitivity(max(flow.amplification, better.amplification), flow.doubtful | strained)
