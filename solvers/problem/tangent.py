"""`Tangent`: how an equilibrium moves with some parameters θ.

A method's unknowns y solve equations F(y, θ) = 0. By the implicit function theorem they move by
dy = -(∂F/∂y)⁻¹·∂F/∂θ, which takes one linear solve for all parameters together.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from game.numbers import Array

_NUDGE = 1e-4  # of a state's size


@dataclass(frozen=True, eq=False)
class Tangent:
    """Each array ends in an axis for the parameters. What is absent or NaN is not known.

    Attributes:
        variables: The moves of the states and controls at any times, which are held fixed.
        steady: Those at the steady state.
        rate: That of the real part of the slowest eigenvalue.
        switches: Those of the path's switching times.
        objectives: Those of the players' objectives; None if they follow from the path alone.
        further: Those of the results that the method's sweeps list as `further`.
    """

    variables: Callable[[Array], dict[str, Array]]
    steady: Mapping[str, Array] = field(default_factory=dict)
    rate: Array | None = None
    switches: Sequence[Array] = ()
    objectives: Mapping[str, Array] | None = None
    further: Mapping[str, Array] = field(default_factory=dict)


def jacobian_moves(velocity_moves: Callable[[Array], Array], point: Array, sizes: Array) -> Array:
    """The moves of a motion's Jacobian, by row, column and parameter.

    `velocity_moves` gives those of the velocity at rows of points. Mixed derivatives commute, so
    its slopes in the point are what is wanted. They are central differences, which take no solve.
    """
    steps = _NUDGE * sizes
    ahead, behind = np.split(
        velocity_moves(point + np.vstack([np.diag(steps), -np.diag(steps)])), 2
    )
    return np.asarray(((ahead - behind) / (2 * steps[:, None, None])).swapaxes(0, 1))


def rate_moves(jacobian: Array, moves: Array, eigenvalue: complex) -> Array:
    """dλ = w·dJ·v for that eigenvalue, whose left and right eigenvectors have w·v = 1."""
    values, vectors = np.linalg.eig(jacobian)
    k = int(np.abs(values - eigenvalue).argmin())
    return np.asarray(
        np.einsum("i,ijp,j->p", np.linalg.pinv(vectors)[k], moves, vectors[:, k]).real
    )
