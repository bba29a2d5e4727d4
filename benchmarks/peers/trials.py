"""Trying several set-ups of a program, to find the one that reaches a true error soonest."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from statistics import median
from typing import Any, NamedTuple

from ..timing import REPEATS


class Solve(NamedTuple):
    """One solve of a run: its unknowns, a function that measures its error, and the time so far."""

    unknowns: int
    error: Callable[[], float]
    seconds: float
    node_seconds: float = 0.0


#: Starts a run of ever finer solves. Its keywords say how the program is set up.
Setup = partial[Iterator[Solve]]


class Point(NamedTuple):
    """A solve whose error has been measured, with its set-up and its place in that run."""

    setup: Setup
    step: int
    unknowns: int
    error: float
    seconds: float
    node_seconds: float

    def record(self) -> dict[str, Any]:
        """Return what is stored of it."""
        measured = ("unknowns", "error", "seconds", "node_seconds")
        return {"setup": self.setup.keywords} | {name: getattr(self, name) for name in measured}


class Trials:
    """Runs of some set-ups, towards the tightest error that will be asked of them."""

    def __init__(self, setups: Sequence[Setup], target: float, seconds: float) -> None:
        """Give every set-up so many seconds."""
        self.points: list[Point] = []
        self._target = target
        self._runs = {setup: enumerate(setup()) for setup in setups}
        for setup in setups:
            self.follow(setup, seconds)

    def follow(self, setup: Setup, seconds: float) -> None:
        """Go on with a set-up, until it is out of time or behind one that has finished."""
        for step, solve in self._runs[setup]:
            measured = int(solve.unknowns), solve.error(), solve.seconds, solve.node_seconds
            self.points.append(Point(setup, step, *measured))
            finished = [point.seconds for point in self.points if point.error <= self._target]
            if solve.seconds >= min([seconds, *finished]):
                return

    def best(self, target: float, seconds: float = float("inf")) -> tuple[Point, bool]:
        """Return the soonest solve to reach a target in time, and True; or else the nearest."""
        reached = [p for p in self.points if p.error <= target and p.seconds <= seconds]
        if reached:
            return min(reached, key=lambda point: point.seconds), True
        return min(self.points, key=lambda point: point.error), False


def timed_again(points: list[Point]) -> list[float]:
    """Return the median seconds of each solve, from fresh runs that are taken in turn."""
    rounds = [
        [next(islice(point.setup(), point.step, None)).seconds for point in points]
        for _ in range(REPEATS)
    ]
    return [median(times) for times in zip(*rounds)]
