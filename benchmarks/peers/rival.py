"""NGSolve at order 6: of several set-ups, the one that reaches each true error soonest."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array

from ..alone import QUICK, SECONDS
from .finite_elements import Model, Step, adapt, largest_gap
from .trials import Solve, Trials, timed_again

ORDER = 6
#: The distances of test points from a corner or another singular point.
_CROWDING = np.logspace(-12, -1, 200)[:, None]


def error_points(domain: rp.Domain, spots: Iterable[Array] = ()) -> Array:
    """Return points spread over a domain, and more that crowd towards the spots."""
    rng = np.random.default_rng(0)
    crowds = [spot + _CROWDING * rng.normal(size=(len(_CROWDING), domain.dim)) for spot in spots]
    points = np.vstack([rng.uniform(domain.lower, domain.upper, (40_000, domain.dim)), *crowds])
    return points[domain.well_inside(points)]


def _setups(size: float, few: bool) -> list[dict[str, Any]]:
    """Vary the first mesh, the share of the worst indicator that is split, and the indicator."""
    options = [(2, 0.3, True), (4, 0.1, True), (4, 0.02, False), (8, 0.1, False)]
    if not few:
        options = list(product((2, 4, 8, 16), (0.3, 0.1, 0.02), (False, True)))
    return [{"maxh": size / n, "mark": mark, "recover": recover} for n, mark, recover in options]


def race(
    model: Model,
    points: Array,
    truth: Array,
    targets: Sequence[float],
    *,
    few: bool,
    scouting: float = SECONDS,
) -> list[dict[str, Any]]:
    """Return NGSolve's best run to each target, or else the nearest that it came in its time.

    Every set-up gets ``scouting`` seconds, and the one that is then ahead gets the rest.
    """

    def solves(**setup: Any) -> Iterator[Solve]:
        for step in adapt(model, ORDER, **setup):
            yield Solve(step.unknowns, partial(error_of, step), step.seconds)

    def error_of(step: Step) -> float:
        return largest_gap(step.values(points), truth)

    size = float(np.ptp(points, axis=0).max().round(1))
    setups = [partial(solves, **setup) for setup in _setups(size, few)]
    trials = Trials(setups, min(targets), scouting)
    _, finished = trials.best(min(targets))
    if not finished and scouting < SECONDS:
        leader = min(trials.points, key=lambda point: (point.seconds > scouting, point.error))
        trials.follow(leader.setup, SECONDS)

    records = []
    for target in targets:
        best, met = trials.best(target, SECONDS)
        if met and best.seconds < QUICK:
            best = best._replace(seconds=timed_again([best])[0])
        records.append(best.record() | {"met": met})
    return records
