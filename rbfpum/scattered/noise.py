"""The size of the noise, by maximum likelihood with the spline r³.

Readings that are very close may share most of their error, as those of one instrument at one site
do. Then they agree far better than sites do, and the noise seems tiny. So it is also estimated
from one reading a site, and that is preferred if the sites refute the first estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..base.arrays import SIDESTEP, Array, Mask
from ..blend.polyharmonic import spline_basis
from .likelihood import REFUTED, Likelihood, likeliest_step, likelihood
from .patch import Patch
from .readings import Readings

#: Points are at one site if they are within this part of the usual distance to the nearest point.
_SITE = 0.03
#: If this part of the readings are alone at their sites, there is nothing to compare.
_ALONE = 0.95
#: Sites with fewer degrees of freedom than this cannot tell noise from a wavy function.
_FEWEST = 10


class Noise(NamedTuple):
    """For each column: σ, and whether the readings at one site share their error."""

    sigma: Array
    shared: Mask
    estimated: bool


def at_one_site(nodes: Array, grid: Array) -> Mask:
    """Say which pairs of nodes are all but the same, beside the gaps that a grid finds."""
    gap = np.median(cdist(grid, nodes).min(axis=1))
    return cdist(nodes, nodes) <= _SITE * gap


def _one_a_site(patch: Patch) -> Readings:
    """Take the sites in an order that does not depend on that of the rows."""
    together, left = at_one_site(patch.nodes, patch.grid), np.ones(len(patch.nodes), dtype=bool)
    rows = []
    for row in np.argsort(patch.nodes @ SIDESTEP[: len(patch.centre)]):
        if left[row]:
            rows.append(row)
            left &= ~together[row]
    points, values, counts, weights, scatter = patch.readings.at(np.array(rows))
    return Readings(points, values, np.ones(len(rows)), weights / counts, 0 * scatter)


def _likelihood(data: Readings) -> Likelihood:
    """The scatter of repeated readings counts too."""
    n, centre = len(data.points), data.points.mean(axis=0)
    nodes = data.points - centre
    table = spline_basis(3, 1, nodes, centre, abs(nodes).max() or 1.0).values(nodes)
    found = likelihood(table[:, :n], table[:, n:], data.values - data.values[0], data.weights)
    return found._replace(
        freedom=found.freedom + np.sum(data.counts - 1),
        misfit=found.misfit + data.scatter.sum(axis=0),
    )


def _most_likely(found: Likelihood, data: Readings) -> tuple[Array, Array]:
    """Return σ and its cost. If the least λ is best, and no repeats differ, there is no noise."""
    cost = found.cost(found.variance)
    best, columns = likeliest_step(cost), np.arange(cost.shape[1])
    noisy = ((best > 0) & found.misfit.any(axis=0)) | data.scatter.any(axis=0)
    return np.where(noisy, np.sqrt(found.variance[best, columns]), 0), cost[best, columns]


def estimate_noise(sample: list[Patch]) -> Noise:
    """Return the median over some patches. A cliff looks like noise, but only to a few of them.

    Patches in which most values are equal, such as the sea on a map, say nothing about the noise.
    """
    flat = [np.mean(x.values == np.median(x.values, axis=0), axis=0) > 0.5 for x in sample]

    def median(each: Sequence[Array]) -> Array:
        return np.asarray(
            np.ma.median(np.ma.array(each, float, mask=flat & ~np.all(flat, axis=0)), axis=0)
        )

    def compare(patch: Patch) -> list[Array]:
        """Return σ from the sites, the evidence for it, and whether values are copied."""
        sites = _one_a_site(patch)
        if sites.counts.sum() > _ALONE * patch.readings.counts.sum():
            return [of_readings, 0 * of_readings, 0 * of_readings]
        found = _likelihood(sites)
        sigma, cost = _most_likely(found, sites)
        evidence = found.cost(found.given(of_readings)).min(axis=0) - cost
        evidence *= found.freedom >= _FEWEST
        distinct = np.array([len(np.unique(z)) for z in patch.values.T])
        return [sigma, evidence, 2 * distinct < len(patch.nodes) + len(sites.points)]

    of_readings = median([_most_likely(_likelihood(x.readings), x.readings)[0] for x in sample])
    of_sites, evidence, copied = map(median, zip(*map(compare, sample)))
    # Close values that lie exactly on a smooth function are no copies, whatever the sites say.
    suspect = (of_readings > 0) | (copied > 0)
    shared = suspect & (of_sites > 2 * of_readings) & (evidence > REFUTED)
    return Noise(np.where(shared, of_sites, of_readings), shared, estimated=True)
