"""Reviewing one solve: its costly tests are made only if the others find nothing to split."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Indices, Mask
from ..equation.problems import Elliptic
from .check import error_estimate
from .coupling import Fit
from .directions import rough_axes, unresolved_axes
from .hidden import Hidden, hidden_errors
from .marking import mark, splittable
from .probes import Probes
from .residuals import Sore, probe_residuals
from .sensitivity import Sensitivity, of_flow, of_waves
from .tree import Tree
from .workspace import Workspace

#: A probe with this many times a patch's own residual has found something that its fit has not.
_UNSEEN = 3


@dataclass
class Review:
    """What the tests of a solve found. The last three are None if not reached."""

    indicator: Array
    sensitivity: Sensitivity
    hidden: Hidden | None = None
    estimate: float | None = None
    sore: Sore | None = None

    @property
    def in_doubt(self) -> bool:
        """Whether the patches are too large to show how sensitive the problem is."""
        return bool(self.sensitivity.doubtful.any())

    def marks(self, tree: Tree, fit: Fit, threshold: float) -> Array:
        """Return how urgently each patch should be split; 0 if it should not."""
        marks = mark(tree, fit, self.indicator, threshold)
        return np.where(self.sensitivity.doubtful & splittable(tree, fit), marks.max() or 1, marks)

    def axes(self, problem: Elliptic, fit: Fit, chosen: Indices) -> Mask:
        """Return the axes along which to split the chosen patches, a row for each."""
        cover = fit.solution.cover
        axes = unresolved_axes(fit.solution, chosen)
        if self.sore:
            unseen = self.sore.errors[chosen] > _UNSEEN * fit.residuals[chosen]
            axes[unseen] = rough_axes(problem, cover, chosen[unseen], self.sore.points[chosen[unseen]])
        axes[self.sensitivity.doubtful[chosen]] = True
        return axes


def review(
    work: Workspace,
    tree: Tree,
    fit: Fit,
    probes: Callable[[], Probes],
    threshold: float,
    max_nodes: int,
    *,
    wary: bool = False,
    in_full: bool = False,
) -> Review:
    """Test a solve. ``wary`` asks first whether the flow traps; ``in_full`` skips no test."""
    found = Review(fit.residuals, of_waves(fit))
    if wary and not found.in_doubt:
        found.sensitivity = of_flow(work, fit)
    if found.marks(tree, fit, threshold).any() and not in_full:
        return found

    found.hidden = hidden_errors(work, tree, fit, probes())
    found.sore = probe_residuals(work.problem, fit.solution, probes())
    found.sore.note(np.arange(len(fit.locals)), found.hidden.errors, found.hidden.points)
    found.indicator = np.maximum(fit.residuals, found.sore.errors)
    if found.marks(tree, fit, threshold).any() and not in_full:
        return found

    found.estimate = np.inf
    if not (found.in_doubt or found.sensitivity.singular):
        unmet = found.indicator[found.indicator > threshold].max(initial=0)
        flow = found.sensitivity if wary else of_flow(work, fit)
        found.estimate, found.sensitivity = error_estimate(
            work, tree, fit, flow, unmet, found.hidden.errors.max(), max_nodes
        )
    return found
