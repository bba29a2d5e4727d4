"""Choosing a cover, and checking one that a caller brings."""

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array
from ..base.checks import count
from ..blend.cover import Cover
from ..geometry.domains import Domain
from ..geometry.points import halton_nodes, points_a_side
from ..scheme.refinement import boundary_for


def as_cover(cover: Cover | int | None, domain: Domain, nodes: Array, n_interior: int) -> Cover:
    """Check a cover, or make the default one."""
    if cover is None:
        usual = max(4, 2 * -(-points_a_side(n_interior, domain.dim) // 2))
        # A sharp corner or a thin arm holds few nodes, and may need somewhat larger patches.
        for per_side in np.unique(np.round(usual * np.linspace(0.5, 1, 6)).clip(3))[::-1]:
            cover = Cover.grid(per_side, domain)
            if min(map(len, cover.members(nodes))) > domain.dim:
                return cover
        return Cover.grid(usual, domain)
    if not isinstance(cover, Cover):
        return Cover.grid(count(cover, "cover", 2), domain)
    if cover.centres.shape[1] != domain.dim:
        raise ValueError(f"cover must have centres in {domain.dim} dimensions, like the domain")
    sample = np.vstack([halton_nodes(4000, domain), boundary_for(4000, domain)])
    cover.pairs(sample[[KDTree(cover.centres).query(sample)[0].argmax()]])  # refuses a gap
    return cover
