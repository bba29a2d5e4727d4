import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import sympy as sp

import rbfpum as rp

HOLE = rp.Ball([0.5, 0.5], 0.2)
PLATE = rp.Box([0, 0], [1, 1]) - HOLE
X, Y = sp.symbols("x y")
POINTS = np.array([[0.1, 0.2], [0.9, 0.5]])


def scalar(x, y):
    return math.sin(x + y)


def velocity(x, y):
    return y, -x


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def problems():
    conditions = [rp.Neumann(0, ["left", HOLE]), rp.Robin("1 + x", 1, "y > 0.9"), rp.Dirichlet(X)]
    return [
        rp.Elliptic(scalar, conditions, PLATE, a=1 + X * Y, b=velocity),
        rp.Elliptic.from_exact("sin(x*y)", a="1 + x", conditions=[rp.Robin(2)], c=X),
        rp.Poisson.from_exact(sp.exp(X) * Y**2),
        rp.Poisson("x+" * 190 + "x", 0),
    ]


def test_a_process_pool_runs_a_sweep():
    sweep, tols = problems(), [0.1] * 4
    here = list(map(rp.solve, sweep, tols))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for mine, theirs in zip(here, pool.map(rp.solve, sweep, tols), strict=True):
            np.testing.assert_allclose(theirs.solution(POINTS), mine.solution(POINTS), rtol=1e-9)
            np.testing.assert_array_equal(theirs.problem.f(POINTS), mine.problem.f(POINTS))


def test_the_schemes_results(rows):
    problem = rp.Poisson.from_exact("sin(x*y)", PLATE)
    nodes = rp.halton_nodes(200, PLATE)
    solves = [rp.collocate(problem, nodes), rp.collocate_global(problem, nodes)]
    for result in (rp.amrs(problem, tau_max=1e-2), *solves, copied(rows[0]).result):
        np.testing.assert_array_equal(copied(result).solution(POINTS), result.solution(POINTS))
    assert copied(rp.Interrupted(rows[0].result)).result.message == rows[0].result.message
