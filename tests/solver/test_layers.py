"""Patches that are halved along one axis, and the layers that call for them."""

import numpy as np
import pytest

import rbfpum as rp
from benchmarks.nist_problems import VARIANTS
from rbfpum.base.arrays import pairs_in_boxes
from rbfpum.book.problems import true_error
from rbfpum.solver.tree import Tree


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_random_splits_leave_a_balanced_tiling(dim):
    rng, tree = np.random.default_rng(dim), Tree(rp.Box([0] * dim, [1] * dim))
    for _ in range(6):
        axes = np.arange(dim) == rng.integers(dim)
        (cell,) = tree.leaves_at(np.full((1, dim), 0.49))
        tree = tree.split({cell: axes | (rng.random(dim) < 0.3)})
    lower, upper = np.array([tree.box(cell) for cell in tree.leaves]).transpose(1, 0, 2)
    assert np.all(np.bincount(pairs_in_boxes(rng.random((999, dim)), lower, upper)[0]) == 1)
    assert np.prod(upper - lower, axis=1).sum() == 1
    touch = np.all((lower[:, None] <= upper) & (lower <= upper[:, None]), axis=2)
    assert ((upper - lower)[:, None] / (upper - lower))[touch].max() == 2


def test_pairs_in_thin_boxes_against_a_full_search():
    rng = np.random.default_rng(0)
    points, lower = rng.random((500, 2)).round(2), rng.random((60, 2)).round(1)
    upper = lower + 10.0 ** rng.integers(-3, 1, lower.shape)
    held = np.all((lower <= points[:, None]) & (points[:, None] <= upper), axis=2)
    point, box = pairs_in_boxes(points, lower, upper)
    assert sorted(zip(point, box)) == sorted(zip(*np.nonzero(held))) and np.all(np.diff(box) >= 0)


@pytest.mark.parametrize(
    ("name", "tol"), [("6, layer 0.001", 1e-6), ("7, wall x^0.6", 1e-2), ("10, line 2.01", 1e-4)]
)
def test_nists_layers_and_lines_take_few_nodes(name, tol):
    problem, spots = VARIANTS[name].problem, np.array(VARIANTS[name].spots)
    result = rp.solve(problem, tol, max_nodes=50_000)
    assert result.converged and true_error(problem, result.solution, 4000, spots=spots) <= tol


def test_a_layer_that_only_the_coefficients_foretell():
    walls = [rp.Dirichlet(0, "top"), rp.Neumann(0)]
    problem = rp.Elliptic(1, walls, a=1e-8, c=1, exact="1 - exp((y - 1)/1e-4)")
    result = rp.solve(problem, 1e-6, max_nodes=30_000)
    assert result.converged and len(result.steps) <= 4
    assert true_error(problem, result.solution, 4000) <= 1e-6
