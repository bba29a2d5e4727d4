"""Stretched grids, re-entrant corners, graded nodes, and layouts that need a warning."""

import pickle

import numpy as np
import pytest
from node_sets import DISC, ELL, RING, SQUARE, grid, insulated, nodes_in, operators_in, smallest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import rbfpum as rp

FRAME = rp.Box([0, 0], [3, 3]) - rp.Box([1, 1], [2, 2])
#: Reference value: quartic elements of scikit-fem, on meshes graded until these digits settled.
FRAME_EIGENVALUE = 0.7490296
TO_A_CORNER = "sqrt((abs(x - 1.5) - 0.5)^2 + (abs(y - 1.5) - 0.5)^2)"


@pytest.mark.parametrize("method", ["direct", "standard"])
def test_an_oscillator_on_a_stretched_grid(method):
    box = rp.Box([-40, -5], [40, 5])
    nodes = grid(np.linspace(-40, 40, 41), np.linspace(-5, 5, 41))
    D, inside = rp.operators(nodes, box, method=method), np.flatnonzero(box.well_inside(nodes))
    H = -64 * D.hessian[0][0] - D.hessian[1][1] + sparse.diags_array(nodes**2 @ [1 / 64, 1])
    assert smallest(H[inside][:, inside], 3) == pytest.approx([2, 4, 4], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sides", "count", "angle"),
    [([10, 1], 21, 0), ([1, 300], 21, 0), ([10, 1], 21, 0.5), ([20, 1, 4], 10, 0)],
    ids=str,
)
def test_a_stretched_grid_between_insulated_walls(sides, count, angle):
    nodes, domain = (
        grid(*(np.linspace(0, s, count) for s in sides)),
        rp.Box(0 * np.array(sides), sides),
    )
    if angle:
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        nodes, domain = (
            nodes @ turn,
            rp.Polygon([[0, 0], [1, 0], [1, 1], [0, 1]] @ np.diag(sides) @ turn),
        )
    D = pickle.loads(
        pickle.dumps(rp.operators(np.random.default_rng(0).permutation(nodes), domain))
    )
    rates = np.sort(np.linalg.eigvals(insulated(D).toarray()).real) * (max(sides) / np.pi) ** 2
    assert rates[-2:] == pytest.approx([-1, 0], abs=1e-4 if count > 20 else 1e-2)
    x, y = D.nodes.T[:2] / max(sides)
    assert D.hessian[0][1] @ (x * x * y) * max(sides) ** 2 == pytest.approx(2 * x, abs=1e-6)
    assert D.quadrature.sum() == pytest.approx(np.prod(sides))


def test_a_stretched_grid_with_a_corner_cut_out_is_stable():
    nodes = grid(*[np.linspace(0, 1, 21)] * 2)
    domain = rp.Box([0, 0], [30, 1]) - rp.Box([15, 0.5], [30, 1])
    D = rp.operators(nodes[ELL.contains(nodes)] * [30, 1], domain)
    assert np.linalg.eigvals(insulated(D).toarray()).real.max() < 1e-8


def test_a_stretched_grid_whose_lines_miss_the_boundary_nodes():
    disc, ellipse = rp.Ball([0, 0], 1), rp.Ellipse([0, 0], [2, 1])
    inside = rp.grid_nodes(20, disc)
    nodes, n = np.vstack([inside, rp.boundary_nodes(len(inside), disc)]), len(inside)
    H = rp.operators(nodes * [2, 1], ellipse).hessian
    stretched, square = 4 * H[0][0] + H[1][1], rp.operators(nodes, disc).laplacian
    assert smallest(-stretched[:n, :n], 3) == pytest.approx(smallest(-square[:n, :n], 3), rel=1e-5)


def test_a_chebyshev_grid():
    t = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
    D = rp.operators(grid(t, t), SQUARE)
    assert smallest(-insulated(D), 3) / np.pi**2 == pytest.approx([0, 1, 1], abs=1e-4)


def polar_grid(radii, spokes):
    r, angle = grid(radii, np.arange(spokes) * 2 * np.pi / spokes).T
    return np.column_stack([r * np.cos(angle), r * np.sin(angle)])


def test_a_polar_grid_with_long_cells_gets_a_warning():
    with pytest.warns(UserWarning, match="closer one way than another"):
        rp.operators(polar_grid(np.linspace(0.5, 1, 30), 16), RING)


def test_so_does_one_that_is_unstable_where_its_spokes_meet():
    nodes = np.vstack([[0, 0], polar_grid(np.arange(1, 13) / 12, 40)])
    with pytest.warns(UserWarning, match="with u given on the boundary, .* the wrong sign"):
        D = rp.operators(nodes, DISC)
    assert np.linalg.eigvals(D.laplacian[:-40, :-40].toarray()).real.max() > 1


def test_a_growing_mode_gets_a_warning():
    with pytest.warns(UserWarning, match="with u given on the boundary, .* the wrong sign"):
        D = rp.operators(nodes_in(SQUARE, 800), SQUARE, cover=10)
    assert np.linalg.eigvals(D.laplacian[:800, :800].toarray()).real.max() > 0


def test_so_does_one_between_insulated_walls_on_irregular_nodes():
    with pytest.warns(UserWarning, match="between insulated walls, .* the wrong sign"):
        D = rp.operators(nodes_in(SQUARE, 400) * [8, 1], rp.Box([0, 0], [8, 1]))
    assert np.linalg.eigvals(insulated(D).toarray()).real.max() > 1


def test_values_between_steeply_graded_lines_get_a_warning():
    D = rp.operators(grid(np.linspace(0, 1, 21), np.r_[0, np.geomspace(1e-3, 1, 25)]), SQUARE)
    with pytest.warns(UserWarning, match="errors may be magnified"):
        assert D.quadrature.min() < -1
    with pytest.warns(UserWarning, match="errors may be magnified"):
        D.at([1, 0.39], derivative=(0, 1))


@pytest.mark.slow
def test_graded_nodes_do_better_round_a_square_hole():
    def error(spacing):
        D = rp.operators(nodes_in(FRAME, 2000, spacing), FRAME)
        return abs(smallest(-insulated(D), 3)[1:] / FRAME_EIGENVALUE - 1).max()

    even, graded = error(None), error(f"0.3 + {TO_A_CORNER}")
    assert even < 2e-3 and graded < even / 4


def test_graded_nodes_find_the_peak_stress_beside_a_hole():
    # With Poisson's ratio 0, Kirsch's displacement under a unit pull along x holds the outer edge.
    plate, n = rp.Box([-5, -5], [5, 5]) - DISC, 1800
    D = rp.operators(nodes_in(plate, n, "sqrt(x^2 + y^2)"), plate)
    (Dx, Dy), ((Dxx, Dxy), (_, Dyy)), z = D.gradient, D.hessian, D.nodes @ [1, 1j]
    free, held = n + np.flatnonzero(abs(z[n:]) < 2), n + np.flatnonzero(abs(z[n:]) > 2)
    nx, ny = (sparse.diags_array(each) for each in plate.normals(D.nodes[free]).T)
    identity = sparse.eye_array(len(z), format="csr")
    A = sparse.block_array(
        [
            [(2 * Dxx + Dyy)[:n], Dxy[:n]],
            [Dxy[:n], (Dxx + 2 * Dyy)[:n]],
            [2 * nx @ Dx[free] + ny @ Dy[free], ny @ Dx[free]],
            [nx @ Dy[free], nx @ Dx[free] + 2 * ny @ Dy[free]],
            [identity[held], None],
            [None, identity[held]],
        ],
        format="csc",
    )
    w = z[held]
    kirsch = w.real + 3 / (2 * w) + (1 + w / w.conj() - 1 / w.conj() ** 2) / (2 * w.conj())
    u = spsolve(A, np.concatenate([np.zeros(2 * n + 2 * len(free)), kirsch.real, kirsch.imag]))
    assert len(z) < 2000 and (Dx @ u[: len(z)]).max() == pytest.approx(3, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("n", [400, 450, 1050])
def test_a_re_entrant_corner_is_stable_and_accurate(n):
    # Reference values, for an L of three unit squares: Dirichlet 9.6397238, and Neumann 1.4756218.
    # The first is from R. S. Jones, http://hbelabs.com/lshape/lshape100digits/index.html.
    D = operators_in(ELL, n)
    L = insulated(D)
    assert np.linalg.eigvals(L.toarray()).real.max() < 1e-6
    assert smallest(-L, 2)[1] / 4 == pytest.approx(1.4756218, rel=1e-3)
    assert smallest(-D.laplacian[:n, :n], 1)[0] / 4 == pytest.approx(9.6397238, rel=1e-3)


@pytest.mark.slow
def test_no_row_reaches_across_a_thin_curved_hole():
    domain = rp.Ball([0, 0], 1) - rp.Ellipse([0, 0], [0.7, 0.02])
    D = operators_in(domain, 600)
    x, y = D.nodes.T
    above, below = np.flatnonzero((abs(x) < 0.3) & (y > 0)), (abs(x) < 0.5) & (y < 0)
    assert abs(D.laplacian[above][:, below]).sum() == 0
