import pickle

import numpy as np
import pytest
from node_sets import BALL, CUBE, DISC, SLIT, SQUARE, nodes_in
from scipy import sparse
from scipy.sparse.linalg import eigs, spsolve
from scipy.spatial import KDTree
from scipy.special import jn_zeros

import rbfpum as rp

ANGLES = np.arange(120) * np.pi / 60
DOMAINS = {
    "two intervals": rp.Box(0, 1) - rp.Box(0.4, 0.5),
    "square": SQUARE,
    "L": SQUARE - rp.Box([0.5, 0.5], [1, 1]),
    "thin ring": DISC - rp.Ball([0, 0], 0.9),
    "holes": SQUARE - rp.Ball([0.3, 0.3], 0.15) - rp.Ball([0.7, 0.7], 0.01),
    "slit": SLIT,
    "cusp": SQUARE - rp.Ball([0.5, 0.25], 0.25),
    "strip": rp.Box([0, 0], [60, 1]),
    "comb": rp.Box([0, 0], [5, 1]) | rp.Box([0, 0], [0.3, 3]) | rp.Box([2, 0], [2.1, 3]),
    "many corners": rp.Polygon(np.column_stack([np.cos(ANGLES), 0.6 * np.sin(ANGLES)])),
    "ball": BALL,
    "hollow cube": CUBE - rp.Ball([0.5] * 3, 0.25),
}


def lowest(L, n, k):
    return np.sort(-eigs(L[:n, :n], k + 1, sigma=0, v0=np.ones(n))[0].real)[:k]


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("n", [100, pytest.param(450, marks=pytest.mark.slow)])
def test_no_eigenvalue_has_the_wrong_sign(name, n):
    nodes = nodes_in(DOMAINS[name], n)
    L = rp.operators(nodes, DOMAINS[name]).laplacian
    assert DOMAINS[name].well_inside(nodes).sum() == n
    assert np.linalg.eigvals(L[:n, :n].toarray()).real.max() < 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "n"),
    [(DISC - rp.Ball([0, 0], 0.95), 800), (rp.Box([0] * 3, [1, 1, 0.05]), 1000)],
    ids=repr,
)
def test_nor_where_there_are_only_one_or_two_layers_of_nodes(domain, n):
    L = rp.operators(nodes_in(domain, n), domain).laplacian
    assert np.linalg.eigvals(L[:n, :n].toarray()).real.max() < 0


@pytest.mark.slow
@pytest.mark.parametrize("domain", [DOMAINS["L"], DISC - rp.Ball([0, 0], 0.5), CUBE], ids=repr)
def test_nothing_grows_between_insulated_walls(domain, n=400):
    D = rp.operators(nodes_in(domain, n), domain)
    L, normals = D.laplacian.toarray(), domain.normals(D.nodes[n:])
    B = sum(way[:, None] * G[n:].toarray() for way, G in zip(normals.T, D.gradient))
    rates = np.linalg.eigvals(L[:n, :n] - L[:n, n:] @ np.linalg.solve(B[:, n:], B[:, :n]))
    constant, slowest = np.sort(rates.real)[:-3:-1]
    assert abs(constant) < 1e-6 and slowest < -1


def test_a_grid_that_is_much_finer_one_way():
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 121), np.linspace(0, 1, 7)))
    D = rp.operators(np.column_stack([x, y]), SQUARE)
    assert D.laplacian @ (x * x + 2 * y * y + x * y) == pytest.approx(6, abs=1e-4)


def test_the_first_eigenvalues_of_a_disc():
    zeros = np.array([jn_zeros(m, 1)[0] for m in (0, 1, 1, 2, 2)])
    L = rp.operators(nodes_in(DISC, 2000), DISC).laplacian
    assert lowest(L, 2000, 5) == pytest.approx(zeros**2, abs=1e-4)


def test_a_slit_is_a_wall_on_both_banks():
    # A slit disc has the modes J_m(kr) sin(mθ), m = 1/2, 1, ...; so kR is π, then a zero of J_1.
    domain = rp.Ball([0, 0], 0.9) & SLIT
    L = rp.operators(nodes_in(domain, 1000), domain).laplacian
    assert 0.9 * np.sqrt(lowest(L, 1000, 2)) == pytest.approx([np.pi, jn_zeros(1, 1)[0]], rel=0.02)


def test_no_row_reaches_across_a_slit():
    nodes = nodes_in(SLIT, 1000)
    x, y = nodes.T
    D = rp.operators(nodes, SLIT)
    assert abs(D.laplacian[np.flatnonzero((x > 0.5) & (y > 0))][:, (x > 0) & (y < 0)]).sum() == 0


@pytest.mark.parametrize(
    ("domain", "sizes"),
    [
        (rp.Box(0, 1), (30, 60)),
        (DOMAINS["holes"], (400, 1600)),
        pytest.param(CUBE, (300, 2400), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_every_matrix_converges(domain, sizes):
    k, axes = np.array([3.0, 2, 1])[: domain.dim], range(domain.dim)
    at, errors = rp.halton_nodes(100, domain, skip=5000), []
    for n in sizes:
        nodes = nodes_in(domain, n)
        D, u, du = rp.operators(nodes, domain), np.sin(nodes @ k), np.cos(nodes @ k)
        wrong = [D.at(at) @ u - np.sin(at @ k), D.laplacian @ u + k @ k * u]
        wrong += [D.gradient[i] @ u - k[i] * du for i in axes]
        wrong += [D.hessian[i][j] @ u + k[i] * k[j] * u for i in axes for j in axes]
        errors.append(np.array([np.sqrt(np.mean(each**2)) for each in wrong]))
    assert np.all(errors[1] < errors[0] / 8) and errors[1].max() < 1e-3 * k @ k


def test_the_matrices_are_sparse_arrays_in_the_order_of_the_nodes():
    nodes = np.random.default_rng(0).permutation(nodes_in(DISC, 500))
    D = pickle.loads(pickle.dumps(rp.operators(nodes.tolist(), DISC)))
    x, y = nodes.T
    assert D.hessian[1][0] @ (x**3 * y**2) == pytest.approx(6 * x**2 * y, abs=1e-7)
    assert D.at(nodes).toarray() == pytest.approx(np.eye(len(nodes)), abs=1e-8)
    assert D.at([0.1, 0.2]).shape == (1, len(nodes)) and D.at(np.empty((0, 2))).shape[0] == 0
    for matrix in (D.laplacian, *D.gradient, *D.hessian[0], D.at(nodes)):
        assert isinstance(matrix, sparse.csr_array) and matrix.nnz < 130 * len(nodes)


@pytest.mark.parametrize("inside", [rp.even_nodes(300), rp.grid_nodes(17)], ids=["even", "grid"])
@pytest.mark.parametrize(("size", "origin"), [(3e-7, 0), (7e3, 5e6)])
def test_units_and_origin_do_not_matter(inside, size, origin):
    nodes = np.vstack([inside, rp.boundary_nodes(len(inside))])
    plain = rp.operators(nodes, SQUARE).laplacian
    moved = rp.operators(size * nodes + origin, rp.Box([origin] * 2, [origin + size] * 2)).laplacian
    assert abs(size**2 * moved - plain).max() < 1e-7 * abs(plain).max()


def test_a_robin_wall_round_a_hole():
    domain, n = DISC - rp.Ball([0.2, 0], 0.3), 1000
    nodes = nodes_in(domain, n)
    D, (nx, ny) = rp.operators(nodes, domain), domain.normals(nodes[n:]).T
    u = np.exp(nodes[:, 0] + 2 * nodes[:, 1])
    outward = nx[:, None] * D.gradient[0][n:] + ny[:, None] * D.gradient[1][n:]
    A = sparse.vstack([D.laplacian[:n], outward + D.at(nodes[n:])], format="csr")
    assert spsolve(A, np.r_[5 * u[:n], (nx + 2 * ny + 1) * u[n:]]) == pytest.approx(u, abs=1e-3)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (np.vstack([rp.halton_nodes(99), [[0.5, 1 / 3]]]), r"nodes\[0\] and nodes\[99\] are both"),
        (2 * rp.halton_nodes(99), "outside the domain"),
        (rp.halton_nodes(99).T, "transposed"),
        (rp.halton_nodes(99, CUBE), r"must have shape \(n, 2\)"),
        (rp.halton_nodes(5), "too few"),
        (rp.halton_nodes(99) / 10, "must fill the domain"),
        (np.linspace([0, 0], [1, 1], 99), "along one or two lines"),
        (rp.boundary_nodes(400, rp.Ball([0.5, 0.5], 0.5)), "along one or two lines or curves"),
    ],
)
def test_bad_nodes_are_refused(nodes, message):
    with pytest.raises(ValueError, match=message):
        rp.operators(nodes, SQUARE)


def test_values_are_not_given_outside_the_domain():
    with pytest.raises(ValueError, match=r"points\[0\] = \(1, 1\) is outside"):
        rp.operators(nodes_in(DISC, 100), DISC).at([1, 1])


@pytest.mark.parametrize("domain", [rp.Box(0, 1), DOMAINS["holes"], BALL], ids=repr)
def test_even_nodes_keep_apart_and_leave_no_gap(domain):
    nodes = nodes_in(domain, 600)
    tree = KDTree(nodes)
    spacing = tree.query(nodes[:600], 2)[0][:, 1]
    assert spacing.min() > 0.6 * np.median(spacing)
    assert tree.query(rp.halton_nodes(5000, domain))[0].max() < 1.2 * np.median(spacing)
    assert rp.even_nodes(1, domain).shape == (1, domain.dim)


def test_even_nodes_are_not_pressed_into_the_wall_of_a_thin_fin():
    fins = rp.Box([0, 0], [40, 3]) | rp.Box([9, 0], [10, 30]) | rp.Box([19, 0], [19.5, 30])
    assert fins.well_inside(rp.even_nodes(40, fins), 0.1).all()


@pytest.mark.parametrize("name", DOMAINS)
def test_normals_are_unit_vectors_that_point_out(name):
    domain = DOMAINS[name]
    x = rp.boundary_nodes(300, domain)
    normals = domain.normals(x)
    assert np.linalg.norm(normals, axis=1) == pytest.approx(1)
    if name not in ("slit", "cusp"):
        assert not domain.contains(x + 1e-6 * normals).any()
        assert domain.contains(x - 1e-6 * normals).all()


def test_normals_on_curves_corners_and_slits():
    ring = DISC - rp.Ball([0, 0], 0.5)
    assert ring.normals([[0.6, 0.8], [0.3, 0.4]]).ravel() == pytest.approx([0.6, 0.8, -0.6, -0.8])
    assert DISC.normals(np.float32([0.6, 0.8]))[0] == pytest.approx([0.6, 0.8])
    assert CUBE.normals([1, 1, 0])[0] == pytest.approx(np.array([1, 1, -1]) / np.sqrt(3))
    assert SLIT.normals([0.5, 0])[0] == pytest.approx([0, -1])  # out of the upper bank
    assert SLIT.normals([[0.5, 1e-8], [0.5, -1e-8]])[:, 1] == pytest.approx([-1, 1])
    with pytest.raises(ValueError, match=r"points\[1\] = \(0.7, 0\) is not on the boundary"):
        ring.normals([[1, 0], [0.7, 0]])
