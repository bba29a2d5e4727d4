import gc
from functools import partial

import matplotlib
import pytest
from hypothesis import settings

import rbfpum as rp

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage walks through all of SymPy and pandas


@pytest.fixture(scope="session")
def rows():
    return rp.paper.reproduce()


@pytest.fixture(scope="session")
def u1():
    return rp.paper.problem("u1")


SOLVERS = {"amrs": (partial(rp.amrs, tau_max=1e-4), 3e-3), "solve": (rp.solve, 1e-6)}


@pytest.fixture(params=SOLVERS)
def solver(request):
    return SOLVERS[request.param][0]


@pytest.fixture
def accuracy(request):
    return SOLVERS[request.node.callspec.params["solver"]][1]
