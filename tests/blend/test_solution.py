import numpy as np
import pytest

import rbfpum as rp


def bowl(p):
    return 1 - (p**2).sum(axis=1)


def test_evaluation_anywhere(solver, accuracy):
    domain = rp.Box([0, 0], [1, 1]) - rp.Ball([0.5, 0.5], 0.2)
    solution = solver(rp.Poisson(4, bowl, domain)).solution
    edge = np.array([[0, 0], [1, 1], [1 + 2e-16, 0.5], [-1e-15, -1e-15], [0.7 - 1e-16, 0.5]])
    np.testing.assert_allclose(solution(edge), bowl(edge), atol=accuracy)
    assert solution([0.1, 0.2]) == pytest.approx([0.95], abs=accuracy)
    assert solution([]).shape == (0,) and solution.gradient(np.empty((0, 2))).shape == (0, 2)
    for point in ([1.01, 0.5], [0.5, 0.5]):
        for evaluate in (solution, solution.gradient):
            with pytest.raises(ValueError, match=r"points\[1\].*outside the domain"):
                evaluate([[0, 0], point])
        assert np.isnan(solution([[0, 0], point], outside="nan")).tolist() == [False, True]
    with pytest.raises(ValueError, match="transposed"):
        solution(edge.T)
