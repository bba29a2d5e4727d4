"""The four rows do not depend on the BLAS kernel, its threads, or the order of the nodes."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import rbfpum as rp
from rbfpum.base import linalg

#: Reference values of solves, N_tot, MAE, RMSE and CN, from a separate program for the same
#: method. Its u2 rows were confirmed with local systems in 80-bit arithmetic.
REFERENCE = [
    [10, 755, 1.00080e-4, 3.46247e-5, 6.58272e6],
    [11, 1411, 1.58412e-4, 1.70568e-5, 4.04641e8],
    [9, 746, 1.21550e-4, 3.45234e-5, 9.56469e6],
    [10, 1453, 1.11958e-4, 1.47857e-5, 1.29019e8],
]
#: Half a unit in the sixth digit, which is all that the reference gives.
RTOL = 5e-6
#: The last row, which plain solves move the furthest.
MOST_SENSITIVE = "u2", "halton"

KERNELS = {
    "x86_64": ["Prescott", "Nehalem", "Sandybridge"],
    "aarch64": ["ARMV8", "CORTEXA57", "NEOVERSEN1"],
}.get(platform.machine(), [])


def openblas_kernels():
    return {
        pool["architecture"] for pool in threadpool_info() if pool["internal_api"] == "openblas"
    }


def shuffled_row(name, start):
    """Run the loop with every node renumbered at every step."""
    problem, shuffle = rp.paper.problem(name), np.random.default_rng(0).permutation
    interior = rp.grid_nodes(9) if start == "grid" else rp.halton_nodes(81)
    for solves in range(1, 20):
        boundary = shuffle(rp.boundary_nodes(len(interior)))
        state = rp.collocate(problem, shuffle(interior), boundary=boundary, cover=10)
        points = rp.candidates(state)
        change = rp.refine(state.interior, points, rp.local_indicator(state, points))
        interior = change.interior
        if not len(change.added):
            errors = [measure(state.solution, problem.exact) for measure in (rp.mae, rp.rmse)]
            return [
                solves,
                len(interior) + len(boundary),
                *errors,
                rp.condition_number(state.matrix),
            ]


def numbers(rows):
    return [[len(r.result.steps), r.n_total, r.mae, r.rmse, r.condition] for r in rows]


def test_the_rows_agree_with_the_reference(rows):
    np.testing.assert_allclose(numbers(rows), REFERENCE, rtol=RTOL)


@pytest.mark.slow
def test_with_the_nodes_shuffled():
    found = [shuffled_row(*key) for key in rp.paper.PUBLISHED]
    np.testing.assert_allclose(found, REFERENCE, rtol=RTOL)


@pytest.mark.skipif(not openblas_kernels(), reason="needs OpenBLAS")
@pytest.mark.slow
def test_on_two_threads(monkeypatch):
    threads = set()

    def indicator(state, points):
        threads.update(p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas")
        return rp.local_indicator(state, points)

    # The module is shown no library to limit.
    monkeypatch.setattr(
        linalg, "blas_libraries", lambda: ThreadpoolController().select(filepath=[])
    )
    with threadpool_limits(2, "blas"):
        row = rp.paper.run(*MOST_SENSITIVE, indicator=indicator)
    assert threads == {2}
    np.testing.assert_allclose(numbers([row])[0], REFERENCE[-1], rtol=RTOL)


@pytest.mark.skipif(not (KERNELS and openblas_kernels()), reason="needs OpenBLAS, on x86 or ARM")
@pytest.mark.skipif("OPENBLAS_CORETYPE" in os.environ, reason="this machine has fixed its kernel")
@pytest.mark.slow
def test_on_three_other_kernels():
    used = set()
    for kernel in KERNELS:
        env = os.environ | {"OPENBLAS_CORETYPE": kernel, "OPENBLAS_NUM_THREADS": "1"}
        kernels, found = json.loads(subprocess.check_output([sys.executable, __file__], env=env))
        np.testing.assert_allclose(found, REFERENCE[-1], rtol=RTOL, err_msg=kernel)
        used.add(tuple(kernels))
    assert len(used) == 3


@pytest.mark.parametrize(("name", "start"), rp.paper.PUBLISHED)
@pytest.mark.slow
def test_no_decision_is_within_reach_of_rounding(name, start):
    shuffle = np.random.default_rng(1).permutation

    def indicator(state, points):
        e = rp.local_indicator(state, points)
        again = rp.collocate(state.problem, shuffle(state.interior), cover=10)
        noise = abs(rp.local_indicator(again, points) - e)
        assert np.all(np.minimum(abs(e - 1e-8), abs(e - 1e-5)) > 100 * noise)
        return e

    assert rp.amrs(rp.paper.problem(name), start, indicator=indicator).converged


if __name__ == "__main__":
    print(json.dumps([sorted(openblas_kernels()), shuffled_row(*MOST_SENSITIVE)]))
