"""Whether a problem is smooth enough to be collocated on some nodes.

At a jump in a, the equation hides a condition on the flux that no node would see, and the solution
would be wrong however many there were. So each coefficient is sampled along the lines that join
neighbouring nodes, and searched for a jump where its fourth difference is largest.

Even with smooth data the solution may be singular, or have a layer. Collocation conserves nothing,
so an error there can spread through the whole domain, and such places get a warning.
"""

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, Indices, Mask
from ...base.checks import show, warn
from ...equation.fields import Field
from ...equation.jumps import find_jumps
from ...equation.problems import Elliptic
from .corners import re_entrant_corners
from .nodes import NodeSet

#: The samples of a line, which stop short of its end, since that may be on the boundary.
_SAMPLES = np.linspace(0, 0.999, 5)
#: The roughest lines, which are searched.
_SEARCHED = 200
#: A jump under this part of a coefficient is rounding, or noise.
_NEGLIGIBLE = 1e-6
#: The nodes do not resolve a if its fourth difference along a line is this part of it.
_UNRESOLVED = 0.02
#: Two boundary nodes are on one smooth wall if the cosine between their normals is above this. At
#: a right angle, a corner and its neighbour have 0.71, or in space up to 0.82.
_ONE_WALL = 0.85
#: The nodes miss an outflow layer if they are so many of its widths apart.
_PECLET = 4
#: What to do about nodes that are too coarse in one place.
_GRADE = 'grade the nodes with spacing=, or use rp.amrs with cover="adaptive"'


def _jumps(name: str, place: Array) -> ValueError:
    return ValueError(
        f"{name} jumps at {show(place)}, and collocation needs smooth coefficients; use "
        "rp.solve, with the regions in an rp.Piecewise"
    )


def _search(field: Field, nodes: NodeSet, start: Array, way: Array) -> list[str]:
    """Refuse a field that jumps on one of the lines, and say if a is too steep."""
    domain = nodes.domain

    def profile(lines: Indices, t: Array) -> Array:
        x = (start[lines, None] + t[..., None] * unit[lines, None]).reshape(-1, domain.dim)
        values, inside = np.full(len(x), np.nan), domain.encloses(x)
        values[inside] = field(x[inside])
        return values.reshape(t.shape)

    length = np.linalg.norm(way, axis=1)
    unit = way / length[:, None]
    values = profile(np.arange(len(start)), length[:, None] * _SAMPLES)
    difference = np.nan_to_num(abs(np.diff(values, 4)[:, 0]))
    size = np.nan_to_num(abs(values)).max(axis=1) + np.finfo(float).tiny
    worst = np.argsort(-difference)[:_SEARCHED]
    brackets, jumping = find_jumps(
        lambda lines, t: profile(worst[lines], t),
        np.zeros(len(worst)),
        _SAMPLES[-1] * length[worst],
        _NEGLIGIBLE * size[worst],
        domain,
    )
    if len(jumping):
        line = worst[jumping[0]]
        raise _jumps(field.name, start[line] + brackets[jumping[0], 0] * unit[line])
    if field.name == "a" and (difference / size).max() > _UNRESOLVED:
        place = start[np.argmax(difference / size)]
        return [
            f"a changes too quickly for the nodes near {show(place)}, so u may be far out; {_GRADE}"
        ]
    return []


def require_smooth(problem: Elliptic, nodes: NodeSet) -> list[str]:
    """Refuse a, b or c if it jumps. Return warnings of a ``Piecewise`` source, or of a steep a."""
    first, *others = problem.materials
    doubts = []
    if interfaces := problem.materials.partition.interfaces:
        place = interfaces[0].sample(np.array([0.5]))[0][0]
        for name in "abc":
            if any(getattr(other, name) != getattr(first, name) for other in others):
                raise _jumps(name, place)
        doubts.append(
            f"f jumps at {show(place)}, and the nodes place a jump only to within their spacing, "
            "so expect errors of first order; rp.solve has none"
        )
    if fields := [field for field in first.varying if field is not first.f]:
        inside = nodes.x[nodes.interior]
        k = min(3**nodes.domain.dim, len(nodes.x))
        neighbours = nodes.nearest(inside, k)[:, 1:]
        start = np.repeat(inside, k - 1, axis=0)
        for field in fields:
            doubts += _search(field, nodes, start, nodes.x[neighbours.ravel()] - start)
    return doubts


def _singular_places(nodes: NodeSet, is_flux: Mask, followed: Array) -> Array:
    """Return where a flux meets a Dirichlet condition on one wall, or a re-entrant corner or edge.

    A corner that has a flux on both sides is left out if it is among those that are ``followed``.
    """
    walls = np.flatnonzero(~nodes.interior)
    tree = KDTree(nodes.x[walls])
    nearest = walls[tree.query(nodes.x[walls], range(1, min(3, len(walls)) + 1))[1]]
    is_smooth = np.einsum("ia,ika->ik", nodes.normals[walls], nodes.normals[nearest]) > _ONE_WALL
    changes = is_flux[walls] & np.any(is_smooth & ~is_flux[nearest], axis=1)
    found = [*nodes.x[walls[changes]], *nodes.x[is_flux & nodes.on_edges]]
    for corner in re_entrant_corners(nodes.domain):
        has_flux = is_flux[nearest[tree.query(corner.place)[1]]]
        is_followed = np.any(np.linalg.norm(followed - corner.place, axis=1) <= nodes.domain.hair)
        if has_flux.any() and not (has_flux.all() and is_followed):
            found.append(corner.place)
    return np.array(found)


def warn_of_rough_solutions(
    problem: Elliptic, nodes: NodeSet, is_flux: Mask, followed: Array
) -> None:
    """Warn of a singularity or a layer. The fits have the singular functions of ``followed``."""
    if problem.derived:  # data that was derived from a formula has that for its solution
        return
    material, domain = problem.materials[0], nodes.domain
    places = _singular_places(nodes, is_flux, followed if material.is_isotropic else followed[:0])
    if domain.dim > 1 and len(places):
        warn(
            f"u is singular at {show(places[0])}, where a flux meets a re-entrant corner or a "
            "Dirichlet condition, in a way that these matrices do not follow. It may be far out "
            "everywhere, even on graded nodes; use rp.solve"
        )
    fixed = ~nodes.interior & ~is_flux
    x, normals = nodes.eyes[fixed], nodes.normals[fixed]
    outflow = sum(b_k(x) * n_k for b_k, n_k in zip(material.b, normals.T))
    gap = KDTree(nodes.x[nodes.interior]).query(nodes.x[fixed])[0]
    peclet = outflow * gap / np.sum(material.conductivity(x) * normals**2, axis=1)
    if peclet.max(initial=0) > _PECLET:
        warn(
            f"the flow makes a layer at {show(nodes.x[fixed][peclet.argmax()])} that is "
            f"{peclet.max():.0f} times thinner than the spacing of the nodes, so u may oscillate "
            f"everywhere; {_GRADE}"
        )
