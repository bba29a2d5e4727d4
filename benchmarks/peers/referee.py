"""NGSolve as the referee of an ordinary part: hp finite elements, on ever finer graded meshes.

Each mesh is made afresh from the part's description, with none of rbfpum's geometry. The finest
solve is the reference, and is believed only where the one before agrees with it.
"""

import operator
from collections.abc import Iterator
from time import process_time
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen import meshing, occ

from rbfpum.base.arrays import Array, Mask

from ..problems.parts.description import ByRegion, Part, Wall
from ..problems.parts.shapes import Combined, Disc, Lobed, Outline, Shape
from .finite_elements import coefficient

#: For each solve: the order, the layers of elements round each vertex, and the elements across.
LEVELS = ((3, 2, 6), (4, 5, 8), (6, 8, 9), (8, 12, 13), (10, 15, 15))
#: Each layer is this part of the size of the one outside it.
_GRADING = 0.25
#: In the part's own units: a step off an edge; and a distance that counts as none.
_STEP, _NO_GAP = 1e-6, 1e-7
#: Of the points that are sampled in a face of the mesh, this part must lie in the same regions.
_UNANIMOUS = 0.9
#: Where each element is sampled: at its middle, and close to its sides and corners.
_IN_AN_ELEMENT = [(0.33, 0.33), (0.5, 0.003), (0.003, 0.5), (0.5, 0.497), (0.05, 0.05), (0.9, 0.05)]
_MOST_POINTS = 6000
#: A cubic spline through so many points follows a lobed curve to about 1e-10 of its size.
_ON_A_SPLINE = 2000
#: In the part's own units, the least thickness of the body at which the solution is sampled.
_THINNEST = 1e-2


class Total(NamedTuple):
    """An integral or a flux, and the error in it that an error of 1 in u stands for."""

    value: float
    weight: float


class Reference(NamedTuple):
    """The solution at ``points`` for every level, and the totals of the last two levels.

    Totals are named "all" and "window" for integrals, and by the number of a wall for its flux.
    """

    points: Array
    values: Array
    seconds: list[float]
    totals: list[dict[str | int, Total]]


def _face(shape: Shape) -> Any:
    if isinstance(shape, Disc):
        return occ.Circle(shape.centre, shape.radius).Face()
    if isinstance(shape, Outline):
        x, y = np.transpose(shape.vertices)
        is_anticlockwise = x @ np.roll(y, -1) > y @ np.roll(x, -1)
        first, *others = shape.vertices if is_anticlockwise else shape.vertices[::-1]
        pen = occ.WorkPlane().MoveTo(*first)
        for vertex in others:
            pen.LineTo(*vertex)
        return pen.Close().Face()
    if isinstance(shape, Lobed):
        if shape.depth:
            t = np.linspace(0, 2 * np.pi, _ON_A_SPLINE, endpoint=False)
            points = shape.at(np.sign(np.linalg.det(shape.axes)) * t)
            curve = occ.SplineInterpolation([occ.gp_Pnt2d(*x) for x in points], periodic=True)
        else:
            minor, major = sorted(shape.axes, key=np.linalg.norm)
            axes = occ.gp_Ax2d(occ.gp_Pnt2d(*shape.frame[0]), occ.gp_Dir2d(*major))
            curve = occ.Ellipse(axes, np.linalg.norm(major), np.linalg.norm(minor))
        return curve.Face()
    assert isinstance(shape, Combined)
    spelling = {operator.or_: operator.add, operator.and_: operator.mul}
    return spelling.get(shape.operation, operator.sub)(_face(shape.first), _face(shape.second))


def _along(edge: Any) -> Array:
    """Return parameters along an edge, which include the quarters of a circle."""
    first, last = edge.parameter_interval
    return np.linspace(first, last, 65)


def _beside(edge: Any) -> Array:
    """Return a point just to each side of an edge, a little off its middle."""
    first, last = edge.parameter_interval
    t = first + 0.487 * (last - first)
    at, along = edge.Value(t), edge.Tangent(t)
    normal = np.array([along.y, -along.x]) / np.hypot(along.x, along.y)
    return np.array([at.x, at.y]) + np.outer([-_STEP, _STEP], normal)


def _regions(part: Part) -> list[Shape]:
    named = (shape for data in (part.a, part.f, part.b, part.c) for shape, _ in data.regions)
    return list(dict.fromkeys([*named, part.window]))


class _Layout:
    """The body, cut along every region and at the ends of every wall, with its edges named."""

    def __init__(self, part: Part) -> None:
        body = _face(part.body)
        insets = [body * _face(region) for region in _regions(part)]
        places = (wall.where for wall in part.walls if isinstance(wall.where, Shape))
        ends = [vertex for place in places for vertex in _face(place).vertices]
        ends = [x for x in ends if min(x.Distance(edge) for edge in body.edges) < _NO_GAP]
        self.shape = occ.Glue([body, *(inset for inset in insets if len(inset.faces)), *ends])
        self.shape.vertices.hpref = 1
        along = [e.Value(t) for e in body.edges for t in _along(e)]
        outline = np.array([(point.x, point.y) for point in along])
        self._lower, self._upper = outline.min(axis=0), outline.max(axis=0)
        for edge in self.shape.edges:
            sides = _beside(edge)
            walls = (k for k, wall in enumerate(part.walls) if self._lies_on(wall, sides))
            edge.name = f"wall{next(walls)}" if part.body.holds(sides).sum() == 1 else "inside"

        self._size = max(np.sqrt(body.mass), np.max(self._upper - self._lower) / 4)
        vertices = {(vertex.p.x, vertex.p.y): vertex for vertex in self.shape.vertices}
        features = [*self.shape.edges, *vertices.values()]
        self._clearances = {
            place: min((d for d in map(vertex.Distance, features) if d > _STEP), default=np.inf)
            for place, vertex in vertices.items()
        }

    def _lies_on(self, wall: Wall, sides: Array) -> bool:
        if isinstance(wall.where, Shape):
            return wall.where.holds(sides).sum() == 1
        if wall.where is None:
            return True
        axis, is_high = divmod(("left", "right", "bottom", "top").index(wall.where), 2)
        return (
            abs(sides[:, axis].mean() - (self._upper if is_high else self._lower)[axis]) < _NO_GAP
        )

    def mesh(self, order: int, layers: int, across: int) -> Any:
        """Return a curved mesh, which is as fine at each vertex as the nearest feature asks."""
        h = self._size / across
        sizes = meshing.MeshingParameters(maxh=h, grading=4 / across, curvaturesafety=across / 3)
        for place, clearance in self._clearances.items():
            sizes.RestrictH(*place, 0, min(h, 6 * clearance / across))
        mesh = ng.Mesh(occ.OCCGeometry(self.shape, dim=2).GenerateMesh(sizes))
        mesh.RefineHP(layers, _GRADING)
        mesh.Curve(order)
        return mesh


def _samples(mesh: Any) -> Any:
    rule = ng.IntegrationRule(_IN_AN_ELEMENT, [1.0] * len(_IN_AN_ELEMENT))
    return mesh.MapToAllElements(rule, ng.VOL)


def _regions_of_faces(part: Part, mesh: Any) -> list[set[Shape]]:
    """Return the regions that hold each face. Refuse a mesh that does not follow them all."""
    samples, n_faces = _samples(mesh)[:: len(_IN_AN_ELEMENT)], len(mesh.GetMaterials())
    points, faces = ng.CF((ng.x, ng.y))(samples), ng.CF(list(range(n_faces)))(samples).ravel()
    held = {region: region.holds(points) for region in _regions(part)}
    found = []
    for own in faces == np.arange(n_faces)[:, None]:
        if not own.any():
            raise RuntimeError("Netgen left a face without elements")
        shares = {region: inside[own].mean() for region, inside in held.items()}
        if any(1 - _UNANIMOUS < share < _UNANIMOUS for share in shares.values()):
            raise RuntimeError("Open CASCADE lost the edge of a region")
        found.append({region for region, share in shares.items() if share > 0.5})
    return found


class _Solve:
    """One solve of a part, with static condensation, and the ``seconds`` from mesh to solution."""

    def __init__(self, part: Part, layout: _Layout, order: int, layers: int, across: int) -> None:
        clock = process_time()
        self.mesh = layout.mesh(order, layers, across)
        meshing_time = process_time() - clock
        self._part, self._order = part, order
        self._regions = _regions_of_faces(part, self.mesh)
        self._a, self._b, self._c, self._f = map(self._data, (part.a, part.b, part.c, part.f))
        self._fixed = [k for k, wall in enumerate(part.walls) if wall.alpha is None]
        self._free = {
            k: (coefficient(str(wall.alpha)), coefficient(str(wall.g)), self._wall(k))
            for k, wall in enumerate(part.walls)
            if wall.alpha is not None
        }
        clock = process_time()
        self._solve()
        self.seconds = meshing_time + process_time() - clock

    def _data(self, data: ByRegion) -> Any:
        def value(held: set[Shape]) -> Any:
            return next((own for region, own in data.regions if region in held), data.default)

        return ng.CF([coefficient(str(value(held))) for held in self._regions])

    def _wall(self, k: int) -> Any:
        return self.mesh.Boundaries(f"wall{k}")

    def _vertices(self, k: int) -> list[int]:
        return sorted({vertex.nr for edge in self._wall(k).Elements() for vertex in edge.vertices})

    def _energy(self) -> Any:
        (u, v), part = self._space.TnT(), self._part
        (u_x, u_y), (v_x, v_y) = ((ng.grad(w)[0], ng.grad(w)[1]) for w in (u, v))
        inside = self._a * (u_x * v_x + part.anisotropy * u_y * v_y)
        if (part.b, part.c) != (ByRegion(0), ByRegion(0)):
            inside += (self._b * u_x + self._c * u) * v
        form = inside * ng.dx(bonus_intorder=2)
        for alpha, _, wall in self._free.values():
            form += alpha * u * v * ng.ds(wall, bonus_intorder=2)
        return form

    def _solve(self) -> None:
        part, fixed = self._part, "|".join(f"wall{k}" for k in self._fixed)
        self._space = ng.H1(self.mesh, order=self._order, dirichlet=fixed)
        v = self._space.TestFunction()
        # A parameter keeps NGSolve from dropping a source that is zero, and then refusing the form.
        work = ng.Parameter(1) * (self._f + ng.Parameter(0)) * v * ng.dx(bonus_intorder=4)
        for _, g, wall in self._free.values():
            work += g * v * ng.ds(wall, bonus_intorder=2)
        self._load = ng.LinearForm(work).Assemble().vec
        form = ng.BilinearForm(self._energy(), condense=True).Assemble()

        self.u, unknown = ng.GridFunction(self._space), self._space.FreeDofs(True)
        coefficients = self.u.vec.FV().NumPy()
        for k in self._fixed:
            coefficients[self._vertices(k)] = part.walls[k].g
        is_pure_neumann = part.c == ByRegion(0) and all(wall.alpha == 0 for wall in part.walls)
        if is_pure_neumann:
            unknown[0] = False
        condensed = self._load + form.harmonic_extension_trans * self._load
        rhs = (condensed - form.mat * self.u.vec).Evaluate()
        method = "sparsecholesky" if part.b == ByRegion(0) else "umfpack"
        self.u.vec.data += form.mat.Inverse(unknown, method) * rhs
        self.u.vec.data += form.harmonic_extension * self.u.vec
        self.u.vec.data += form.inner_solve * self._load
        if is_pure_neumann:
            coefficients[: self.mesh.nv] -= self._integral(self.u) / self._integral(1)

    def _integral(self, density: Any, wall: Any = None) -> float:
        return ng.Integrate(ng.CF(density), self.mesh, definedon=wall, order=2 * self._order + 2)

    def values(self, points: Array) -> Array:
        """Return u, or NaN where the mesh does not find a point. Near misses are corrected."""
        found, values = self.mesh(*points.T.copy()), np.full(len(points), np.nan)
        rows = np.flatnonzero(found["nr"] >= 0)
        offsets = points[rows] - ng.CF((ng.x, ng.y))(found[rows])
        values[rows] = self.u(found[rows])[:, 0] + np.sum(offsets * ng.grad(self.u)(found[rows]), 1)
        values[rows[abs(offsets).max(axis=1) > _NO_GAP]] = np.nan
        return values

    def totals(self, unit: float) -> Iterator[tuple[str | int, Total]]:
        """Yield the integrals and fluxes, for a part whose unit of length is given."""
        in_window = ng.CF([float(self._part.window in held) for held in self._regions])
        for name, weight in (("all", ng.CF(unit**2)), ("window", unit**2 * in_window)):
            yield name, Total(self._integral(weight * self.u), self._integral(weight))
        for k, (alpha, g, wall) in self._free.items():
            yield k, Total(self._integral(g - alpha * self.u, wall), self._integral(alpha, wall))
        # Where u is given the flux is the reaction, unless another such wall shares a vertex.
        reactions = self._load.CreateVector()
        ng.BilinearForm(self._energy(), nonassemble=True).Apply(self.u.vec, reactions)
        reactions = reactions.FV().NumPy() - self._load.FV().NumPy()
        largest_a = self._a(_samples(self.mesh)).max()
        for k in self._fixed:
            others = [vertex for j in self._fixed if j != k for vertex in self._vertices(j)]
            if not np.isin(self._vertices(k), others).any():
                yield k, Total(reactions[self._vertices(k)].sum(), largest_a)


def _has_room(part: Part, points: Array) -> Mask:
    """Say which points are in the body, and not in the tip of a cusp.

    The deepest levels leak there: both are out by c / r, where the shallower ones agree with u.
    """
    has_room = part.body.holds(points)
    for step in _THINNEST * np.eye(2):
        has_room &= part.body.holds(points + step) | part.body.holds(points - step)
    return has_room


def referee(part: Part) -> Reference:
    """Solve a part at every level. The mesher sees it in its own units, as round numbers."""
    ng.SetNumThreads(1)
    drawn = part.enlarged(1 / part.unit)
    layout = _Layout(drawn)
    solves = [_Solve(drawn, layout, *level) for level in LEVELS]
    points = ng.CF((ng.x, ng.y))(_samples(solves[1].mesh))
    points = np.random.default_rng(0).permutation(points[_has_room(part, points)])[:_MOST_POINTS]
    values = np.array([solve.values(points) for solve in solves])
    is_found = np.isfinite(values[-2:]).all(axis=0)
    return Reference(
        points[is_found] * part.unit,
        values[:, is_found],
        [solve.seconds for solve in solves],
        [dict(solve.totals(part.unit)) for solve in solves[-2:]],
    )
