"""Nodes and settings as readers really give them to the paper's scheme."""

import numpy as np
import pandas as pd
import pytest

import rbfpum as rp

NODES = rp.halton_nodes(81)


@pytest.mark.parametrize("form", [np.ndarray.tolist, np.float32, pd.DataFrame, np.asfortranarray])
def test_nodes_in_any_container(u1, form):
    assert rp.mae(rp.amrs(u1, form(NODES), tau_max=1e-4).solution, u1.exact) < 3e-3


def test_integer_nodes():
    problem = rp.Poisson.from_exact("sin(x/5 + y/7)", rp.Box([0, 0], [10, 10]))
    nodes = [[i, j] for i in range(1, 10) for j in range(1, 10)]
    assert rp.mae(rp.amrs(problem, nodes, tau_max=1e-4).solution, problem.exact) < 3e-3


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (NODES[:5], "5 nodes of start duplicate"),
        (NODES[:5] + 1e-14, "duplicate"),
        ([[0, 0.5]], "boundary"),
    ],
)
def test_spare_nodes_are_dropped_with_a_warning(u1, extra, message):
    with pytest.warns(UserWarning, match=message):
        result = rp.amrs(u1, np.vstack([NODES, extra]), tau_max=1e-4)
    np.testing.assert_array_equal(result.nodes, rp.amrs(u1, NODES, tau_max=1e-4).nodes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": NODES[:, [0, 0]]}, "start lies on one line"),
        ({"start": NODES + 0.5}, "start has .* outside the domain"),
        ({"start": NODES / 10}, "starved.*spread the nodes"),
        ({"start": np.vstack([NODES, [np.nan, 0]])}, "start holds NaN.*row 81"),
        ({"start": NODES.T}, r"transposed.*start\.T"),
        ({"start": [[0.5, 0.5], [0.2]]}, "start must be real numbers"),
        ({"start": []}, "start has 0 nodes"),
        ({"start": "haltom"}, "did you mean 'halton'"),
        ({"eps": 1e-3, "kernel": "M4"}, "singular to rounding at eps=0.001; raise eps"),
        ({"eps": 1e-13}, "singular to rounding at eps=1e-13; raise eps"),
        ({"eps": 1e3}, "eps=1000 is too large.*lower eps"),
        ({"eps": -1}, "eps must be a positive"),
        ({"cover": 2}, "gaps"),
        ({"cover": rp.Cover([[0.5, 0.5]], 1)}, "cover has one patch"),
        ({"cover": rp.Cover(rp.Cover.grid().centres, 0.07)}, "gap.*larger radius"),
        ({"cover": rp.Cover([[0.5]], 1)}, "cover must have centres in 2"),
        ({"tau_min": 1e-5}, "tau_min=1e-05 must be below tau_max"),
        ({"tau_max": np.nan}, "tau_max must be"),
        ({"kernel": "matern7"}, "matern6, matern4, gaussian, imq"),
        ({"indicator": "best"}, "local, coarse-fine"),
        ({"patch": "middle"}, "last, first, nearest, largest"),
        ({"indicator": lambda state, x: np.full(len(x), np.nan)}, "indicator is NaN at"),
        ({"indicator": lambda state, x: 1.0}, "one value"),
        ({"max_nodes": 100}, "over max_nodes=100"),
        ({"max_steps": 0}, "max_steps must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_settings_of_amrs(u1, settings, message):
    with pytest.raises(ValueError, match=message):
        rp.amrs(u1, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tau_min": 0, "tau_max": 1e-18}, "tau_max=1e-18 is below rounding"),
        ({"indicator": lambda state, x: 1.0 * (x[:, 0] > 0.5)}, "starved.*lower tau_min"),
        (
            {"tau_min": 1, "tau_max": 2, "start": [[0.4, 0.5]], "cover": rp.Cover(NODES[:2], 2)},
            "empty the interior; lower tau_min",
        ),
    ],
)
def test_tolerances_that_cannot_be_followed(u1, settings, message):
    with pytest.warns(rp.ConvergenceWarning, match=message):
        assert not rp.amrs(u1, **settings).converged


def test_global_collocation_refuses_what_the_paper_does_not_cover():
    for problem in (rp.Elliptic(1, 0, c=1), rp.Poisson(1, rp.Neumann(0))):
        with pytest.raises(ValueError, match="use rp.collocate"):
            rp.collocate_global(problem, NODES)


def test_nodes_that_nearly_coincide_get_a_warning(u1):
    with pytest.warns(UserWarning, match=r"interior has two nodes only 1.4e-07 apart, at \(0.5"):
        rp.collocate(u1, np.vstack([NODES, NODES[0] + 1e-7]))
