import subprocess
import sys

import pytest

import rbfpum as rp


def test_ctrl_c_keeps_the_last_finished_step(solver):
    seen = []

    def f(p):
        if len(seen) == 2:
            raise KeyboardInterrupt
        return 1.0

    options = {"tol": 1e-12} if solver is rp.solve else {}
    with pytest.raises(KeyboardInterrupt) as caught:
        solver(rp.Poisson(f, 0), callback=seen.append, **options)
    result = caught.value.result
    assert isinstance(caught.value, rp.Interrupted) and not result.converged
    assert result.steps == tuple(seen)
    assert result.solution is seen[-1].solution and result.message == "interrupted"


def test_a_run_leaves_the_start_method_free_and_no_thread_behind():
    program = """
import multiprocessing, threading, rbfpum as rp
for progress in (False, True):
    rp.solve(rp.Poisson(1, 0, rp.Box(0, 1)), progress=progress)
multiprocessing.set_start_method("spawn")
assert threading.active_count() == 1
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
