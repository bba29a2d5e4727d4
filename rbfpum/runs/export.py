"""Writing files whole or not at all."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import numpy as np

from ..base.arrays import Array
from ..base.checks import choice
from ..blend.solution import Solution
from ..geometry.cells import part_banks, simplices
from ..geometry.partition import Partition

#: Linux keeps a file's access control list in this extended attribute.
_ACL = "system.posix_acl_access"


def _copy_permissions(old: Path, new: Path) -> None:
    """Give a file another's group, owner, ACL and mode, as far as the system and this user may."""
    if sys.platform != "win32":
        status = old.stat()
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    if sys.platform == "linux":
        with suppress(OSError):
            os.removexattr(new, _ACL)  # which a new file may have from its folder
        with suppress(OSError):
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))
    with suppress(OSError):  # some file systems have no modes
        shutil.copymode(old, new)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of ``path`` only if all goes well.

    It lies beside ``path``, so it inherits from the folder what any new file would. If it is to
    replace a file, which may be private, it is private until it has that file's permissions.
    """
    path = path.expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder of path {path} does not exist; create it first")
    scratch = path.with_name(f".writing-{uuid4().hex}{path.suffix}")
    scratch.touch(0o600 if path.exists() else 0o666, exist_ok=False)
    try:
        yield scratch
        if path.exists():
            _copy_permissions(path, scratch)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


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
