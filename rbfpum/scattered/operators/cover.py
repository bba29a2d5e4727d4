"""The weights of patches that follow the nodes: a ball round each cluster, as far as it can see."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Mask
from ...blend.cover import bumps
from ...blend.shepard import Pairs, pairs_within, shepard
from ...geometry.sight import in_sight
from .nodes import Cluster, NodeSet

#: A ball's radius is this multiple of its cluster's, and one spacing more. It then overlaps its
#: neighbours, and stays well within its stencil.
_OVERLAP = 1.1


class ClusterCover:
    """Shepard weights on balls that are round in the stretched coordinates of the nodes.

    A node that is ``alone`` gives all its weight to its own cluster. So does a point that no ball
    holds, to the cluster of the nearest node.
    """

    def __init__(self, nodes: NodeSet, clusters: Sequence[Cluster], alone: Mask) -> None:
        self._nodes, self._alone = nodes, alone
        members = np.concatenate([cluster.members for cluster in clusters])
        sizes = np.array([len(cluster.members) for cluster in clusters])
        starts, label = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
        self._owner = label[np.argsort(members)]
        self._eyes = np.array([cluster.eye for cluster in clusters])
        self.centres = np.add.reduceat(nodes.x[members], starts) / sizes[:, None]
        spread = np.linalg.norm((nodes.x[members] - self.centres[label]) @ nodes.stretch, axis=1)
        self.radii = _OVERLAP * np.maximum.reduceat(spread, starts) + nodes.spacing_at(self.centres)

    def __len__(self) -> int:
        return len(self.centres)

    def __repr__(self) -> str:
        return f"<Cover of {len(self)} patches that follow the nodes>"

    def pairs(self, points: Array, C: Array | None = None) -> Pairs:
        """Return the patches that hold each point, with their weights."""
        nodes, y = self._nodes, self._nodes.stretched(points)
        gap, nearest = nodes.tree.query(y)
        shared = np.flatnonzero((gap > nodes.domain.slack) | ~self._alone[nearest])
        point, patch = pairs_within(y[shared], nodes.stretched(self.centres), self.radii, 2)
        inside = nodes.drawn_inside(points[shared])
        seen = in_sight(nodes.domain, self._eyes, patch, inside[point])
        point, patch = shared[point[seen]], patch[seen]
        offsets = (points[point] - self.centres[patch]) @ nodes.stretch
        terms = bumps(offsets, np.linalg.norm(offsets, axis=1), self.radii[patch], C)

        rest = np.flatnonzero(np.bincount(point, terms[0], len(points)) == 0)
        constant = np.ones(len(rest)), np.zeros_like(points[rest]), np.zeros(len(rest))
        point, patch = np.append(point, rest), np.append(patch, self._owner[nearest[rest]])
        order = np.argsort(patch, kind="stable")
        bump, gradient, laplacian = (np.concatenate(each)[order] for each in zip(terms, constant))
        return shepard(points, point[order], patch[order], bump, gradient, laplacian, C)
