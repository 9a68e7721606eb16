"""Values that are polynomials of low degree in a power of each state.

Linear-state, log-linear, homothetic and exponential games have such values at every horizon.
Nothing is then cut off, and it does not matter that the equations of rivals may be ill-posed in a
wider class (Bressan and Shen 2004).
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import sympy as sp

from game.model.components import State
from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.problem import HJBProblem
from solvers.motion.ranges import StateRange
from solvers.numeric.cells import table
from solvers.numeric.magnitudes import varying

_MOST_EXPONENTS = 6
_MOST_HALVINGS = 8
_REACH = {1: 22, 2: 14}  # e-folds, for each degree; a square is rounded sooner


class Powers:
    """Polynomials of a total `degree` in (y^γ - 1)/γ, with an exponent γ for each state.

    y is the state's distance from its end, or its exponential if it has no end. An exponent of None
    stands for the state itself. A polynomial is held by its values at a few `nodes`, which lie
    `inside` the game's domain. The other attributes are those of a `Grid`.
    """

    def __init__(self, hjb: HJBProblem, exponents: tuple[float | None, ...], degree: int) -> None:
        self.ranges = hjb.ranges
        self.exponents = exponents
        self.degree = degree
        n = hjb.n
        self.orders = np.array(
            [k for k in product(range(degree + 1), repeat=n) if sum(k) <= degree]
        )
        self.nodes = np.column_stack(
            [_points(own)[k] for own, k in zip(self.ranges, self.orders.T, strict=True)]
        )
        for _ in range(_MOST_HALVINGS):
            if not hjb.inside(self.nodes).all():
                self.nodes = (self.nodes + hjb.coefficients.initial) / 2
        self.count = len(self.nodes)
        self.levels = self.coordinates(self.nodes)[:, 0].T
        self._inverse = np.linalg.inv(self._terms(self.nodes)[0])
        found = self.reading(self.nodes)[1][1:].reshape(2, n, self.count, self.count)
        self.weights = np.concatenate([found, 0 * found[:1]])
        self.neighbours = np.tile(np.arange(self.count), (n, self.count, 1))
        self.spans = np.tile([own.size for own in self.ranges], (self.count, 1))

    @property
    def reach(self) -> Array:
        """By state, the e-folds over which such a polynomial keeps its digits."""
        pairs = zip(self.ranges, self.exponents, strict=True)
        rates = np.array(
            [abs(power * own.size) if power and _endless(own) else 0 for own, power in pairs]
        )
        return np.asarray(np.minimum(_REACH[self.degree], np.arcsinh(_REACH[1] / rates))[:, None])

    @property
    def product(self) -> Array:
        """At the nodes, the product of the states' powers."""
        powers = np.array([1 if power is None else power for power in self.exponents])
        origins = [
            own.start / own.size if power is None else 1
            for own, power in zip(self.ranges, self.exponents, strict=True)
        ]
        return np.asarray((origins + powers * self.levels).prod(axis=1))

    def coordinates(self, states: Array) -> Array:
        """By state: the coordinate, which rises with it, and its first two derivatives."""
        return np.array(list(map(_coordinate, self.ranges, self.exponents, states.T)))

    def _terms(self, states: Array) -> Array:
        """The monomials' values, then their slopes and curvatures in each state."""
        z, slope, curvature = self.coordinates(states).swapaxes(0, 1)[..., None]
        k = self.orders.T[:, None]
        level = z**k
        first = k * z ** np.maximum(k - 1, 0)
        others = level[::-1] if len(self.ranges) == 2 else 1
        second = k * (k - 1) * slope**2 + first * curvature
        return np.concatenate([level.prod(axis=0)[None], first * slope * others, second * others])

    def reading(self, states: Array, _: Array | int = 0) -> tuple[Array, Array]:
        """For each row, the nodes and their weights in the value, slopes and curvatures."""
        nodes = np.broadcast_to(np.arange(self.count), (len(states), self.count))
        return nodes, self._terms(states) @ self._inverse


def _points(own: StateRange) -> Array:
    """Three points well inside a range."""
    low, high = own.cut(1, 1)
    low = max(low, own.start - own.size)
    high = min(high, own.start + own.size)
    return low + (high - low) * np.array([0.5, 0.8, 0.25])


def _endless(own: StateRange) -> bool:
    return math.isinf(own.low.at) and math.isinf(own.high.at)


def _coordinate(own: StateRange, power: float | None, x: Array) -> list[Array]:
    if power is None:
        return [(x - own.start) / own.size, 0 * x + 1 / own.size, 0 * x]
    if _endless(own):
        level = np.exp(power * (x - own.start))
        return [(level - 1) / power, level, power * level]
    origin = own.low.at if math.isfinite(own.low.at) else own.high.at
    unit = own.start - origin or own.size
    y = (x - origin) / unit
    side = math.copysign(1, unit)
    z = np.expm1(power * np.log(y)) / power if power else np.log(y)
    return [side * z, y ** (power - 1) / abs(unit), side * (power - 1) * y ** (power - 2) / unit**2]


def candidates(hjb: HJBProblem) -> Iterator[Powers]:
    """The simplest first: the states themselves, their logs, and what the game's terms suggest."""
    if hjb.model.regimes:
        return
    options = []
    for state, own in zip(hjb.model.states, hjb.ranges, strict=True):
        suggested = _rates(hjb, state) if _endless(own) else [0.0, *_exponents(hjb)]
        unlike = (round(p, 14) for p in suggested if math.isfinite(p) and p != (not _endless(own)))
        options.append([None, *dict.fromkeys(unlike)][:_MOST_EXPONENTS])
    for degree in (1, 2):
        for chosen in product(*options):
            yield Powers(hjb, chosen, degree)


def _objectives(hjb: HJBProblem) -> list[sp.Expr]:
    return [e for player in hjb.model.players for e in (player.loss, player.terminal)]


def _at(hjb: HJBProblem, expressions: list[sp.Expr], factor: float = 1.0) -> Array:
    """With all variables at a multiple of their sizes."""
    sizes = factor * np.append([own.size for own in hjb.ranges], hjb.sizes)
    known = dict(zip(map(str, hjb.model.variables), sizes, strict=True))
    return table(expressions, hjb.coefficients.values(np.zeros(1)) | known)[0]


def _exponents(hjb: HJBProblem) -> list[float]:
    """The degrees of homogeneous objectives, then the exponents in them and in the rates."""
    variables = hjb.model.variables
    found = []
    terms = [varying(e, frozenset(variables))[0] for e in _objectives(hjb)]
    degrees = np.log2([_at(hjb, terms, 2 * k) / _at(hjb, terms, k) for k in (1 / 4, 1 / 2)])
    for expressions in (terms, [state.rate for state in hjb.model.states]):
        powers = (n for e in expressions for n in sp.preorder_traversal(e) if n.is_Pow)
        moving = [p.exp for p in powers if p.base.has(*variables) and not p.exp.has(*variables)]
        found.append(_at(hjb, moving).tolist())
    homogeneous = degrees[0][np.abs(degrees[0] - degrees[1]) <= tol.EXACT].tolist()
    return [*found[0], *homogeneous, *(1 - power for power in found[1]), *found[1]]


def _rates(hjb: HJBProblem, state: State) -> list[float]:
    """How fast each exponential in an objective changes with a state that a control steadies."""
    x = state.symbol
    rate = state.rate
    slopes = []
    for node in (n for e in _objectives(hjb) for n in sp.preorder_traversal(e)):
        if isinstance(node, sp.exp):
            steadying = [u for u in hjb.model.controls if rate.diff(u) != 0 and node.has(u)]
            through = (node.exp.diff(u) * rate.diff(x) / rate.diff(u) for u in steadying)
            slopes.append(node.exp.diff(x) - sp.Add(*through))
    return list(_at(hjb, slopes).tolist())
