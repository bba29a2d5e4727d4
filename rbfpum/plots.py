"""One-call pictures of a result. Each takes ``ax=``, and returns the axes that it drew on.

Any further keywords go to matplotlib, and replace our defaults. Its short names work too, such as
``lw`` and ``c``.
"""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, QuadMesh
from matplotlib.patches import Ellipse, Rectangle
from matplotlib.ticker import MaxNLocator

from .base.arrays import Array, tensor, within
from .drivers.measures import mae
from .geometry.domains import Domain
from .geometry.faces import Arc, Face, Segment, Sphere
from .geometry.outline import Spline
from .runs.records import Collocation, Result

__all__ = [
    "COLOURS",
    "STYLE",
    "contours",
    "convergence",
    "field",
    "flux_lines",
    "nodes",
    "patches",
    "solution",
]

#: The Okabe-Ito colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

#: The book's settings for matplotlib; pass them to ``plt.style.use``.
STYLE: dict[str, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "figure.figsize": (6.0, 3.6),
    "font.size": 11,
    "image.cmap": "viridis",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.markersize": 4.5,
}

#: The points at which a function is drawn: along a line, across a plane, and for lines on that.
_ALONG_A_LINE, _ACROSS, _FOR_LINES = 2000, 240, 160
#: Matplotlib's other spellings of the properties that have defaults here.
_ALIASES = {
    "color": ("c", "colors"),
    "edgecolor": ("ec", "edgecolors"),
    "facecolor": ("fc", "facecolors"),
    "linestyle": ("ls", "linestyles"),
    "linewidth": ("lw", "linewidths"),
}


def _styled(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """Lay the caller's keywords over our defaults, with one spelling for each property."""
    names = {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
    return defaults | {names.get(key, key): value for key, value in style.items()}


def _axes(ax: Axes | None, **options: Any) -> Any:
    return plt.figure(layout="constrained").add_subplot(**options) if ax is None else ax


def _lines(faces: list[Face]) -> list[Array]:
    lines = []
    for face in faces:
        t = np.linspace(0, 1, 200 if face.is_curved else 2)
        lines.append(face.sample(np.union1d(t, face.ticks) if isinstance(face, Spline) else t)[0])
    return lines


def _with_interfaces(axes: Axes, result: Result | Collocation) -> Axes:
    """Dash the interfaces between materials; in three dimensions, where the slice cuts them."""
    domain, faces = result.problem.domain, result.problem.materials.partition.interfaces
    style: dict[str, Any] = {"color": "0.1", "linewidth": 0.9, "linestyle": "--", "zorder": 2.5}
    style["gapcolor"] = "w"  # so that they show on any colour
    if domain.dim == 1:
        for face in faces:
            axes.axvline(face.bounds[0][0], **style)
    elif faces and domain.dim <= 3:
        sliced = faces if domain.dim == 2 else _sections(faces, domain)
        axes.add_collection(LineCollection(_lines(sliced), **style))
    return axes


def _sections(faces: list[Face], domain: Domain) -> list[Face]:
    """Return the curves in which the middle slice cuts walls and spheres."""
    z = (domain.lower[2] + domain.upper[2]) / 2
    return [
        Arc(x.centre[:2], np.sqrt(x.radius**2 - (z - x.centre[2]) ** 2), 0, 2 * np.pi)
        if isinstance(x, Sphere)
        else Segment(x.bounds[0][:2], x.bounds[1][:2])
        for x in faces
        if x.bounds[0][2] <= z < x.bounds[1][2]
    ]


def _on_a_grid(
    function: Callable[[Array], Array], domain: Domain, lines_on: Axes | None = None
) -> tuple[Array, Array]:
    """Return grid lines, and a function on them or NaN; in space, on the middle slice.

    For ``lines_on`` some axes, the grid keeps to what those show. It then also leaves out points
    beside a slit or a thin hole, so that no line is drawn across.
    """
    n = _ALONG_A_LINE if domain.dim == 1 else _FOR_LINES if lines_on else _ACROSS
    lower, upper = domain.lower.copy(), domain.upper.copy()
    if lines_on:
        shown = np.sort([lines_on.get_xlim(), lines_on.get_ylim()]).T
        lower[:2], upper[:2] = np.clip(shown, lower[:2], upper[:2])
    ticks = np.linspace(lower, upper, n).T
    grid = tensor(*ticks[:2], *ticks[2:].mean(axis=1, keepdims=True))
    inside = domain.contains(grid)
    for step in np.diag(ticks[:, 1] - ticks[:, 0])[:2] if lines_on else []:
        for face in domain.faces:
            near = np.flatnonzero(within(grid, face.bounds[0] - step, face.bounds[1]))
            hits = face.hits(grid[near], np.tile(step / step.max(), (len(near), 1))) / step.max()
            crossing = near[np.any((hits >= 0) & (hits <= 1), axis=0)]
            inside[crossing[domain.well_inside(grid[crossing] + step)]] = False
    found = np.asarray(function(grid[inside]))
    values = np.full((len(grid), *found.shape[1:]), np.nan)
    values[inside] = found
    return ticks[:2], values.reshape(*[n] * len(ticks[:2]), *found.shape[1:]).T


def _plane(ax: Axes | None, domain: Domain) -> Axes:
    """Return axes for the x-y plane; in three dimensions, for the slice through the middle."""
    axes: Axes = _axes(ax)
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    if domain.dim == 2:
        edges = _lines(domain.faces)
        axes.add_collection(LineCollection(edges, colors="0.2", linewidths=0.8, zorder=1.5))
        axes.autoscale_view()
    else:
        axes.set_title(f"slice at $z$ = {(domain.lower[2] + domain.upper[2]) / 2:g}")
    return axes


def field(
    function: Callable[[Array], Array],
    domain: Domain,
    ax: Axes | None = None,
    label: str | None = "u",
    **style: Any,
) -> Axes:
    """Draw a function of points: a curve in 1D, a colour map in 2D, the middle slice in 3D.

    ``label`` names the values (None leaves out the colour bar); ``style`` goes to matplotlib.
    """
    ticks, values = _on_a_grid(function, domain)
    if domain.dim == 1:
        axes: Axes = _axes(ax)
        axes.plot(ticks[0], values, **_styled(style))
        axes.set(xlabel="$x$", ylabel=label)
        return axes
    axes = _plane(ax, domain)
    image = axes.pcolormesh(*ticks, values, **_styled(style, rasterized=True))
    if label is not None:
        axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=label)
    return axes


def solution(result: Result | Collocation, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the solution, as :func:`field` does, with any interfaces dashed."""
    return _with_interfaces(field(result.solution, result.problem.domain, ax, **style), result)


def _for_lines(result: Result | Collocation, ax: Axes | None, name: str) -> Axes:
    """Return axes to add lines to, with the outline and interfaces if they are not yet there."""
    if result.problem.domain.dim == 1:
        raise ValueError(f"{name} needs two dimensions or more; on a line, use plots.solution")
    if ax is None or not ax.collections:
        domain = result.problem.domain
        ax = _with_interfaces(_plane(ax, domain), result)
        ax.update_datalim([domain.lower[:2], domain.upper[:2]])
        ax.autoscale_view()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # so that the lines do not move them
    return ax


def contours(
    result: Result | Collocation, ax: Axes | None = None, levels: Any = 12, **style: Any
) -> Axes:
    """Draw lines of constant u: about so many, or at a list of ``levels``."""
    axes = _for_lines(result, ax, "contours")
    ticks, values = _on_a_grid(result.solution, result.problem.domain, axes)
    coloured = any(isinstance(drawn, QuadMesh) for drawn in axes.collections)
    style = _styled(style, linewidth=0.7, linestyle="-", rasterized=False)
    if "cmap" not in style:
        style.setdefault("color", "w" if coloured else "0.15")
    rasterized = style.pop("rasterized")
    in_the_plural = {f"{k}s" if k in _ALIASES else k: value for k, value in style.items()}
    axes.contour(*ticks, values, levels, **in_the_plural).set_rasterized(rasterized)
    return axes


def flux_lines(result: Result | Collocation, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the lines along which -a grad u flows. ``style`` goes to ``streamplot``."""
    axes, problem = _for_lines(result, ax, "flux_lines"), result.problem
    ticks, flow = _on_a_grid(
        lambda x: -problem.materials.conductivity(x) * result.solution.gradient(x),
        problem.domain,
        axes,
    )
    style = _styled(style, color=COLOURS[1], linewidth=0.8, arrowsize=0.8, density=0.8)
    of_the_lines = {k: style.pop(k) for k in ("linestyle", "rasterized") if k in style}
    axes.streamplot(ticks[0], ticks[1], flow[0], flow[1], **style).lines.set(**of_the_lines)
    return axes


def nodes(result: Result | Collocation, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the nodes: position against rank in 1D, and in 3D on axes with that projection."""
    x, domain = result.nodes, result.problem.domain
    size = float(np.clip(5000 / len(x), 0.3, 14))
    # To scatter, c is no other name for color: it may also be values for a colour map.
    colour = {"c": style.pop("c")} if "c" in style else {"color": COLOURS[0]}
    style = _styled(style, s=size, linewidth=0, zorder=2, **colour)
    if domain.dim == 1 and np.shape(style.get("c", 0)) == (len(x),):
        style["c"] = np.asarray(style["c"])[np.argsort(x[:, 0])]
    if domain.dim == 1:
        axes = _axes(ax)
        axes.scatter(np.sort(x[:, 0]), np.arange(1, len(x) + 1), **style)
        axes.set(xlabel="$x$", ylabel="nodes to the left")
    elif domain.dim == 2:
        axes = _plane(ax, domain)
        axes.scatter(*x.T, **style)
    else:
        axes = _axes(ax, projection="3d")
        if axes.name != "3d":
            raise ValueError('ax is flat and the nodes are not; make it with projection="3d"')
        axes.scatter(*x.T[:3], **style)
        axes.set(xlabel="$x$", ylabel="$y$", zlabel="$z$")
        return axes
    return _with_interfaces(axes, result)


def patches(result: Result | Collocation, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw the patches: bars at the height of their width in 1D, the middle slice in 3D."""
    domain = result.problem.domain
    centres, halves, is_round = result.solution.outlines()
    if domain.dim == 1:
        axes: Axes = _axes(ax)
        axes.hlines(2 * halves, centres - halves, centres + halves, **_styled(style, alpha=0.6))
        axes.set(xlabel="$x$", ylabel="patch width", yscale="log")
        return _with_interfaces(axes, result)
    depth = ((centres - (domain.lower + domain.upper) / 2) / halves)[:, 2:]
    left = 1 - np.sum(depth**2, axis=1)
    shapes = [
        Ellipse(tuple(c), *(2 * h * np.sqrt(t))) if is_round else Rectangle(tuple(c - h), *(2 * h))
        for c, h, t in zip(centres[:, :2], halves[:, :2], left)
        if t > 0
    ]
    style = _styled(style, facecolor=(COLOURS[0], 0.08), edgecolor=COLOURS[0], linewidth=0.5)
    axes = _plane(ax, domain)
    axes.add_collection(PatchCollection(shapes, **style))
    axes.autoscale_view()
    return _with_interfaces(axes, result)


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Draw, step by step, the indicator, any error estimate, and the error if it is known."""
    axes: Axes = _axes(ax)
    exact, steps = result.problem.exact, result.steps
    curves: dict[str, tuple[str, list[Any]]] = {
        "largest indicator": ("o-", [step.indicator for step in steps]),
        "error estimate": ("D", [step.error_estimate for step in steps]),
        "error at the last nodes": (
            "s--",
            [exact and mae(step.solution, exact, result.nodes) for step in steps],
        ),
    }
    for (label, (line, values)), colour in zip(curves.items(), COLOURS):
        if any(values):
            heights = [value or np.nan for value in values]
            axes.plot(range(1, len(steps) + 1), heights, line, color=colour, label=label)
    axes.set(xlabel="step", ylabel="absolute error", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if axes.lines:
        axes.legend()
    return axes
