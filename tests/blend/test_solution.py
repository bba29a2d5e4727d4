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


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.slow
def test_one_array_for_each_axis(dim):
    slopes = np.arange(1.0, dim + 1)
    problem = rp.Poisson(0, lambda p: p @ slopes, rp.Box([0] * dim, [1] * dim))
    solution = rp.solve(problem).solution
    axes = np.random.default_rng(0).random((dim, 4, 5))
    np.testing.assert_allclose(solution(*axes), np.tensordot(slopes, axes, 1))
    np.testing.assert_allclose(solution.gradient(*axes), np.tile(slopes, (4, 5, 1)))


def test_coordinates_broadcast(solver, accuracy):
    domain = rp.Box([0, 0], [1, 1]) - rp.Ball([0.5, 0.5], 0.2)
    solution = solver(rp.Poisson(4, bowl, domain)).solution
    x, y = np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 3), sparse=True)
    expected = 1 - x**2 - y**2
    expected[1, 2] = np.nan
    np.testing.assert_allclose(solution(x, y, outside="nan"), expected, atol=accuracy)
    assert solution(x[0], 0).shape == (5,) and solution.gradient(0.1, 0.2).shape == (2,)
    assert isinstance(solution(0.1, 0.2), float)
    with pytest.raises(ValueError, match=r"points\[1, 2\] = \(0.5, 0.5\).*outside"):
        solution(x, y)
    with pytest.raises(ValueError, match="do not broadcast"):
        solution(x[0], y[:, 0])
    with pytest.raises(ValueError, match="3 arrays.*2 dimensions"):
        solution(x, y, y)
