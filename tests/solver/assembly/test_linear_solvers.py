"""The solvers for the transmission data, against a dense solve."""

import numpy as np

from rbfpum.solver.assembly.dissection import solve_by_dissection
from rbfpum.solver.assembly.krylov import solve_by_gmres
from rbfpum.solver.assembly.schwarz import Block, SchwarzSystem


def test_block_solvers_against_a_dense_solve():
    rng = np.random.default_rng(0)
    receiver = np.sort(rng.integers(0, 9, 120))
    owner = (receiver + rng.integers(1, 4, 120)) % 9
    whole, blocks = np.zeros((120, 122)), []
    for j in range(9):
        rows = np.flatnonzero(owner == j)
        columns = np.append(np.flatnonzero(receiver == j), [120, 121])
        blocks.append(Block(rows, columns, rng.normal(0, 0.1, (len(rows), len(columns)))))
        whole[np.ix_(rows, columns)] = blocks[-1].matrix
    expected = np.linalg.solve(np.eye(120) - whole[:, :-2], whole[:, -2:])
    system = SchwarzSystem(blocks, receiver, owner, 2)
    np.testing.assert_allclose(solve_by_dissection(system, rng.random((9, 2))), expected)
    iterated = solve_by_gmres(system)
    np.testing.assert_allclose(iterated[:, 0], expected[:, 0])
    np.testing.assert_allclose(iterated[:, 1], expected[:, 1], atol=1e-2)
