from concurrent.futures import ThreadPoolExecutor
from threading import Event, local

import pytest
from threadpoolctl import threadpool_limits

import rbfpum as rp
from rbfpum.base import linalg

LIBRARIES = [
    each for each in linalg.blas_libraries().lib_controllers if each.internal_api != "accelerate"
]
pytestmark = pytest.mark.skipif(not LIBRARIES, reason="this BLAS has no thread count to set")


def blas_threads():
    return {each.num_threads for each in LIBRARIES}


class TwoThreadsEach(local):
    """The count of a BLAS that is built with OpenMP, where every calling thread has its own."""

    count = 2


@pytest.fixture(params=["as installed", "a count for each thread"])
def threads_allowed(request, monkeypatch):
    """Let BLAS have more than one thread, and give the count that a new thread then finds."""
    if request.param != "as installed":
        for library, own in ((each, TwoThreadsEach()) for each in LIBRARIES):
            monkeypatch.setattr(library, "get_num_threads", lambda own=own: own.count)
            monkeypatch.setattr(
                library, "set_num_threads", lambda n, own=own: setattr(own, "count", n)
            )
    # From a thread that then ends: threadpoolctl may let only one living thread set the count.
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 2, "blas").result()
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(blas_threads).result()
    yield found
    limits.restore_original_limits()


def test_overlapping_calls_get_one_thread_and_put_the_count_back(monkeypatch, threads_allowed):
    with ThreadPoolExecutor(1) as pool:
        solution = pool.submit(rp.collocate, rp.Poisson(1, 0), rp.grid_nodes(81)).result().solution
    first_in, second_in, first_out = Event(), Event(), Event()
    during = []

    def held(points):
        arrived, leave = (second_in, first_out) if first_in.is_set() else (first_in, second_in)
        during.append(blas_threads())
        arrived.set()
        assert leave.wait(60)
        return points[:, 0]

    monkeypatch.setattr(solution, "values_at", held)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        first = one.submit(solution, [0.5, 0.5])
        assert first_in.wait(60)
        second = other.submit(solution, [0.5, 0.5])
        first.result()
        first_out.set()
        second.result()
        after = [pool.submit(blas_threads).result() for pool in (one, other)]
    assert during == [{1}, {1}] and after == [threads_allowed] * 2
