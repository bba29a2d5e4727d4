"""The local matrices L_j, and their sum L (the paper's equations 5 to 7)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..base.arrays import Array, Indices
from ..base.checks import show
from ..base.linalg import SolveError
from ..blend.cover import Cover
from ..blend.kernels import Kernel
from ..blend.shepard import Pairs, runs_of

_MAX_PATCH_NODES = 2000
_MAX_LOCAL_ENTRIES = 100_000_000


class Patch(NamedTuple):
    """A patch's nodes, the Cholesky factor of A_j, and the interior rows of L_j."""

    nodes: Array
    factor: Array
    operator: Array


def _product_rule(pairs: Pairs, offsets: Array, eps: float) -> Array:
    """Return, for each node of each patch, what its row of L_j needs from the weights.

    With ∇A = eps² slope (x_k - x_i) and ΔA = eps² (dim slope + bend), the factor of the slope in
    -(2 ∇W·∇A + W ΔA) is affine in x_i. The columns are the coefficients of that affine function,
    then the factor of the bend, then -Δw.
    """
    weight, gradient = eps**2 * pairs.weight, 2 * eps**2 * pairs.gradient
    constant = -np.einsum("ij,ij->i", gradient, offsets) - offsets.shape[1] * weight
    return np.column_stack([gradient, constant, -weight, -pairs.laplacian])


def _local_operator(
    nodes: Array, affine: Array, rule: Array, kernel: Kernel, eps: float
) -> Patch | None:
    """Make a row of L_j for each row of the rule; return None if A_j is singular to rounding."""
    value, slope, bend = kernel.profile(eps * cdist(nodes, nodes))
    factor, info = lapack.dpotrf(value.T, lower=True, clean=False)
    if info:
        return None
    if not len(rule):
        return Patch(nodes, factor, np.empty((0, len(nodes))))
    applied = rule[:, :-2] @ affine.T
    applied *= slope[: len(rule)]
    applied += rule[:, -2:-1] * bend[: len(rule)]
    # Solve for B A⁻¹. An explicit inverse would let rounding noise drive the refinement.
    operator = lapack.dpotrs(factor, applied.T, lower=True, overwrite_b=True)[0].T
    # The last term of the product rule, -ΔW A A⁻¹, is diagonal.
    operator.reshape(-1)[:: len(nodes) + 1] += rule[:, -1]
    return Patch(nodes, factor, operator)


def _check_patch_sizes(cover: Cover, sizes: Indices) -> None:
    if sizes.min() <= cover.centres.shape[1]:
        raise SolveError(
            f"the patch at {show(cover.centres[sizes.argmin()])} is starved, with {sizes.min()} "
            "nodes; spread the nodes over the domain, lower tau_min, or use a cover of larger "
            "patches"
        )
    if sizes.max() > _MAX_PATCH_NODES or np.sum(sizes**2) > _MAX_LOCAL_ENTRIES:
        raise SolveError(
            f"the patch at {show(cover.centres[sizes.argmax()])} holds {sizes.max():,} nodes, and "
            f"the limits are {_MAX_PATCH_NODES} a patch and {_MAX_LOCAL_ENTRIES:,} local matrix "
            "entries in all; use a cover of more, smaller patches, or rp.solve"
        )


def assemble(
    nodes: Array, n_interior: int, cover: Cover, kernel: Kernel, eps: float, known: list[Patch]
) -> tuple[sparse.csr_array, list[Patch], list[NDArray[np.int32]]]:
    """Return L, the patches and their members, reusing known patches whose nodes are the same."""
    if len(nodes) * len(cover) > 1_000_000:
        # Count first: an oversized cover is refused before its pairs can fill the memory.
        tree, reach = KDTree(nodes), cover.radius * (1 + 1e-9)
        for centres in (cover.centres[:100], cover.centres):
            _check_patch_sizes(cover, tree.query_ball_point(centres, reach, return_length=True))
    pairs = cover.pairs(nodes)
    _check_patch_sizes(cover, np.bincount(pairs.patch, minlength=len(cover)))
    numbers, points = pairs.point.astype(np.int32), nodes.take(pairs.point, axis=0)
    offsets = points - cover.centres.take(pairs.patch, axis=0)
    rule = _product_rule(pairs, offsets, eps)
    affine = np.column_stack([offsets, np.ones(len(points))])
    heights = np.bincount(pairs.patch[pairs.point < n_interior], minlength=len(cover)).tolist()
    patches, members = [], []
    for j, run in runs_of(pairs.patch):
        index = numbers[run]
        x = points[run].copy()
        if known and known[j].nodes.tobytes() == x.tobytes():
            patch: Patch | None = known[j]
        else:
            patch = _local_operator(x, affine[run], rule[run][: heights[j]], kernel, eps)
        if patch is None:
            raise SolveError(
                f"the local system of the patch at {show(cover.centres[j])}, with {len(x)} nodes, "
                f"is singular to rounding at eps={eps:g}; raise eps, keep nodes further apart "
                "(a larger tau_max), or use rp.solve"
            )
        patches.append(patch)
        members.append(index)
    # Stack the local rows, with one identity row for each boundary node, and sum them by node.
    edge = np.arange(n_interior, len(nodes))
    widths = np.repeat([len(m) for m in members] + [1], [*heights, len(edge)])
    stacked = sparse.csr_array(
        (
            np.concatenate([patch.operator.ravel() for patch in patches] + [np.ones(len(edge))]),
            np.concatenate(
                [m[None].repeat(h, 0).ravel() for m, h in zip(members, heights)] + [edge],
                dtype="i4",
            ),
            np.concatenate([[0], np.cumsum(widths)], dtype="i4"),
        ),
        shape=(len(widths), len(nodes)),
    )
    owner = np.concatenate([pairs.point[pairs.point < n_interior], edge], dtype="i4")
    gather = sparse.csr_array(
        (np.ones(len(owner)), (owner, np.arange(len(owner), dtype="i4"))), (len(nodes), len(owner))
    )
    return gather @ stacked, patches, members
