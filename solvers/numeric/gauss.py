"""Polynomials through the Gauss points of an interval, and meshes of such intervals."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from game.numbers import Array


def chebyshev_rows(fractions: Array, terms: int) -> Array:
    """The first Chebyshev polynomials at fractions of an interval, one row per fraction."""
    return np.cos(np.arccos(np.clip(2 * fractions - 1, -1, 1))[:, None] * np.arange(terms))


class Basis:
    """A state is known at an interval's start and at its nodes; a control only at the nodes."""

    def __init__(self, degree: int) -> None:
        roots, weights = legendre.leggauss(degree)
        self.degree = degree
        self.nodes = (roots + 1) / 2
        self.weights = weights / 2
        # Values to Chebyshev coefficients.
        self.fit_state = np.linalg.inv(chebyshev_rows(np.append(0, self.nodes), degree + 1))
        self.control_rows = chebyshev_rows(self.nodes, degree)
        self.fit_control = np.linalg.inv(self.control_rows)
        # A state's values to its slopes at the nodes, and to its value at the end.
        slopes = 2 * chebyshev.chebder(self.fit_state)
        self.slopes = self.control_rows @ slopes
        self.slopes[:, 0] -= self.slopes.sum(axis=1)
        self.end = self.fit_state.sum(axis=0)

    def times(self, mesh: Array) -> Array:
        """The nodes of every interval, in order."""
        return (mesh[:-1, None] + np.diff(mesh)[:, None] * self.nodes).ravel()

    def quadrature(self, mesh: Array, discount: float | Array) -> Array:
        """Weights at `times` for a discounted integral. For several rates, a column each."""
        discount_factor = np.exp(-np.multiply.outer(discount, self.times(mesh)))
        return np.asarray(((np.diff(mesh)[:, None] * self.weights).ravel() * discount_factor).T)


@cache
def gauss_basis(degree: int) -> Basis:
    """The basis of that degree, built once."""
    return Basis(degree)


def graded(start: float, stop: float, first: float, growth: float = 1.5) -> Array:
    """A mesh whose intervals grow from about the length `first`."""
    count = max(1, int(np.ceil(np.log1p((stop - start) / first * (growth - 1)) / np.log(growth))))
    shares = np.append(0, np.cumsum(growth ** np.arange(count)))
    return np.append(start + (stop - start) * shares[:-1] / shares[-1], stop)
