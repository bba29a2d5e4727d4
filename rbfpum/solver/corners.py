"""Working out, from the problem alone, where a solution in the plane is singular, and how."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..equation.materials import Material
from ..equation.problems import Elliptic
from ..geometry.domains import Domain
from ..geometry.faces import SAME_ANGLE, Arc, Segment
from .breaks import jumps_between
from .excited import excited
from .exponents import Sector, exponents, junction_terms, wedge_terms
from .rounding import ARITHMETIC_DECIMALS, IN_ARITHMETIC, JOINT_SLACKS
from .rows import diffusion, vanishes
from .singular import Corner, Hole, stretched_way
from .wedges import Wedge, fans_of


def stretch_of(a: Array) -> Array:
    """Return the factors for the axes that turn a conductivity for each into Laplace's operator."""
    return np.sqrt(a.min() / a)


def _is_laplace(material: Material) -> bool:
    return material.least_a > 0 and not material.has_lower_order


def _conductivity(wedge: Wedge) -> Array:
    """Return a at the tip of a wedge; or just inside, if it varies and so may be zero there."""
    material, bisector = wedge.material, wedge.first.heading + wedge.opening / 2
    x = material.domain.nudged(wedge.place, np.array([[np.cos(bisector), np.sin(bisector)]]))
    return diffusion(material, x)[0] if material.domain.encloses(x)[0] else np.ones(2)


def _is_on_an_axis(wedge: Wedge) -> bool:
    at_the_tip = wedge.material.conductivity(wedge.place[None])[0]
    return bool(vanishes(at_the_tip, _conductivity(wedge)).any())


def _sector(wedge: Wedge, a: Array) -> Sector:
    first, middle, last = (
        stretched_way(wedge.first.heading + turn * wedge.opening, stretch_of(a))
        for turn in (0, 0.5, 1)
    )
    opening = abs(np.angle(middle / first)) + abs(np.angle(last / middle))
    return Sector(wedge.opening if a[0] == a[1] else opening, np.sqrt(a.prod()), abs(last / first))


def _is_smooth(wedge: Wedge) -> bool:
    return abs(wedge.opening - np.pi) < SAME_ANGLE and wedge.first.circle == wedge.last.circle


def _is_mirrored(fan: list[Wedge]) -> bool:
    """Say whether an interface runs smoothly on into its image in an insulated wall."""
    upright = abs(np.sin(2 * fan[0].first.heading)) < IN_ARITHMETIC
    return len(fan) == 2 and all(
        abs(wedge.opening - np.pi / 2) < IN_ARITHMETIC
        and not (wedge.first.circle or wedge.last.circle or wedge.material.varying)
        and not wedge.material.has_flow
        and (upright or wedge.material.is_isotropic)
        for wedge in fan
    )


def _wants_functions(fan: list[Wedge], insulated: bool, changes: bool) -> bool:
    """Say whether a fan may be singular in the way of a plane wedge."""
    closed = fan[0].first.which is None
    if all(map(_is_smooth, fan)) and len(fan) == 1 + closed:
        return changes  # a wall, or an interface, that runs straight on
    if len(fan) > 1 and any(_is_on_an_axis(wedge) for wedge in fan if wedge.opening):
        return False  # the tip of a cone, which has other exponents
    return not (insulated and _is_mirrored(fan))


def _shared_exponents(sectors: list[Sector], fluxes: tuple[bool, ...]) -> list[complex]:
    """Return a fan's exponents. Fans that differ only by rounding or by units are solved once."""
    scaled = np.divide(sectors, [1, sectors[0].conductivity, 1])
    rounded = (Sector(*(float(f"{x:.{ARITHMETIC_DECIMALS}g}") for x in row)) for row in scaled)
    return exponents(tuple(rounded), fluxes)


def _corners(problem: Elliptic, fan: list[Wedge]) -> list[Corner]:
    """Return a corner for each wedge of a fan, unless nothing happens there."""
    conditions, first, last = problem.conditions, fan[0].first, fan[-1].last
    walls = [side.which for side in (first, last) if side.which is not None]
    fluxes, robin = tuple(map(bool, conditions.beta[walls])), any(conditions.is_robin[walls])
    differs = len(walls) == 2 and jumps_between(first.values, last.values)
    changes = differs or fan[0].is_break or first.which != last.which
    insulated = fluxes == (True, True) and not (robin or first.values.any() or last.values.any())
    wedges = [wedge for wedge in fan if wedge.opening]  # in a cusp u is as flat as can be
    # A fan with one wall has lost its way, where curves touch.
    if not wedges or len(walls) == 1 or not _wants_functions(fan, insulated, changes):
        return []

    bent = robin or any(w.first.circle or w.last.circle for w in fan)
    jump, laplace = differs and not any(fluxes), all(_is_laplace(w.material) for w in fan)
    plain = len(fan) == 1 and fan[0].material.is_isotropic
    conductivities = [np.ones(2) if plain else _conductivity(wedge) for wedge in wedges]
    sectors = list(map(_sector, wedges, conductivities))
    if len(fan) == 1 and walls:
        terms = [wedge_terms(sectors[0].opening, fluxes, jump, bent, laplace)]
    else:
        powers = _shared_exponents(sectors, fluxes)
        terms = [junction_terms(powers, sector.opening, jump, bent, laplace) for sector in sectors]
    corners = [
        Corner(w.place, w.first.heading, w.opening, own, jump, (), w.material.number, stretch_of(a))
        for w, a, own in zip(wedges, conductivities, terms)
        if own
    ]
    if len(fan) == 1 and corners and not (jump or first.circle or last.circle):
        corner, power = corners[0], corners[0].terms[0].order
        if abs(power - round(power)) < SAME_ANGLE:
            side = min(first.length, last.length)
            return corners if excited(problem, corner, corner.place, side) else []
    return corners


def _with_cuts(corners: list[Corner], domain: Domain) -> list[Corner]:
    """Find where each corner's branch cut comes back into the domain."""
    places = np.array([corner.place for corner in corners])
    angles = np.array([c.heading + c.opening / 2 + np.pi for c in corners])
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    hits = np.vstack([face.hits(places, ways) for face in domain.faces])
    found = []
    for corner, way, t in zip(corners, ways, hits.T):
        t = np.unique(np.append(0, t[(t > JOINT_SLACKS * domain.slack) & (t < 2 * domain.size)]))
        x = corner.place + t[:, None] * way
        # The cut from the tip of a slit runs along that slit, which is no harm.
        holds = domain.well_inside if corner.opening == 2 * np.pi else domain.contains
        if (
            len(t) > 1
            and (inside := holds((x[1:] + x[:-1]) / 2) & (np.diff(t) > domain.slack)).any()
        ):
            corner = replace(corner, beyond=tuple(map(Segment, x[:-1][inside], x[1:][inside])))
        found.append(corner)
    return found


def corners_of(problem: Elliptic) -> list[Corner]:
    """Return the corners of each material of a plane domain, and the breaks between them."""
    corners = [corner for fan in fans_of(problem) for corner in _corners(problem, fan)]
    found = []
    for material in problem.materials:
        if own := [corner for corner in corners if corner.material == material.number]:
            found += _with_cuts(own, material.domain)
    return found


def holes_of(material: Material) -> Iterator[Hole]:
    """Yield the round holes and inclusions, whole or not, whose centres lie well outside."""
    domain = material.domain
    arcs = (face for face in domain.faces if isinstance(face, Arc) and face.end < face.begin)
    for *centre, radius in dict.fromkeys((*arc.centre, arc.radius) for arc in arcs):
        x = np.array([centre])
        if material.is_isotropic and not domain.covers(x, radius / 2)[0]:
            yield Hole(x[0], radius, material.number)
