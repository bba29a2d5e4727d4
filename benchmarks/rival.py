"""NGSolve at order 6: of several set-ups, the one that reaches each true error soonest."""

from collections.abc import Iterable, Sequence
from itertools import islice, product
from statistics import median
from typing import Any

import numpy as np

import rbfpum as rp
from rbfpum.base.arrays import Array

from .alone import QUICK, SECONDS
from .finite_elements import Model, adapt, largest_gap
from .timing import REPEATS

ORDER = 6
#: The distances of test points from a corner or another sore spot.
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
    setups = _setups(float(np.ptp(points, axis=0).max().round(1)), few)
    runs = [adapt(model, ORDER, **setup) for setup in setups]
    path: list[dict[str, Any]] = []

    def follow(k: int, budget: float) -> None:
        """Go on with a set-up, until it is out of time or behind one that has finished."""
        for step in runs[k]:
            error = largest_gap(step.values(points), truth)
            number = sum(point["setup"] is setups[k] for point in path)
            path.append(step._asdict() | {"error": error, "setup": setups[k], "step": number})
            finished = [point["seconds"] for point in path if point["error"] <= min(targets)]
            if step.seconds >= min([budget, *finished]):
                return

    for k in range(len(setups)):
        follow(k, scouting)
    leader = min(path, key=lambda point: (point["seconds"] > scouting, point["error"]))
    if min(point["error"] for point in path) > min(targets) and scouting < SECONDS:
        follow(setups.index(leader["setup"]), SECONDS)

    records = []
    for target in targets:
        reached = [p for p in path if p["error"] <= target and p["seconds"] <= SECONDS]
        best = min(reached or path, key=lambda point: point["seconds" if reached else "error"])
        record = {key: best[key] for key in ("unknowns", "seconds", "error", "setup")}
        if reached and best["seconds"] < QUICK:
            again = (adapt(model, ORDER, **best["setup"]) for _ in range(REPEATS))
            record["seconds"] = median(
                next(islice(run, best["step"], None)).seconds for run in again
            )
        records.append(record | {"met": bool(reached)})
    return records
