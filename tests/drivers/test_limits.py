"""Oversized requests are refused, and large ones fit, under caps on memory and CPU time."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import rbfpum as rp

SCRIPT = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
import numpy as np, pytest, rbfpum as rp
p = rp.Poisson(1, 0)
many = np.random.default_rng(0).random((100_000, 2))
for call, message in [
    (lambda: rp.amrs(p, many), "max_nodes"),
    (lambda: rp.amrs(p, many, max_nodes=10**6, cover=4), "limits are 2000 a patch"),
    (lambda: rp.collocate(p, many, cover=rp.Cover(many[:20_000], 2)), "limits are"),
    (lambda: rp.collocate_global(p, many), "5,000"),
    (lambda: rp.amrs(p, cover=10**5), "limit"),
    (lambda: rp.amrs(rp.Poisson(1, 0, rp.Box([0] * 9, [1] * 9))), "limit"),
    (lambda: rp.solve(p, max_nodes=10**9), "2,000,000"),
    (lambda: rp.solve(p, max_nodes=10), "first solve needs more"),
    (lambda: rp.grid_nodes(10**6), "limit"),
    (lambda: rp.halton_nodes(10**10), "2,000,000"),
    (lambda: rp.solve(rp.Poisson.from_exact("9^9^9^9*x")), "NaN|infinite"),
    (lambda: rp.solve(rp.Poisson.from_exact("(3*x)^(10^100)")), "NaN|infinite"),
]:
    with pytest.raises(ValueError, match=message):
        call()
assert rp.solve(rp.Poisson.from_exact("sin(x*" * 90 + "y" + ")" * 90), 1e-2, max_steps=9).converged
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux resource limits")
@pytest.mark.slow
def test_oversized_requests():
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("solver", [rp.amrs, rp.solve])
@pytest.mark.slow
def test_evaluation_memory_does_not_grow_with_the_points(u1, solver):
    solution, points = solver(u1).solution, np.random.default_rng(0).random((150_000, 2))
    few, many = (peak_bytes(lambda n=n: solution(points[:n])) for n in (50_000, 150_000))
    assert many < 1.2 * few < 200e6


@pytest.mark.slow
def test_large_collocation_is_sparse_and_right(u1):
    nodes, made = rp.grid_nodes(110), []
    used = peak_bytes(lambda: made.append(rp.collocate(u1, nodes, cover=55, eps=12)))
    assert used < len(nodes) ** 2 * 8 / 5
    assert rp.mae(made[0].solution, u1.exact) < 2e-3
