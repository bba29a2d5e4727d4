"""The state of one run of the tolerance solver: solve, mark, check and split."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array, Mask
from ..base.checks import show
from ..equation.problems import Elliptic
from .coupling import Fit, fit
from .estimate import differences, hidden_cusps, probe_residuals, unresolved
from .local import LocalProblems
from .patch import Patch, PatchCover, patches_of
from .probes import Probes, find_probes, require_unique_solution
from .space import space
from .tree import Cell, Tree, lineage

#: By dimension: the polynomial degree of the solution, and of the solve that checks it.
DEGREES = {1: (12, 15), 2: (12, 15), 3: (6, 8)}
_SAFETY = 2.0
_EXTRA_LEVELS = 4


class Adaptation:
    """A tree, its patches, and the latest solve on them."""

    def __init__(self, problem: Elliptic, tol: float, max_nodes: int) -> None:
        self.problem, self.tol, self.max_nodes = problem, tol, max_nodes
        require_unique_solution(problem)
        self.tree = Tree(problem.domain)
        dim = problem.domain.dim
        self.coarse, self.fine = (LocalProblems(problem, space(dim, p)) for p in DEGREES[dim])
        self._known: dict[Cell, list[Patch]] = {}
        if not self.coarse.fit_within(self._patches(self.tree), max_nodes):
            raise ValueError(f"the first solve needs more than max_nodes={max_nodes}; raise it")
        #: Patches whose indicator is above this are split. A failed check lowers it.
        self.threshold = tol / _SAFETY
        self._floor = np.zeros(1)
        self._foreseen: set[Cell] = set()

    @cached_property
    def _probes(self) -> Probes:
        return find_probes(self.problem, self.tol)

    def _patches(self, tree: Tree) -> list[Patch]:
        for cell in tree.leaves - self._known.keys():
            self._known[cell] = patches_of(cell, tree, self.problem.domain)
        return [patch for cell in sorted(tree.leaves) for patch in self._known[cell]]

    def _look_ahead(self) -> None:
        """Split, without a solve, the patches that f alone shows to be too large."""
        for _ in range(_EXTRA_LEVELS):
            fresh = [
                patch
                for patch in self._patches(self.tree)
                if patch.walls and patch.cell not in self._foreseen
            ]
            if not fresh:
                return
            self._foreseen.update(patch.cell for patch in fresh)
            residuals = unresolved(self.problem, fresh, self.coarse.space.degree)
            bar = max(self.threshold, self._floor.min(), 1e-12 * residuals.max())
            tree = self.tree.copy()
            tree.split(
                p.cell for p, r in zip(fresh, residuals) if r > bar and p.cell[0] < tree.deepest
            )
            if not self.coarse.fit_within(self._patches(tree), self.max_nodes):
                return
            self.tree = tree

    def solve(self) -> None:
        """Solve on the tree, reusing the patches that have not changed."""
        self._look_ahead()
        for cell in self._known.keys() - self.tree.leaves:
            for patch in self._known.pop(cell):
                self.coarse.forget(patch)
                self.fine.forget(patch)
        self.cover = PatchCover(self._patches(self.tree))
        self.locals = self.coarse.of(self.cover.patches)
        self.fit: Fit = fit(self.cover, self.coarse.space, self.locals)
        self.indicator: Array = self.fit.residuals
        self.estimate: float | None = None
        self._floor = self.fit.noise
        self._splittable = np.array([p.cell[0] < self.tree.deepest for p in self.cover.patches])

    def marked(self) -> Mask:
        """Choose the patches to split. The worst go first, since they pollute the rest."""
        wanted = self._splittable & (self.indicator > np.maximum(self.threshold, self._floor))
        return wanted & (self.indicator >= 1e-3 * self.indicator[wanted].max(initial=0))

    def split(self) -> bool:
        """Split the marked patches; return False if that makes too many nodes."""
        self.tree.split(self.cover.patches[j].cell for j in np.flatnonzero(self.marked()))
        return self.coarse.fit_within(self._patches(self.tree), self.max_nodes)

    def probe(self) -> None:
        """Raise the indicator wherever the solve fails at a probe."""
        found = probe_residuals(self.problem, self.fit.solution, self._probes)
        self._cusps = hidden_cusps(self.cover, self._probes)
        self.indicator = np.max([self.indicator, found, self._cusps], axis=0)

    def check(self) -> None:
        """Estimate the error from better solves; if it is too large, ask more of the patches."""
        locals_ = self.fine.of(self.cover.patches)
        better = fit(self.cover, self.fine.space, locals_)
        gap = differences(self.fit.solution, better.solution, locals_).max()
        # Near a singularity a higher degree gains little, so two degrees can agree and be wrong.
        residuals = self.fit.residuals
        notable = residuals > np.maximum(3e-3 * residuals.max(), self._floor)
        stubborn = notable & (better.residuals > 0.4 * residuals)
        if stubborn.any():
            gap = max(gap, self._gap_to_smaller_patches(stubborn))
        unmet = self.indicator[self.indicator > self.threshold].max(initial=0)
        least = max(residuals.max(), unmet, self._floor.min())
        unseen = better.residuals.max() + self._cusps.max()
        self.estimate = float(_SAFETY * max(gap + unseen, least))
        if self.estimate > self.tol and self._splittable[self.indicator.argmax()]:
            self.threshold = 0.7 * self.indicator.max() * self.tol / self.estimate

    def _gap_to_smaller_patches(self, stubborn: Mask) -> float:
        """Refine further under the stubborn patches, and extrapolate the change that it makes."""
        cells = {self.cover.patches[j].cell for j in np.flatnonzero(stubborn)}
        start = self.fit.residuals[stubborn].max()
        tree, chosen, deeper, left = self.tree.copy(), cells, None, start
        for level in range(_EXTRA_LEVELS):
            tree.split(cell for cell in chosen if cell[0] < tree.deepest + 2)
            patches = self._patches(tree)
            if not self.coarse.fit_within(patches, 2 * self.max_nodes + 50_000):
                break
            deeper = fit(PatchCover(patches), self.coarse.space, self.coarse.of(patches))
            below = deeper.residuals * [bool(lineage(patch.cell) & cells) for patch in patches]
            left = below.max()
            # Always go two levels down: one may lower the residual by luck of position.
            bar = 0.3 * (start if level else left)
            chosen = {patches[j].cell for j in np.flatnonzero(below > bar)}
            if not chosen:
                break
        if deeper is None:
            return 100 * start  # no room to check: more than any singularity tried has needed
        # Sample at the new nodes, which lie closest to the trouble, and at a few of the others.
        old = set(self.cover.patches)
        patches = deeper.solution.cover.patches
        x = np.vstack(
            [
                (patch.centre + patch.half * local.layout.reference)[:: 23 if patch in old else 1]
                for patch, local in zip(patches, self.coarse.of(patches))
            ]
        )
        change = abs(deeper.solution.blend(x) - self.fit.solution.blend(x)).max()
        return float(change / (1 - min(left / start, 0.8)))

    def worst_place(self) -> str:
        """Name the middle of the patch with the largest indicator."""
        digits = 4 - int(np.floor(np.log10(self.problem.domain.size)))
        return show(self.cover.centres[self.indicator.argmax()].round(digits) + 0.0)

    def diagnosis(self) -> str:
        """Say why no patch can usefully be split."""
        if not self._splittable[self.indicator.argmax()]:
            return (
                f"the error stays near {self.worst_place()} however small the patches, as where "
                "g jumps or u is singular; elsewhere the solution may be good. Smooth the data "
                "there, or raise tol"
            )
        return (
            f"tol={self.tol:g} is below what rounding allows for a solution of this size and "
            "sensitivity; raise tol, or scale the problem"
        )
