from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rbfpum as rp


def blas_threads():
    pools = [pool for pool in threadpool_info() if pool["internal_api"] != "accelerate"]
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    # From a thread that then ends: threadpoolctl may let only one living thread set the count.
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 2, "blas").result()
    yield
    limits.restore_original_limits()


@pytest.mark.skipif(
    not blas_threads(), reason="this BLAS, as Accelerate, has no thread count to set"
)
def test_overlapping_calls_put_the_thread_count_back(monkeypatch, two_blas_threads):
    solution = rp.solve(rp.Poisson(1, 0), 1e-3).solution
    first_in, second_in, first_out = Event(), Event(), Event()
    during = []

    def held(points):
        arrived, leave = (second_in, first_out) if first_in.is_set() else (first_in, second_in)
        arrived.set()
        assert leave.wait(60)
        during.append(blas_threads())
        return points[:, 0]

    monkeypatch.setattr(solution, "values_at", held)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(solution, [0.5, 0.5])
        assert first_in.wait(60)
        second = pool.submit(solution, [0.5, 0.5])
        first.result()
        first_out.set()
        second.result()
        assert during[0] == {1} and blas_threads() == {2}
