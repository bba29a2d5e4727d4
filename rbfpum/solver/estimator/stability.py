"""The stability constant S of the discrete problem, and whether the patches can be trusted with it.

    error ≲ S × residual,    where S, the *amplification*, is a sampled norm of the discrete L⁻¹.

The residuals are weighted row by row, so S depends on the patches, and grows as they are refined.

Two solves can agree and both be wrong, if L has a near null vector that neither can represent. The
data need not show this, so S is estimated from the test load that every solve carries. Theory would
ask for patches that resolve every wave and layer. We ask for less: that they resolve waves; that
two degrees agree on S; and that in a fast flow S does not grow steeply as diffusion is taken away.

For example, -u'' + b u' = f with u'(0) = 0 and u(1) = 1 has u(0) = 1 + f (e^b - 1 - b) / b². With
f = 0 both solves find u = 1, yet for b = 20 a residual of a millionth changes u by more than 1.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Mask
from ..assembly.global_solve import Approximation, solve_globally
from ..assembly.local_problems import LocalProblems
from ..assembly.workspace import Workspace
from ..discretisation.enrichment import Singularities
from ..rounding import IN_A_SOLVE

#: Past this, rounding is near to deciding the amplification itself, and the true one may be any.
_SINGULAR = 1e12
#: Over the degree: the wavenumber and the Péclet number that half a patch can resolve.
_WAVENUMBER_PER_DEGREE, _PECLET_PER_DEGREE = 0.55, 2 / 3
#: Two degrees must agree on the amplification to within this factor...
_AGREEMENT = 1.25
#: ...or, if layers too thin for them add noise to both, the higher may find this many times more.
_AGREEMENT_IN_A_FLOW = 4
#: With this many times less diffusion S is at most as many times larger, unless the flow traps what
#: it carries. Then S is exponentially larger, and its growth passes the second figure.
_DIFFUSION_RATIO, _TRAPPED = 4, 6
#: If S is not resolved, the patches within this part of the one that shows it most are refined.
_MARKED_FRACTION = 0.1


class Stability(NamedTuple):
    """The amplification, and the patches that must be refined before it can be believed."""

    amplification: float
    unresolved: Mask

    @property
    def is_resolved(self) -> bool:
        """Whether the patches are fine enough to show the amplification."""
        return not self.unresolved.any()

    @property
    def is_trusted(self) -> bool:
        """Whether an estimate can be built on it."""
        return self.is_resolved and not self.is_singular

    @property
    def is_singular(self) -> bool:
        """Whether the problem has no unique solution, as far as floating point can tell."""
        return not self.amplification < _SINGULAR


def attainable_accuracy(work: Workspace, approx: Approximation) -> float:
    """Return the error that rounding, or noise in g, may leave however fine the patches are."""
    amplified_rounding = IN_A_SOLVE * approx.amplification * approx.magnitude
    return float(max(amplified_rounding, approx.rounding.min(), work.setup.noise.in_g))


def resolved_peclet(approx: Approximation) -> float:
    """Return the largest Péclet number, on half a patch, whose layers the polynomials resolve."""
    return _PECLET_PER_DEGREE * approx.degree


def convection_dominated(approx: Approximation) -> Mask:
    """Mark the patches with a larger Péclet number than that. The slope of a counts as a flow."""
    return np.array([local.peclet for local in approx.problems]) > resolved_peclet(approx)


def wave_test(approx: Approximation) -> Stability:
    """Mark the patches that could not hold a resonant mode, where c is negative."""
    wavenumbers = np.array([local.wavenumber for local in approx.problems])
    return Stability(approx.amplification, wavenumbers > _WAVENUMBER_PER_DEGREE * approx.degree)


def _with_artificial_diffusion(
    work: Workspace, approx: Approximation, peclet: float
) -> Approximation:
    """Repeat a solve with enough diffusion added to keep each patch to a Péclet number."""
    problems = dict(zip(approx.cover.patches, approx.problems))
    fast = [patch for patch, local in problems.items() if local.peclet > peclet]
    unenriched = work.setup._replace(singularities=Singularities([]))
    problems.update(zip(fast, LocalProblems(unenriched, approx.degree, peclet).of(fast)))
    return solve_globally(approx.cover, list(problems.values()))


def flow_test(work: Workspace, approx: Approximation) -> Stability:
    """Look past layers that are too thin for the patches, by adding artificial diffusion.

    Where a flow comes from an insulated wall, or from a point, the amplification is exponential
    in its speed. A solve that does not resolve the layers downstream shows none of that.
    """
    dominated = convection_dominated(approx)
    none = np.zeros_like(dominated)
    if not dominated.any():
        return Stability(approx.amplification, none)
    peclet = resolved_peclet(approx)
    diffused = _with_artificial_diffusion(work, approx, peclet)
    amplification = max(diffused.amplification, approx.amplification)
    if diffused.amplification > approx.amplification / _TRAPPED:
        more_diffused = _with_artificial_diffusion(work, approx, peclet / _DIFFUSION_RATIO)
        if diffused.amplification > _TRAPPED * more_diffused.amplification:
            response = diffused.load_response * dominated
            return Stability(amplification, response > _MARKED_FRACTION * response.max())
    return Stability(amplification, none)


def degree_test(approx: Approximation, higher: Approximation, flow: Stability) -> Stability:
    """Add to the flow's test. If two degrees disagree on S, mark where the load is worst fitted."""
    ratio = higher.amplification / approx.amplification
    if convection_dominated(approx).any():
        agree = ratio < _AGREEMENT_IN_A_FLOW
    else:
        agree = 1 / _AGREEMENT < ratio < _AGREEMENT
    unresolved = flow.unresolved
    if not agree:
        residuals = approx.load_residuals
        unresolved = unresolved | (residuals > _MARKED_FRACTION * residuals.max())
    return Stability(max(flow.amplification, higher.amplification), unresolved)
