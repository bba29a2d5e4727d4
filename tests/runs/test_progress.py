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
