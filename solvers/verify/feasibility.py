"""Whether a candidate is a path of the declared game, and its objectives are that path's own.

All of this is in the user's units, so it checks the scaling too.
"""

from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from game.model.components import Player
from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.gauss import gauss_basis
from solvers.numeric.magnitudes import varying
from solvers.problem.candidate import Candidate, Path
from solvers.verify import tolerances as tol
from solvers.verify.verdict import Rejected, require

BASIS = gauss_basis(13)  # no method's nodes
_MATTERS, _VANISHED = 3, 30  # times the discount rate: the end of sizes, and of integrals
_MOST_PANELS, _MOST_SPLITS = 5_000, 30
_NUDGE = 0.1  # of its size: the move of a variable that measures the spread


def path_sizes(
    coefficients: Coefficients, path: Path, natural: dict[str, float]
) -> dict[str, float]:
    """Each variable's largest value while discounting leaves it weight; `natural` if that is 0."""
    times, values = path.probes, path.probed()
    early = times * coefficients.discount <= (_MATTERS if coefficients.horizon is None else np.inf)
    largest = {name: float(np.abs(values[name][early]).max()) for name in natural}
    return {k: v if v > tol.NEGLIGIBLE * natural[k] else natural[k] for k, v in largest.items()}


def spread(loss: sp.Expr, known: dict[str, Any], sizes: dict[str, float]) -> Array:
    """How much a running term changes, at each time, if those variables move by their size."""
    level, total = table([loss], known)[..., 0], np.zeros(np.shape(known["t"]))
    for name in sizes.keys() & {x.name for x in loss.free_symbols}:
        up, down = (
            np.abs(table([loss], known | {name: known[name] + side * sizes[name]})[..., 0] - level)
            for side in (_NUDGE, -_NUDGE)
        )
        total += np.nan_to_num(np.fmin(up, down), posinf=0) / _NUDGE
    return total


class SampledPath:
    """A candidate at the Gauss nodes of panels that resolve it, from time 0 to its far future."""

    def __init__(
        self, coefficients: Coefficients, candidate: Candidate, sizes: dict[str, float]
    ) -> None:
        self.coefficients, self.candidate, self.sizes = coefficients, candidate, sizes
        self.model = model = coefficients.model
        self.state_sizes = np.array([sizes[state.name] for state in model.states])
        self.edges = self._first_edges()
        for _ in range(_MOST_SPLITS):
            self.times = BASIS.times(self.edges)
            self.weights = BASIS.quadrature(self.edges, coefficients.discounts)
            self.nodes = self.at(self.times)
            self.rates = table([state.rate for state in model.states], self.nodes)
            self.losses = table([player.loss for player in model.players], self.nodes)
            rough = self._rough()
            if not rough.any() or len(self.edges) > _MOST_PANELS:
                break
            last, middles = self.edges, (self.edges[:-1] + self.edges[1:]) / 2
            self.edges = np.union1d(last, middles[rough])
        else:
            self.edges = last

    def at(self, times: Array) -> dict[str, Any]:
        """Coefficients and variables by name."""
        return self.coefficients.values(times) | self.candidate.path.variables(times)

    @cached_property
    def variations(self) -> Array:
        """Each player's discounted spread, with that of its terminal term."""
        moving, end = frozenset(self.model.variables), self.at(self.edges[-1:])
        fading = np.exp(-self.coefficients.discounts * self.edges[-1])
        return np.array(
            [
                self.weights[:, k] @ spread(varying(player.loss, moving)[0], self.nodes, self.sizes)
                + fading[k] * spread(player.terminal, end, self.sizes)[0]
                for k, player in enumerate(self.model.players)
            ]
        )

    def _first_edges(self) -> Array:
        """The candidate's mesh. An infinite horizon goes on, and ends with three equal spans."""
        coefficients, mesh = self.coefficients, self.candidate.path.mesh
        edges = np.union1d(mesh, coefficients.knots)
        if coefficients.horizon is not None:
            return np.append(edges[edges < coefficients.horizon], coefficients.horizon)
        rho = coefficients.discounts.min()
        end = max(_VANISHED / rho if rho else self.candidate.path.probes[-1], 2 * edges[-1])
        later = np.geomspace(edges[-1], end, 40)
        values = self.candidate.path.variables(later)
        grown = np.max([np.abs(values[name]) / size for name, size in self.sizes.items()], axis=0)
        for value in values.values():
            grown[np.abs(value) > tol.FAR_PRICE * (abs(value[0]) or np.inf)] = np.inf
        end = later[max(int(np.argmin(np.append(grown < tol.FAR, False))) - 1, 1)]
        steps = np.geomspace(edges[-1], end, 2 + int(2 * np.log(end / edges[-1])))
        self.last_spans = end * np.linspace(0.7, 1, 4)
        return np.unique(np.concatenate([edges, steps[:-1], self.last_spans]))

    def _rough(self) -> Array:
        """The panels on which a rate or a running term is no polynomial yet."""
        lengths, shape = np.diff(self.edges)[:, None], (len(self.edges) - 1, BASIS.degree, -1)
        flows = (self.weights * self.losses).reshape(shape) / BASIS.weights[:, None]
        states = np.abs(table(self.model.state_symbols, self.nodes)).reshape(shape).max(axis=1)
        errors = [
            np.abs(BASIS.fit_control[-2:] @ values).sum(axis=1) > tol.QUADRATURE * size
            for values, size in (
                (
                    self.rates.reshape(shape) * lengths[..., None],
                    np.maximum(states, self.state_sizes),
                ),
                (
                    flows,
                    self.variations
                    + tol.ROUNDING / tol.QUADRATURE * np.abs(flows).sum(axis=(0, 1)),
                ),
            )
        ]
        return np.asarray(np.hstack(errors).any(axis=1))

    def by_panel(self, values: Array) -> Array:
        """The sums of rows at the nodes, for each panel."""
        return values.reshape(len(self.edges) - 1, BASIS.degree, -1).sum(axis=1)


def check_feasible(path: SampledPath, tolerance: float) -> float:
    """The path starts right, obeys the rates and bounds, and ends right. Returns the error."""
    model, edges, known = path.model, path.edges, path.at(path.edges)
    states = table(model.state_symbols, known)
    size = np.maximum(path.state_sizes, np.abs(states))
    moved = path.by_panel(BASIS.quadrature(edges, 0)[:, None] * path.rates)
    errors = {"does not follow its rate": np.abs(np.diff(states, axis=0) - moved) / size[1:]}
    errors["misses its initial value"] = np.abs(states[:1] - path.coefficients.initial) / size[0]
    finals = table([s.symbol if s.final is None else s.final for s in model.states], known)
    errors["misses its final value"] = np.abs(states - finals)[-1:] / size[-1]
    for fault, error in errors.items():
        name = model.states[int(np.nan_to_num(error, nan=np.inf).max(axis=0).argmax())].name
        require(error.max() <= tolerance, f"{name} {fault}, by {error.max():.1g} of its size")
    for bound in model.bounds:
        slack, value = np.vstack(
            [table([bound.slack, bound.variable], at) for at in (path.nodes, known)]
        ).T
        room = tolerance * np.maximum(path.sizes[bound.variable.name], np.abs(value))
        require((slack >= -room).all(), f"it breaks {bound.name}")
    for constraint in model.constraints:
        for at in (path.nodes, known):
            terms = np.abs(table(sp.Add.make_args(constraint.slack), at)).max(axis=1)
            room = tolerance * (spread(constraint.slack, at, path.sizes) + terms)
            require(
                (table([constraint.slack], at)[:, 0] >= -room).all(), f"it breaks {constraint.name}"
            )
    return max(float(error.max()) for error in errors.values())


def check_objectives(path: SampledPath, optimisers: set[str], tolerance: float) -> float:
    """Each objective is the path's own, and finite for whoever looks ahead to optimise it."""
    worst = 0.0
    for k, player in enumerate(path.model.players):
        rho = path.coefficients.discounts[k]
        claimed = player.sign * path.candidate.objectives[player.name]
        flows = path.by_panel(path.weights[:, k] * path.losses[:, k])[:, 0]
        room = tolerance * path.variations[k] + tol.ROUNDING * np.abs(flows).sum()
        rest, doubt = _remainder(path, player, flows, room)
        if np.isinf(claimed) and claimed == rest:
            if rho and player.name in optimisers:
                raise Rejected(
                    f"The objective of {player.name} is infinite on the best path found: its "
                    "running "
                    "term grows faster than the discount rate. Raise discount, or set a horizon."
                )
            continue
        error = abs(flows.sum() + rest - claimed)
        require(
            error <= room + doubt,
            f"the objective of {player.name} along it is {player.sign * (flows.sum() + rest):.8g}, "
            f"not {player.sign * claimed:.8g}",
        )
        worst = max(worst, tolerance * max(error - doubt, 0) / room if room else 0.0)
    return float(worst)


def _remainder(path: SampledPath, player: Player, flows: Array, room: float) -> tuple[float, float]:
    """The loss after the last panel, and how far off that may be."""
    coefficients, edges = path.coefficients, path.edges
    if coefficients.horizon is not None:
        terminal = table([player.sign * player.terminal], path.at(edges[-1:]))[0, 0]
        rho = coefficients.discounts[path.model.players.index(player)]
        return float(np.exp(-rho * edges[-1]) * terminal), 0.0
    firsts = np.searchsorted(edges, path.last_spans[:-1])
    last, spans = flows[firsts[-1] :].sum(), np.add.reduceat(np.abs(flows), firsts)
    if spans[-1] <= tol.OBJECTIVE * room:
        return 0.0, 0.0
    ratios = spans[1:] / spans[:-1]
    if ratios[-1] >= 1 - tol.STEADY_GROWTH:
        infinite = spans[-1] > room or np.isinf(path.candidate.objectives[player.name])
        return float(np.copysign(np.inf, last)) if infinite else 0.0, 0.0
    earlier, later = np.abs(ratios / (1 - ratios))
    return float(last * later), float(
        spans[-1] * (tol.REMAINDER * later + 3 * abs(later - earlier))
    )
