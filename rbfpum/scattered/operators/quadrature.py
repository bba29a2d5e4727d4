"""Weights for integrals: those of Gauss's rule, carried to the nodes by the blend of local fits."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from tqdm import tqdm

from ...base.arrays import Array
from ...geometry.quadrature import Tile, rules_in
from .assembly import Patches
from .nodes import NodeSet

#: By dimension, the most nodes in a tile. Its rule then has several points for each.
_MOST = {1: 4, 2: 24, 3: 120}
#: The tiles whose points are evaluated at once, which bounds the memory.
_BATCH = {1: 4000, 2: 500, 3: 20}


def tiles_of(nodes: NodeSet, x: Array, lower: Array, upper: Array) -> Iterator[tuple[Tile, int]]:
    """Halve a box until each part has few of the nodes x. Yield the parts, with their counts."""
    if len(x) <= _MOST[nodes.domain.dim]:
        yield Tile(lower, upper, x[:0], np.empty(0)), len(x)
        return
    axis = np.argmax((upper - lower) * np.linalg.norm(nodes.stretch, axis=1))
    cut, on_axis = (lower[axis] + upper[axis]) / 2, np.arange(len(lower)) == axis
    yield from tiles_of(nodes, x[x[:, axis] < cut], lower, np.where(on_axis, cut, upper))
    yield from tiles_of(nodes, x[x[:, axis] >= cut], np.where(on_axis, cut, lower), upper)


def quadrature_weights(nodes: NodeSet, patches: Patches, bar: tqdm | None = None) -> Array:
    """Return, for each node, the integral over the domain of its cardinal function."""
    domain, total = nodes.domain, np.zeros(len(nodes.x))
    tiles = tiles_of(nodes, nodes.x, domain.lower, domain.upper)
    while batch := list(islice(tiles, _BATCH[domain.dim])):
        rules = []
        for tile, count in batch:
            faces = domain.faces_near(tile.lower, tile.upper)
            rules.append(rules_in(tile, faces, domain.encloses, domain.slack)[0]())
            if bar is not None:
                bar.update(count)
        total += patches.sum_of_rows(*map(np.concatenate, zip(*rules)))
    return total
