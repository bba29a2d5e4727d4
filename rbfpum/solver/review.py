"""Reviewing one solve: its costly tests are made only if the others find nothing to split."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from .check import error_estimate
from .coupling import Fit
from .hidden import Hidden, hidden_errors
from .marking import mark, splittable
from .probes import Probes
from .residuals import Sore, probe_residuals
from .sensitivity import Sensitivity, of_flow, of_waves
from .tree import Tree
from .workspace import Workspace


@dataclass
class Review:
    """What the tests of a solve found. A result is None if its test was not reached."""

    indicator: Array
    sensitivity: Sensitivity
    hidden: Hidden | None = None
    estimate: float | None = None
    sore: Sore | None = None
    whole: bool = True

    @property
    def in_doubt(self) -> bool:
        """Whether the patches are too large to show how sensitive the problem is."""
        return bool(self.sensitivity.doubtful.any())

    def marks(self, tree: Tree, fit: Fit, threshold: float) -> Array:
        """Return how urgently each patch should be split; 0 if it should not."""
        marks = mark(tree, fit, self.indicator, threshold)
        return np.where(self.sensitivity.doubtful & splittable(tree, fit), marks.max() or 1, marks)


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
    failed: float = np.inf,
) -> Review:
    """Test a solve. ``wary`` asks first whether the flow traps; ``in_full`` skips no test.

    Otherwise an estimate may be left unfinished once it has passed ``failed``.
    """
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
        found.estimate, found.sensitivity, found.whole = error_estimate(
            work,
            tree,
            fit,
            flow,
            unmet=unmet,
            hidden=found.hidden.errors.max(),
            max_nodes=max_nodes,
            failed=np.inf if in_full else failed,
        )
    return found
