"""NGSolve on any of the benchmark problems, as a sequence of ever finer solves."""

from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from itertools import pairwise
from operator import add, mul
from time import perf_counter
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
import sympy
from netgen import geom2d, occ

import rbfpum as rp
from rbfpum.base.arrays import Array

_AXES = sympy.symbols("x y z")
#: The part of the points that may have no value.
_FEW = 1e-3


class Model(NamedTuple):
    """-div(a grad u) + b·grad u + c u = f, with u = g on the boundary, as formulas.

    ``mesher`` makes a first mesh of a given size. With no ``f``, g is the solution, and gives it.
    """

    mesher: Callable[[float], Any]
    g: str
    f: str | None = None
    a: str = "1"
    b: tuple[float, ...] = ()
    c: str = "0"
    curved: bool = False


class Step(NamedTuple):
    """One solve: its unknowns, its values at any points, and the seconds of all solves so far."""

    unknowns: int
    values: Callable[[Array], Array]
    seconds: float


def _parsed(formula: str) -> Any:
    """Read a formula, writing each max(0, d)^p in the form that can be differentiated."""
    return sympy.sympify(formula, {"max": sympy.Max, "heaviside": sympy.Heaviside}).replace(
        lambda e: e.is_Pow and isinstance(e.base, sympy.Max),
        lambda e: sympy.Piecewise((e.base.args[1] ** e.exp, e.base.args[1] > 0), (0, True)),
    )


@cache
def _coefficient(e: Any) -> Any:
    """Turn a SymPy expression into NGSolve's kind, with each repeated part made once."""
    if e.is_number:
        return ng.CF(float(e))
    if e in _AXES:
        return (ng.x, ng.y, ng.z)[_AXES.index(e)]
    if e.is_Piecewise:
        (value, test), (otherwise, _) = e.args
        return ng.IfPos(*map(_coefficient, (test.gts - test.lts, value, otherwise)))
    if isinstance(e, sympy.Heaviside):
        return ng.IfPos(_coefficient(e.args[0]), 1, 0)
    if e.is_Pow:
        base, power = _coefficient(e.base), e.exp
        if (2 * power).is_integer:
            root = base if power.is_integer else ng.sqrt(base)
            return root ** int(power if power.is_integer else 2 * power)
        return base ** float(power)
    parts = [_coefficient(part) for part in e.args]
    if e.is_Add or e.is_Mul:
        return reduce(add if e.is_Add else mul, parts)
    return getattr(ng, type(e).__name__)(*parts)


def coefficient(formula: str) -> Any:
    """Return a formula as NGSolve takes it."""
    return _coefficient(_parsed(formula))


@cache
def _data(model: Model) -> tuple[Any, ...]:
    """Return g, f, a, c and the gradient of a."""
    g, a, c = map(_parsed, (model.g, model.a, model.c))
    f = c * g - sum((a * g.diff(x)).diff(x) for x in _AXES)
    f += sum(speed * g.diff(x) for speed, x in zip(model.b, _AXES))
    fields = (g, f if model.f is None else _parsed(model.f), a, c, *(a.diff(x) for x in _AXES))
    return tuple(_coefficient(field).Compile() for field in fields)


def largest_gap(values: Array, others: Array) -> float:
    """Compare two solutions. A mesh may fail to find a few points, right beside a curved edge."""
    gaps = abs(values - others)
    return float(np.nanmax(gaps)) if np.isnan(gaps).mean() < _FEW else np.inf


def values_on(mesh: Any, solution: Any, points: Array) -> Array:
    """Return a solution at points, with NaN at those that the mesh does not find."""
    found = mesh(*points.T.copy())
    values, inside = np.full(len(points), np.nan), found["nr"] >= 0
    values[inside] = solution(found[inside]).ravel()
    return values


def meshed(shape: Any, dim: int = 2) -> Callable[[float], Any]:
    """Return a mesher for a shape made with ``netgen.occ``."""
    geometry = occ.OCCGeometry(shape, dim=dim)
    return lambda maxh: ng.Mesh(geometry.GenerateMesh(maxh=maxh))


def outline(domain: rp.Domain) -> Any:
    """Return a box, ball or polygon as a shape of ``netgen.occ``."""
    if isinstance(domain, rp.Ball):
        centre = tuple(domain.centre)
        round_ = occ.Circle if domain.dim == 2 else occ.Sphere
        shape = round_(centre, domain.radius)
        return shape.Face() if domain.dim == 2 else shape
    if domain.dim == 3:
        return occ.Box(tuple(domain.lower), tuple(domain.upper))
    first, *others = (face.corners[0] for face in domain.faces)
    pen = occ.WorkPlane().MoveTo(*first)
    for vertex in others:
        pen.LineTo(*vertex)
    return pen.Close().Face()


def meshed_polygon(polygon: rp.Polygon) -> Callable[[float], Any]:
    """Return a mesher for a polygon. A slit becomes one edge, so u must be given on it."""

    def mesher(maxh: float) -> Any:
        geometry, vertices = geom2d.SplineGeometry(), [tuple(v) for v in polygon.vertices]
        numbers = {v: geometry.AppendPoint(*v) for v in dict.fromkeys(vertices)}
        edges = list(pairwise(numbers[v] for v in [*vertices, vertices[0]]))
        for p, q in edges:
            if not (slit := (q, p) in edges) or p < q:
                geometry.Append(["line", p, q], leftdomain=1, rightdomain=int(slit))
        return ng.Mesh(geometry.GenerateMesh(maxh=maxh))

    return mesher


def adapt(model: Model, order: int, maxh: float, mark: float, recover: bool) -> Iterator[Step]:
    """Adapt with static condensation and curved elements, by flux recovery or by residuals.

    Everything from the first mesh to the solution is on the clock. The shape and formulas are not.
    """
    g, f, a, c, *slopes = _data(model)
    drifts = any(model.b) or not _parsed(model.a).is_number
    ng.SetNumThreads(1)
    clock, spent = perf_counter(), 0.0
    mesh, flows = model.mesher(maxh), any(model.b)
    while True:
        if model.curved:
            mesh.Curve(order)
        space = ng.H1(mesh, order=order, dirichlet=".*")
        u, v = space.TnT()
        terms = ng.grad(u) * ng.grad(v) if model.a == "1" else a * ng.grad(u) * ng.grad(v)
        if flows:
            terms += ng.CF(model.b) * ng.grad(u) * v
        if model.c != "0":
            terms += c * u * v
        form = ng.BilinearForm(terms * ng.dx, symmetric=not flows, condense=True).Assemble()
        load = ng.LinearForm(space).Add(f * v * ng.dx(bonus_intorder=2)).Assemble().vec
        solution = ng.GridFunction(space)
        solution.Set(g, ng.BND)
        rhs = (load + form.harmonic_extension_trans * load - form.mat * solution.vec).Evaluate()
        inverse = form.mat.Inverse(space.FreeDofs(True), "umfpack" if flows else "sparsecholesky")
        solution.vec.data += inverse * rhs
        solution.vec.data += form.harmonic_extension * solution.vec
        solution.vec.data += form.inner_solve * load
        spent += perf_counter() - clock
        yield Step(space.ndof, partial(values_on, mesh, solution), spent)
        clock = perf_counter()
        # In the plane both indicators scale like the error itself, which suits the maximum norm.
        if recover:
            flux = ng.GridFunction(ng.HDiv(mesh, order=order - 1))
            flux.Set(ng.grad(solution))
            density = (ng.grad(solution) - flux) ** 2
        else:
            residual = f + a * ng.Trace(solution.Operator("hesse"))
            if drifts:
                drift = ng.CF(tuple(slopes[: mesh.dim])) - ng.CF(model.b or (0,) * mesh.dim)
                residual += drift * ng.grad(solution)
            if model.c != "0":
                residual -= c * solution
            density = (ng.specialcf.mesh_size * residual) ** 2
        eta = np.sqrt(ng.Integrate(density, mesh, order=2 * order - 2, element_wise=True).NumPy())
        elements = mesh.ngmesh.Elements2D() if mesh.dim == 2 else mesh.ngmesh.Elements3D()
        elements.NumPy()["refine"] = eta > mark * eta.max()
        if mesh.dim == 3:
            mesh.ngmesh.Elements2D().NumPy()["refine"] = False
        mesh.Refine()
