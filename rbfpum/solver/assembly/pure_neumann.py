"""The pure Neumann problem, by a Lagrange multiplier λ for the constraint of mean zero:

    L u + λ = f,    a ∂u/∂n = g,    ∫ u = 0.

It always has a solution, and that solves the user's problem if λ = 0, when the sources balance.

The bordered system is not formed, as its full row and column would spoil nested dissection. Instead
one patch is *grounded*: it gets the extra source -m(u) q, where m(u) is the mean of its
transmission data and q is its test load. That removes the null space. With u_f the solution for
the data, and u_1 that for f = 1 and g = 0,

    u = u_f - λ u_1,    λ = m(u_f) / m(u_1)

has m(u) = 0, so the extra source vanishes. The mean of u is subtracted afterwards.
"""

from collections import defaultdict

import numpy as np

from ...base.arrays import Array
from .local_problems import LocalProblem


def components_of(problems: list[LocalProblem]) -> list[list[int]]:
    """List the patches of each pure Neumann component. The first, to be grounded, conducts best."""
    components = defaultdict(list)
    for j, local in enumerate(problems):
        if constraint := local.constraint:
            conductance = constraint.volume * local.test_load.sum() / constraint.unit_source.sum()
            components[constraint.component].append((-conductance, j))
    return [[j for _, j in sorted(patches)] for patches in components.values()]


def eliminate_multipliers(
    problems: list[LocalProblem], data: list[Array], components: list[list[int]]
) -> tuple[Array, Array]:
    """Subtract λ u_1 from the first two columns of each patch's data, whose third is that of u_1.

    Return, for each patch, the λ of the first column, and about how far that moves u.
    """
    multipliers, effects = np.zeros((2, len(problems)))
    for patches in components:
        grounded = patches[0]
        m = data[grounded][problems[grounded].transmission].mean(axis=0)
        lambdas = m[:2] / m[2]
        for j in patches:
            data[j][:, :2] -= np.outer(data[j][:, 2], lambdas)
        size_of_u_1 = max(abs(data[j][:, 2]).max() for j in patches)
        multipliers[patches] = lambdas[0]
        effects[patches] = abs(lambdas[0]) * size_of_u_1
    return multipliers, effects


def mean_of(problems: list[LocalProblem], coefficients: list[Array], patches: list[int]) -> float:
    """Return the mean of u over the patches of one component."""
    total = volume = 0.0
    for j in patches:
        constraint = problems[j].constraint
        assert constraint
        total += float(constraint.integrals @ coefficients[j])
        volume += constraint.volume
    return total / volume
