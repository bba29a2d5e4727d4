"""Writing files whole or not at all."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.checks import choice
from ..blend.solution import Solution
from ..geometry.cells import part_banks, simplices
from ..geometry.partition import Partition


def _copy_permissions(old: Path, new: Path) -> None:
    """Give a file another's mode; and its group and owner, as far as this user may."""
    if sys.platform != "win32":
        status = old.stat()
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):  # some file systems have no modes
        shutil.copymode(old, new)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of ``path`` only if all goes well."""
    path = path.expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder of path {path} does not exist; create it first")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".writing-") as folder:
        scratch = Path(folder, path.name)
        yield scratch
        if path.exists():
            _copy_permissions(path, scratch)
        os.replace(scratch, path)


def write_solution(path: Path, nodes: Array, solution: Solution, partition: Partition) -> None:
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
    points, x, cells = part_banks(nodes, simplices(nodes, partition), solution.domain)
    mesh = meshio.Mesh(
        np.pad(points, to_space),
        [(("line", "triangle", "tetra")[dim - 1], cells)],
        point_data={"u": solution(x), "gradient": np.pad(solution.gradient(x), to_space)},
    )
    with replacing(path) as scratch:
        mesh.write(scratch, file_format=suffix[1:])
