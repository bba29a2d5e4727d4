"""Writing files whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay

from ..base.arrays import Array, Indices
from ..base.checks import choice
from ..blend.solution import Solution
from ..geometry.domains import Domain


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of ``path`` only if all goes well."""
    path = path.expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder of path {path} does not exist; create it first")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".writing-") as folder:
        yield Path(folder, path.name)
        os.replace(Path(folder, path.name), path)


def _upright(cells: Indices, points: Array, rounding: float) -> Indices:
    """Order each cell's corners to give it a positive volume, and drop the cells that have none.

    Delaunay's order is arbitrary in space, and it joins four nodes in a plane to a flat cell.
    """
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = np.linalg.det(edges)
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    longest = np.linalg.norm(edges, axis=2).max(axis=1)
    return cells[abs(volumes) > rounding * longest ** (points.shape[1] - 1)]


def simplices(nodes: Array, domain: Domain) -> Indices:
    """Join nodes into lines, triangles or tetrahedra that stay out of holes, for drawing."""
    if domain.dim == 1:
        order = np.argsort(nodes[:, 0])
        cells = np.column_stack([order[:-1], order[1:]])
    else:
        points = (nodes - domain.lower) / domain.size
        cells = _upright(Delaunay(points).simplices, points, domain.slack / domain.size)
    return cells[domain.contains(nodes[cells].mean(axis=1))]


def write_solution(path: Path, nodes: Array, solution: Solution) -> None:
    """Write the solution at the nodes, in the format that the suffix names."""
    suffix = choice(path.suffix.lower(), (".csv", ".vtu", ".vtk"), "suffix of path")
    dim = nodes.shape[1]
    if suffix == ".csv":
        names = list("xyz"[:dim]) if dim <= 3 else [f"x{k + 1}" for k in range(dim)]
        table = np.column_stack([nodes, solution(nodes)])
        with replacing(path) as scratch:
            np.savetxt(scratch, table, "%.17g", ",", header=",".join([*names, "u"]), comments="")
        return
    if dim > 3:
        raise ValueError(f"{suffix} files hold at most three dimensions; export to .csv")
    try:
        import meshio
    except ImportError:
        raise ImportError(
            f"writing {suffix} needs meshio; run `pip install meshio`, or export to .csv"
        ) from None
    to_space = ((0, 0), (0, 3 - dim))
    mesh = meshio.Mesh(
        np.pad(nodes, to_space),
        [(("line", "triangle", "tetra")[dim - 1], simplices(nodes, solution.domain))],
        point_data={"u": solution(nodes), "gradient": np.pad(solution.gradient(nodes), to_space)},
    )
    with replacing(path) as scratch:
        mesh.write(scratch, file_format=suffix[1:])
